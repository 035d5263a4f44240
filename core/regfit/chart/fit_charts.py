"""The charts that show records: the fit above its residuals, one Y against another, and a map of residuals."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from regfit.chart.plot import Chart, CursorPoints, Layer, LegendEntry, Plot, Range, Style
from regfit.chart.view import ALL, View
from regfit.fitting.analysis import Analysis
from regfit.inference import curve
from regfit.inference.components import component_curves
from regfit.problem import Problem
from regfit.records.records import Records
from regfit.support.arrays import Floats, Ints
from regfit.support.lazy import lazy

_CURVE_POINTS = 400
_MOST_BARS = 150
# Groups past this many have no curve and no name of their own.
_MOST_CURVES = 12
# Among many groups, more would be lost in the crowd.
_CURVES_OF_MANY = 4
# Responses share a chart unless one would fill less than this part of it.
_LEAST_SHARE = 0.1
_MARKED = {Style.OMITTED: "left out", Style.EVALUATION: "evaluation"}


def zoom_range(view: View, xs: list[Floats], is_x: bool = True) -> Range | None:
    """The range of X that a zoom asks for."""
    if view.absolute or view.window == (0.0, 1.0):
        low, high = view.window
        low = _span(view, xs)[0] if view.log_x and low <= 0 else low
        return (low, high) if view.absolute and is_x and low < high else None
    low, high = _span(view, xs)
    ends = [low * (high / low) ** share if view.log_x else low + share * (high - low) for share in view.window]
    return ends[0], ends[1]


def _span(view: View, xs: list[Floats]) -> Range:
    usable = [kept for x in xs if len(kept := x[x > 0] if view.log_x else x)]
    return (float(min(map(np.fmin.reduce, usable))), float(max(map(np.fmax.reduce, usable)))) if usable else (1.0, 10.0)


def bulk(residuals: Floats) -> float:
    """The size that holds all the residuals but the wild ones."""
    sizes = np.abs(residuals[np.isfinite(residuals)])
    if not sizes.any():
        return 1.0
    usual, most = np.quantile(sizes[:: len(sizes) // 20_000 + 1], [0.5, 0.9])
    kept = sizes[sizes <= max(5 * usual, 1.7 * most)] if len(sizes) > 5 and most else sizes
    return float(kept.max())


def can_share_axes(problem: Problem) -> bool:
    ends = np.array([(np.nanmin(y), np.nanmax(y)) for y in problem.records.y])
    return bool(np.ptp(ends, axis=1).min() >= _LEAST_SHARE * np.ptp(ends))


def _drawn_groups(problem: Problem, choices: dict[str, Mapping[int, int]], group: str) -> list[Mapping[int, int]]:
    """Those that get a curve."""
    if group in choices:
        return [choices[group]]
    return list(choices.values())[: _CURVES_OF_MANY if problem.has_many_groups else _MOST_CURVES]


class _Part(NamedTuple):
    """The fitted, evaluation or left-out records. Tables are [response, record]. `groups` counts among the choices."""

    style: Style
    records: Records
    calculated: Floats
    residuals: Floats
    groups: Ints


class FitCharts:
    """`posed` has the starts. With no `analysis` that has a point, the curve of the starts stands in for the fit."""

    def __init__(self, posed: Problem, analysis: Analysis | None, previous: Analysis | None, view: View) -> None:
        self.posed, self.previous, self.view = posed, previous, view
        self.solution = analysis.solution if analysis and analysis.solution.point else None
        self.shown = analysis.problem if analysis else posed
        self.problem = problem = self.shown.precise()
        count, xs = len(problem.counts), len(problem.records.x)
        is_all = view.response == ALL and can_share_axes(problem)
        self.responses = list(range(count)) if is_all else [min(max(view.response, 0), count - 1)]
        self.k = view.x if view.x is not None and view.x < xs else 0 if xs == 1 else None
        choices = curve.group_choices(problem)
        self.group = view.group if view.group in choices else ""
        self.choices = {self.group: choices[self.group]} if self.group else choices
        self.drawn = _drawn_groups(problem, choices, self.group)
        self.has_crowd = problem.has_many_groups and not self.group
        self.has_residuals = self.solution is not None and not self.solution.is_prediction
        noise, records = problem.spec.noise, problem.records
        is_weighted = noise.follows_curve or any(np.any(records.sigma_y[i] != 1) for i in self.responses)
        self.weighs = is_weighted and not records.has_x_errors
        uses = {Style.DATA: records, Style.EVALUATION: problem.data.evaluation, Style.OMITTED: problem.data.omitted}
        parts = (self._part(style, each) for style, each in uses.items() if each)
        self.parts = [part for part in parts if len(part.records)]

    def _part(self, style: Style, records: Records) -> _Part:
        problem, solution = self.problem, self.solution
        values = solution.values if solution else problem.start
        calculated = solution.calculated if solution and style is Style.DATA else problem.calculate(values, records)
        residuals = np.array(records.y) - calculated
        if problem.noise.labels.residuals:
            residuals = np.where(np.isnan(residuals), np.nan, problem.noise.residuals(problem.model, values, records))
        elif self.weighs:
            residuals = np.array(
                [r / s for r, s in zip(residuals, problem.noise.sigma_y(records, calculated), strict=True)]
            )
        groups = np.zeros(len(records), dtype=np.intp)
        if records.groups:
            numbers = {tuple(choice.values()): number for number, choice in enumerate(self.choices.values())}
            keys, which = records.combinations
            groups = np.array([numbers.get(key, -1) for key in keys])[which]
        if self.group:
            own = groups == 0
            return _Part(style, records.take(own), calculated[:, own], residuals[:, own], groups[own])
        return _Part(style, records, calculated, residuals, np.maximum(groups, 0))

    @property
    def _has_curve_between_records(self) -> bool:
        return not self.problem.model.joins_records(self.solution.values if self.solution else self.problem.start)

    @lazy
    def _group_labels(self) -> list[str]:
        """Those with a series of their own. Unless they are a crowd, the rest make one more."""
        labels, rest = list(self.choices)[: len(self.drawn)], len(self.choices) - len(self.drawn)
        return labels + [f"{rest:,} more"] * bool(rest and not self.has_crowd)

    def _labels(self, responses: list[int], groups: list[str]) -> list[str]:
        names = [self.problem.response_names[i] * (len(responses) > 1) for i in responses]
        return [f"{name} {group}".strip() for name in names for group in groups]

    def _series(self, position: int, group: int, responses: int) -> int | None:
        count = len(self._group_labels)
        return position * count + group if count * responses > 1 else None

    def _scatter(self, tables: list[tuple[Floats, Floats]]) -> list[Layer]:
        """Each part's table of X and table of Y, with a row for each response, as layers."""
        layers = []
        for part, (xs, ys) in zip(self.parts, tables, strict=True):
            groups = np.minimum(part.groups, len(self.drawn))
            for position, (x, y) in enumerate(zip(xs, ys, strict=True)):
                if self.has_crowd:
                    rest = groups == len(self.drawn)
                    layers.append(Layer(Style.CROWD if part.style is Style.DATA else part.style, x[rest], y[rest]))
                for group in range(len(self._group_labels)):
                    rows = groups == group if len(self.choices) > 1 else slice(None)
                    layers.append(Layer(part.style, x[rows], y[rows], None, self._series(position, group, len(ys))))
        return layers

    def _legend(self, responses: list[int]) -> list[LegendEntry]:
        labels = self._labels(responses, self._group_labels)
        entries = [
            LegendEntry(Style.DATA, k if len(labels) > 1 else None, label) for k, label in enumerate(labels) if label
        ]
        if self.has_crowd:
            entries.append(LegendEntry(Style.CROWD, None, f"{len(self.choices) - len(self.drawn):,} more, no curves"))
        return entries + [LegendEntry(part.style, None, _MARKED[part.style]) for part in self.parts[1:]]

    def _places(self, part: _Part, against: str) -> Floats:
        if against == "ycalc":
            return part.calculated[self.responses]
        x = part.records.numbers.astype(float) if against == "order" else part.records.x[self.k or 0]
        return np.broadcast_to(x, (len(self.responses), len(x)))

    def _measured(self, part: _Part) -> Floats:
        return np.array([part.records.y[i] for i in self.responses])

    def _points(
        self, places: list[Floats], heights: list[list[Floats]], responses: list[int], variable: str
    ) -> CursorPoints:
        def flat(tables: list[Floats]) -> Floats:
            return tables[0].ravel() if len(tables) == 1 else np.concatenate([each.ravel() for each in tables])

        def repeated(rows: list[Ints]) -> Ints:
            return np.concatenate([np.tile(row, len(responses)) for row in rows])

        parts, count = self.parts, len(self.choices)
        return CursorPoints(
            repeated([part.records.numbers for part in parts]),
            flat(places),
            np.array(list(map(flat, heights))),
            np.concatenate([part.records.y[i] for part in parts for i in responses]),
            np.concatenate([part.records.y[i] - part.calculated[i] for part in parts for i in responses]),
            np.concatenate(
                [np.full(len(part.records) * len(responses), part.style is Style.OMITTED) for part in parts]
            ),
            np.concatenate([part.groups + count * k for part in parts for k in range(len(responses))]),
            self._labels(responses, list(self.choices)),
            variable,
            list(self.choices),
        )

    def fit(self, with_fit: bool = True) -> Chart:
        view, problem = self.view, self.problem
        against = "ycalc" if view.against == "x" and self.k is None else view.against
        x_label = {"order": "record", "ycalc": "YCALC"}.get(against) or problem.x_names[self.k or 0]
        places = [self._places(part, against) for part in self.parts]
        view = view._replace(log_x=view.log_x and against != "order")
        zoom = zoom_range(
            view, [row for each in places for row in each], against == ("ycalc" if self.k is None else "x")
        )
        plots, heights, legend = [], [], self._legend(self.responses)
        name = ", ".join(problem.response_names[i] for i in self.responses)
        if with_fit or not self.has_residuals:
            heights.append([self._measured(part) for part in self.parts])
            layers = self._scatter(list(zip(places, heights[-1], strict=True))) + self._error_bars(places[0])
            ends = zoom or _span(view, [row for each in places for row in each])
            model, entries = self._model(against, places[0], ends, view.log_x)
            plots.append(Plot(name, layers + model, view.log_y))
            legend += entries
        what = problem.noise.labels.residuals or ("residuals/sigma" if self.weighs else "residuals")
        if self.has_residuals:
            heights.append([part.residuals[self.responses] for part in self.parts])
            inside = (places[0] >= zoom[0]) & (places[0] <= zoom[1]) if zoom else slice(None)
            layers = self._scatter(list(zip(places, heights[-1], strict=True)))
            plots.append(Plot(what, layers, reach=bulk(heights[-1][0][inside].ravel())))
        subject = (
            " and ".join(plot.label for plot in plots) if with_fit or not self.has_residuals else f"{what} of {name}"
        )
        if len(self.responses) < len(problem.counts):
            subject = subject.replace(name, f"{name} ({self.responses[0] + 1} of {len(problem.counts)})", 1)
        points = self._points(places, heights, self.responses, x_label * (against == "x"))
        return Chart(
            f"{subject} against {x_label}", plots, x_label, legend, zoom, view.log_x, against == "order", points
        )

    def _error_bars(self, places: Floats) -> list[Layer]:
        records = self.parts[0].records
        sigmas = [records.sigma_y[i] for i in self.responses] if len(records) <= _MOST_BARS else []
        return [
            Layer(Style.ERROR, x, records.y[i] - sigma, records.y[i] + sigma)
            for i, x, sigma in zip(self.responses, places, sigmas, strict=False)
            if np.any(sigma != 1)
        ]

    def _model(self, against: str, places: Floats, ends: Range, log_x: bool) -> tuple[list[Layer], list[LegendEntry]]:
        grid = np.geomspace(*ends, _CURVE_POINTS) if log_x and ends[0] > 0 else np.linspace(*ends, _CURVE_POINTS)
        if not self._has_curve_between_records:
            grid = np.unique(places)
        from_starts = "" if self.solution else " from the starts"
        if against == "ycalc":
            return [Layer(Style.CURVE, grid, grid)], [LegendEntry(Style.CURVE, None, f"Y = YCALC{from_starts}")]
        if against == "order" or len(self.problem.records.x) > 1:
            layers = [
                Layer(Style.CALCULATED, x, self.parts[0].calculated[i])
                for i, x in zip(self.responses, places, strict=True)
            ]
            return layers, [LegendEntry(Style.CALCULATED, None, f"calculated{from_starts}")]
        layers, entries = self._curves(grid) if self.solution else ([], [])
        if self.view.shows_starts or not self.solution:
            layers += self._other_curves(Style.START, self.posed, self.posed.start, grid)
            entries.append(LegendEntry(Style.START, None, "starts"))
        if self.view.ghost and self.previous and self.previous.solution.point:
            ghosts = self._other_curves(Style.GHOST, self.previous.problem, self.previous.solution.values, grid)
            layers, entries = layers + ghosts, entries + [LegendEntry(Style.GHOST, None, "last fit")] * bool(ghosts)
        return layers, entries

    def _other_curves(self, style: Style, problem: Problem, values: Floats, grid: Floats) -> list[Layer]:
        """Those of another problem, where it is about the same X and Y."""
        problem, names = problem.precise(), [self.problem.response_names[i] for i in self.responses]
        rows = [i for i, name in enumerate(problem.response_names) if name in names]
        is_alike = problem.x_names == self.problem.x_names
        choices = _drawn_groups(problem, curve.group_choices(problem), self.group) if is_alike else []
        tables = (problem.calculate(values, curve.points_at(problem, [grid], choice)) for choice in choices)
        return [Layer(style, grid, table[i]) for table in tables for i in rows]

    def _curves(self, grid: Floats) -> tuple[list[Layer], list[LegendEntry]]:
        solution, problem, layers, entries = self.solution, self.problem, [], []
        assert solution
        for group, choice in enumerate(self.drawn):
            fitted = curve.curve_through(solution, problem, points := curve.points_at(problem, [grid], choice))
            low, high = fitted.confidence(solution.coverage_factor)
            for position, i in enumerate(self.responses):
                series = self._series(position, group, len(self.responses))
                layers.append(Layer(Style.CURVE, grid, fitted.ycalc[i], None, series))
                if self.view.band and solution.at_minimum and np.isfinite(fitted.sigma).any():
                    layers.append(Layer(Style.BAND, grid, low[i], high[i], series))
                if series is None:
                    entries.append(LegendEntry(Style.CURVE, None, "fit"))
                    for k, (name, y) in enumerate(component_curves(solution, i, points, fitted.ycalc[i]).items()):
                        layers.append(Layer(Style.COMPONENT, grid, y, None, k))
                        entries.append(LegendEntry(Style.COMPONENT, k, name))
        if any(layer.style is Style.BAND for layer in layers):
            entries.append(LegendEntry(Style.BAND, None, f"{problem.spec.statistics.confidence:g}% band"))
        return layers, entries

    def y_against_y(self) -> Chart:
        """For the parts of a complex number. An imaginary part that is all below zero is turned up, as Nyquist's is."""
        problem, view = self.problem, self.view
        if len(problem.counts) < 2:
            return Chart("Y against Y", excuse="This chart needs two responses, such as a real and an imaginary part.")
        sign = -1 if np.nanmedian(problem.records.y[1]) < 0 else 1
        x_label, y_label = problem.response_names[0], "-" * (sign < 0) + problem.response_names[1]
        tables = [(part.records.y[0][None], sign * part.records.y[1][None]) for part in self.parts]
        layers, fitted = self._scatter(tables), self.parts[0].calculated
        if self.solution and len(problem.records.x) == 1 and self._has_curve_between_records:
            known = np.unique(problem.records.x[0])
            # The records' own spacing, which is often logarithmic, serves the curve best.
            grid = np.interp(np.linspace(0, len(known) - 1, _CURVE_POINTS), np.arange(len(known)), known)
            for group, choice in enumerate(self.drawn):
                x, y, *_ = problem.calculate(self.solution.values, curve.points_at(problem, [grid], choice))
                layers.append(Layer(Style.CURVE, x, sign * y, None, self._series(0, group, 1)))
        else:
            layers.append(Layer(Style.CALCULATED, fitted[0], sign * fitted[1]))
        points = self._points([x for x, _ in tables], [[y for _, y in tables]], [1], "")
        zoom = zoom_range(view, [x[0] for x, _ in tables], is_x=False)
        plots = [Plot(y_label, layers, view.log_y)]
        return Chart(f"{y_label} against {x_label}", plots, x_label, self._legend([1]), zoom, view.log_x, points=points)

    def residual_map(self) -> Chart:
        problem, i = self.problem, self.responses[0]
        if len(problem.records.x) < 2 or not self.has_residuals:
            return Chart("Map of the residuals", excuse="This chart needs a fit with two X.")
        first = self.k or 0
        second = (first + 1) % len(problem.records.x)
        fitted = self.parts[0]
        x, y, residuals = fitted.records.x[first], fitted.records.x[second], fitted.residuals[i]
        rms = math.sqrt(np.nanmean(residuals**2))
        layers, legend = [], []
        for style, sign, side in ((Style.ABOVE, 1, "above"), (Style.BELOW, -1, "below")):
            for level, (low, high) in enumerate(((0, rms), (rms, math.inf))):
                rows = (sign * residuals >= low) & (sign * residuals < high)
                layers.append(Layer(style, x[rows], y[rows], None, level))
                legend.append(LegendEntry(style, level, f"by over {rms:.2g}" if level else side))
        x_label, y_label = problem.x_names[first], problem.x_names[second]
        places, heights = ([part.records.x[k][None] for part in self.parts] for k in (first, second))
        return Chart(
            f"Residuals of {problem.response_names[i]} over {y_label} and {x_label}"
            + f" in {self.group}" * bool(self.group),
            [Plot(y_label, layers, self.view.log_y)],
            x_label,
            legend,
            zoom_range(self.view, [x]),
            self.view.log_x,
            points=self._points(places, [heights], [i], x_label),
        )
