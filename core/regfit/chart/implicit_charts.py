"""The charts of an implicit curve: the records and the curve in the plane of two columns, and their distances."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from regfit.chart.contour import zero_contour
from regfit.chart.fit_charts import FitCharts, zoom_range
from regfit.chart.plot import Chart, Layer, LegendEntry, Plot, Range, Style
from regfit.problem import Problem
from regfit.support.arrays import Floats

# The curve is drawn this part of the data's span beyond them.
_MARGIN = 0.1


def _around(values: list[Floats]) -> Range:
    joined = np.concatenate(values)
    low, high = float(np.nanmin(joined)), float(np.nanmax(joined))
    margin = _MARGIN * (high - low or abs(high) or 1.0)
    return low - margin, high + margin


class ImplicitCharts(FitCharts):
    """With other than two columns there is no plane, and the distances are drawn alone."""

    @property
    def _residuals_label(self) -> str:
        return "distance"

    def fit(self, with_fit: bool = True) -> Chart:
        names = self.problem.x_names
        across = self.x_index or 0
        by_order = self.view.against == "order"
        shows_plane = len(names) == 2 and (not self.has_residuals or (with_fit and not by_order))
        if not (shows_plane or self.has_residuals):
            return Chart("Distances", excuse="There is no fit yet.")
        against = "order" if by_order and not shows_plane else "x"
        x_label = "record" if against == "order" else names[across]
        view = self.view._replace(log_x=self.view.log_x and against == "x")
        places = [self._places(part, against) for part in self.parts]
        zoom = zoom_range(view, [table[0] for table in places], is_x=against == "x")

        plots, heights = [], []
        legend = self._legend(self.responses)
        if shows_plane:
            measured = [part.records.x[1 - across][None] for part in self.parts]
            plane, entries = self._plane_plot(across, places, measured, zoom)
            plots.append(plane)
            heights.append(measured)
            legend += entries
        if self.has_residuals:
            distances = [part.residuals for part in self.parts]
            plots.append(self._residual_plot(places, distances, zoom))
            heights.append(distances)
        title = f"{' and '.join(plot.label for plot in plots)} against {x_label}"
        points = self._cursor_points(places, heights, self.responses, x_label if against == "x" else "")
        points = points._replace(y=points.heights[0])
        return Chart(title, plots, x_label, legend, zoom, view.log_x, whole_x=against == "order", points=points)

    def _plane_plot(
        self, across: int, places: list[Floats], measured: list[Floats], zoom: Range | None
    ) -> tuple[Plot, list[LegendEntry]]:
        """The records and the curves in the plane of the two columns, and the legend of the curves."""
        x_range = zoom or _around([table[0] for table in places])
        y_range = _around([table[0] for table in measured])
        curves, entries = self._curves(across, (x_range, y_range))
        layers = self._scatter(list(zip(places, measured, strict=True))) + curves
        return Plot(self.problem.x_names[1 - across], layers, self.view.log_y), entries

    def _curves(self, across: int, window: tuple[Range, Range]) -> tuple[list[Layer], list[LegendEntry]]:
        layers, entries = [], []
        if self.solution:
            for group, (x, y) in enumerate(self._contours(self.problem, self.solution.values, across, window)):
                layers.append(Layer(Style.CURVE, x, y, None, self._series(0, group, 1)))
            if len(layers) == 1:
                entries.append(LegendEntry(Style.CURVE, None, "fit"))
        is_alike = (
            self.unfitted.x_names == self.problem.x_names and self.unfitted.data.labels == self.problem.data.labels
        )
        if (self.view.shows_starts or not self.solution) and is_alike:
            contours = self._contours(self.unfitted, self.unfitted.start, across, window)
            layers += [Layer(Style.START, x, y) for x, y in contours]
            entries.append(LegendEntry(Style.START, None, "starts"))
        return layers, entries

    def _contours(
        self, problem: Problem, a: Floats, across: int, window: tuple[Range, Range]
    ) -> list[tuple[Floats, Floats]]:
        """The curve of each group that is drawn."""
        contours = []
        for choice in self.drawn:

            def formula(x: Floats, y: Floats, choice: Mapping[int, int] = choice) -> Floats:
                copies = problem.records.take(np.zeros(len(x), dtype=np.intp))
                groups = {k: np.full(len(x), position) for k, position in choice.items()}
                points = replace(copies, x=[y, x] if across else [x, y], groups=groups)
                return np.asarray(problem.model.evaluate(a, points)[0, -1])

            contours.append(zero_contour(formula, *window))
        return contours
