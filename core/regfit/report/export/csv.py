"""A fit's tables as CSV, at full precision."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from regfit.fitting.analysis import Analysis
from regfit.inference.curve import Curve, curve_through
from regfit.report.estimates import estimates
from regfit.support.errors import InputError, printable

Rows = Iterator[Sequence[object]]
_BAND_HEADINGS = ("ycalc", "sigycalc", "confidence_low", "confidence_high", "prediction_low", "prediction_high")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Where a spreadsheet would see a formula begin. Some split cells at a semicolon.
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[ \"]*[=+\-@])")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    if isinstance(value, str):
        return _harmless(value)
    return value


@lru_cache(maxsize=256)
def _harmless(value: str) -> str:
    """Text on one line, with a quote put wherever a spreadsheet would take it for a formula."""
    text = printable(" ".join(value.split()))
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub("'", text)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def _unknowns(analysis: Analysis) -> Rows:
    extras = []
    if analysis.profiles:
        extras += ["profile_low", "profile_high"]
    if analysis.resampling:
        extras += ["bootstrap_low", "bootstrap_high"]
    blanks = [""] * len(extras)
    yield ["name", "start", "value", "sigma", "low", "high", "state", *extras]
    for estimate in estimates(analysis.solution):
        row = [estimate.unknown.name, estimate.unknown.start, estimate.value, estimate.sigma]
        if estimate.slot is None:
            yield [*row, "", "", "fixed", *blanks]
        else:
            state = f"at {estimate.at_bound}" if estimate.at_bound else "free"
            yield [*row, *analysis.solution.interval(estimate.slot), state, *_extra_intervals(analysis, estimate.slot)]
    for quantity in analysis.quantities:
        yield [quantity.formula, "", quantity.value, quantity.sigma, *quantity.interval, "derived", *blanks]
    for each in analysis.components:
        for name, (value, sigma) in each.figures.items():
            reach = analysis.solution.coverage_factor * sigma
            yield [f"{each.name}: {name}", "", value, sigma, value - reach, value + reach, "component", *blanks]


def _extra_intervals(analysis: Analysis, k: int) -> list[object]:
    cells: list[object] = []
    if analysis.profiles:
        cells += analysis.profiles[k].interval if k in analysis.profiles else ("", "")
    if analysis.resampling:
        cells += analysis.resampling.interval(k)
    return cells


def _band_columns(analysis: Analysis, curve: Curve, i: int) -> list[list[float]]:
    factor = analysis.solution.coverage_factor
    return [
        each[i].tolist() for each in (curve.ycalc, curve.sigma, *curve.confidence(factor), *curve.prediction(factor))
    ]


def _points_beside_curve(analysis: Analysis) -> Rows:
    """The records of an implicit curve, each with its sigmas, its signed distance and the curve's nearest point."""
    from regfit.noise.distances import nearest_points

    problem = analysis.problem.precise()
    names, has_groups = problem.x_names, bool(problem.records.groups)
    headings = ["record", "use", *names, *(f"sigma({name})" for name in names), "distance"]
    headings += [f"nearest({name})" for name in names]
    yield [*headings, "group"] if has_groups else headings
    for use, records in problem.data.by_use("fitted").items():
        groups = [problem.data.group_names(records)] if has_groups else []
        nearest = nearest_points(problem.model, analysis.solution.values, records)
        sigmas = [np.broadcast_to(sigma, len(records)) for sigma in records.sigma_x]
        data = [each.tolist() for each in (*records.x, *sigmas, nearest.distances, *nearest.x)]
        for number, *cells in zip(records.numbers.tolist(), *data, *groups, strict=True):
            yield [number, use, *cells]


def _points(analysis: Analysis) -> Rows:
    if analysis.spec.is_implicit_curve:
        yield from _points_beside_curve(analysis)
        return
    problem, solution = analysis.problem, analysis.solution
    has_groups = bool(problem.records.groups)
    headings = ["record", "use", "response", *problem.x_names, "y", "sigy", "residual", *_BAND_HEADINGS]
    if has_groups:
        headings.append("group")
    yield headings
    for use, records in problem.data.by_use("fitted").items():
        groups = [problem.data.group_names(records)] if has_groups else []
        curve = curve_through(solution, problem.precise(), records.filled() if use == "fitted" else records)
        for i, name in enumerate(problem.response_names):
            sigma = np.broadcast_to(problem.noise.sigma_y(records, curve.ycalc)[i], len(records))
            data = [each.tolist() for each in (*records.x, records.y[i], sigma, records.y[i] - curve.ycalc[i])]
            bands = _band_columns(analysis, curve, i)
            for number, *cells in zip(records.numbers.tolist(), *data, *bands, *groups, strict=True):
                yield [number, use, name, *cells]


def _interpolation(analysis: Analysis) -> Rows:
    if not analysis.interpolation:
        raise InputError("there is no interpolation table", hint="Ask for one first, as in NP=20 X0=0 DX=0.5")
    yield ["group", "response", *analysis.problem.x_names, *_BAND_HEADINGS]
    for curve in analysis.interpolation:
        for i, name in enumerate(analysis.problem.response_names):
            for numbers in zip(*(x.tolist() for x in curve.x), *_band_columns(analysis, curve, i), strict=True):
                yield [curve.group, name, *numbers]


TABLES: dict[str, Callable[[Analysis], Rows]] = {"unknowns": _unknowns, "points": _points, "table": _interpolation}
