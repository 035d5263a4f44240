"""Free formulas, such as `counts = a*exp(-k*time) + c`, turned into declarations and functions.

A name that matches a column is a variable, and any other name is an unknown.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from regfit.binding.columns import AUTO, default_columns, rivals_of_y, with_own_sigmas
from regfit.compile.scope import own_of
from regfit.data.table import Table
from regfit.formula.parser import parse
from regfit.frontends.typed.equations import OWN, Equation, names_used, written_equations
from regfit.par.keywords import ROLES
from regfit.par.settings import DEFINITIONS, IMPLICIT, INITIAL, RATE, Key, Settings, own_key, without
from regfit.par.value_kinds import Tagged, Value, doses
from regfit.support.errors import InputError, nearest_word

_POSITIONAL = ("X", "X[1-9]", "T", "T[1-9]")


def adopt(
    settings: Settings, table: Table, equations: Sequence[Equation], keep_unused: bool = False, may_wait: bool = False
) -> Settings:
    """The settings with these functions, and with every name in them declared.

    `keep_unused` keeps the old unknowns' numbers. With `may_wait`, a system of equations may be incomplete.
    """
    _check_letter_case(settings, equations)
    settings = with_own_sigmas(settings, table)
    for each in equations:
        if each.kind == OWN:
            settings = _with_own(settings, each)
    functions = [each for each in equations if each.kind != OWN]
    if not functions and not settings.numbers(*DEFINITIONS):
        return settings
    first = (functions or equations)[0]
    row = _header_row(table, first.name)
    responses = _response_names(settings, functions)
    if functions:
        settings = _with_functions(settings, table, functions, row, may_wait)
    names = _names_in_order(settings, equations)
    free = [name for name in names if not _is_settled(settings, name, responses)]
    variables = [name for name in free if _is_variable(settings, table, name, row)]
    _check_variables_of_sums(settings, equations, [name for name in free if name not in variables])
    if variables:
        settings = _with_independents(settings, variables)
    elif settings.numbers("F", RATE):
        variables = _positional_variables(table, first, free)
        if len(variables) == 1:
            settings = _with_default_x(settings, table, table.find(first.name, row))
    unknowns = [name for name in free if name not in variables]
    unknowns += _unknowns_of_doses(settings, table, names)
    _check_unknowns(table, equations, unknowns)
    return _with_unknowns(settings, unknowns, keep_unused)


def _header_row(table: Table, y_name: str) -> slice:
    """The row of the header that names the Y. Only it may name the X: a word in a title must not capture an unknown."""
    for k in range(len(table.headings)):
        if table.find(y_name, slice(k, k + 1)) is not None:
            return slice(k, k + 1)
    return slice(0, 1)


def _response_names(settings: Settings, functions: Sequence[Equation]) -> set[str]:
    """The names that mean a Y. Y1 is a name like any other, unless the settings have functions already."""
    names = {each.name.upper() for each in functions}
    if numbers := settings.numbers(*DEFINITIONS):
        names |= {"Y", *(f"Y{k}" for k in numbers)}
    return names


def _names_in_order(settings: Settings, typed: Sequence[Equation]) -> list[str]:
    """The names that the model uses. Where some functions stay, all keep their order, and so do their unknowns."""
    new = {(each.kind, f"Y{_dependent_number(settings, each.name)}") for each in typed if each.kind != OWN}
    written = written_equations(settings)
    is_all_new = all((each.kind, each.name) in new for each in written)
    return names_used(settings, typed if is_all_new else written)


def _positional_variables(table: Table, first: Equation, free: Sequence[str]) -> list[str]:
    """Where no name is a column: those such as x, or x1 and x2, which take their columns by position."""
    for form in _POSITIONAL:
        if found := [name for name in free if re.fullmatch(form, name.upper())]:
            return found
    headings = table.headings[0] if table.headings else ()
    fits_a_constant = list(free) == [first.text] and nearest_word(first.text, headings) is None
    if table.width > 1 and not fits_a_constant:
        raise _no_variable(table, first)
    return []


def _with_default_x(settings: Settings, table: Table, y_column: int | None) -> Settings:
    """The settings with XCOL, if the one X is not said and its default column is not the first."""
    if settings.has("XCOL", 1) or settings.aliases["independent"]:
        return settings
    with_y = settings if y_column is None else settings.with_values({Key("YCOL", 1): y_column + 1})
    x_column, _ = default_columns(table, with_y)
    return settings.with_values({Key("XCOL", 1): x_column + 1}) if x_column else settings


def _check_unknowns(table: Table, equations: Sequence[Equation], unknowns: Sequence[str]) -> None:
    """An x that is no column was surely meant for one, and the words of declarations are reserved."""
    for equation in equations:
        for mention in equation.mentions():
            if mention.text in unknowns and mention.text.lower() in ("x", *ROLES):
                raise equation.error(f"{mention.text} is not a column", mention.offset, table.suggest(mention.text))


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
    """The new names in the amounts of doses, such as the v of c += amt/v."""
    if not (settings.has("DOSE") and settings.numbers(RATE)):
        return []
    found: dict[str, str] = {}
    for _, _, amount in doses(settings.get("DOSE")):
        names = [each.text for each in parse(amount).mentions]
        columns = [name for name in names if table.find(name) is not None or re.fullmatch("[XxTt][1-9]?", name)]
        # With no column among them, the first name is one that is misspelt.
        for name in names if columns else names[1:]:
            is_taken = name in columns or own_key(name) in settings.values or name.upper() in map(str.upper, known)
            if not (is_taken or _is_settled(settings, name, set())):
                found.setdefault(name.upper(), name)
    return list(found.values())


def _check_variables_of_sums(settings: Settings, equations: Sequence[Equation], unknowns: Sequence[str]) -> None:
    """In r = u^2; y = INTEGRAL(r, u, 0, 1), the first u would be fitted."""
    own_sum = own_of(settings).get("SUM")
    for equation in equations:
        tokens = equation.parsed(bool(own_sum and own_sum.template.parameters)).tokens
        for variable, token in tokens.items():
            if token.kind == "bound" and token.text.upper() in map(str.upper, unknowns) and token.text not in "xXtT":
                function = next(call.op[:-1] for call in tokens if call.args[1:2] == (variable,))
                cause = f"{token.text} is the variable of this {function}, and is used outside it too"
                hint = f"Pass it to a function, as in r({token.text}) = ..., or rename it."
                raise equation.error(cause, token.offset, hint)


def _check_letter_case(settings: Settings, equations: Sequence[Equation]) -> None:
    """In SIN(t/T) or v = V*s, two things are meant, but the language would see one."""
    spellings = {each.name.upper(): each.name for each in equations if "(" not in each.tag or each.kind != OWN}
    for equation in equations:
        for mention in equation.mentions():
            first = spellings.setdefault(mention.text.upper(), mention.text)
            is_in_regress_style = re.fullmatch("[XY]|[AXYTQ][0-9]+", first.upper())
            if first != mention.text and not (settings.declared(first) or is_in_regress_style):
                cause = f"{first} and {mention.text} are one name, since letter case does not count"
                raise equation.error(cause, mention.offset, "Rename one of them, or spell both alike.")


def _dependent_number(settings: Settings, name: str) -> int:
    variable = settings.variable(name)
    return variable.number if variable and variable.role == "dependent" else 0


def _with_functions(
    settings: Settings, table: Table, equations: Sequence[Equation], row: slice, may_wait: bool
) -> Settings:
    if any(each.kind == "F" and each.tag == IMPLICIT for each in equations):
        return _with_implicit_curve(settings, equations)
    if settings.left_side(1) == IMPLICIT:
        settings = without(without(settings, "dependent"), "independent").with_aliases("independent", [])
    names = list({each.name.upper(): each.name for each in equations}.values())
    columns = {name: table.find(name, row) for name in names}

    def is_known(name: str) -> bool:
        return bool(_dependent_number(settings, name) and (settings.declared(name) or columns[name] is None))

    new = [name for name in names if not is_known(name)]
    if new:
        settings = _with_new_responses(settings, table, equations, columns, new, may_wait)
    is_only_y_unplaced = list(columns.values()) == [None] and not settings.has("YCOL", 1)
    if is_only_y_unplaced and not settings.numbers(*DEFINITIONS):
        settings = _with_default_y(settings, table, equations, row)
    for equation in equations:
        key = Key(equation.kind, _dependent_number(settings, equation.name))
        value: Value = Tagged(equation.tag, equation.text) if equation.tag else equation.text
        replaced = (RATE, INITIAL) if equation.kind == "F" else ("F",)
        settings = settings.with_values({**{Key(name, key.number): None for name in replaced}, key: value})
        settings = replace(settings, places={**settings.places, key: equation.place})
    return settings


def _with_new_responses(
    settings: Settings,
    table: Table,
    equations: Sequence[Equation],
    columns: Mapping[str, int | None],
    new: Sequence[str],
    may_wait: bool,
) -> Settings:
    """The settings with the `new` Y added to the system in hand; or else with all these Y in place of the old."""
    if may_wait and _extends_system(settings, equations):
        return _with_more_responses(settings, table, {name: columns[name] for name in new})
    begins_system = may_wait and any(each.kind != "F" for each in equations)
    if not begins_system:
        _check_some_measured(table, equations[0], columns)
    return _with_more_responses(_without_responses(settings), table, columns)


def _extends_system(settings: Settings, functions: Sequence[Equation]) -> bool:
    """Whether some equations are more of the system in hand, and not a whole new model."""
    states = {settings.name_of("dependent", k).upper() for k in settings.numbers(RATE, INITIAL)}
    rates = {each.name.upper() for each in functions if each.kind == RATE}
    initials = {each.name.upper() for each in functions if each.kind == INITIAL}
    used = {mention.text.upper() for each in functions for mention in each.mentions()}
    defined = {each.name.upper() for each in functions}
    # A state that the model has so far taken for an unknown or a covariate.
    is_awaited = any(settings.declared(name) for name in rates) and not states & rates
    return bool(states) and (rates != initials or bool(states & (used - defined)) or is_awaited)


def _with_implicit_curve(settings: Settings, equations: Sequence[Equation]) -> Settings:
    curve, *others = equations
    if others:
        raise others[0].error("an implicit curve must be the only function", 0)
    settings = _without_responses(settings).with_values({Key("F", 1): Tagged(IMPLICIT, curve.text)})
    return replace(settings, places={**settings.places, Key("F", 1): curve.place})


def _check_some_measured(table: Table, first: Equation, columns: Mapping[str, int | None]) -> None:
    if table.headings and all(column is None for column in columns.values()):
        place = first.place._replace(column=first.place.text.find(first.name) + 1)
        raise InputError(f"the data has no column {first.name}", place, table.suggest(first.name))


def _without_responses(settings: Settings) -> Settings:
    """The settings with no Y. Those that were given before any function are for the first, and stay."""
    if settings.numbers(*DEFINITIONS):
        settings = without(settings, "dependent")
    return settings.with_aliases("dependent", [])


def _with_more_responses(settings: Settings, table: Table, columns: Mapping[str, int | None]) -> Settings:
    """The settings with these Y after any that they have. A Y with no column is not measured."""
    old = [settings.name_of("dependent", k) for k in settings.numbers(*DEFINITIONS)]
    settings = settings.with_aliases("dependent", [*old, *columns])
    taken = {name.upper() for name in columns}
    unknowns = [name for name in settings.aliases["unknown"] if name.upper() not in taken]
    independents = [name for name in settings.aliases["independent"] if name.upper() not in taken]
    settings = _with_independents(settings.with_aliases("unknown", unknowns), independents)
    if not table.headings:
        return settings
    unmeasured = [k for k, name in enumerate(columns, len(old) + 1) if columns[name] is None]
    return settings.with_values({Key("YCOL", k): 0 for k in unmeasured})


def _with_default_y(settings: Settings, table: Table, equations: Sequence[Equation], row: slice) -> Settings:
    """The settings with YCOL, if a Y that no column is named for is not in the last column."""
    found = (table.find(mention.text, row) for each in equations for mention in each.mentions())
    used = list(dict.fromkeys(column for column in found if column is not None))
    with_xs = settings.with_values({Key("XCOL", k): column + 1 for k, column in enumerate(used, 1)})
    x, y = default_columns(table, with_xs)
    if y == table.width - 1:
        return settings
    is_in_doubt = rivals_of_y(table, y, [x, *used]) and y == default_columns(table, settings)[1]
    return settings.with_values({Key("YCOL", 1): AUTO if is_in_doubt else y + 1})


def _is_settled(settings: Settings, name: str, responses: set[str]) -> bool:
    """Whether a name already means a dependent variable or a constant."""
    variable = settings.variable(name)
    if not variable or variable.role not in ("dependent", "constant"):
        return False
    if variable.role == "dependent" and settings.left_side(1) == IMPLICIT:
        return False  # an implicit curve has no Y, so its y is a variable like its x
    if settings.declared(name):
        return True
    if variable.role == "constant":
        return settings.has("Q", variable.number)
    return name.upper() in responses and not settings.aliases["dependent"]


def _is_variable(settings: Settings, table: Table, name: str, row: slice) -> bool:
    declared = settings.declared(name)
    return declared.role == "independent" if declared else table.find(name, row) is not None


def _with_independents(settings: Settings, names: list[str]) -> Settings:
    """The settings with these X. One that was there keeps its own settings, such as its sigmas."""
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
