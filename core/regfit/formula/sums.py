"""The values of INTEGRAL, CONV and BROADEN, for all records at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from regfit.formula import quadrature
from regfit.formula.convolution import EVERY_DIGIT, NEAR_LATTICE, ROUGH, Kernel, gaussians, on_lattice, totals
from regfit.formula.derivative import JUMPING, gradient, is_straight, zero_at_switch
from regfit.formula.quadrature import Curve, Mark, Masses
from regfit.formula.tree import DUMMY, Node, SumBody, apply, walk
from regfit.support.arrays import Floats, Ints

Compile = Callable[[tuple[Node, ...]], Callable[[Mapping[str, Any]], tuple[Any, ...]]]

# An exponential is 1 or 0 beside its inverse, to the last digit, past this exponent.
_EXPONENT = 36.0
# A Gaussian is cut off at this many sigmas, and the range under it is integrated in cells of this many.
_REACH, _CELL = 11, 2
_TERMS_OF_GAUSSIAN = 12
_ROWS_AT_ONCE = 2000
_PAIRS_AT_ONCE = 200_000
_FEW_PAIRS = 20_000


def _marks(node: Node) -> list[Node]:
    if g := zero_at_switch(node):
        return [g]
    if node.op in ("EXP", "EXPM1", "TANH", "COSH", "ERF", "ERFC", "NORMCDF"):
        exponent = apply("RE", *node.args) if node.is_complex else node.args[0]
        return [exponent + _EXPONENT, exponent - _EXPONENT]
    return []


class BodySum:
    """Called with the values in force and the arguments of its node."""

    def __init__(self, op: str, body: SumBody, compile: Compile) -> None:
        self.op, self.body, self.compile = op, body, compile
        jumping: dict[Node, bool] = {}
        self.exponents = {g for node in walk([body.tree]) if not zero_at_switch(node) for g in _marks(node)}
        for node in walk([body.tree]) if op != "CONV" else ():
            for g in _marks(node) if DUMMY in node.names else ():
                jumping[g] = jumping.get(g, False) or (node.op in JUMPING and body.jumps_by in g.names)
        self.marks = []
        for g, jumps in jumping.items():
            slopes = gradient(g, [DUMMY, body.jumps_by])
            self.marks.append(
                (g, slopes[DUMMY], is_straight(g, DUMMY), -slopes[body.jumps_by] / slopes[DUMMY] if jumps else None)
            )
        self.series = [body.tree]

    def __call__(self, values: Mapping[str, Any], *args: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, args))
        count = 1 if self.op == "CONV" else 2
        leading = [np.broadcast_to(np.asarray(arg, dtype=float), shape).ravel() for arg in args[:count]]
        known = {name: value for name, value in values.items() if name[0] == "@"}
        known |= {
            f"P{k}": np.broadcast_to(arg, shape).ravel() if np.ndim(arg) else arg for k, arg in enumerate(args[count:])
        }
        result = np.full(len(leading[0]), np.nan, complex if self.body.tree.is_complex else float)
        with np.errstate(all="ignore"):
            if self.op == "CONV":
                self._convolve(result, known, *leading)
            else:
                (self._integrate if self.op == "INTEGRAL" else self._broaden)(result, known, *leading)
        return result.reshape(shape)[()]

    def _curve(self, tree: Node, known: Mapping[str, Any], records: Ints) -> Curve:
        """The tree as a function of its variable. Each owner has the parameters of one of the records."""
        function, varying = self.compile((tree,)), [name for name in tree.names if np.ndim(known.get(name, 0))]

        def curve(u: Floats, owners: Ints) -> Any:
            own = {name: known[name][records[owners], None] for name in varying}
            return np.broadcast_to(function({**known, **own, DUMMY: u})[0], u.shape)

        return curve

    def _masses(self, known: Mapping[str, Any], records: Ints, lower: Floats, upper: Floats, points: int) -> Masses:
        def curve(tree: Node) -> Curve:
            return self._curve(tree, known, records)

        marks = [
            Mark(curve(g), curve(slope), linear, curve(speed) if speed else None, g in self.exponents)
            for g, slope, linear, speed in self.marks
        ]
        if self.body.jumps_by:
            return quadrature.jumps(curve(self.body.tree), marks, lower, upper, points)
        return quadrature.masses(curve(self.body.tree), marks, lower, upper, points, ROUGH in known)

    def _integrate(self, result: Any, known: Mapping[str, Any], lower: Floats, upper: Floats) -> None:
        low, high = np.minimum(lower, upper), np.maximum(lower, upper)
        for rows in _chunks(np.flatnonzero(low <= high), _ROWS_AT_ONCE):
            owners, _, weights = self._masses(known, rows, low[rows], high[rows], 65)
            result[rows] = totals(owners, weights.sum(axis=1), len(rows)) * np.where(lower > upper, -1, 1)[rows]

    def _broaden(self, result: Any, known: Mapping[str, Any], x: Floats, sigma: Floats) -> None:
        """Records with the same parameters share their cells, so f is integrated once for them all."""
        sigma = np.abs(sigma)
        usable = np.flatnonzero(np.isfinite(sigma) & (np.abs(x) < 1e12 * sigma))
        groups = _groups(known, usable, sigma)
        for rows in _chunks(
            usable, len(usable) if len(usable) > 16 * (groups.max(initial=0) + 1) else _ROWS_AT_ONCE // 10
        ):
            group = groups[np.searchsorted(usable, rows)]
            homes = np.floor(x[rows] / (_CELL * sigma[rows])).astype(np.intp)
            reach = -(-_REACH // _CELL)
            # Cells are numbered along each group in turn, with one number for each that some record reaches.
            order = np.lexsort((homes, group))
            strides = np.where(
                np.diff(group[order]) == 0, np.minimum(np.diff(homes[order]), 2 * reach + 1), 2 * reach + 1
            )
            firsts = np.empty(len(rows), dtype=np.intp)
            firsts[order] = np.append(0, np.cumsum(strides))
            numbers = np.arange(firsts.max() + 2 * reach + 1)
            users = order[np.searchsorted(firsts[order], numbers, side="right") - 1]
            cells, widths = homes[users] - reach + numbers - firsts[users], _CELL * sigma[rows[users]]
            found = self._masses(known, rows[users], cells * widths, (cells + 1) * widths, 5)
            result[rows] = self._spread(found, x[rows], sigma[rows], firsts, 2 * reach + 1, known, not group.any())

    def _spread(
        self,
        found: Masses,
        x: Floats,
        sigma: Floats,
        firsts: Ints,
        span: int,
        known: Mapping[str, Any],
        is_shared: bool,
    ) -> Any:
        """Each record's sum of the masses times its Gaussian, over the `span` cells from its first."""
        result, rows, order = np.zeros(len(x), found.weights.dtype), np.arange(len(x)), self.body.order
        if is_shared and len(x) > 100 and len(found.owners) and np.ptp(x) < len(x) * sigma[0]:
            width = float(sigma[0])
            result, doubtful = on_lattice(
                x - x[0],
                found.places.ravel() - x[0],
                found.weights.ravel(),
                width / 4,
                lambda lags: gaussians(lags, width, order, _TERMS_OF_GAUSSIAN),
            )
            rows = _to_redo(doubtful, known)
        ranks = np.argsort(found.owners, kind="stable")
        starts, ends = (np.searchsorted(found.owners[ranks], firsts + k) for k in (0, span))
        for part in _chunks(rows, _ROWS_AT_ONCE // 4):
            counts = (ends - starts)[part]
            owners = np.repeat(np.arange(len(part)), counts)
            panels = ranks[np.arange(len(owners)) + np.repeat(starts[part] - np.cumsum(counts) + counts, counts)]
            (bell,) = gaussians(x[part[owners], None] - found.places[panels], sigma[part[owners], None], order, 1)
            result[part] = totals(owners, (bell * found.weights[panels]).sum(axis=1), len(part))
        return result

    def _convolve(self, result: Any, known: Mapping[str, Any], x: Floats) -> None:
        response: Kernel = known[self.body.column]
        everyone = np.arange(len(x))
        is_left = np.ones(len(x), dtype=bool)
        if response.step and len(x) * len(response.places) > _FEW_PAIRS:
            steps = (x - response.origin) / response.step
            near = np.flatnonzero((np.abs(steps - np.rint(steps)) <= NEAR_LATTICE) & (np.abs(steps) < 1e7))
            groups = _groups(known, near)
            for rows in (near[groups == k] for k in np.flatnonzero(np.bincount(groups) >= 8).tolist()):
                result[rows], doubtful = self._by_fft(response, known, x[rows], rows[:1])
                is_left[rows] = False
                is_left[rows[_to_redo(doubtful, known)]] = True
        f = self._curve(self.body.tree, known, everyone)
        for rows in _chunks(everyone[is_left], _PAIRS_AT_ONCE // len(response.places) + 1):
            result[rows] = f(x[rows, None] - response.places, rows) @ response.weights

    def _by_fft(self, response: Kernel, known: Mapping[str, Any], x: Floats, record: Ints) -> tuple[Any, Any]:
        x, places, step = x - response.origin, response.places - response.origin, response.step
        is_exact = all(np.abs(each / step - np.rint(each / step)).max() < 1e-10 for each in (x, places))
        while len(self.series) < 3 and not is_exact:
            self.series.append(gradient(self.series[-1], [DUMMY])[DUMMY])

        def derivatives(lags: Floats) -> list[Any]:
            curves = (self._curve(tree, known, record) for tree in self.series[: 1 if is_exact else 3])
            f, *slopes = (curve(lags[None], np.zeros(1, dtype=np.intp))[0] for curve in curves)
            return [f, *(np.where(np.isfinite(each), each, 0.0) for each in slopes)]

        return on_lattice(x, places, response.weights, step, derivatives)


def _to_redo(doubtful: Any, known: Mapping[str, Any]) -> Ints:
    """The results of an FFT that must be summed directly after all."""
    return np.flatnonzero(doubtful & (ROUGH not in known and bool(known.get(EVERY_DIGIT) or doubtful.all())))


def _groups(known: Mapping[str, Any], rows: Ints, *others: Floats) -> Ints:
    """A number for each row, the same for those whose parameters are the same."""
    arrays = [each[rows] for each in (*known.values(), *others) if isinstance(each, np.ndarray) and each.ndim]
    if not (varying := [each for each in arrays if (each != each[:1]).any()]):
        return np.zeros(len(rows), dtype=np.intp)
    return np.unique(np.column_stack(varying), axis=0, return_inverse=True)[1].ravel()


def _chunks(rows: Ints, size: int) -> list[Ints]:
    return [rows[k : k + size] for k in range(0, len(rows), max(size, 1))]
