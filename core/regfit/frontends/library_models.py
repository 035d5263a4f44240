"""A model as it is typed -> declarations and functions; for library models, with starts taken from the data."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from regfit.binding.columns import AUTO, ONE_COLUMN, column_named, default_columns, rivals_of_y, with_own_sigmas
from regfit.binding.library_starts import LibraryTrials, count_of_x, unknowns_of
from regfit.binding.table_choice import table_named, with_replicates_pooled
from regfit.data.column_kinds import measured_columns
from regfit.data.remarks import OtherTables
from regfit.data.table import Table, identifier
from regfit.formula.parser import NAME
from regfit.frontends.free_formula import adopt
from regfit.frontends.typed_equations import classify_equations, split_equations, split_statements
from regfit.library.shapes import SHAPES
from regfit.library.starts import Starts
from regfit.library.sums import ShapeRequest, requests_in
from regfit.model.overflow import round_middle
from regfit.par.keywords import ROLES
from regfit.par.library_terms import terms_for
from regfit.par.reader import with_lines
from regfit.par.settings import DEFINITIONS, Key, Settings, is_own, without
from regfit.par.value_kinds import Tagged, spell_value
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place, did_you_mean

_WORDS = re.compile(r"\s*(4pl|[a-z]+(?:[-_ ][a-z]+)?)[-_ :]*([0-9]{1,6})?\s*", re.IGNORECASE)
_LEFT_SIDE = re.compile(rf"\s*({NAME})\s*[=~]")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def library_requests(text: str, table: Table | None, settings: Settings) -> list[ShapeRequest] | None:
    """The library models that a line begins with. A formula of columns and declared names is not among them."""
    first = text.partition(";")[0]
    left = _LEFT_SIDE.match(first)
    if not (requests := requests_in(body := first[left.end() if left else 0 :].strip(" '\""))):
        return None
    is_formula = (left or len(requests) > 1) and re.fullmatch(r"\w+(\s*[-+]\s*\w+)*", body)
    words = re.findall(NAME, body) if is_formula else []
    is_taken = any(settings.declared(word) or (table and table.find(word) is not None) for word in words)
    is_response = (
        not left
        or (table and table.find(left[1]) is not None)
        or left[1].upper() == "Y"
        or left[1] in settings.aliases["dependent"]
    )
    is_one_name = left and re.fullmatch(NAME, body)  # y = power has always fitted a constant
    return requests if is_response and not (is_taken or is_one_name) else None


def with_model(
    settings: Settings, table: Table, text: str, source: str, keep_unused: bool = False, addressed: Collection[int] = ()
) -> Settings:
    """The settings with a new model: a sum of library names, or a free formula. Either may be followed by EACH."""
    first, semicolon, rest = text.partition(";")
    table = with_replicates_pooled(settings, table_named(settings, table, first))
    settings = with_own_sigmas(settings, table)
    if requests := library_requests(text, table, settings):
        if (left := _LEFT_SIDE.match(first)) and (column := table.find(left[1])) is not None:
            settings = settings.with_aliases("dependent", [left[1]])
            settings = settings.with_values({Key("YCOL", 1): column + 1} if settings.has("YCOL", 1) else {})
        settings, statements = _expanded(settings, table, requests), [" " * len(first + semicolon) + rest]
    else:
        _check_library_names(first, source, table)
        equations = classify_equations(settings, table, split_equations(_with_carets(text, table), source), addressed)
        settings, statements = adopt(settings, table, equations, keep_unused), split_statements(text)[1]
    return with_lines(settings, statements, source)


def _check_library_names(text: str, source: str, table: Table) -> None:
    """Words with no operator but + are meant as library models, unless one is a column."""
    pieces = text.split("+")
    is_sum = (
        len(pieces) > 1
        and any(map(requests_in, pieces))
        and not any(table.find(w) is not None or w in "xX" for w in re.findall(NAME, text))
    )
    for piece in (
        pieces
        if (is_sum or len(pieces) == 1) and all(_WORDS.fullmatch(each) or requests_in(each) for each in pieces)
        else ()
    ):
        if not requests_in(piece):
            hint = did_you_mean(piece.strip(), SHAPES) or f"The library has {', '.join(SHAPES)}."
            place = Place(source, 1, text.index(piece.strip()) + 1, text)
            raise InputError(f"{piece.strip()} is not a library model or a formula", place, hint)


def _with_carets(text: str, table: Table) -> str:
    """x² is x^2, unless a column has that name."""

    def plain(match: re.Match[str]) -> str:
        is_column = table.find(match[0]) is not None
        return match[0] if is_column else f"{match[1]}^{match[2].translate(_SUPERSCRIPTS)}"

    return re.sub(r"(\w{0,80}?)(⁻?[⁰¹²³⁴-⁹]+)", plain, text) if not text.isascii() else text


def _expanded(settings: Settings, table: Table, requests: list[ShapeRequest]) -> Settings:
    settings = without(_with_columns(settings, table, count_of_x(requests)), "unknown").with_aliases("unknown", [])
    # The old model's names for formulas would hide the new one's unknowns.
    names = [
        key
        for key, value in settings.values.items()
        if is_own(key) and isinstance(value, Tagged) and "(" not in value.tag
    ]
    settings = settings.with_values(dict.fromkeys(names))
    trials = LibraryTrials(settings, table, count_of_x(requests))
    x = trials.records.x[0]
    if x.min() < 0:
        requests = [each._replace(shape=each.shape.of_logarithm or each.shape) for each in requests]
    # A polynomial's condition number grows as the Nth power of its distance from zero.
    reaches = [
        1e10 ** (1 / (len(r.shape.arguments) - 1)) / 4 if r.name == "polynomial" else r.shape.max_x_offset
        for r in requests
    ]
    origins = [_origin(x, reach) for reach in reaches]
    shape, origin = requests[0].shape, max(origins, key=abs)

    def tried(requests: Sequence[ShapeRequest], origin: float) -> tuple[Starts, Settings]:
        terms = terms_for(requests, settings)
        # Only the terms that need it count from the origin, so that a peak's centre keeps its meaning.
        terms = [
            term._replace(origin=origin) if any(origins[term.request : term.request + 1]) else term for term in terms
        ]
        expanded = settings.with_aliases("unknown", unknowns_of(terms))
        return trials.starts(terms), expanded.with_values({Key("F", 1): trials.formula(terms)})

    starts, expanded = tried(requests, origin)
    other = None
    # The plain form's unknowns are the familiar ones, so it gives way only where it cannot do as well.
    if len(requests) == 1 and shape.centred and x.min() > 0 and (starts.overflows or x.min() > np.ptp(x)):
        centred = shape.centred._replace(formula=shape.centred.formula.replace("x0", spell_value(round_middle(x))))
        other = tried([requests[0]._replace(shape=centred)], 0.0)
    elif starts.overflows and min(reaches) < math.inf and not origin and requests[0].name != "polynomial":
        origins = [_origin(x, 0.0) * (reach < math.inf) for reach in reaches]
        other = tried(requests, max(origins, key=abs))
    if other and other[0].s < starts.s * (1.001 if starts.overflows else 0.99):
        starts, expanded = other
    values = {Key("A0", k): starts.values[name] for k, name in enumerate(expanded.aliases["unknown"], 1)}
    return expanded.with_values(values)


def _origin(x: Floats, reach: float) -> float:
    """Zero, or a round number at the start of data too far from zero for the model to be computed."""
    low, span = float(x.min()), float(np.ptp(x))
    if not 0 < span < math.inf or float(np.abs(x).min()) <= reach * span:
        return 0.0
    return float(f"{round(low, 1 - math.floor(math.log10(span))):.15g}")


def _with_columns(settings: Settings, table: Table, count: int) -> Settings:
    """The settings with one Y and `count` X, named after their columns where those have names."""
    settings = settings.with_values(
        {key: None for key in settings.values if key.name in DEFINITIONS or key.name in ("M", "NY")}
    )
    if table.width + (str(settings.get("XCOL", 1)).upper() == "ROW") <= count:
        hint = ONE_COLUMN if count == 1 else "If it has more, say how to read it with DELIMITER or NCOL."
        needs = "a library model needs an X and a Y" if count == 1 else "this model needs two X and a Y"
        raise InputError(
            f"has {'one column' if table.width == 1 else 'two columns'}, but {needs}", Place(table.name), hint
        )
    names = table.identifiers()
    taken = [name.upper() for name in names]
    declared = {role: list(settings.aliases[role][:size]) for role, size in (("independent", count), ("dependent", 1))}
    wanted = [("independent", k, "x" if count == 1 else f"x{k}") for k in range(1, count + 1)] + [("dependent", 1, "y")]
    *xs, y = columns = _default_columns(settings, table, count)
    is_unsaid = count == 1 and not (declared["dependent"] or settings.has("YCOL", 1))
    has_tables = any(isinstance(doubt, OtherTables) for doubt in table.findings)
    if is_unsaid and (has_tables or rivals_of_y(table, y, xs)):
        settings = settings.with_values({Key("YCOL", 1): AUTO})
    for (role, k, fallback), column in zip(wanted, columns, strict=True):
        if len(declared[role]) < k:
            name, key = identifier(table.heading(column)), Key("XCOL" if fallback != "y" else "YCOL", k)
            is_free = name.lower().removesuffix("s") not in (
                "pi",
                "each",
                *ROLES,
                *("yx"[role == "dependent"] * (count == 1)),
            )
            if not (re.fullmatch(NAME, name) and taken.count(name.upper()) == 1 and is_free):
                name, settings = fallback, settings.with_values({key: settings.get(*key) or column + 1})
            declared[role].append(name)
    return settings.with_aliases("independent", declared["independent"]).with_aliases(
        "dependent", declared["dependent"]
    )


def _default_columns(settings: Settings, table: Table, count: int) -> list[int]:
    """Those of each X, and then of the Y."""
    own = next((table.find(name) for name in settings.aliases["dependent"][:1]), None)
    if own is not None and not settings.has("YCOL", 1):
        settings = settings.with_values({Key("YCOL", 1): own + 1})
    if count == 1:
        return list(default_columns(table, settings))
    keys = [Key("XCOL", 1), Key("XCOL", 2), Key("YCOL", 1)]
    given = [column_named(settings, table, settings.get(*key), key) if settings.has(*key) else None for key in keys]
    spare = [k for k in measured_columns(table, range(table.width), 3) if k not in given]
    return [
        spare.pop(-1 if key.name == "YCOL" else 0) if column is None else column
        for key, column in zip(keys, given, strict=True)
    ]
