"""A cursor that walks a chart's records in the order of X, and a mark at the other end of a range."""

import numpy as np

from regfit.chart.plot import Chart, CursorPoints
from regfit.report.numbers import brief

# The key for the worst residual goes round this many.
_WORST_COUNT = 10


class Cursor:
    """A place among a chart's points. It is held by its record, and so stays there through a refit or a zoom."""

    def __init__(self) -> None:
        self.points: CursorPoints | None = None
        self.mark: float | None = None
        self._window: tuple[float, float] | None = None
        self._order: np.ndarray | None = None
        self._record: tuple[int, int] | None = None
        self._position = 0

    def follow(self, chart: Chart) -> None:
        if not (chart.points and self.points and chart.points.variable == self.points.variable):
            self.mark = None
        self.points, self._window, self._order = chart.points, chart.x_range, None

    def _walk(self) -> np.ndarray:
        """The points in view, sorted only once the cursor is used."""
        points = self.points
        if points is None:
            return np.zeros(0, dtype=np.intp)
        if self._order is None:
            low, high = self._window or (-np.inf, np.inf)
            rows = np.flatnonzero((points.x >= low) & (points.x <= high) & ~np.isnan(points.y))
            self._order = order = rows[np.lexsort((points.numbers[rows], points.x[rows]))]
            number, response = self._record or (0, 0)
            groups = len(points.groups)
            same = np.flatnonzero((points.numbers[order] == number) & (points.series[order] // groups == response))
            self._position = int(same[0]) if len(same) else len(order) // 2
        return self._order

    @property
    def at(self) -> int | None:
        """The position of its point among the chart's."""
        order = self._walk()
        if not (self.points and len(order)):
            return None
        k = int(order[self._position])
        self._record = int(self.points.numbers[k]), int(self.points.series[k]) // len(self.points.groups)
        return k

    def move(self, steps: int) -> None:
        count = len(self._walk())
        self._position = max(min(self._position + steps, count - 1), 0)

    def stride(self) -> int:
        """A long step, which crosses the chart in some twenty."""
        return max(len(self._walk()) // 20, 10)

    def to_next_worst(self) -> None:
        """Go to the largest residual, or from a large one, to the next."""
        order, points = self._walk(), self.points
        if not (points and len(order)):
            return
        residuals = points.heights[-1] if len(points.heights) > 1 else points.residuals
        sizes = np.where(points.omitted, 0.0, np.nan_to_num(np.abs(residuals)))[order]
        worst = np.argsort(-sizes, kind="stable")[:_WORST_COUNT].tolist()
        rank = worst.index(self._position) + 1 if self._position in worst else 0
        self._position = worst[rank % len(worst)]

    @property
    def range(self) -> tuple[float, float] | None:
        k = self.at
        if self.mark is None or k is None or not self.points or self.mark == self.points.x[k]:
            return None
        low, high = sorted((self.mark, float(self.points.x[k])))
        return low, high

    def readout(self, x_label: str) -> str:
        k, points = self.at, self.points
        if k is None or not points:
            return ""
        parts = [f"record {points.numbers[k]}", points.labels[points.series[k]]]
        if x_label != "record":
            parts.append(f"{x_label} {points.x[k]:.10g}")
        parts += [f"Y {points.y[k]:.8g}", f"residual {brief(points.residuals[k], 3)}"]
        if points.omitted[k]:
            parts.append("left out")
        return "  ".join(filter(None, parts))
