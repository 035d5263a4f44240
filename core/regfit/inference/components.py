"""The centre, height, FWHM and area of each peak, with sigmas by the delta method.

A figure with no closed form is a root: of the curve's slope for the centre, and of the curve less half
its height for the FWHM. A root r of g(x, A) moves with the unknowns by -(dg/dA) / (dg/dx).
"""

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


class Figure(NamedTuple):
    value: float
    sigma: float


class Described(NamedTuple):
    """`figures` has those of FIGURES that the shape has."""

    component: Component
    group: str
    figures: dict[str, Figure]

    @property
    def name(self) -> str:
        return f"{self.component.name} [{self.group}]" if self.group else self.component.name


def describe(solution: Solution) -> list[Described]:
    """As they are written, except that neighbouring peaks of one shape go by their centres."""
    found = [each for component in solution.spec.statistics.components for each in _described(solution, component)]
    run, keys = 0, []
    groups = {group: k for k, group in enumerate(dict.fromkeys(each.group for each in found))}
    for before, each in zip([None, *found], found, strict=False):
        run += not before or before.component[1:3] != each.component[1:3]
        keys.append((run, groups[each.group], each.figures.get("centre", Figure(0.0, 0.0)).value))
    return [each for _, each in sorted(zip(keys, found, strict=True), key=lambda pair: pair[0])]


def component_curves(solution: Solution, i: int, points: Records, whole: Floats) -> dict[str, Floats]:
    """Those of a response that has several. A peak stands on all that is no peak, and any other on the baseline."""
    model, number = solution.problem.model, solution.spec.responses[i].number
    own = [each for each in solution.spec.statistics.components if each.response == number]
    if len(own) < 2 or not isinstance(model, FormulaModel):
        return {}
    values = array_function(tuple(each.curve for each in own))(model.values(solution.values, points))
    curves = [np.broadcast_to(each, len(whole)) for each in values]
    floor = whole - sum(y for each, y in zip(own, curves, strict=True) if each.figures)
    rest = floor - sum(y for each, y in zip(own, curves, strict=True) if not each.figures)
    return {each.name: y + (floor if each.figures else rest) for each, y in zip(own, curves, strict=True)}


def _described(solution: Solution, component: Component) -> list[Described]:
    if not component.figures:
        return [Described(component, "", {})]
    found, figures = [], partial(_figures, component, solution.problem.model.symbols)
    groups = by_group(solution, component.curve.names, figures)
    groups = [each._replace(derivatives=np.nan_to_num(each.derivatives)) for each in groups]
    for (label, values, *_), sigmas in zip(groups, sigmas_of(solution, groups), strict=True):
        named = {name: Figure(v, s) for name, v, s in zip(FIGURES, values.tolist(), sigmas, strict=True)}
        found.append(Described(component, label, {name: named[name] for name in FIGURES if name in component.figures}))
    return found


def _figures(component: Component, symbols: tuple[str, ...], values: Values) -> Floats:
    """Each figure's value and derivatives, a row each."""
    x, curve = component.variable, component.curve
    rows = {name: value_and_gradient(tree, symbols, values) for name, tree in component.figures.items() if tree}

    def along(tree: Node) -> Callable[[Floats], Floats]:
        return lambda places: np.asarray(array_function((tree,))(values | {x: places})[0])

    def at(tree: Node, place: float) -> tuple[Floats, float]:
        """The tree's value and derivatives by the unknowns, and its slope."""
        whole = value_and_gradient(tree, (*symbols, x), values | {x: np.float64(place)})
        return whole[:-1], float(whole[-1])

    def moving(place: float, g: Floats, slope: float) -> Floats:
        return np.append(place, -g[1:] / slope)

    if component.near is not None and len(rows) < len(component.figures):
        if "centre" not in rows:
            near, slope = float(array_function((component.near,))(values)[0]), gradient(curve, [x])[x]
            uphill = math.copysign(1, at(curve, near)[0][0] * at(curve, near)[1])
            place = _first_change(along(slope), near, uphill)
            rows["centre"] = moving(place, *at(slope, place))
        centre = float(rows["centre"][0])
        top, rise = at(curve, centre)
        rows.setdefault("height", top + rise * np.append(0.0, rows["centre"][1:]))
        if "fwhm" not in rows:
            half = rows["height"] / 2
            sides = [_first_change(lambda places: along(curve)(places) - half[0], centre, way) for way in (-1, 1)]
            low, high = (moving(side, at(curve, side)[0] - half, at(curve, side)[1]) for side in sides)
            rows["fwhm"] = high - low
    return np.array([rows.get(name, np.full(len(symbols) + 1, np.nan)) for name in FIGURES])


def _first_change(g: Callable[[Floats], Floats], start: float, way: float) -> float:
    """The first place, going one way from the start, at which g has another sign."""
    places = start + way * np.append(0.0, np.geomspace(1e-40, 1e40, 533))
    for _ in range(12):
        signs = np.sign(g(places))
        if not signs[0]:
            return float(places[0])
        if not (changed := (signs != signs[0]) & ~np.isnan(signs)).any():
            return math.nan
        places = np.linspace(places[changed.argmax() - 1], places[changed.argmax()], 33)
    return float(places[0])
