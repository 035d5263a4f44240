"""The fitted curve at any X, for `Result.predict`."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from regfit.frontends.python_arguments import date_text
from regfit.inference.curve import curve_through, group_choices, points_at
from regfit.inference.solution import Solution
from regfit.problem import Problem
from regfit.records.dataset import Role
from regfit.support.arrays import Floats
from regfit.support.dates import DATE
from regfit.support.errors import InputError, did_you_mean, listing

# A function has changed if its values differ from the fitted ones by this share of each, and of the largest.
_CHANGE_TOLERANCE = 1e-6


class Prediction(NamedTuple):
    """The curve and its sigma; the band in which the true curve lies; and that in which a new measurement falls."""

    y: Floats
    sigma: Floats
    confidence_low: Floats
    confidence_high: Floats
    prediction_low: Floats
    prediction_high: Floats


def predicted(solution: Solution, x: Any, group: object) -> Prediction:
    """The curve and its bands at these X. Each array has their shape, and a last axis if there are several Y."""
    if not solution.spec.responses:
        raise InputError("a fit by least_squares has no X to predict at")
    if solution.spec.is_implicit_curve:
        raise InputError("an implicit curve has no Y to predict")
    if solution.point is None:
        raise InputError("the fit failed, so there is no curve")
    problem = solution.problem.precise()
    xs = _values_of_x(solution.problem, x)
    choices = group_choices(problem)
    label = _group_label(group, choices)
    if not problem.model.has_formula:
        _check_unchanged(solution)
    curve = curve_through(solution, problem, points_at(problem, [each.ravel() for each in xs], choices[label]))
    if np.isnan(curve.ycalc).any() and problem.model.joins_records(solution.values):
        cause = "the function's values depend on which X it is given, and these X would change the fitted ones"
        raise InputError(cause, hint="Call the function yourself, with `values`.")
    shape = xs[0].shape if xs else ()
    if len(curve.ycalc) > 1:
        shape = (*shape, len(curve.ycalc))
    factor = solution.coverage_factor
    arrays = curve.ycalc, curve.sigma, *curve.confidence(factor), *curve.prediction(factor)
    # Indexing by () turns an array of no dimensions into a number, and leaves any other as it is.
    return Prediction(*(each.T.reshape(shape)[()] for each in arrays))


def _group_label(group: object, labels: Collection[str]) -> str:
    """The one of the labels that `group` names. A fit with no groups has the empty label alone."""
    if group is None:
        label = ""
    elif isinstance(group, float):
        label = f"{group:g}"
    else:
        label = str(group)
    if label in labels:
        return label
    if "" in labels:
        raise InputError("this fit has no groups")
    cause = f"there is no group {label}" if label else "this fit has groups"
    hint = did_you_mean(label, labels) or f'Name one, as in group="{next(iter(labels))}".'
    raise InputError(cause, hint=hint)


def _check_unchanged(solution: Solution) -> None:
    """Refuse a function that has changed since the fit, as one can that reads the variable of a loop."""
    fitted = solution.calculated
    present = solution.problem.precise().calculate(solution.values)
    near_zero = _CHANGE_TOLERANCE * np.abs(fitted).max()
    if not np.allclose(present, fitted, rtol=_CHANGE_TOLERANCE, atol=near_zero, equal_nan=True):
        raise InputError("the function no longer gives the fitted values", hint="Has a variable that it reads changed?")


def _values_of_x(problem: Problem, x: Any) -> list[Floats]:
    """An array for each X of the model, all of one shape."""
    names = problem.x_names
    hint = "Give a mapping by name, or a list in that order." if len(names) > 1 else ""
    refusal = InputError(f"predict needs one or more finite numbers for {listing(names)}", hint=hint)
    try:
        if isinstance(x, Mapping) or hasattr(x, "columns"):
            x = _in_order_of_x(problem, x)
        elif len(names) == 1:
            x = [x]
        arrays = list(np.broadcast_arrays(*(_as_numbers(problem, k, each) for k, each in enumerate(x))))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise refusal from None
    if len(arrays) != len(names) or not all(each.size and np.isfinite(each).all() for each in arrays):
        raise refusal
    return arrays


def _as_numbers(problem: Problem, position: int, values: Any) -> Floats:
    """The values of one X, in which each date has become a time in that X's column."""
    array = np.asarray(values)
    if array.dtype.kind not in "MOU" or position >= len(problem.x_names):
        return np.asarray(values, dtype=float)
    from regfit.binding.dates import times_in_x

    items = [date_text(each) if isinstance(each, date | np.datetime64) else each for each in array.ravel()]
    written = [str(each) if isinstance(each, str) and DATE.fullmatch(each) else float(each) for each in items]
    return np.reshape(times_in_x(problem, position, written), array.shape)


def _in_order_of_x(problem: Problem, by_name: Any) -> list[Any]:
    """The values of a mapping or data frame, where an X goes by its name in the model or by that of its column."""
    given = {str(name).upper(): by_name[name] for name in by_name}
    data = problem.data
    values = []
    for name, variable in zip(problem.x_names, problem.spec.variables, strict=True):
        column = data.columns.get((Role.X, variable.number))
        heading = data.table.heading(column) if data.table and column is not None else ""
        values.append(given[name.upper()] if name.upper() in given else given[heading.upper()])
    return values
