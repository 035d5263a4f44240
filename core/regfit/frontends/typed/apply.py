"""Typed text -> new Settings. Each statement changes them, or is refused, or gets a note that it had no effect.

The order of the work is not always that of the text. Declarations, new columns and the keywords that say how the
data is read come first, then the model, and last the other statements, which may name the model's unknowns.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from regfit.binding.columns import with_own_sigmas
from regfit.binding.table_choice import table_named, with_replicates_pooled
from regfit.compile.scope import own_of
from regfit.data.table import Reading, Table
from regfit.frontends.typed import respelling
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.effects import Effect, notes_on_effects
from regfit.frontends.typed.equations import OWN, Equation, names_used, own_reached, written_equations
from regfit.frontends.typed.free_formula import adopt
from regfit.frontends.typed.library_names import is_library_sum, library_requests
from regfit.frontends.typed.new_columns import check_removed_columns, with_functions_of_columns
from regfit.frontends.typed.par_text import with_equation, with_statement
from regfit.frontends.typed.statements import Meaning, Names, Origin, TypedStatement
from regfit.par.settings import DEFINITIONS, IMPLICIT, INITIAL, RATE, Key, Settings, is_new_column
from regfit.support.errors import InputError, Place, locate

# The keywords that say how the data is read, or that a model needs in order to be understood.
BEFORE_THE_MODEL = {name.upper() for name in Reading._fields if name != "nrec"}
BEFORE_THE_MODEL |= {"XCOL", "YCOL", "SXCOL", "SYCOL", "OMIT", "OMITX", "NO_DATA", "STARTREC"}
BEFORE_THE_MODEL |= {"Q", "WHERE", "DOSE", "INCLUDE"}
_FIRST = (Meaning.DECLARATION, Meaning.COLUMN, Meaning.CONSTANT)
_MODEL = (Meaning.LIBRARY, Meaning.EQUATION, Meaning.ADDED_TERMS)

# Gives the table that some settings read.
TableReader = Callable[[Settings], Table | None]


class Applied(NamedTuple):
    """The settings after some text, and what the user should be told of how it was read."""

    settings: Settings
    notes: list[str]
    # Whether the model was a formula whose names had to be told apart into columns and unknowns.
    named_afresh: bool = False


def apply_typed(text: str, names: Names, read_table: TableReader | None = None, keep_unused: bool = False) -> Applied:
    """The text has no commands. With `keep_unused`, unknowns keep their numbers, which other sets may count on."""
    before = names.settings
    text = respelling.with_carets(text, names)
    # A new column may call a function that this text defines, so a fault in one is left for the second reading.
    with contextlib.suppress(InputError) if before.new_columns() else contextlib.nullcontext():
        names = _with_table(names, text)
    statements = classify(text, names)
    early = _early_settings(text, statements, names)
    if _reads_otherwise(before, early) or before.new_columns():
        early = with_functions_of_columns(early, statements)
        table = read_table(early) if read_table and _reads_otherwise(before, early) else names.table
        reread = _with_table(names._replace(settings=early, table=table), text)
        names = reread._replace(settings=before.with_values(dict.fromkeys(before.new_columns()) | early.new_columns()))
        statements = classify(text, names)
    text, statements, notes = _respelt(text, statements, names)
    _check_understood(text, statements, names)

    settings = _early_settings(text, statements, names._replace(settings=before), strict=True)
    settings, named_afresh = _with_model(text, statements, names._replace(settings=settings), keep_unused)
    effects = []
    for statement in statements:
        if statement.meaning not in (*_FIRST, *_MODEL):
            changed = with_statement(text, statement, names._replace(settings=settings))
            effects.append(Effect(statement, settings, changed))
            settings = changed
    if names.origin is Origin.PROMPT:
        notes += notes_on_effects(text, statements, effects, names._replace(settings=before), settings)
    check_removed_columns(before, settings, names.table)
    has_constants = any(each.meaning is Meaning.CONSTANT for each in statements)
    return Applied(settings, notes, named_afresh or has_constants)


def is_early(key: Key) -> bool:
    return key.name in BEFORE_THE_MODEL or is_new_column(key)


def _with_table(names: Names, text: str) -> Names:
    """The names with the table that the model is for, of a file that has several."""
    if names.table is None:
        return names
    first_statement = text.partition(";")[0]
    table = table_named(names.settings, names.table, first_statement)
    return names._replace(table=with_replicates_pooled(names.settings, table))


def _reads_otherwise(before: Settings, after: Settings) -> bool:
    reading = {"DATA", *(name.upper() for name in Reading._fields)}
    return any(key.name in reading or is_new_column(key) for key in after.differing_keys(before))


def _early_settings(text: str, statements: Sequence[TypedStatement], names: Names, strict: bool = False) -> Settings:
    """The settings that the model is read with. Unless `strict`, a statement with a fault is passed over."""
    settings = names.settings
    has_model = any(each.meaning in (*_MODEL, Meaning.UNCLEAR) for each in statements)
    for statement in statements:
        if statement.meaning in _FIRST:
            with contextlib.nullcontext() if strict else contextlib.suppress(InputError):
                settings = with_statement(text, statement, names._replace(settings=settings))
        elif statement.meaning is Meaning.SETTING and has_model and statement.left not in ("q", "Q"):
            # It may be for one of the model's names, and is applied again after the model in any case.
            with contextlib.suppress(InputError):
                changed = with_statement(text, statement, names._replace(settings=settings))
                if all(is_early(key) or key.name == "DATA" for key in changed.differing_keys(settings)):
                    settings = changed
    return settings


def _respelt(text: str, statements: list[TypedStatement], names: Names) -> tuple[str, list[TypedStatement], list[str]]:
    """The text with one spelling for each name, its statements, and a note of each name that is newly respelt."""
    standing = respelling.standing_respellings(names.settings)
    if standing:
        text = respelling.with_respellings(text, statements, standing)
        statements = classify(text, names)
    new = respelling.new_respellings(statements, names)
    if new:
        text = respelling.with_respellings(text, statements, {typed: kept for typed, (kept, _) in new.items()})
        statements = classify(text, names)
    notes = [
        f"{other} and {typed} are two names. Letter case does not count in the source, so {typed} is written {kept}."
        for typed, (kept, other) in new.items()
    ]
    return text, statements, notes


def _check_understood(text: str, statements: Sequence[TypedStatement], names: Names) -> None:
    for statement in statements:
        if statement.error:
            raise statement.error
        if statement.meaning in (Meaning.UNCLEAR, Meaning.SOURCE):
            from regfit.frontends.typed.unclear import unclear_error

            raise unclear_error(text, statement, names)
    if names.origin is Origin.MODEL and not any(each.meaning in _MODEL for each in statements):
        raise InputError("there is no function to fit", Place(names.origin.value), "Give one, as in 'y = a + b*x'.")


def _with_model(
    text: str, statements: Sequence[TypedStatement], names: Names, keep_unused: bool
) -> tuple[Settings, bool]:
    """The settings with the functions among the statements, and whether new names were given their roles."""
    parts = [each for each in statements if each.meaning in _MODEL]
    if not parts:
        return names.settings, False
    if library := [each for each in parts if each.meaning is Meaning.LIBRARY]:
        if len(parts) > 1:
            other = next(each for each in parts if each is not library[0])
            hint = "Call its shapes in one formula, as in gaussian(x, height, centre, width)."
            place = locate(names.origin.value, text, other.start)
            raise InputError("a library model must be the only function", place, hint)
        return _with_library_model(text, library[0], names), False
    equations = [each.equation or _with_added_terms(text, each, names) for each in parts]
    _check_keeps_function(equations, names)
    if all(each.kind == OWN for each in equations) and names.has_model:
        _check_new_names_are_used(equations, names)
    if names.table is None or _is_par_text(statements, equations, names):
        settings = names.settings
        for statement, equation in zip(parts, equations, strict=True):
            settings = with_equation(text, statement, equation, names._replace(settings=settings))
        return settings, False
    return adopt(names.settings, names.table, equations, keep_unused, may_wait=names.origin is Origin.PROMPT), True


def _check_keeps_function(equations: Sequence[Equation], names: Names) -> None:
    """An initial value alone does not take the place of a function: counts(5) = 0 more likely means a record."""
    rates = {each.name.upper() for each in equations if each.kind == RATE}
    for each in equations:
        variable = names.settings.variable(each.name)
        has_function = variable and variable.role == "dependent" and names.settings.has("F", variable.number)
        if each.kind == INITIAL and has_function and each.name.upper() not in rates:
            cause = f"{each.name} has no differential equation, so it takes no initial value"
            raise each.error(cause, 0, f"Type d{each.name}/dt = ... first. To leave out a record, type: omit 5")


def _check_new_names_are_used(definitions: Sequence[Equation], names: Names) -> None:
    """A name for a formula can bring new unknowns only if a function uses it. Otherwise it was meant as the Y."""
    used = own_reached(names.settings, [*written_equations(names.settings), *definitions])
    known = {each.name.upper() for each in definitions} | own_of(names.settings).keys()
    for each in definitions:
        is_new = [not (names.role_of(name.text) or name.text.upper() in known) for name in each.mentions()]
        has_column = any(names.is_column(name.text) for name in each.mentions())
        if each.tag == each.name and each.name.upper() not in used and any(is_new) and has_column:
            y = names.settings.name_of("dependent", names.settings.numbers(*DEFINITIONS)[-1])
            place = each.place._replace(column=each.place.text.find(each.name) + 1)
            hint = f"To fit this formula, type: {y} = {each.text}"
            raise InputError(f"{each.name} is not a column, and no function uses it", place, hint)


def _with_library_model(text: str, statement: TypedStatement, names: Names) -> Settings:
    from regfit.frontends.typed.library_sum import with_library_model

    requests = library_requests(statement.value, locate(names.origin.value, text, statement.right_start))
    if names.table is None:
        raise InputError("there is no data to take the starts from", hint="Load some first: data FILE")
    settings = with_own_sigmas(names.settings, names.table)
    column = names.table.find(statement.left) if statement.left else None
    if column is not None:
        settings = settings.with_aliases("dependent", [statement.left])
        if settings.has("YCOL", 1):
            settings = settings.with_values(
                {Key("YCOL", 1): column + 1 if column < names.table.width else statement.left}
            )
    return with_library_model(settings, names.table, requests)


def _with_added_terms(text: str, statement: TypedStatement, names: Names) -> Equation:
    """The function in hand, with more terms after it."""
    settings = names.settings
    place = locate(names.origin.value, text, statement.right_start)
    terms = statement.right[1:].strip()
    if is_library_sum("", terms, names) and not settings.declared(terms):
        raise InputError(f"{terms} is a library model, which is added by a command", place, f"Type: add {terms}")
    Equation("", "F", "", statement.right, place).parsed()
    numbers = [k for k in settings.numbers(*DEFINITIONS) if settings.get("YCOL", k) != 0]
    if len(numbers) != 1 or not settings.has("F", numbers[0]):
        raise InputError("there is no one function to add this to", place, "Type the whole equation that you want.")
    (k,) = numbers
    old = " ".join(settings.formula(Key("F", k)).split())
    name = settings.name_of("dependent", k)
    place = place._replace(column=place.column - len(old) - 1)
    return Equation(name, "F", settings.left_side(k), f"{old} {statement.right}", place)


def _is_par_text(statements: Sequence[TypedStatement], equations: Sequence[Equation], names: Names) -> bool:
    """Whether the equations bring no name that needs a role, and so can stand in the source as they are."""
    settings = names.settings
    functions = [each for each in equations if each.kind != OWN]
    declares_unknowns = any(each.meaning is Meaning.DECLARATION and each.right[0] in "uU" for each in statements)
    if names.origin is Origin.MODEL and not declares_unknowns:
        return False
    if functions and not (names.has_model or declares_unknowns):
        return False
    if not all(_keeps_roles(each, names) for each in equations):
        return False
    used = names_used(settings, equations if functions else [*written_equations(settings), *equations])
    is_quoted = any(each.equation and each.value != each.right for each in statements)
    if is_quoted and settings.has_numbered_unknown(used):
        return True  # REGRESS's own style, in which a stray name is a mistake
    return all(_is_known(name, names) for name in used)


def _is_known(name: str, names: Names) -> bool:
    """Whether a name has its role already. Beside named unknowns, a2, f and q are new ones, and not REGRESS's."""
    settings = names.settings
    variable = settings.variable(name)
    if settings.declared(name) or not variable:
        return bool(variable)
    if variable.role == "constant":
        return settings.has("Q", variable.number)
    is_like_unknown = name.islower() and variable.role != "independent" and name != "y"
    return bool(names.role_of(name)) and not (is_like_unknown and settings.aliases["unknown"])


def _keeps_roles(equation: Equation, names: Names) -> bool:
    """Whether an equation's left side is what the settings take it for already."""
    settings = names.settings
    if equation.kind == OWN:
        replaces_declared_name = equation.tag == equation.name and settings.declared(equation.name)
        return not replaces_declared_name
    is_implicit = equation.kind == "F" and equation.tag == IMPLICIT
    if is_implicit != (settings.left_side(1) == IMPLICIT):
        return False
    variable = settings.variable(equation.name)
    return bool(variable and variable.role == "dependent")
