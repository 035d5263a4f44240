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
from regfit.inference.solution import Solution
from regfit.problem import Problem
from regfit.records.records import Records
from regfit.support.arrays import Floats, Ints
from regfit.support.errors import InputError
from regfit.support.lazy import lazy

_CURVE_POINTS = 400
# More records than this have no error bars.
_MOST_BARS = 150
# Groups past this many have no curve and no name of their own.
_MOST_CURVES = 12
# Among many groups, more would be lost in the crowd.
_CURVES_OF_MANY = 4
# Responses share a chart unless one would fill less than this part of it.
_LEAST_SHARE = 0.1
# Quantiles of the residuals are taken from a sample of about this many.
_SAMPLE = 20_000
_MARKED = {Style.OMITTED: "left out", Style.EVALUATION: "evaluation"}


def zoom_range(view: View, xs: list[Floats], is_x: bool = True) -> Range | None:
    """The range that a zoom asks for; None for the whole axis. A range in X's own units holds only if `is_x`."""
    if view.absolute:
        low, high = view.window
        if view.log_x and low <= 0:
            low, _ = _span(view, xs)
        return (low, high) if is_x and low < high else None
    if view.window == (0.0, 1.0):
        return None
    low, high = _span(view, xs)
    start, end = view.window
    if view.log_x:
        return low * (high / low) ** start, low * (high / low) ** end
    return low + start * (high - low), low + end * (high - low)


def _span(view: View, xs: list[Floats]) -> Range:
    """The range of the values that the axis can show."""
    if view.log_x:
        xs = [x[x > 0] for x in xs]
    xs = [x for x in xs if len(x)]
    if not xs:
        return 1.0, 10.0
    return float(min(map(np.fmin.reduce, xs))), float(max(map(np.fmax.reduce, xs)))


def _reach(residuals: Floats) -> float:
    """The size that holds all the residuals but the wild ones."""
    sizes = np.abs(residuals[np.isfinite(residuals)])
    if not sizes.any():
        return 1.0
    stride = len(sizes) // _SAMPLE + 1
    median, ninth_decile = np.quantile(sizes[::stride], [0.5, 0.9])
    if len(sizes) > 5 and ninth_decile:
        # For normal errors these are 3.4 and 2.8 sigmas.
        wild = max(5 * median, 1.7 * ninth_decile)
        sizes = sizes[sizes <= wild]
    return float(sizes.max())


def can_share_axes(problem: Problem) -> bool:
    """Whether the responses are alike enough in range to be drawn on one chart."""
    ends = np.array([(np.nanmin(y), np.nanmax(y)) for y in problem.records.y])
    return bool(np.ptp(ends, axis=1).min() >= _LEAST_SHARE * np.ptp(ends))


def _drawn_groups(problem: Problem, choices: dict[str, Mapping[int, int]], group: str) -> list[Mapping[int, int]]:
    """The groups that get a curve."""
    if group in choices:
        return [choices[group]]
    return list(choices.values())[: _CURVES_OF_MANY if problem.has_many_groups else _MOST_CURVES]


def _shown_responses(problem: Problem, view: View) -> list[int]:
    count = len(problem.counts)
    if view.response == ALL and can_share_axes(problem):
        return list(range(count))
    return [min(max(view.response, 0), count - 1)]


def _shown_x(problem: Problem, view: View) -> int | None:
    """The X that a chart runs along; None if there are several, and none was chosen."""
    count = len(problem.records.x)
    if view.x is not None and view.x < count:
        return view.x
    return 0 if count == 1 else None


def column_to_draw(problem: Problem, name: str) -> Floats | None:
    """The values in each row of the table's column with this name, if it has one of numbers."""
    table = problem.data.table
    if table is None or table.rows is not None or problem.data.assignment is None:
        return None  # the records are not numbered by this table's rows
    try:
        column = table.find(name)
    except InputError:
        return None
    if column is None or not table.is_numeric(column):
        return None
    values = table.numbers(column).values
    return values if np.isfinite(values[problem.records.numbers - 1]).any() else None


def _has_weights(problem: Problem, responses: list[int]) -> bool:
    return problem.spec.noise.follows_curve or any(np.any(problem.records.sigma_y[i] != 1) for i in responses)


class _RecordSet(NamedTuple):
    """The fitted, evaluation or left-out records.

    Tables are [response, record]. `groups` has the position of each record's group in `FitCharts.choices`.
    """

    style: Style
    records: Records
    calculated: Floats
    residuals: Floats
    groups: Ints


