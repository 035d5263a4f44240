"""Free formulas, such as `counts = a*exp(-k*time) + c`, turned into declarations and functions.

A name that matches a column is a variable, and any other name is an unknown.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from regfit.data.table import Table, identifier
from regfit.errors import InputError, Place, did_you_mean
from regfit.files import plain_typography
from regfit.formula.parser import FormulaError, Token, parse
from regfit.par.columns import column_named
from regfit.par.keywords import KEYWORDS, ROLES
from regfit.par.kinds import Tagged, Value
from regfit.par.names import TARGET
from regfit.par.settings import DEFINITIONS, INITIAL, RATE, Key, Settings, located

_POSITIONAL = ("X", "X[1-9]", "T", "T[1-9]")
# Headings of row numbers and of uncertainties, which are not what is to be fitted.
_AUXILIARY = re.compile(
    r"|index|id|no|nr|row|record|unnamed_0|[ds][xy]|(\w+_)?[xy]?(err|error|sigma|sd|std|sem)(_\w+)?"
)


class Equation(NamedTuple):
    """`kind` is F, RATE or INITIAL; `tag` is the t of dC/dt or the 0 of C(0)."""

    name: str
    kind: str
    tag: str
    text: str
    place: Place

    def mentions(self) -> list[Token]:
        try:
            own = list(parse(self.text).mentions)
        except FormulaError as fault:
            raise located(fault, self.text, self.place) from None
        return [Token("name", self.tag, 0), *own] if self.kind == RATE else own

    def error(self, cause: str, offset: int, hint: str = "") -> InputError:
        return located(FormulaError(cause, offset, hint), self.text, self.place)


def split_equations(line: str, source: str) -> list[Equation]:
    """Equations separated by semicolons. One with no left side is for y."""
    equations = []
    for piece in re.finditer(r"[^;\n\s][^;\n]*", plain_typography(line)):
        text, start = piece[0], piece.start()
        name, kind, tag = "y", "F", ""
        if target := TARGET.match(text):
            at = target["round"] or target["square"]
            name, kind, tag = target["of"] or target["name"], RATE if target["of"] else INITIAL if at else "F", ""
            tag = target["by"] or at or ""
            start += text.index("=") + 1
        elif "=" in text:
            hint = "The left side is a column's name. To fit LOG(y), write y = EXP(...)."
            raise InputError("this cannot be the left side of a function", Place(source, 1, start + 1, line), hint)
        rest = plain_typography(line)[start : piece.end()]
        start += len(rest) - len(rest.lstrip(" '\""))
        equations.append(Equation(name, kind, tag, rest.strip(" '\""), Place(source, 1, start + 1, line)))
    if not equations:
        raise InputError("there is no function to fit", Place(source), "Give one, as in 'y = a + b*x'.")
    return equations


def without(settings: Settings, role: str, beyond: int = 0) -> Settings:
    """The settings without the settings of a role's variables, past the first `beyond`."""
    gone = [
        k for k in settings.values if k.name in KEYWORDS and KEYWORDS[k.name].subscript == role and k.number > beyond
    ]
    gone += [key for key in settings.values if key.name in DEFINITIONS and role == "dependent"]
    each = {k: column for k, column in settings.each.items() if role != "unknown" or k <= beyond}
    return replace(settings.with_values(dict.fromkeys(gone)), each=each)


def numeric_ends(table: Table, settings: Settings | None = None) -> tuple[int, int]:
    """The columns of x and y: those that are set or so named, or else the first and last columns of numbers."""
    settings = settings or Settings()
    given = {
        key: column_named(settings, table, value, key)
        for key, value in settings.values.items()
        if key.name in ("XCOL", "YCOL", "SXCOL", "SYCOL") and isinstance(value, int | str) and value
    }
    names = [identifier(table.heading(k)).lower() for k in range(table.width)]
    x, y = (
        given.get(Key(keyword, 1), names.index(name) if name in names else None)
        for keyword, name in (("XCOL", "x"), ("YCOL", "y"))
    )
    spare = [k for k in range(table.width) if k not in (x, y, *given.values())]
    numeric = [k for k in spare if table.is_numeric(k)] if None in (x, y) else []
    measured = [k for k in numeric if not (table.headings and _AUXILIARY.fullmatch(names[k]))]
    wanted = (x is None) + (y is None)
    choice = next((each for each in (measured, numeric, spare) if len(each) >= wanted), None) or [0, table.width - 1]
    return choice[0] if x is None else x, choice[-1] if y is None else y


