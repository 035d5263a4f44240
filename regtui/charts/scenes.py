"""A session's state -> the Plot of each chart."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from regfit.arrays import Floats
from regfit.data.records import Records
from regfit.inference import curve
from regfit.inference.solution import Solution
from regfit.par.free import numeric_ends
from regfit.problem import Problem
from regtui.charts.plot import Layer, Plot
from regtui.session.events import State, View

_CURVE_POINTS = 300
_MOST_BARS = 150
_MOST_GROUPS = 24


def main_plot(state: State) -> Plot:
    with np.errstate(all="ignore"):
        return _KINDS[state.view.chart](_Scene(state)) if state.loaded.problem else _bare_data(state)


def residual_plot(state: State) -> Plot:
    with np.errstate(all="ignore"):
        return _Scene(state).residuals() if state.loaded.problem else _unfitted("Residuals")


def _unfitted(title: str) -> Plot:
    return Plot(title, [], excuse="There is no fit yet.")


def _window(view: View, x: list[Floats], is_x: bool = True) -> tuple[float, float] | None:
    """The range of X that a zoom asks for."""
    if view.absolute or view.window == (0.0, 1.0):
        low, high = view.window
        low = _span(view, x)[0] if view.log_x and low <= 0 else low
        return (low, high) if view.absolute and is_x and low < high else None
    low, high = _span(view, x)
    ends = [low * (high / low) ** share if view.log_x else low + share * (high - low) for share in view.window]
    return ends[0], ends[1]


def _span(view: View, xs: list[Floats]) -> tuple[float, float]:
    usable = [kept for x in xs if len(kept := x[x > 0] if view.log_x else x)]
    return (float(min(map(np.fmin.reduce, usable))), float(max(map(np.fmax.reduce, usable)))) if usable else (1.0, 10.0)


def _bare_data(state: State) -> Plot:
    table, view = state.loaded.table, state.view
    if table is None:
        return Plot("Data", [], excuse="There is no data yet. Type `open` to choose a file, or `demo` for an example.")
    first, last = numeric_ends(table)
    x, y = table.numbers(first).values, table.numbers(last).values
    title = f"{table.heading(last) or 'y'} against {table.heading(first) or 'x'}"
    return Plot(title, [Layer("data", x, y)], _window(view, [x]), view.log_x, view.log_y)


class _Scene:
    """While a changed source has no fit, the charts keep the last one, unless changes wait for `fit`."""

    def __init__(self, state: State) -> None:
        assert state.loaded.problem is not None
        analysis, self.view = state.analysis, state.view
        self.posed = state.loaded.problem
        self.analysis = analysis if analysis and (state.fresh or state.busy) else None
        self.solution: Solution | None = (
            self.analysis.solution if self.analysis and self.analysis.solution.point else None
        )
        shown: Problem = self.analysis.problem if self.analysis else self.posed
        self.problem = shown.precise()
        self.i = min(self.view.response, len(shown.counts) - 1)
        self.name = shown.response_names[self.i]
        count = len(shown.records.x)
        self.k = self.view.x if self.view.x is not None and self.view.x < count else 0 if count == 1 else None
        uses = {"data": shown.records, "evaluation": shown.data.evaluation, "omitted": shown.data.omitted}
        self.parts = {style: records for style, records in uses.items() if records}

    def calculated(self, records: Records) -> Floats:
        if self.solution and records is self.problem.records:
            table = self.solution.calculated
        else:
            table = self.problem.calculate(self.solution.values if self.solution else self.problem.start, records)
        calculated: Floats = table[self.i]
        return calculated

    def weighted(self) -> Floats:
        assert self.solution is not None
        present = ~np.isnan(self.problem.records.y[self.i])
        residuals: Floats = self.problem.residuals(self.solution.values)[self.i][present]
        return residuals

    def key(self) -> str:
        return "".join(
            f", {mark}"
            for style, mark in (("omitted", "x left out"), ("evaluation", "e evaluation"))
            if style in self.parts
        )

    def fit(self) -> Plot:
        view, k, records = self.view, self.k, self.problem.records
        layers = [
            Layer(style, self.calculated(part) if k is None else part.x[k], part.y[self.i])
            for style, part in self.parts.items()
        ]
        window = _window(view, [layer.x for layer in layers])
        ends = window or _span(view, [layer.x for layer in layers])
        title = f"{self.name}{'' if k is None else ' against ' + self.problem.x_names[k]}"
        sigma = records.sigma_y[self.i]
        if len(records) <= _MOST_BARS and not np.all(np.equal(sigma, 1)):
            layers.append(Layer("error", layers[0].x, layers[0].y - sigma, layers[0].y + sigma))
        if k is None:
            title = f"Observed against calculated {title}" + ("" if self.solution else ", from the starts")
            layers.append(Layer("curve", np.linspace(*ends, 200), np.linspace(*ends, 200)))
        elif len(records.x) > 1:
            title += ", + calculated"
            layers.append(Layer("calculated", records.x[k], self.calculated(records)))
        else:
            grid = (
                np.geomspace(*ends, _CURVE_POINTS) if view.log_x and ends[0] > 0 else np.linspace(*ends, _CURVE_POINTS)
            )
            curves = self.curves(grid)
            styles = {layer.style for layer in curves}
            title += f", {self.problem.spec.statistics.confidence:g}% band" * ("band" in styles)
            title += ", + starts" * ("start" in styles)
            layers += curves
        return Plot(title + self.key(), layers, window, view.log_x, view.log_y)

    def curves(self, grid: Floats) -> list[Layer]:
        layers, solution = [], self.solution
        posed = self.posed.precise()
        if (self.view.shows_starts or not solution) and len(posed.records.x) == 1 and self.i < len(posed.counts):
            choice = next(iter(curve.group_choices(posed).values()))
            layers.append(
                Layer("start", grid, posed.calculate(posed.start, curve.points_at(posed, [grid], choice))[self.i])
            )
        for choice in list(curve.group_choices(self.problem).values())[:_MOST_GROUPS] if solution else ():
            assert solution is not None
            fitted = curve.curve_through(solution, self.problem, curve.points_at(self.problem, [grid], choice))
            layers.append(Layer("curve", grid, fitted.ycalc[self.i]))
            if self.view.band and solution.at_minimum and np.isfinite(fitted.sigma).any():
                layers += [Layer("band", grid, end[self.i]) for end in fitted.confidence(solution.coverage_factor)]
        return layers

    def residuals(self) -> Plot:
        if not self.solution:
            return _unfitted("Residuals")
        view, k = self.view, self.k
        against = "ycalc" if view.against == "x" and k is None else view.against
        weighs = (
            self.problem.spec.noise.follows_curve or not np.all(np.equal(self.problem.records.sigma_y[self.i], 1))
        ) and not self.problem.records.has_x_errors
        layers = []
        for style, part in self.parts.items():
            calculated = self.calculated(part)
            x = part.x[k or 0] if against == "x" else calculated if against == "ycalc" else part.numbers.astype(float)
            gaps = part.y[self.i] - calculated
            if self.problem.spec.noise.poisson:
                gaps = self.problem.noise.residuals(self.problem.model, self.solution.values, part)[self.i]
            elif weighs:
                gaps /= self.problem.noise.sigma_y(part, np.broadcast_to(calculated, (len(part.y), len(part))))[self.i]
            layers.append(Layer(style, x, gaps))
        across = {"order": "record", "ycalc": "YCALC"}.get(against) or self.problem.x_names[k or 0]
        whose = f" of {self.name}" if len(self.problem.counts) > 1 else ""
        title = (
            f"{'Deviance residuals' if self.problem.spec.noise.poisson else 'Residuals' + ' / sigma' * weighs}{whose}"
        )
        title += f" against {across}"
        window = _window(view, [layer.x for layer in layers], against == ("ycalc" if k is None else "x"))
        by_order = against == "order"
        return Plot(title + self.key(), layers, window, view.log_x and not by_order, zero_line=True, whole_x=by_order)

    def histogram(self) -> Plot:
        if not self.solution:
            return _unfitted("Histogram of the residuals")
        residuals = self.weighted()
        if not np.ptp(residuals) > 1e-12 * np.abs(residuals).max():
            return Plot("Histogram of the residuals", [], excuse="The residuals are all the same.")
        counts, edges = np.histogram(residuals, min(max(round(math.sqrt(len(residuals))), 4), 30))
        x = np.linspace(edges[0], edges[-1], 600)
        heights = counts[np.minimum(np.searchsorted(edges, x, side="right") - 1, len(counts) - 1)].astype(float)
        spread = float(residuals.std())
        peak = len(residuals) * (edges[1] - edges[0]) / (spread * math.sqrt(2 * math.pi))
        bell = peak * np.exp(-0.5 * ((x - residuals.mean()) / spread) ** 2)
        bars = Layer("bar", x[heights > 0], np.zeros(np.count_nonzero(heights)), heights[heights > 0])
        return Plot("Histogram of the weighted residuals, + normal", [bars, Layer("start", x, bell)])

    def normal(self) -> Plot:
        if not self.solution:
            return _unfitted("Normal plot of the residuals")
        residuals = np.sort(self.weighted())
        count = len(residuals)
        # Every point of the tails, and a sample of the middle.
        tail = np.geomspace(1, count, 400).astype(np.intp) - 1
        ranks = np.unique(np.concatenate([tail, count - 1 - tail, np.linspace(0, count - 1, 200).astype(np.intp)]))
        quantiles = np.array([NormalDist().inv_cdf((rank + 0.625) / (count + 0.25)) for rank in ranks.tolist()])
        line = Layer("curve", quantiles, residuals.mean() + residuals.std() * quantiles)
        return Plot("Weighted residuals against normal quantiles", [line, Layer("data", quantiles, residuals[ranks])])

    def iterations(self) -> Plot:
        if not self.analysis:
            return _unfitted("S by iteration")
        s = np.array([row.s_per_dof for row in self.analysis.solution.iterations])
        steps = np.arange(float(len(s)))
        layers = [Layer("trace", steps, s), Layer("data", steps, s)]
        return Plot("S/(N-P) by iteration", layers, log_y=bool(np.nan_to_num(s).any()), whole_x=True)

    def profile(self) -> Plot:
        found = self.analysis.profiles.get(self.view.profiled) if self.analysis else None
        if not (found and found.trace and self.solution):
            return Plot("Profile", [], excuse="For this fit's profile, type: chart profile UNKNOWN")
        values, s = np.array([pair for pair in found.trace if math.isfinite(pair[1])]).T
        reach = np.nan_to_num(30 * self.solution.sigmas[self.view.profiled], nan=math.inf)
        reach = math.inf if self.view.profiled in self.solution.gaps else reach
        near = np.abs(values - self.solution.values[self.view.profiled]) <= reach
        level = self.solution.s + self.solution.coverage_factor**2 * self.solution.variances.s
        limit = Layer("guide", values[near][[0, -1]], np.array([level, level]))
        low, high = found.interval
        title = f"S against {self.problem.names[self.view.profiled]}: interval {low:.5g} to {high:.5g}"
        return Plot(title, [limit, Layer("trace", values[near], s[near])])


_KINDS: dict[str, Callable[[_Scene], Plot]] = {
    "fit": _Scene.fit,
    "histogram": _Scene.histogram,
    "normal": _Scene.normal,
    "iterations": _Scene.iterations,
    "profile": _Scene.profile,
}
