"""Comparisons that stand by themselves: limits such as 0 <= c < 5, and constraints such as a + b <= 1.

Each is another spelling of keywords: AMIN and AMAX for one unknown and a number, and otherwise CONSTRAINT.
"""

import re

from regfit.formula.parser import NAME, FormulaError, parse
from regfit.formula.tree import Node
from regfit.par.settings import Key, Settings, own_key
from regfit.par.value_kinds import DATE, LOGIC, Value, sides_of, spell_value
from regfit.support.errors import did_you_mean
from regfit.support.lazy import lazy_pattern

_AND = lazy_pattern(r"\band\b|&&?", re.IGNORECASE)
_INFINITY = lazy_pattern(r"[+-]?(?:np\.|math\.)?inf", re.IGNORECASE)
_REVERSED = {"<": ">", ">": "<", "=": "="}


def is_relation(text: str) -> bool:
    return len(sides_of(text)) > 1


def with_relation(settings: Settings, text: str) -> Settings:
    """The settings with each comparison of the text in force. A fault is raised as a FormulaError."""
    before = settings
    for part in _AND.split(text):
        if logic := LOGIC.search(part):
            hint = "A fit is held to every comparison at once. Try each range by itself."
            raise FormulaError(f"{logic[0]} cannot be used in a limit", text.index(part) + logic.start(), hint)
        pieces = sides_of(part)
        if len(pieces) == 1 or not all(pieces):
            raise FormulaError("a comparison needs something on each side", text.index(part) + len(part.rstrip()))
        for k in range(1, len(pieces), 2):
            left, operator, right = pieces[k - 1 : k + 2]
            for side in (left, right):
                _check_side(settings, side, text)
            if operator in ("<>", "!="):
                raise FormulaError("a fit cannot be held to <>", text.index(operator), "Use <, > or ==.")
            changes = _bound(settings, left, operator[0], right) or _bound(
                settings, right, _REVERSED[operator[0]], left
            )
            for key, value in (changes or _constraint(settings, left, operator, right)).items():
                settings = settings.assigned(key, value)
    if conflict := held_outside_limits(before, settings):
        raise FormulaError(conflict, 0, "Free it, or change its value or its limits.")
    return settings


def held_outside_limits(before: Settings, after: Settings) -> str:
    """Says which fixed unknown a change has put outside its limits, where the fit would hold it at a limit."""
    for k in after.numbers("AFIX"):
        keys = [Key(name, k) for name in ("A0", "AMIN", "AMAX", "AFIX")]
        value, low, high, fixed = (after.values.get(key) for key in keys)
        is_changed = any(before.values.get(key) != after.values.get(key) for key in keys)
        if is_changed and fixed == "Y" and isinstance(value, float):
            name = after.name_of("unknown", k)
            if isinstance(low, float) and value < low:
                return f"{name} cannot be both fixed at {value:g} and at least {low:g}"
            if isinstance(high, float) and value > high:
                return f"{name} cannot be both fixed at {value:g} and at most {high:g}"
    return ""


def _is_value(side: str) -> bool:
    """Whether a side is a date or infinity, which no formula can be."""
    return bool(_INFINITY.fullmatch(side) or DATE.fullmatch(side.strip("'\"")))


def _check_side(settings: Settings, side: str, text: str) -> None:
    if _is_value(side):
        return
    start = text.index(side)
    try:
        mentions = parse(side).mentions
    except FormulaError as fault:
        raise FormulaError(fault.cause, start + fault.offset, fault.hint) from None
    for mention in mentions:
        variable = settings.variable(mention.text)
        if own_key(mention.text) in settings.values or (variable and variable.role in ("unknown", "constant")):
            continue
        if variable:
            hint = f"To fit only the records where this holds, set WHERE={spell_value(text)}."
            if any(name in settings.aliases["unknown"] for name in re.findall(NAME, text)):
                hint = "A constraint compares unknowns alone. For an implicit curve, write 0 = ..."
        else:
            hint = did_you_mean(mention.text, settings.aliases["unknown"])
        raise FormulaError(f"{mention.text} is not an unknown", start + mention.offset, hint)


def _bound(settings: Settings, name: str, direction: str, other: str) -> dict[Key, Value | None]:
    """The settings for one unknown compared with a value, or none if the comparison is anything else."""
    variable = settings.variable(name)
    if not variable or variable.role != "unknown" or settings.has("ATIE", variable.number):
        return {}
    key = Key({">": "AMIN", "<": "AMAX", "=": "A0"}[direction], variable.number)
    if _INFINITY.fullmatch(other) and direction != "=":
        return {key: None}
    try:
        value = key.kind.read(other.strip("'\""))
    except ValueError:
        return {}
    return {key: value, Key("AFIX", variable.number): "Y"} if direction == "=" else {key: value}


def _constraint(settings: Settings, left: str, operator: str, right: str) -> dict[Key, Value | None]:
    """A new constraint. It takes the place of one that compares the same things, as a new limit does."""
    text = f"{left} {operator} {right}"
    if _is_value(left) or _is_value(right):
        raise FormulaError("only one unknown by itself can be compared with this value", 0)
    subject, direction = _subject(text)
    if not subject:
        raise FormulaError("this compares no unknown", 0)
    numbers = settings.numbers("CONSTRAINT")
    replaced = []
    for number in numbers:
        old_subject, old_direction = _subject(settings.get("CONSTRAINT", number))
        if old_subject == subject and (old_direction == direction or "=" in (old_direction, direction)):
            replaced.append(Key("CONSTRAINT", number))
    key = replaced[0] if replaced else Key("CONSTRAINT", max(numbers, default=0) + 1)
    return {**dict.fromkeys(replaced), key: text}


def _subject(relation: str) -> tuple[tuple[Node, ...], str]:
    """The sides of a comparison that are not plain numbers, and whether the first is below, above or equal."""
    pieces = sides_of(relation)
    trees = [parse(side).tree for side in pieces[::2]]
    direction = pieces[1][0]
    if not trees[0].names:
        direction = _REVERSED.get(direction, direction)
    return tuple(tree for tree in trees if tree.names), direction
