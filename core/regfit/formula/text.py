"""Tree -> formula text, with only the brackets that it needs."""

from collections.abc import Callable

from regfit.formula.functions import CALLABLE
from regfit.formula.tree import Node, walk
from regfit.support import caps

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


def formula_text(root: Node, name_of: Callable[[str], str]) -> str | None:
    """None if the tree has an operation that cannot be typed, or is too long."""
    texts: dict[Node, tuple[str, int]] = {}

    def operand(node: Node, least: int) -> str:
        text, binding = texts[node]
        return text if binding >= least else f"({text})"

    for node in walk([root]):
        if not node.args:
            text = name_of(node.name) if node.name else repr(node.value).removesuffix(".0")
            texts[node] = text, _SIGN if text.startswith("-") else _ATOM
        elif node.op == "neg":
            texts[node] = "-" + operand(node.args[0], _POWER), _SIGN
        elif (binding := _BINDING.get(node.op)) is not None:
            left = operand(node.args[0], _ATOM if binding == _POWER else binding)
            right = operand(node.args[1], _ATOM if binding == _POWER else binding + 1)
            right = f"({right})" if right.startswith("-") else right
            texts[node] = (f"{left} {node.op} {right}" if binding == _SUM else f"{left}{node.op}{right}"), binding
        elif node.op == "imaginary":
            texts[node] = f"{texts[node.args[0]][0]}j", _ATOM
        elif node.op in CALLABLE and not node.body:
            texts[node] = f"{node.op}({', '.join(texts[arg][0] for arg in node.args)})", _ATOM
        else:
            return None
        # Shared parts are spelt out each time, so the text can be far longer than the tree.
        if len(texts[node][0]) > caps.FORMULA_LENGTH:
            return None
    return texts[root][0]
