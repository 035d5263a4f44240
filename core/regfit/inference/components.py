"""The centre, height, FWHM and area of each peak, with sigmas by the delta method.

A figure with no closed form is a root: of the curve's slope for the centre, and of the curve less half
its height for the FWHM. A root r of g(x, A) moves with the unknowns by -(dg/dA) / (dg/dx).
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from regfit.formula.codegen import Values, array_function
from regfit.formula.derivative import gradient
from regfit.formula.tree import Node
from regfit.inference.derived import by_group, sigmas_of, value_and_gradient
from regfit.inference.solution import Solution
from regfit.model.formulas import FormulaModel
from regfit.records.records import Records
from regfit.spec.outputs import FIGURES, Component
from regfit.support.arrays import Floats

# A root is bracketed among this many distances, in even ratios over any scale that X may have.
_NEAREST, _FURTHEST, _DISTANCES = 1e-40, 1e40, 533
# Each round then cuts its bracket into 32 parts, which leaves only rounding after the last.
_ROUNDS = 12
_POINTS_A_ROUND = 33


class Figure(NamedTuple):
    value: float
    sigma: float


class Described(NamedTuple):
    """A component in one group, with those of FIGURES that its shape has."""

    component: Component
    group: str
    figures: dict[str, Figure]

    @property
    def name(self) -> str:
        return f"{self.component.name} [{self.group}]" if self.group else self.component.name


def describe(solution: Solution) -> list[Described]:
    """The components as they are written, except that neighbouring peaks of one shape go by group and centre."""
    found = [each for component in solution.spec.statistics.components for each in _described(solution, component)]
    group_order = {group: k for k, group in enumerate(dict.fromkeys(each.group for each in found))}
    runs = itertools.groupby(found, key=lambda each: (each.component.model, each.component.response))
    placed = []
    for run, (_, alike) in enumerate(runs):
        for each in alike:
            centre = each.figures["centre"].value if "centre" in each.figures else 0.0
            placed.append(((run, group_order[each.group], centre), each))
    return [each for _, each in sorted(placed, key=lambda pair: pair[0])]


def component_curves(solution: Solution, i: int, points: Records, whole: Floats) -> dict[str, Floats]:
    """The curve of each component, for a response that has several.

    A peak stands on all that is no peak, and any other component on what belongs to none.
    """
    model = solution.problem.model
    number = solution.spec.responses[i].number
    own = [each for each in solution.spec.statistics.components if each.response == number]
    if len(own) < 2 or not isinstance(model, FormulaModel):
        return {}
    values = array_function(tuple(each.curve for each in own))(model.values(solution.values, points))
    curves = [(each, np.broadcast_to(y, len(whole))) for each, y in zip(own, values, strict=True)]
    under_peaks = whole - sum(y for each, y in curves if each.figures)
    baseline = under_peaks - sum(y for each, y in curves if not each.figures)
    return {each.name: y + (under_peaks if each.figures else baseline) for each, y in curves}


def _described(solution: Solution, component: Component) -> list[Described]:
    if not component.figures:
        return [Described(component, "", {})]
    figures = partial(_figures, component, solution.problem.model.symbols)
    groups = by_group(solution, component.curve.names, figures)
    groups = [each._replace(derivatives=np.nan_to_num(each.derivatives)) for each in groups]
    found = []
    for group, sigmas in zip(groups, sigmas_of(solution, groups), strict=True):
        rows = zip(FIGURES, group.values.tolist(), sigmas, strict=True)
        named = {name: Figure(value, sigma) for name, value, sigma in rows if name in component.figures}
        found.append(Described(component, group.label, named))
    return found


def _figures(component: Component, symbols: tuple[str, ...], values: Values) -> Floats:
    """Each figure's value and derivatives, a row each."""
    x, curve = component.variable, component.curve
    rows = {name: value_and_gradient(tree, symbols, values) for name, tree in component.figures.items() if tree}

    def along(tree: Node, places: Floats) -> Floats:
        return np.asarray(array_function((tree,))(values | {x: places})[0])

    def row_and_slope(tree: Node, place: float) -> tuple[Floats, float]:
        """The tree's value and derivatives by the unknowns, and its derivative by X."""
        whole = value_and_gradient(tree, (*symbols, x), values | {x: np.float64(place)})
        return whole[:-1], float(whole[-1])

    def centre_row(near: Node) -> Floats:
        start = float(array_function((near,))(values)[0])
        at_start, slope_at_start = row_and_slope(curve, start)
        # A peak may point downwards.
        towards_peak = math.copysign(1, at_start[0] * slope_at_start)
        slope = gradient(curve, [x])[x]
        centre = _first_sign_change(partial(along, slope), start, towards_peak)
        return _root_row(centre, *row_and_slope(slope, centre))

    def half_height_row(centre: float, half: Floats, direction: float) -> Floats:
        side = _first_sign_change(lambda places: along(curve, places) - half[0], centre, direction)
        at_side, slope = row_and_slope(curve, side)
        return _root_row(side, at_side - half, slope)

    if component.near is not None and len(rows) < len(component.figures):
        if "centre" not in rows:
            rows["centre"] = centre_row(component.near)
        centre = float(rows["centre"][0])
        if "height" not in rows:
            top, slope = row_and_slope(curve, centre)
            # The height also changes as the centre moves along the curve.
            rows["height"] = top + slope * np.append(0.0, rows["centre"][1:])
        if "fwhm" not in rows:
            half = rows["height"] / 2
            rows["fwhm"] = half_height_row(centre, half, 1) - half_height_row(centre, half, -1)
    return np.array([rows.get(name, np.full(len(symbols) + 1, np.nan)) for name in FIGURES])


def _root_row(root: float, g: Floats, slope: float) -> Floats:
    """A root of g and its derivatives by the unknowns, given g's value and derivatives there, and its slope."""
    return np.append(root, -g[1:] / slope)


def _first_sign_change(g: Callable[[Floats], Floats], start: float, direction: float) -> float:
    """The first place, going one way from the start, at which g has another sign."""
    places = start + direction * np.append(0.0, np.geomspace(_NEAREST, _FURTHEST, _DISTANCES))
    for _ in range(_ROUNDS):
        signs = np.sign(g(places))
        if signs[0] == 0:
            return float(places[0])
        changed = (signs != signs[0]) & ~np.isnan(signs)
        if not changed.any():
            return math.nan
        first = changed.argmax()
        places = np.linspace(places[first - 1], places[first], _POINTS_A_ROUND)
    return float(places[0])
