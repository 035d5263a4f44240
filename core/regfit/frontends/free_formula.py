"""Free formulas, such as `counts = a*exp(-k*time) + c`, turned into declarations and functions.

A name that matches a column is a variable, and any other name is an unknown.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from regfit.binding.columns import AUTO, default_columns, rivals_of_y, with_own_sigmas
from regfit.data.table import Table
from regfit.formula.parser import parse
from regfit.frontends.typed_equations import OWN, Equation, names_used, written_equations
from regfit.par.keywords import ROLES
from regfit.par.settings import DEFINITIONS, INITIAL, RATE, Key, Settings, own_key, without
from regfit.par.value_kinds import Tagged, Value, doses
from regfit.support.errors import InputError, did_you_mean

_POSITIONAL = ("X", "X[1-9]", "T", "T[1-9]")


def adopt(settings: Settings, table: Table, equations: Sequence[Equation], keep_unused: bool = False) -> Settings:
    """The settings with these functions, and with every name in them declared."""
    _check_letter_case(settings, equations)
    settings = with_own_sigmas(settings, table)
    typed = list(equations)
    for each in (each for each in typed if each.kind == OWN):
        settings = _with_own(settings, each)
    if not (equations := [each for each in typed if each.kind != OWN]) and not settings.numbers(*DEFINITIONS):
        return settings
    first = (equations or typed)[0]
    # Only the row that names the Y may name the X: a word in a title must not capture an unknown.
    rows = [slice(k, k + 1) for k in range(len(table.headings))]
    row = next((each for each in rows if table.find(first.name, each) is not None), slice(0, 1))
    # Y1 is a name like any other, unless the settings speak REGRESS's own language already.
    responses = {each.name.upper() for each in equations}
    responses |= {"Y", *(f"Y{k}" for k in settings.numbers(*DEFINITIONS))} if settings.numbers(*DEFINITIONS) else set()
    settings = _with_functions(settings, table, equations, row) if equations else settings
    new = {(each.kind, f"Y{_dependent_number(settings, each.name)}") for each in equations}
    written = written_equations(settings)
    # Where some functions stay, all keep their order, and so their unknowns keep theirs.
    is_whole = all((each.kind, each.name) in new for each in written)
    names = names_used(settings, typed if is_whole else written)
    free = [name for name in names if not _is_settled(settings, name, responses)]
    _check_variables_of_sums(typed, [name for name in free if not _is_variable(settings, table, name, row)])
    if columns := [name for name in free if _is_variable(settings, table, name, row)]:
        settings = _with_independents(settings, columns)
    else:
        columns = next(
            (found for form in _POSITIONAL if (found := [n for n in free if re.fullmatch(form, n.upper())])), []
        )
        is_constant = (
            len(free) == 1
            and first.text == free[0]
            and not did_you_mean(free[0], table.headings[0] if table.headings else ())
        )
        if not columns and table.width > 1 and not is_constant:
            raise _no_variable(table, first)
        if len(columns) == 1 and not (settings.has("XCOL", 1) or settings.aliases["independent"]):
            y_column = table.find(first.name, row)
            settled = settings if y_column is None else settings.with_values({Key("YCOL", 1): y_column + 1})
            if x_column := default_columns(table, settled)[0]:
                settings = settings.with_values({Key("XCOL", 1): x_column + 1})
    unknowns = [name for name in free if name not in columns]
    unknowns += _unknowns_of_doses(settings, table, names)
    for equation in typed:
        for mention in equation.mentions():
            if mention.text in unknowns and mention.text.lower() in ("x", *ROLES):
                raise equation.error(f"{mention.text} is not a column", mention.offset, table.suggest(mention.text))
    return _with_unknowns(settings, unknowns, keep_unused)


def _with_own(settings: Settings, equation: Equation) -> Settings:
    """A name for a formula takes the place of an unknown of that name."""
    key, name = own_key(equation.name), equation.name.upper()
    if "(" not in equation.tag:
        settings = settings.with_aliases(
            "unknown", [each for each in settings.aliases["unknown"] if each.upper() != name]
        )
    settings = settings.with_values({key: Tagged(equation.tag, equation.text)})
    return replace(settings, places={**settings.places, key: equation.place})


def _unknowns_of_doses(settings: Settings, table: Table, known: Sequence[str]) -> list[str]:
    """As in c += amt/v. The first name is the column, even if it is misspelt."""
    amounts = doses(settings.get("DOSE")) if settings.has("DOSE") and settings.numbers(RATE) else []
    found: dict[str, str] = {}
    for names in ([each.text for each in parse(amount).mentions] for _, _, amount in amounts):
        columns = [name for name in names if table.find(name) is not None or re.fullmatch("[XxTt][1-9]?", name)]
        for name in names if columns else names[1:]:
            is_taken = name in columns or own_key(name) in settings.values or name.upper() in map(str.upper, known)
            if not (is_taken or _is_settled(settings, name, set())):
                found.setdefault(name.upper(), name)
    return list(found.values())


def _check_variables_of_sums(equations: Sequence[Equation], unknowns: Sequence[str]) -> None:
    """In r = u^2; y = INTEGRAL(r, u, 0, 1), the first u would be fitted."""
    for equation in equations:
        for token in equation.parsed().tokens.values():
            if token.kind == "bound" and token.text.upper() in map(str.upper, unknowns) and token.text not in "xXtT":
                cause = f"{token.text} is the variable of this INTEGRAL, and is used outside it too"
                hint = f"Pass it to a function, as in r({token.text}) = ..., or rename it."
                raise equation.error(cause, token.offset, hint)


def _check_letter_case(settings: Settings, equations: Sequence[Equation]) -> None:
    """In SIN(t/T) or v = V*s, two things are meant, but the language would see one."""
    spellings = {each.name.upper(): each.name for each in equations if "(" not in each.tag or each.kind != OWN}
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
    if is_positional:
        used = [k for each in equations for name in each.mentions() if (k := table.find(name.text, row)) is not None]
        x, y = default_columns(
            table, settings.with_values({Key("XCOL", k): column + 1 for k, column in enumerate(dict.fromkeys(used), 1)})
        )
        if y + 1 != table.width:
            is_open = rivals_of_y(table, y, [x, *used]) and y == default_columns(table, settings)[1]
            settings = settings.with_values({Key("YCOL", 1): AUTO if is_open else y + 1})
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
        if key.role == "independent" and old[key.number - 1 : key.number] == [name.upper()]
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
