"""The line on which a function of two variables is zero, by marching squares."""

from collections.abc import Callable

import numpy as np

from regfit.chart.plot import Range
from regfit.support.arrays import Floats

_GRID = 161
# A value below this part of the change across a cell is as good as zero.
_ROUNDING = 1e-6


def zero_contour(function: Callable[[Floats, Floats], Floats], x_range: Range, y_range: Range) -> tuple[Floats, Floats]:
    """The X and Y of the line's pieces, with a NaN after each."""
    x, y = np.meshgrid(np.linspace(*x_range, _GRID), np.linspace(*y_range, _GRID), indexing="ij")
    grid = np.array([x, y, function(x.ravel(), y.ravel()).reshape(x.shape)])
    # As [X, Y or value; cell; corner], going round each cell.
    corners = np.stack([grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:]], axis=-1)
    starts = corners.reshape(3, -1, 4)
    ends = np.roll(starts, -1, axis=-1)
    is_crossed = ((starts[2] > 0) != (ends[2] > 0)) & np.isfinite(starts[2]).all(axis=-1, keepdims=True)
    # A cell has two crossed sides or four, so the crossings pair off in order.
    starts, ends = starts[:, is_crossed], ends[:, is_crossed]
    crossings = starts[:2] + (ends[:2] - starts[:2]) * starts[2] / (starts[2] - ends[2])
    # The sign changes at a pole too, but there the function grows between the corners.
    nearer_end = np.minimum(np.abs(starts[2]), np.abs(ends[2]))
    is_zero = np.abs(function(*crossings)) <= nearer_end + _ROUNDING * np.abs(starts[2] - ends[2])
    pieces = crossings.reshape(2, -1, 2)[:, is_zero.reshape(-1, 2).all(axis=1)]
    return _joined(pieces.transpose(1, 2, 0), (x[1, 0] - x[0, 0], y[0, 1] - y[0, 0]))


def _joined(pieces: Floats, cell: tuple[float, float]) -> tuple[Floats, Floats]:
    """Pieces [piece, end, X or Y] chained into long lines, so that a dashed pen can follow them."""
    # Two cells find the crossing of their common side alike, to far within this part of a cell.
    places = np.round((pieces - pieces[:1, :1]) / cell, 6).tolist()
    meeting: dict[tuple[float, ...], list[tuple[int, int]]] = {}
    for k, piece in enumerate(places):
        for end, place in enumerate(piece):
            meeting.setdefault(tuple(place), []).append((k, end))
    unused = set(range(len(pieces)))
    points = []
    # A line that is not closed is begun at one of its loose ends.
    for ends in sorted(meeting.values(), key=len):
        while following := [(k, end) for k, end in ends if k in unused]:
            k, end = following[0]
            points.append(pieces[k, end])
            while following:
                k, end = following[0]
                unused.remove(k)
                points.append(pieces[k, 1 - end])
                following = [each for each in meeting[tuple(places[k][1 - end])] if each[0] in unused]
            points.append(np.full(2, np.nan))
    x, y = np.reshape(points, (-1, 2)).T
    return x, y
