"""Tree -> formula text, with only the brackets that it needs."""

from collections.abc import Callable, Sequence

from regfit.formula.functions import CALLABLE
from regfit.formula.tree import Node, walk
from regfit.support import caps

# The levels of precedence, from the loosest to the tightest.
_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_PRECEDENCE = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


# A node's text, and the precedence of its outermost operation.
_Spelling = tuple[str, int]


def formula_text(root: Node, name_of: Callable[[str], str]) -> str | None:
    """The tree as it could be typed. None if it has an operation that cannot be, or is too long."""
    spellings: dict[Node, _Spelling] = {}
    for node in walk([root]):
        spelling = _spelling(node, [spellings[arg] for arg in node.args], name_of)
        # Shared parts are spelt out each time, so the text can be far longer than the tree.
        if spelling is None or len(spelling[0]) > caps.FORMULA_LENGTH:
            return None
        spellings[node] = spelling
    return spellings[root][0]


def _spelling(node: Node, operands: Sequence[_Spelling], name_of: Callable[[str], str]) -> _Spelling | None:
    if not operands:
        text = name_of(node.name) if node.name else repr(node.value).removesuffix(".0")
        return text, (_SIGN if text.startswith("-") else _ATOM)
    if node.op == "neg":
        return "-" + _bracketed(operands[0], _POWER), _SIGN
    if node.op in _PRECEDENCE:
        return _infix(node.op, *operands)
    arguments = ", ".join(text for text, _ in operands)
    if node.op == "imaginary":
        return f"{arguments}j", _ATOM
    if node.op in CALLABLE and not node.body:
        return f"{node.op}({arguments})", _ATOM
    return None


def _infix(op: str, first: _Spelling, second: _Spelling) -> _Spelling:
    precedence = _PRECEDENCE[op]
    if precedence == _POWER:
        left, right = _bracketed(first, _ATOM), _bracketed(second, _ATOM)
    else:
        left, right = _bracketed(first, precedence), _bracketed(second, precedence + 1)
    if right.startswith("-"):
        right = f"({right})"
    gap = " " if precedence == _SUM else ""
    return f"{left}{gap}{op}{gap}{right}", precedence


def _bracketed(operand: _Spelling, least: int) -> str:
    """The operand's text, in brackets if its precedence is below the least."""
    text, precedence = operand
    return text if precedence >= least else f"({text})"
