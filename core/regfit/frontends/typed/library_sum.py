"""A sum of library names, such as 'gaussian 2 + line' -> its columns, its formula, and starts from the data.

Far from X = 0 some shapes cannot be computed in their usual form, so X is then counted from an origin near the data.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from regfit.binding.columns import AUTO, ONE_COLUMN, column_named, default_columns, rivals_of_y
from regfit.binding.library_starts import LibraryTrials, count_of_x, unknowns_of
from regfit.compile.scope import own_in_new_columns
from regfit.data.column_kinds import measured_columns
from regfit.data.remarks import OtherTables
from regfit.data.table import Table, identifier
from regfit.formula.parser import NAME
from regfit.library.starts import Starts
from regfit.library.sums import ShapeRequest
from regfit.model.overflow import round_middle
from regfit.par.keywords import ROLES
from regfit.par.library_terms import terms_for
from regfit.par.settings import DEFINITIONS, Key, Settings, is_own, without
from regfit.par.value_kinds import Tagged, spell_value
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place

# A polynomial is written in X itself while the condition number that this gives stays below this.
_POLYNOMIAL_CONDITION = 1e10
# The usual form's unknowns are the familiar ones, so another must lower S to this fraction to take its place...
_CLEARLY_BETTER = 0.99
# ...unless the usual form overflows, when it need only be about as good.
_ABOUT_AS_GOOD = 1.001


def with_library_model(settings: Settings, table: Table, requests: list[ShapeRequest]) -> Settings:
    settings = _without_old_names(_with_columns(settings, table, count_of_x(requests)))
    trials = LibraryTrials(settings, table, count_of_x(requests))
    x = trials.records.x[0]
    if x.min() < 0:
        requests = [each._replace(shape=each.shape.of_logarithm or each.shape) for each in requests]
    origins = [_origin(x, _max_x_offset(each)) for each in requests]
    starts, expanded = _tried(settings, trials, requests, origins)
    if other_form := _other_form(requests, x, origins, starts.overflows):
        other_starts, other = _tried(settings, trials, *other_form)
        if other_starts.s < starts.s * (_ABOUT_AS_GOOD if starts.overflows else _CLEARLY_BETTER):
            starts, expanded = other_starts, other
    values = {Key("A0", k): starts.values[name] for k, name in enumerate(expanded.aliases["unknown"], 1)}
    return expanded.with_values(values)


def _without_old_names(settings: Settings) -> Settings:
    """The settings without the old model's unknowns, or its names for formulas, which would hide the new unknowns."""
    settings = without(settings, "unknown").with_aliases("unknown", [])
    needed = own_in_new_columns(settings)
    own = {key: value for key, value in settings.values.items() if is_own(key) and key.name[1:] not in needed}
    names = [key for key, value in own.items() if isinstance(value, Tagged) and "(" not in value.tag]
    return settings.with_values(dict.fromkeys(names))


def _max_x_offset(request: ShapeRequest) -> float:
    """How far from zero the data may lie, in its own spans, for a shape to be computed in its usual form."""
    if request.name != "polynomial":
        return request.shape.max_x_offset
    # The condition number grows as the distance from zero, to the power of the degree.
    degree = len(request.shape.arguments) - 1
    return float(_POLYNOMIAL_CONDITION ** (1 / degree) / 4)


def _origin(x: Floats, max_offset: float) -> float:
    """Zero, or a round number at the start of data too far from zero for the model to be computed."""
    low, span = float(x.min()), float(np.ptp(x))
    if not 0 < span < math.inf or float(np.abs(x).min()) <= max_offset * span:
        return 0.0
    return float(f"{round(low, 1 - math.floor(math.log10(span))):.15g}")


def _tried(
    settings: Settings, trials: LibraryTrials, requests: Sequence[ShapeRequest], origins: Sequence[float]
) -> tuple[Starts, Settings]:
    """The starts of one form of the sum, and the settings with its unknowns and formula."""
    origin = max(origins, key=abs)
    # Only the terms that need it count from the origin, so that a peak's centre keeps its meaning.
    needing = {k for k, own in enumerate(origins) if own}
    terms = [
        term._replace(origin=origin) if term.request in needing else term for term in terms_for(requests, settings)
    ]
    expanded = settings.with_aliases("unknown", unknowns_of(terms))
    return trials.starts(terms), expanded.with_values({Key("F", 1): trials.formula(terms)})