def adopt(settings: Settings, table: Table, equations: Sequence[Equation], keep_unused: bool = False) -> Settings:
    """The settings with these functions, and with every name in them declared."""
    # Only the row that names the Y may name the X: a word in a title must not capture an unknown.
    rows = [slice(k, k + 1) for k in range(len(table.headings))]
    row = next((each for each in rows if table.find(equations[0].name, each) is not None), slice(0, 1))
    # Y1 is a name like any other, unless the settings speaks REGRESS's own language already.
    responses = {each.name.upper() for each in equations}
    responses |= {"Y", *(f"Y{k}" for k in settings.numbers(*DEFINITIONS))} if settings.numbers(*DEFINITIONS) else set()
    _check_letter_case(settings, equations)
    settings = _with_functions(settings, table, equations, row)
    typed = {Key(each.kind, _dependent_number(settings, each.name)): each for each in equations}
    names: dict[str, str] = {}
    for key in (key for key in settings.values if key.name in DEFINITIONS):
        value = settings.values[key]
        tag = value.tag if isinstance(value, Tagged) else ""
        equation = typed.get(key) or Equation("", key.name, tag, settings.formula(key), Place(settings.origin))
        for mention in equation.mentions():
            names.setdefault(mention.text.upper(), mention.text)
    free = [name for name in names.values() if not _is_settled(settings, name, responses)]
    if columns := [name for name in free if _is_variable(settings, table, name, row)]:
        settings = _with_independents(settings, columns)
    else:
        columns = next(
            (found for form in _POSITIONAL if (found := [n for n in free if re.fullmatch(form, n.upper())])), []
        )
        is_constant = (
            len(free) == 1
            and equations[0].text == free[0]
            and not did_you_mean(free[0], table.headings[0] if table.headings else ())
        )
        if not columns and table.width > 1 and not is_constant:
            raise _no_variable(table, equations[0])
        if len(columns) == 1 and not (settings.has("XCOL", 1) or settings.aliases["independent"]):
            y_column = table.find(equations[0].name, row)
            settled = settings if y_column is None else settings.with_values({Key("YCOL", 1): y_column + 1})
            if x_column := numeric_ends(table, settled)[0]:
                settings = settings.with_values({Key("XCOL", 1): x_column + 1})
    unknowns = [name for name in free if name not in columns]
    for equation in equations:
        for mention in equation.mentions():
            if mention.text in unknowns and mention.text.lower() in ("x", *ROLES):
                raise equation.error(f"{mention.text} is not a column", mention.offset, table.suggest(mention.text))
    return _with_unknowns(settings, unknowns, keep_unused)


def _check_letter_case(settings: Settings, equations: Sequence[Equation]) -> None:
    """In SIN(t/T) or v = V*s, two things are meant, but the language would see one."""
    spellings = {each.name.upper(): each.name for each in equations}
    for equation in equations:
        for mention in equation.mentions():
            first = spellings.setdefault(mention.text.upper(), mention.text)
            if first != mention.text and not (
                settings.declared(first) or re.fullmatch("[XY]|[AXYTQ][0-9]+", first.upper())
            ):
                cause = f"{first} and {mention.text} are one name, since letter case does not count"
                raise equation.error(cause, mention.offset, "Rename one of them, or spell both alike.")


def _dependent_number(settings: Settings, name: str) -> int:
    variable = settings.variable(name)
    return variable.number if variable and variable.role == "dependent" else 0


