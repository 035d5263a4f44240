"""The fitted curve at any X, for `Result.predict`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from regfit.inference.curve import curve_through, group_choices, points_at
from regfit.inference.solution import Solution
from regfit.problem import Problem
from regfit.records.dataset import Role
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, did_you_mean, listing


class Prediction(NamedTuple):
    """The curve and its sigma; the band in which the true curve lies; and that in which a new measurement falls."""

    y: Floats
    sigma: Floats
    confidence_low: Floats
    confidence_high: Floats
    prediction_low: Floats
    prediction_high: Floats


def predicted(solution: Solution, x: Any, group: object) -> Prediction:
    """Each array has the shape of the X, and a last axis for the Y if there are several."""
    if not solution.spec.responses:
        raise InputError("a fit by least_squares has no X to predict at")
    if solution.point is None:
        raise InputError("the fit failed, so there is no curve")
    problem, xs = solution.problem.precise(), _values_of_x(solution.problem, x)
    choices = group_choices(problem)
    label = f"{group:g}" if isinstance(group, float) else "" if group is None else str(group)
    if label not in choices:
        cause = (
            "this fit has no groups"
            if "" in choices
            else f"there is no group {label}"
            if label
            else "this fit has groups"
        )
        hint = did_you_mean(label, choices) or f'Name one, as in group="{next(iter(choices))}".'
        raise InputError(cause, hint=hint * ("" not in choices))
    if not problem.model.has_formula:
        _check_unchanged(solution)
    curve = curve_through(solution, problem, points_at(problem, [each.ravel() for each in xs], choices[label]))
    if np.isnan(curve.ycalc).any() and problem.model.joins_records(solution.values):
        cause = "the function's values depend on which X it is given, and these X would change the fitted ones"
        raise InputError(cause, hint="Call the function yourself, with `values`.")
    factor, shape = (
        solution.coverage_factor,
        (*(xs[0].shape if xs else ()), *[len(curve.ycalc)] * (len(curve.ycalc) > 1)),
    )
    arrays = curve.ycalc, curve.sigma, *curve.confidence(factor), *curve.prediction(factor)
    return Prediction(*(each.T.reshape(shape)[()] for each in arrays))


def _check_unchanged(solution: Solution) -> None:
    """A function may read variables outside itself, such as that of a loop."""
    then, now = solution.calculated, solution.problem.precise().calculate(solution.values)
    if not np.allclose(now, then, rtol=1e-6, atol=1e-6 * np.abs(then).max(), equal_nan=True):
        raise InputError("the function no longer gives the fitted values", hint="Has a variable that it reads changed?")


def _values_of_x(problem: Problem, x: Any) -> list[Floats]:
    """In a mapping, an X goes by its name in the model or by that of its column."""
    names, data = problem.x_names, problem.data
    hint = "Give a mapping by name, or a list in that order." * (len(names) > 1)
    wanted = InputError(f"predict needs one or more finite numbers for {listing(names)}", hint=hint)
    try:
        if isinstance(x, Mapping) or hasattr(x, "columns"):
            known = {str(name).upper(): x[name] for name in x}
            columns = (data.columns.get((Role.X, each.number)) for each in problem.spec.variables)
            headings = (data.table.heading(k) if data.table and k is not None else "" for k in columns)
            x = [
                known[name.upper() if name.upper() in known else other.upper()]
                for name, other in zip(names, headings, strict=True)
            ]
        elif len(names) == 1:
            x = [x]
        arrays = list(np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in x)))
    except (KeyError, TypeError, ValueError):
        raise wanted from None
    if len(arrays) != len(names) or not all(each.size and np.isfinite(each).all() for each in arrays):
        raise wanted
    return arrays
