"""Whether the residuals scatter more in one place than the weights allow: along an axis, in a group or in a response.

The variances of two sets of studentized residuals are put to an F test (Goldfeld and Quandt, 1965).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import LARGE, Along, Part, Plain, Test
from regfit.support.arrays import Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail

# A smaller ratio of sigmas does the fit little harm, however sure it is.
_MATTERS = 1.5
_FEWEST = 16


class ScatterChanges(NamedTuple):
    """The sigma at the high end of the axis is `ratio` times that at the low. It goes as YCALC to the `power`."""

    part: Part
    along: int | Along
    ratio: float
    power: float


class ScatterDiffers(NamedTuple):
    """The `part` scatters `ratio` times as much as its `fellows`."""

    part: Part
    fellows: list[Part]
    ratio: float


def tests(parts: list[Part]) -> Iterator[Test[ScatterChanges | ScatterDiffers]]:
    wholes = [part for part in parts if not part.group]
    for part in wholes:
        if part.dof >= _FEWEST:
            yield from _along_axes(part)
    families: dict[tuple[int, int] | None, list[Part]] = {}
    for part in parts:
        families.setdefault(part.group and (part.response, part.group[0]), []).append(part)
    for fellows in (each for each in families.values() if len(each) > 1):
        s, dof = math.fsum(part.s for part in fellows), math.fsum(part.dof for part in fellows)
        for part in fellows:
            # The difference loses the others' S where this part's is all but the whole.
            others = s - part.s if part.s < 0.999 * s else sum(each.s for each in fellows if each is not part)
            log_p, ratio = _compared(part.s, part.dof, others, dof - part.dof)
            # Of two, one is enough to name.
            if len(fellows) > 2 or ratio > 1:
                yield Test(log_p, part.response, ScatterDiffers(part, fellows, ratio))


def surely_pass(fits: Plain, chance: float) -> Mask:
    """A set of records has no more degrees of freedom than members, and with more an F is only less likely."""
    passes, count = np.ones(len(fits.r), dtype=bool), fits.r.shape[1]
    by_size = np.argsort(np.abs(fits.calculated), kind="stable")
    along_x = fits.r**2, 1 - fits.leverage
    for squares, freedom in (along_x, [np.take_along_axis(each, by_size, axis=1) for each in along_x]):
        for ends in _ends(count) if fits.dof >= _FEWEST else ():
            variances = [
                (squares[:, end].sum(axis=1) / freedom[:, end].sum(axis=1), len(range(count)[end])) for end in ends
            ]
            for (larger, size), (smaller, other_size) in (variances, variances[::-1]):
                # There are four tests, each on two sides.
                passes &= larger < smaller * max(f_surely_likelier(chance / 8, size, other_size), 0.99 * _MATTERS**2)
    return passes


def _ends(count: int) -> list[tuple[slice, slice]]:
    """The high and the low records of each comparison: a quarter against the opposite half."""
    quarter = count // 4
    return [(slice(-quarter, None), slice(2 * quarter)), (slice(2 * quarter, None), slice(quarter))]


def _compared(s: float, dof: float, other_s: float, other_dof: float) -> tuple[float, float]:
    """The log of the two-sided chance, and the ratio of the sigmas."""
    f = (s / dof) / (other_s / other_dof) if s > 0 and other_s > 0 and min(dof, other_dof) >= 1 else 1.0
    if max(f, 1 / f) < _MATTERS**2:
        return 0.0, math.sqrt(f)
    return math.log(2) + (log_f_tail(f, dof, other_dof) if f > 1 else log_f_tail(1 / f, other_dof, dof)), math.sqrt(f)


def _along_axes(part: Part) -> Iterator[Test[ScatterChanges | ScatterDiffers]]:
    sample = slice(None, None, len(part.r) // LARGE + 1)
    squares, calculated = part.r[sample] ** 2, np.abs(part.values(Along.CALCULATED)[sample])
    freedom = np.ones(len(squares)) if part.leverage is None else 1 - part.leverage[sample]
    for along in [Along.CALCULATED, *(axis.along for axis in part.axes if axis.along is not Along.CALCULATED)]:
        values = calculated if along is Along.CALCULATED else part.values(along)[sample]
        if values.min() == values.max():
            continue
        order = np.argsort(values, kind="stable")
        for high, low in ((order[one], order[other]) for one, other in _ends(len(values))):
            log_p, ratio = _compared(*(float(each[rows].sum()) for rows in (high, low) for each in (squares, freedom)))
            rise = float(np.log(calculated[high].mean() / calculated[low].mean())) if log_p else 0.0
            power = math.log(ratio) / rise if 0.2 < abs(rise) < math.inf else math.nan
            # Where both explain it, YCALC is the likelier cause, and has a remedy.
            yield Test(
                log_p * (1 if along is Along.CALCULATED else 0.8),
                part.response,
                ScatterChanges(part, along, ratio, power),
            )
