"""The CONSTRAINT settings as trees, with a chain such as 0 < a + b < 1 parted into its comparisons."""

from regfit.compile.scope import Scope
from regfit.formula.expansion import needs_real
from regfit.formula.parser import FormulaError
from regfit.formula.tree import Node, walk
from regfit.par.settings import Key, Settings
from regfit.par.value_kinds import sides_of
from regfit.spec.model import Constraint

_JUMPS = ("STEP", "FLOOR")


def constraints_of(settings: Settings, symbols: frozenset[str]) -> tuple[Constraint, ...]:
    """The constraints of a set whose functions have these symbols."""
    if settings.on("AXES"):
        cause = "AXES cannot be used with a constraint, since the ends of the axes need not obey it"
        raise settings.error(cause, Key("AXES"), hint="Set AXES=NONE. PROFILE='Y' follows the constraints.")
    return tuple(each for k in settings.numbers("CONSTRAINT") for each in _comparisons(settings, k, symbols))


def _comparisons(settings: Settings, number: int, symbols: frozenset[str]) -> list[Constraint]:
    key = Key("CONSTRAINT", number)
    text = settings.formula(key)
    pieces = sides_of(text)
    sides, offset = [], 0
    for side in pieces[::2]:
        offset = text.index(side, offset)
        sides.append(_side(settings, key, side, offset, symbols))
        offset += len(side)
    if not any(map(_has_unknown, sides)):
        raise settings.error("this compares no unknown", key)
    found = []
    for k, operator in enumerate(pieces[1::2]):
        if operator in ("<>", "!="):
            fault = FormulaError("a fit cannot be held to <>", text.index(operator), "Use <, > or ==.")
            raise settings.formula_error(key, fault)
        spelt = " ".join(pieces[2 * k : 2 * k + 3])
        left, right = sides[k : k + 2]
        lesser, greater = (right, left) if operator[0] == ">" else (left, right)
        found.append(Constraint(number, spelt, lesser, greater, is_equality=operator == "=="))
    return found


def _has_unknown(tree: Node) -> bool:
    return any(name[0] == "A" for name in tree.names)


def _side(settings: Settings, key: Key, text: str, offset: int, symbols: frozenset[str]) -> Node:
    tree = Scope(settings, "AQ").resolved(key, text, offset)
    if tree.is_complex or needs_real(tree):
        raise settings.error("a constraint must be real", key, hint="Take RE, IM, ABS or ARG of what is complex.")
    for node in walk([tree]):
        if node.op == "INT":
            raise settings.error("INT cannot be used in a constraint", key)
        if node.op in _JUMPS and _has_unknown(node):
            cause = "a constraint cannot jump as the unknowns change, since a fit follows its derivatives"
            raise settings.error(cause, key, hint="Write it without IF, STEP, SIGN, FLOOR or MOD of an unknown.")
    for name in sorted(tree.names - symbols):
        if name[0] == "A":
            unknown = settings.name_of("unknown", int(name[1:]))
            cause = f"the constraint {settings.formula(key)} uses {unknown}, and the functions do not"
            raise settings.error(cause, key, hint=f"To drop it, set CONSTRAINT({key.number})=NONE.")
    return tree