def _with_functions(settings: Settings, table: Table, equations: Sequence[Equation], row: slice) -> Settings:
    names = list({each.name.upper(): each.name for each in equations}.values())
    found = {name: table.find(name, row) for name in names}
    known = all(_dependent_number(settings, n) and (settings.declared(n) or found[n] is None) for n in names)
    if not known:
        if all(column is None for column in found.values()) and table.headings:
            place = equations[0].place
            place = place._replace(column=place.text.find(names[0]) + 1)
            raise InputError(f"the data has no column {names[0]}", place, table.suggest(names[0]))
        kept = settings if not settings.numbers(*DEFINITIONS) else without(settings, "dependent")
        settings = kept.with_aliases("dependent", names)
        for role in ("independent", "unknown"):
            settings = settings.with_aliases(
                role, [n for n in settings.aliases[role] if n.upper() not in map(str.upper, names)]
            )
        if table.headings:
            settings = settings.with_values({Key("YCOL", k): 0 for k, n in enumerate(names, 1) if found[n] is None})
    is_positional = (
        list(found.values()) == [None] and not settings.has("YCOL", 1) and not settings.numbers(*DEFINITIONS)
    )
    if is_positional and (y_column := numeric_ends(table, settings)[1] + 1) != table.width:
        settings = settings.with_values({Key("YCOL", 1): y_column})
    for equation in equations:
        number = _dependent_number(settings, equation.name)
        value: Value = Tagged(equation.tag, equation.text) if equation.tag else equation.text
        rivals = (RATE, INITIAL) if equation.kind == "F" else ("F",)
        settings = settings.with_values(
            {**{Key(name, number): None for name in rivals}, Key(equation.kind, number): value}
        )
        settings = replace(settings, places={**settings.places, Key(equation.kind, number): equation.place})
    return settings


def _is_settled(settings: Settings, name: str, responses: set[str]) -> bool:
    """Whether a name already means a dependent variable or a constant."""
    variable = settings.variable(name)
    if not variable or variable.role not in ("dependent", "constant"):
        return False
    if settings.declared(name):
        return True
    if variable.role == "constant":
        return settings.has("Q", variable.number)
    return name.upper() in responses and not settings.aliases["dependent"]


def _is_variable(settings: Settings, table: Table, name: str, row: slice) -> bool:
    declared = settings.declared(name)
    return declared.role == "independent" if declared else table.find(name, row) is not None


def _with_independents(settings: Settings, names: list[str]) -> Settings:
    old = [name.upper() for name in settings.aliases["independent"]]
    if sorted(old) == sorted(map(str.upper, names)):
        return settings
    if not settings.numbers("XCOL") and not old:
        return settings.with_aliases("independent", names)
    moved = {
        Key(key.name, number): value
        for number, name in enumerate(names, 1)
        for key, value in settings.values.items()
        if key.name in KEYWORDS and KEYWORDS[key.name].subscript == "independent"
        if old[key.number - 1 : key.number] == [name.upper()]
    }
    return without(settings, "independent").with_aliases("independent", names).with_values(moved)


def _with_unknowns(settings: Settings, names: list[str], keep_unused: bool) -> Settings:
    old = list(settings.aliases["unknown"])
    if not old and all(re.fullmatch("A[1-9][0-9]{0,2}", name.upper()) for name in names):
        return settings
    if not keep_unused:
        return without(settings, "unknown", len(old)).with_aliases("unknown", names)
    # Other sets of the file count on the numbers that their unknowns have.
    highest = max(settings.numbers("A0", "AMIN", "AMAX", "SIGA0", "AFIX"), default=0)
    old += [f"A{k}" for k in range(len(old) + 1, highest + 1)]
    return settings.with_aliases("unknown", [*old, *(n for n in names if n.upper() not in map(str.upper, old))])


def _no_variable(table: Table, equation: Equation) -> InputError:
    if not table.headings:
        return equation.error("the data has no header, so the variable must be called x", 0, "For several: x1, x2.")
    for mention in equation.mentions():
        if table.has_name_like(mention.text):
            return equation.error(f"the data has no column {mention.text}", mention.offset, table.suggest(mention.text))
    return equation.error("no name in the formula is a column", 0, table.suggest(""))