class FitCharts:
    """The charts of one fit's records, as a View asks for them.

    `unfitted` has the starts. With no `analysis` that has a point, the curve of the starts stands in for the fit.
    """

    def __init__(self, unfitted: Problem, analysis: Analysis | None, previous: Analysis | None, view: View) -> None:
        self.unfitted, self.previous, self.view = unfitted, previous, view
        self.solution = analysis.solution if analysis and analysis.solution.point else None
        self.has_residuals = self.solution is not None and not self.solution.is_prediction
        self.problem = problem = (analysis.problem if analysis else unfitted).precise()
        self.responses = _shown_responses(problem, view)
        self.x_index = _shown_x(problem, view)
        self.column_values = column_to_draw(unfitted, view.column) if view.against == "column" else None
        self.divides_by_sigma = _has_weights(problem, self.responses) and not problem.records.has_x_errors

        choices = curve.group_choices(problem)
        self.group = view.group if view.group in choices else ""
        # The groups whose records are shown, and those of them that get a curve. The rest of many are a crowd.
        self.choices = {self.group: choices[self.group]} if self.group else choices
        self.drawn = _drawn_groups(problem, choices, self.group)
        self.has_crowd = problem.has_many_groups and not self.group

        data = problem.data
        uses = {Style.DATA: problem.records, Style.EVALUATION: data.evaluation, Style.OMITTED: data.omitted}
        parts = (self._part(style, records) for style, records in uses.items() if records)
        self.parts = [part for part in parts if len(part.records)]

    @property
    def _values(self) -> Floats:
        return self.solution.values if self.solution else self.problem.start

    def _part(self, style: Style, records: Records) -> _RecordSet:
        if self.solution and style is Style.DATA:
            calculated = self.solution.calculated
        else:
            calculated = self.problem.calculate(self._values, records)
        residuals = self._residuals(records, calculated)
        groups = np.zeros(len(records), dtype=np.intp)
        if records.groups:
            numbers = {tuple(choice.values()): number for number, choice in enumerate(self.choices.values())}
            keys, which = records.combinations
            groups = np.array([numbers.get(key, -1) for key in keys])[which]
        if self.group:
            own = groups == 0
            return _RecordSet(style, records.take(own), calculated[:, own], residuals[:, own], groups[own])
        return _RecordSet(style, records, calculated, residuals, np.maximum(groups, 0))

    def _residuals(self, records: Records, calculated: Floats) -> Floats:
        """The residuals that `_residuals_label` names."""
        noise = self.problem.noise
        residuals: Floats = np.array(records.y) - calculated
        if noise.labels.residuals:
            return np.where(np.isnan(residuals), np.nan, noise.residuals(self.problem.model, self._values, records))
        if self.divides_by_sigma:
            return np.array(
                [row / sigma for row, sigma in zip(residuals, noise.sigma_y(records, calculated), strict=True)]
            )
        return residuals

    @property
    def _residuals_label(self) -> str:
        return self.problem.noise.labels.residuals or ("residuals/sigma" if self.divides_by_sigma else "residuals")

    @property
    def _has_curve_between_records(self) -> bool:
        return not self.problem.model.joins_records(self._values)

    @lazy
    def _group_labels(self) -> list[str]:
        """The groups with a series of their own. Unless they are a crowd, the rest make one more."""
        labels = list(self.choices)[: len(self.drawn)]
        rest = len(self.choices) - len(self.drawn)
        if rest and not self.has_crowd:
            labels.append(f"{rest:,} more")
        return labels

    def _labels(self, responses: list[int], groups: list[str]) -> list[str]:
        """The name of each series. It has the response's name only where there are several."""
        names = [self.problem.response_names[i] for i in responses] if len(responses) > 1 else [""]
        return [f"{name} {group}".strip() for name in names for group in groups]

    def _series(self, position: int, group: int, responses: int) -> int | None:
        """The number of the series for a group of the response at this position; None if there is only one."""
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

    def _places(self, part: _RecordSet, against: str) -> Floats:
        """Where the records fall along the chart, with a row for each response."""
        if against == "ycalc":
            return part.calculated[self.responses]
        if against == "column" and self.column_values is not None:
            x = self.column_values[part.records.numbers - 1]
        elif against == "order":
            x = part.records.numbers.astype(float)
        else:
            x = part.records.x[self.x_index or 0]
        return np.broadcast_to(x, (len(self.responses), len(x)))

    def _measured(self, part: _RecordSet) -> Floats:
        return np.array([part.records.y[i] for i in self.responses])

    def _cursor_points(
        self, places: list[Floats], heights: list[list[Floats]], responses: list[int], variable: str
    ) -> CursorPoints:
        """All the records, part by part and then response by response. `heights` has each plot's tables."""

        def flat(tables: list[Floats]) -> Floats:
            return tables[0].ravel() if len(tables) == 1 else np.concatenate([each.ravel() for each in tables])

        pairs = [(part, i) for part in self.parts for i in responses]
        series = [part.groups + len(self.choices) * k for part in self.parts for k in range(len(responses))]
        return CursorPoints(
            numbers=np.concatenate([part.records.numbers for part, _ in pairs]),
            x=flat(places),
            heights=np.array(list(map(flat, heights))),
            y=np.concatenate([part.records.y[i] for part, i in pairs]),
            residuals=np.concatenate([part.records.y[i] - part.calculated[i] for part, i in pairs]),
            omitted=np.concatenate([np.full(len(part.records), part.style is Style.OMITTED) for part, _ in pairs]),
            series=np.concatenate(series),
            labels=self._labels(responses, list(self.choices)),
            variable=variable,
            groups=list(self.choices),
        )

    def fit(self, with_fit: bool = True) -> Chart:
        """The data with the curve, above the residuals; or the residuals alone."""
        # With several X and none chosen, YCALC stands in for X.
        usual_axis = "ycalc" if self.x_index is None else "x"
        has_lost_column = self.view.against == "column" and self.column_values is None
        against = usual_axis if self.view.against == "x" or has_lost_column else self.view.against
        x_label = {"order": "record", "ycalc": "YCALC", "column": self.view.column}.get(
            against
        ) or self.problem.x_names[self.x_index or 0]
        view = self.view._replace(log_x=self.view.log_x and against != "order")
        places = [self._places(part, against) for part in self.parts]
        xs = [row for table in places for row in table]
        zoom = zoom_range(view, xs, is_x=against == usual_axis)

        plots, heights = [], []
        legend = self._legend(self.responses)
        shows_data = with_fit or not self.has_residuals
        if shows_data:
            measured = [self._measured(part) for part in self.parts]
            layers = self._scatter(list(zip(places, measured, strict=True))) + self._error_bars(places[0])
            model, entries = self._model(against, places[0], zoom or _span(view, xs), view.log_x)
            plots.append(Plot(self._response_names, layers + model, view.log_y))
            heights.append(measured)
            legend += entries
        if self.has_residuals:
            residuals = [part.residuals[self.responses] for part in self.parts]
            plots.append(self._residual_plot(places, residuals, zoom))
            heights.append(residuals)
        title = f"{self._subject(shows_data)} against {x_label}"
        points = self._cursor_points(places, heights, self.responses, x_label if against == "x" else "")
        return Chart(title, plots, x_label, legend, zoom, view.log_x, whole_x=against == "order", points=points)

    @property
    def _response_names(self) -> str:
        return ", ".join(self.problem.response_names[i] for i in self.responses)

    def _subject(self, shows_data: bool) -> str:
        """What the chart of the fit shows, for its title."""
        name, count = self._response_names, len(self.problem.counts)
        if len(self.responses) < count:
            name += f" ({self.responses[0] + 1} of {count})"
        if not shows_data:
            return f"{self._residuals_label} of {name}"
        return f"{name} and {self._residuals_label}" if self.has_residuals else name

    def _residual_plot(self, places: list[Floats], residuals: list[Floats], zoom: Range | None) -> Plot:
        """A plot that is scaled to the fitted records in view."""
        inside = (places[0] >= zoom[0]) & (places[0] <= zoom[1]) if zoom else slice(None)
        layers = self._scatter(list(zip(places, residuals, strict=True)))
        return Plot(self._residuals_label, layers, reach=_reach(residuals[0][inside].ravel()))

    def _error_bars(self, places: Floats) -> list[Layer]:
        records = self.parts[0].records
        if len(records) > _MOST_BARS:
            return []
        layers = []
        for i, x in zip(self.responses, places, strict=True):
            y, sigma = records.y[i], records.sigma_y[i]
            if np.any(sigma != 1):
                layers.append(Layer(Style.ERROR, x, y - sigma, y + sigma))
        return layers

    def _grid(self, places: Floats, ends: Range, log_x: bool) -> Floats:
        """Where the curve is worked out."""
        if not self._has_curve_between_records:
            return np.unique(places)
        return np.geomspace(*ends, _CURVE_POINTS) if log_x and ends[0] > 0 else np.linspace(*ends, _CURVE_POINTS)

    def _model(self, against: str, places: Floats, ends: Range, log_x: bool) -> tuple[list[Layer], list[LegendEntry]]:
        """The calculated Y: as curves where it is a function of the axis alone, and otherwise as points."""
        grid = self._grid(places, ends, log_x)
        from_starts = "" if self.solution else " from the starts"
        if against == "ycalc":
            return [Layer(Style.CURVE, grid, grid)], [LegendEntry(Style.CURVE, None, f"Y = YCALC{from_starts}")]
        if against in ("order", "column") or len(self.problem.records.x) > 1:
            calculated = self.parts[0].calculated
            layers = [Layer(Style.CALCULATED, x, calculated[i]) for i, x in zip(self.responses, places, strict=True)]
            return layers, [LegendEntry(Style.CALCULATED, None, f"calculated{from_starts}")]
        layers, entries = self._fitted_curves(self.solution, grid) if self.solution else ([], [])
        if self.view.shows_starts or not self.solution:
            layers += self._other_curves(Style.START, self.unfitted, self.unfitted.start, grid)
            entries.append(LegendEntry(Style.START, None, "starts"))
        if self.view.ghost and self.previous and self.previous.solution.point:
            ghosts = self._other_curves(Style.GHOST, self.previous.problem, self.previous.solution.values, grid)
            if ghosts:
                layers += ghosts
                entries.append(LegendEntry(Style.GHOST, None, "last fit"))
        return layers, entries

    def _other_curves(self, style: Style, problem: Problem, values: Floats, grid: Floats) -> list[Layer]:
        """The curves of another problem, where it is about the same X and Y."""
        problem = problem.precise()
        names = [self.problem.response_names[i] for i in self.responses]
        rows = [i for i, name in enumerate(problem.response_names) if name in names]
        is_alike = problem.x_names == self.problem.x_names
        choices = _drawn_groups(problem, curve.group_choices(problem), self.group) if is_alike else []
        tables = (problem.calculate(values, curve.points_at(problem, [grid], choice)) for choice in choices)
        return [Layer(style, grid, table[i]) for table in tables for i in rows]

    def _fitted_curves(self, solution: Solution, grid: Floats) -> tuple[list[Layer], list[LegendEntry]]:
        """Each curve with its band. A lone curve has its components too."""
        problem = self.problem
        layers, entries = [], []
        for group, choice in enumerate(self.drawn):
            points = curve.points_at(problem, [grid], choice)
            fitted = curve.curve_through(solution, problem, points)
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
        """The second response against the first, for the parts of a complex number.

        An imaginary part that is mostly below zero is turned up, as in a Nyquist plot.
        """
        problem, view = self.problem, self.view
        if len(problem.counts) < 2:
            return Chart("Y against Y", excuse="This chart needs two responses, such as a real and an imaginary part.")
        sign = -1 if np.nanmedian(problem.records.y[1]) < 0 else 1
        x_label, y_label = problem.response_names[:2]
        if sign < 0:
            y_label = f"-{y_label}"
        tables = [(part.records.y[0][None], sign * part.records.y[1][None]) for part in self.parts]
        layers = self._scatter(tables)
        if self.solution and len(problem.records.x) == 1 and self._has_curve_between_records:
            known = np.unique(problem.records.x[0])
            # The records' own spacing, which is often logarithmic, serves the curve best.
            grid = np.interp(np.linspace(0, len(known) - 1, _CURVE_POINTS), np.arange(len(known)), known)
            for group, choice in enumerate(self.drawn):
                x, y, *_ = problem.calculate(self.solution.values, curve.points_at(problem, [grid], choice))
                layers.append(Layer(Style.CURVE, x, sign * y, None, self._series(0, group, 1)))
        else:
            calculated = self.parts[0].calculated
            layers.append(Layer(Style.CALCULATED, calculated[0], sign * calculated[1]))
        points = self._cursor_points([x for x, _ in tables], [[y for _, y in tables]], [1], "")
        zoom = zoom_range(view, [x[0] for x, _ in tables], is_x=False)
        plots = [Plot(y_label, layers, view.log_y)]
        return Chart(f"{y_label} against {x_label}", plots, x_label, self._legend([1]), zoom, view.log_x, points=points)

    def residual_map(self) -> Chart:
        """The records over two X, marked by the sign of the residual, and by whether its size is over the RMS."""
        problem, i = self.problem, self.responses[0]
        if len(problem.records.x) < 2 or not self.has_residuals:
            return Chart("Map of the residuals", excuse="This chart needs a fit with two X.")
        first = self.x_index or 0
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
        places = [part.records.x[first][None] for part in self.parts]
        heights = [part.records.x[second][None] for part in self.parts]
        subject = "Distances" if problem.spec.is_implicit_curve else f"Residuals of {problem.response_names[i]}"
        title = f"{subject} over {y_label} and {x_label}"
        if self.group:
            title += f" in {self.group}"
        plots = [Plot(y_label, layers, self.view.log_y)]
        points = self._cursor_points(places, [heights], [i], x_label)
        return Chart(title, plots, x_label, legend, zoom_range(self.view, [x]), self.view.log_x, points=points)
