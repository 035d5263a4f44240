"""Whether the residuals scatter more in one place than the weights allow: along an axis, in a group or in a response.

The variances of two sets of studentized residuals are put to an F test (Goldfeld and Quandt, 1965).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regfit.diagnostics.residual_tests.residuals import MANY_RECORDS, Along, Part, PlainFits, Test
from regfit.support.arrays import Floats, Mask
from regfit.support.distributions import f_surely_likelier, log_f_tail

# A smaller ratio of sigmas does the fit little harm, however sure it is.
_HARMFUL_RATIO = 1.5
# The ends of an axis are compared only with this many degrees of freedom.
_FEWEST_DOF = 16
# The sigma is given as a power of YCALC only if the logarithm of YCALC differs by this much between the ends.
_LEAST_LOG_RISE = 0.2
# Other axes keep this part of their log p. Where both explain it, YCALC is the likelier cause, and has a remedy.
_BESIDE_CALCULATED = 0.8
# Past this share of the total S, the others' S would be lost in taking one part's from it.
_NEARLY_ALL = 0.999
# A plain fit has two axes with two comparisons each, and each is two-sided.
_PLAIN_TAILS = 8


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
    for part in parts:
        if not part.group and part.dof >= _FEWEST_DOF:
            yield from _along_axes(part)
    # Whole responses are compared with each other, and so are the groups that one unknown makes of one response.
    families: dict[tuple[int, int] | None, list[Part]] = {}
    for part in parts:
        family = (part.response, part.group[0]) if part.group else None
        families.setdefault(family, []).append(part)
    for fellows in families.values():
        if len(fellows) > 1:
            yield from _each_against_others(fellows)


def surely_pass(fits: PlainFits, chance: float) -> Mask:
    """Which of the fits surely pass this test, at the level `chance`."""
    count = fits.r.shape[1]
    passes = np.ones(len(fits.r), dtype=bool)
    if fits.dof < _FEWEST_DOF:
        return passes
    by_size = np.argsort(np.abs(fits.calculated), kind="stable")
    along_x = [fits.r**2, 1 - fits.leverage]
    along_curve = [np.take_along_axis(each, by_size, axis=1) for each in along_x]
    for squares, freedom in (along_x, along_curve):
        for high, low in _ends(count):
            high_variance = squares[:, high].sum(axis=1) / freedom[:, high].sum(axis=1)
            low_variance = squares[:, low].sum(axis=1) / freedom[:, low].sum(axis=1)
            high_count = squares[:, high].shape[1]
            low_count = squares[:, low].shape[1]
            passes &= high_variance < low_variance * _surely_passing_ratio(chance, high_count, low_count)
            passes &= low_variance < high_variance * _surely_passing_ratio(chance, low_count, high_count)
    return passes


def _surely_passing_ratio(chance: float, count: int, other_count: int) -> float:
    """A ratio of the variances of two sets of records, below which there is no alarm."""
    # A set has no more degrees of freedom than records, and with more an F is only less likely.
    just_harmless = 0.99 * _HARMFUL_RATIO**2
    return max(f_surely_likelier(chance / _PLAIN_TAILS, count, other_count), just_harmless)


def _ends(count: int) -> list[tuple[slice, slice]]:
    """The high and the low records of each comparison: a quarter against the opposite half."""
    quarter = count // 4
    return [(slice(-quarter, None), slice(2 * quarter)), (slice(2 * quarter, None), slice(quarter))]


def _compared(s: float, dof: float, other_s: float, other_dof: float) -> tuple[float, float]:
    """The log of the two-sided chance, and the ratio of the sigmas."""
    if not (s > 0 and other_s > 0 and min(dof, other_dof) >= 1):
        return 0.0, 1.0
    f = (s / dof) / (other_s / other_dof)
    if max(f, 1 / f) < _HARMFUL_RATIO**2:
        return 0.0, math.sqrt(f)
    log_tail = log_f_tail(f, dof, other_dof) if f > 1 else log_f_tail(1 / f, other_dof, dof)
    return math.log(2) + log_tail, math.sqrt(f)


def _each_against_others(fellows: list[Part]) -> Iterator[Test[ScatterChanges | ScatterDiffers]]:
    total_s = math.fsum(part.s for part in fellows)
    total_dof = math.fsum(part.dof for part in fellows)
    for part in fellows:
        if part.s < _NEARLY_ALL * total_s:
            others_s = total_s - part.s
        else:
            others_s = sum(each.s for each in fellows if each is not part)
        log_p, ratio = _compared(part.s, part.dof, others_s, total_dof - part.dof)
        # Of two, one is enough to name.
        if len(fellows) > 2 or ratio > 1:
            yield Test(log_p, part.response, ScatterDiffers(part, fellows, ratio))


def _along_axes(part: Part) -> Iterator[Test[ScatterChanges | ScatterDiffers]]:
    sample = slice(None, None, len(part.r) // MANY_RECORDS + 1)
    squares = part.r[sample] ** 2
    freedom = np.ones(len(squares)) if part.leverage is None else 1 - part.leverage[sample]
    calculated = np.abs(part.values(Along.CALCULATED)[sample])
    other_axes = [axis.along for axis in part.axes if axis.along is not Along.CALCULATED]
    # Where Y is constant, YCALC is the residual itself.
    is_y_constant = part.solution.problem.records.is_constant(part.response)
    for along in other_axes if is_y_constant else [Along.CALCULATED, *other_axes]:
        values = calculated if along is Along.CALCULATED else part.values(along)[sample]
        if values.min() == values.max():
            continue
        order = np.argsort(values, kind="stable")
        for high_end, low_end in _ends(len(values)):
            high, low = order[high_end], order[low_end]
            high_s, high_dof = float(squares[high].sum()), float(freedom[high].sum())
            low_s, low_dof = float(squares[low].sum()), float(freedom[low].sum())
            log_p, ratio = _compared(high_s, high_dof, low_s, low_dof)
            power = _power_of_curve(ratio, calculated[high], calculated[low]) if log_p else math.nan
            if along is not Along.CALCULATED:
                log_p *= _BESIDE_CALCULATED
            yield Test(log_p, part.response, ScatterChanges(part, along, ratio, power))


def _power_of_curve(ratio: float, high: Floats, low: Floats) -> float:
    """The power of YCALC that gives this ratio of sigmas between its high and low values; NaN if they are too alike."""
    log_rise = float(np.log(high.mean() / low.mean()))
    return math.log(ratio) / log_rise if _LEAST_LOG_RISE < abs(log_rise) < math.inf else math.nan
