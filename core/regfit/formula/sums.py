"""The values of INTEGRAL, CONV and BROADEN, for all records at once.

    INTEGRAL(f, u, a, b) = the integral of f(u) from a to b
    BROADEN(f, sigma)    = the integral of f(u) g(x - u) over all u, for a Gaussian g of unit area
    CONV(f, kernel)      = the sum over j of weight_j f(x - place_j)

`quadrature.py` turns f into point masses, which an INTEGRAL adds up and a BROADEN spreads under each record's
Gaussian. Where many records have the same parameters, `convolution.py` does the sums of the last two by FFT.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from regfit.formula import quadrature
from regfit.formula.convolution import EVERY_DIGIT, NEAR_LATTICE, ROUGH, Kernel, gaussians, on_lattice, totals
from regfit.formula.derivative import JUMPING, gradient, is_straight, zero_at_switch
from regfit.formula.quadrature import Mark, Masses, RowFunction
from regfit.formula.tree import DUMMY, Node, SumBody, apply, leading_count, walk
from regfit.support.arrays import Floats, Ints, Mask

# The type of `codegen.array_function`, which is passed in because that module imports this one.
Compile = Callable[[tuple[Node, ...]], Callable[[Mapping[str, Any]], tuple[Any, ...]]]

# An exponential is 1 or 0 beside its inverse, to the last digit, past this exponent.
_EXPONENT = 36.0
_EXPONENTIALS = ("EXP", "EXPM1", "TANH", "COSH", "ERF", "ERFC", "NORMCDF")
# The points of the grid on which an INTEGRAL's range, and a cell of a BROADEN, is searched for its marks.
_GRID_OF_RANGE = 65
_GRID_OF_CELL = 5

# A Gaussian is cut off at this many sigmas, and the range under it is integrated in cells of this many.
_REACH = 11
_CELL = 2
_CELLS_EACH_SIDE = math.ceil(_REACH / _CELL)
_CELLS_A_RECORD = 2 * _CELLS_EACH_SIDE + 1
# Further than this many sigmas from zero, X has too few digits to resolve the Gaussian.
_MOST_SIGMAS = 1e12
# A BROADEN goes by FFT for more records than this, on a lattice with so many points a sigma, and so many terms.
_FEW_TO_BROADEN = 100
_POINTS_A_SIGMA = 4
_TERMS_OF_GAUSSIAN = 12

# A CONV goes by FFT for more pairs of a record and a place than this, and for so many records alike or more.
_FEW_PAIRS = 20_000
_FEWEST_TO_CONVOLVE = 8
# The furthest that a record may lie along the kernel's lattice, in steps, which caps the FFT's size.
_MOST_STEPS = 1e7
# Within this part of a step of the lattice, f itself serves. Further off, its series has so many terms.
_ON_LATTICE = 1e-10
_TERMS_OFF_LATTICE = 3

# The sizes of the chunks that cap the memory used.
_INTEGRALS_AT_ONCE = 2000
_BROADENED_AT_ONCE = 200
_SPREAD_AT_ONCE = 500
_PAIRS_AT_ONCE = 200_000
# With more records than this to a set of parameters, a BROADEN takes all at once, since they share cells.
_WELL_SHARED = 16


class _MarkTrees(NamedTuple):
    """A `quadrature.Mark` before its parameters have values."""

    g: Node
    slope: Node
    is_linear: bool
    speed: Node | None
    is_exponent: bool


def _zero_at_marks(node: Node) -> list[Node]:
    """Functions that are zero where an operation switches, or where an exponential begins or ceases to matter."""
    if g := zero_at_switch(node):
        return [g]
    if node.op in _EXPONENTIALS:
        exponent = apply("RE", *node.args) if node.is_complex else node.args[0]
        return [exponent + _EXPONENT, exponent - _EXPONENT]
    return []


def _marks_of(body: SumBody) -> list[_MarkTrees]:
    """Where the range of a body is to be cut, inner operations first."""
    nodes = [node for node in walk([body.tree]) if DUMMY in node.names]
    exponents = {g for node in nodes if node.op in _EXPONENTIALS for g in _zero_at_marks(node)}
    jumps = {g for node in nodes if node.op in JUMPING for g in _zero_at_marks(node)}
    marks = []
    for g in dict.fromkeys(g for node in nodes for g in _zero_at_marks(node)):
        slopes = gradient(g, [DUMMY, body.jumps_by])
        is_moving_jump = g in jumps and body.jumps_by in g.names
        speed = -slopes[body.jumps_by] / slopes[DUMMY] if is_moving_jump else None
        marks.append(_MarkTrees(g, slopes[DUMMY], is_straight(g, DUMMY), speed, g in exponents))
    return marks


class BodySum:
    """Evaluates one INTEGRAL, CONV or BROADEN. Generated code calls it with the values and its node's arguments.

    In its methods, `known` has the body's parameters, the kernels and the flags of `convolution.py`.
    """

    def __init__(self, op: str, body: SumBody, compile: Compile) -> None:
        self.op = op
        self.body = body
        self.compile = compile
        self.marks = [] if op == "CONV" else _marks_of(body)
        # The body, and those of its derivatives that have been needed.
        self.series = [body.tree]

    def __call__(self, values: Mapping[str, Any], *args: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, args))
        count = leading_count(self.op)
        leading = [np.broadcast_to(np.asarray(arg, dtype=float), shape).ravel() for arg in args[:count]]
        known = {name: value for name, value in values.items() if name[0] == "@"}
        for k, parameter in enumerate(args[count:]):
            known[f"P{k}"] = np.broadcast_to(parameter, shape).ravel() if np.ndim(parameter) else parameter
        result = np.full(len(leading[0]), np.nan, complex if self.body.tree.is_complex else float)
        with np.errstate(all="ignore"):
            if self.op == "CONV":
                self._convolve(result, known, *leading)
            elif self.op == "INTEGRAL":
                self._integrate(result, known, *leading)
            else:
                self._broaden(result, known, *leading)
        return result.reshape(shape)[()]

    def _function(self, tree: Node, known: Mapping[str, Any], records: Ints) -> RowFunction:
        """The tree as a function of its variable. Each owner has the parameters of one of the records."""
        compiled = self.compile((tree,))
        varying = [name for name in tree.names if np.ndim(known.get(name, 0))]

        def function(u: Floats, owners: Ints) -> Any:
            own = {name: known[name][records[owners], None] for name in varying}
            return np.broadcast_to(compiled({**known, **own, DUMMY: u})[0], u.shape)

        return function

    def _masses(self, known: Mapping[str, Any], records: Ints, lower: Floats, upper: Floats, points: int) -> Masses:
        def function(tree: Node) -> RowFunction:
            return self._function(tree, known, records)

        marks = [
            Mark(function(g), function(slope), is_linear, function(speed) if speed else None, is_exponent)
            for g, slope, is_linear, speed, is_exponent in self.marks
        ]
        if self.body.jumps_by:
            return quadrature.jumps(function(self.body.tree), marks, lower, upper, points)
        return quadrature.masses(function(self.body.tree), marks, lower, upper, points, ROUGH in known)

    def _integrate(self, result: Any, known: Mapping[str, Any], lower: Floats, upper: Floats) -> None:
        low, high = np.minimum(lower, upper), np.maximum(lower, upper)
        signs = np.where(lower > upper, -1, 1)
        defined = np.flatnonzero(low <= high)
        for rows in _chunks(defined, _INTEGRALS_AT_ONCE):
            owners, _, weights = self._masses(known, rows, low[rows], high[rows], _GRID_OF_RANGE)
            result[rows] = totals(owners, weights.sum(axis=1), len(rows)) * signs[rows]

    def _broaden(self, result: Any, known: Mapping[str, Any], x: Floats, sigma: Floats) -> None:
        """Integrate f in cells. Records with the same parameters share theirs, so it is done once for them all."""
        sigma = np.abs(sigma)
        usable = np.flatnonzero(np.isfinite(sigma) & (np.abs(x) < _MOST_SIGMAS * sigma))
        groups = _groups(known, usable, sigma)
        group_count = groups.max(initial=0) + 1
        at_once = len(usable) if len(usable) > _WELL_SHARED * group_count else _BROADENED_AT_ONCE
        for rows in _chunks(usable, at_once):
            group = groups[np.searchsorted(usable, rows)]
            homes = np.floor(x[rows] / (_CELL * sigma[rows])).astype(np.intp)
            cells, users, firsts = _shared_cells(homes, group)
            widths = _CELL * sigma[rows[users]]
            masses = self._masses(known, rows[users], cells * widths, (cells + 1) * widths, _GRID_OF_CELL)
            result[rows] = self._spread(masses, x[rows], sigma[rows], firsts, known, is_shared=not group.any())

    def _spread(
        self, masses: Masses, x: Floats, sigma: Floats, firsts: Ints, known: Mapping[str, Any], is_shared: bool
    ) -> Any:
        """Each record's sum of the masses times its Gaussian, over the cells that it reaches from its first."""
        order = self.body.order
        is_dense = is_shared and len(x) > _FEW_TO_BROADEN and np.ptp(x) < len(x) * sigma[0]
        if is_dense and len(masses.owners):
            width = float(sigma[0])
            result, is_inexact = on_lattice(
                x - x[0],
                masses.places.ravel() - x[0],
                masses.weights.ravel(),
                width / _POINTS_A_SIGMA,
                lambda lags: gaussians(lags, width, order, _TERMS_OF_GAUSSIAN),
            )
            rows = _to_redo(is_inexact, known)
        else:
            result = np.zeros(len(x), masses.weights.dtype)
            rows = np.arange(len(x))
        # In the order of their cells, each record's panels are one run.
        by_cell = np.argsort(masses.owners, kind="stable")
        cells = masses.owners[by_cell]
        starts = np.searchsorted(cells, firsts)
        lengths = np.searchsorted(cells, firsts + _CELLS_A_RECORD) - starts
        for part in _chunks(rows, _SPREAD_AT_ONCE):
            owners, positions = _runs(starts[part], lengths[part])
            panels, records = by_cell[positions], part[owners]
            (bell,) = gaussians(x[records, None] - masses.places[panels], sigma[records, None], order, 1)
            result[part] = totals(owners, (bell * masses.weights[panels]).sum(axis=1), len(part))
        return result

    def _convolve(self, result: Any, known: Mapping[str, Any], x: Floats) -> None:
        """Sum by FFT for the records on the kernel's lattice that share their parameters, and directly for the rest."""
        kernel: Kernel = known[self.body.column]
        is_left = np.ones(len(x), dtype=bool)
        if kernel.step and len(x) * len(kernel.places) > _FEW_PAIRS:
            steps = (x - kernel.origin) / kernel.step
            near = np.flatnonzero((np.abs(steps - np.rint(steps)) <= NEAR_LATTICE) & (np.abs(steps) < _MOST_STEPS))
            groups = _groups(known, near)
            for group in np.flatnonzero(np.bincount(groups) >= _FEWEST_TO_CONVOLVE).tolist():
                rows = near[groups == group]
                result[rows], is_inexact = self._by_fft(kernel, known, x[rows], rows[:1])
                is_left[rows] = False
                is_left[rows[_to_redo(is_inexact, known)]] = True
        f = self._function(self.body.tree, known, np.arange(len(x)))
        for rows in _chunks(np.flatnonzero(is_left), _PAIRS_AT_ONCE // len(kernel.places) + 1):
            result[rows] = f(x[rows, None] - kernel.places, rows) @ kernel.weights

    def _by_fft(self, kernel: Kernel, known: Mapping[str, Any], x: Floats, record: Ints) -> tuple[Any, Any]:
        """The convolution with the parameters of one record, and which of its values are inexact."""
        x = x - kernel.origin
        places = kernel.places - kernel.origin
        step = kernel.step
        is_on_lattice = all(np.abs(each / step - np.rint(each / step)).max() < _ON_LATTICE for each in (x, places))
        terms = 1 if is_on_lattice else _TERMS_OFF_LATTICE
        while len(self.series) < terms:
            self.series.append(gradient(self.series[-1], [DUMMY])[DUMMY])

        def derivatives(lags: Floats) -> list[Any]:
            functions = (self._function(tree, known, record) for tree in self.series[:terms])
            f, *slopes = (function(lags[None], np.zeros(1, dtype=np.intp))[0] for function in functions)
            return [f, *(np.where(np.isfinite(each), each, 0.0) for each in slopes)]

        return on_lattice(x, places, kernel.weights, step, derivatives)


def _shared_cells(homes: Ints, groups: Ints) -> tuple[Ints, Ints, Ints]:
    """The cells that records reach from the `homes` that they lie in, listed once for each group, in rising order.

    Gives each cell's place along X, in widths of a cell; a record that reaches it; and, for each record,
    the position in the list of the first cell that it reaches.
    """
    order = np.lexsort((homes, groups))
    is_same_group = np.diff(groups[order]) == 0
    new_cells = np.where(is_same_group, np.minimum(np.diff(homes[order]), _CELLS_A_RECORD), _CELLS_A_RECORD)
    firsts = np.empty(len(homes), dtype=np.intp)
    firsts[order] = np.append(0, np.cumsum(new_cells))
    positions = np.arange(firsts.max() + _CELLS_A_RECORD)
    users = order[np.searchsorted(firsts[order], positions, side="right") - 1]
    cells = homes[users] - _CELLS_EACH_SIDE + positions - firsts[users]
    return cells, users, firsts


def _runs(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive whole numbers, end to end: the run that each number belongs to, and the numbers."""
    owners = np.repeat(np.arange(len(starts)), lengths)
    earlier = np.cumsum(lengths) - lengths
    return owners, np.arange(len(owners)) + np.repeat(starts - earlier, lengths)


def _to_redo(is_inexact: Mask, known: Mapping[str, Any]) -> Ints:
    """The results of an FFT that must be summed directly after all."""
    if ROUGH not in known and (known.get(EVERY_DIGIT) or is_inexact.all()):
        return np.flatnonzero(is_inexact)
    return np.zeros(0, dtype=np.intp)


def _groups(known: Mapping[str, Any], rows: Ints, *others: Floats) -> Ints:
    """A number for each row, the same for those whose parameters are the same."""
    arrays = [each[rows] for each in (*known.values(), *others) if isinstance(each, np.ndarray) and each.ndim]
    varying = [each for each in arrays if (each != each[:1]).any()]
    if not varying:
        return np.zeros(len(rows), dtype=np.intp)
    _, groups = np.unique(np.column_stack(varying), axis=0, return_inverse=True)
    return groups.ravel()


def _chunks(rows: Ints, size: int) -> list[Ints]:
    return [rows[k : k + size] for k in range(0, len(rows), max(size, 1))]