def _other_form(
    requests: list[ShapeRequest], x: Floats, origins: list[float], overflows: bool
) -> tuple[list[ShapeRequest], list[float]] | None:
    """Another form of the same sum that may be better conditioned, as its requests and their origins."""
    shape = requests[0].shape
    if len(requests) == 1 and shape.centred and x.min() > 0 and (overflows or x.min() > np.ptp(x)):
        centred = shape.centred._replace(formula=shape.centred.formula.replace("x0", spell_value(round_middle(x))))
        return [requests[0]._replace(shape=centred)], [0.0]
    can_move = [_max_x_offset(each) < math.inf for each in requests]
    if overflows and any(can_move) and not any(origins) and requests[0].name != "polynomial":
        return requests, [_origin(x, 0.0) if movable else 0.0 for movable in can_move]
    return None


def _with_columns(settings: Settings, table: Table, count: int) -> Settings:
    """The settings with one Y and `count` X, named after their columns where those have names."""
    old_model = [key for key in settings.values if key.name in (*DEFINITIONS, "M", "NY")]
    settings = settings.with_values(dict.fromkeys(old_model))
    _check_width(settings, table, count)
    *xs, y = _default_columns(settings, table, count)
    x_names = list(settings.aliases["independent"][:count])
    y_names = list(settings.aliases["dependent"][:1])
    is_y_unsaid = count == 1 and not (y_names or settings.has("YCOL", 1))
    has_tables = any(isinstance(finding, OtherTables) for finding in table.findings)
    if is_y_unsaid and (has_tables or rivals_of_y(table, y, xs)):
        settings = settings.with_values({Key("YCOL", 1): AUTO})

    def named(key: Key, column: int, fallback: str, confusable: str) -> str:
        """The column's own name if it can be used. Otherwise the fallback, with a setting that says where it is."""
        nonlocal settings
        if name := _usable_name(table, column, confusable if count == 1 else None):
            return name
        settings = settings.with_values({key: settings.get(*key) or column + 1})
        return fallback

    for k in range(len(x_names) + 1, count + 1):
        x_names.append(named(Key("XCOL", k), xs[k - 1], "x" if count == 1 else f"x{k}", "y"))
    if not y_names:
        y_names.append(named(Key("YCOL", 1), y, "y", "x"))
    return settings.with_aliases("independent", x_names).with_aliases("dependent", y_names)


def _check_width(settings: Settings, table: Table, count: int) -> None:
    available = table.width
    if str(settings.get("XCOL", 1)).upper() == "ROW":
        available += 1
    if available > count:
        return
    has = "one column" if table.width == 1 else "two columns"
    if count == 1:
        raise InputError(f"has {has}, but a library model needs an X and a Y", Place(table.name), ONE_COLUMN)
    hint = "If it has more, say how to read it with DELIMITER or NCOL."
    raise InputError(f"has {has}, but this model needs two X and a Y", Place(table.name), hint)


def _usable_name(table: Table, column: int, confusable: str | None) -> str | None:
    """A column's name, unless another has it too, or it is reserved, or it is the `confusable` letter."""
    name = identifier(table.heading(column))
    is_unique = [each.upper() for each in table.identifiers()].count(name.upper()) == 1
    is_reserved = name.lower().removesuffix("s") in ("pi", "each", *ROLES, confusable)
    return name if re.fullmatch(NAME, name) and is_unique and not is_reserved else None


def _default_columns(settings: Settings, table: Table, count: int) -> list[int]:
    """The column of each X, and then that of the Y."""
    own = next((table.find(name) for name in settings.aliases["dependent"][:1]), None)
    if own is not None and not settings.has("YCOL", 1):
        settings = settings.with_values({Key("YCOL", 1): own + 1})
    if count == 1:
        return list(default_columns(table, settings))
    keys = [Key("XCOL", 1), Key("XCOL", 2), Key("YCOL", 1)]
    columns = {key: column_named(settings, table, settings.get(*key), key) for key in keys if settings.has(*key)}
    spare = [k for k in measured_columns(table, range(table.width), len(keys)) if k not in columns.values()]
    for key in keys:
        if key not in columns:
            columns[key] = spare.pop() if key.name == "YCOL" else spare.pop(0)
    return [columns[key] for key in keys]
