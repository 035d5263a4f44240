"""Round ticks with short labels, for values of any size and any offset."""

import math
from typing import NamedTuple

# Every how many decades, and at which multiples of a decade.
_LOG_SPACINGS = [(1, (1, 2, 5)), (1, (1, 3)), *((stride, (1,)) for stride in (1, 2, 3, 5, 10, 20, 50, 100, 300))]
# Where the values are over this many steps from zero, the labels count from an origin, to stay short.
_FAR_FROM_ZERO = 3e4
# The origin is a multiple of this many steps.
_ORIGIN_STEPS = 100


class Ticks(NamedTuple):
    """The ticks of an axis. Where the values are large and close together, the labels count from `origin`."""

    positions: list[float]
    labels: list[str]
    origin: str = ""


def _power_of_ten(value: float) -> int:
    # The addition keeps a power of ten that was rounded down from falling into the decade below.
    return math.floor(math.log10(value) + 1e-9)


def _label(value: float, step: float, largest: float) -> str:
    """A value to the place of the step. The `largest` on the axis decides whether all have exponents."""
    if value == 0:
        return "0"
    place = _power_of_ten(step)
    if 1e-3 <= largest < 1e6:
        return f"{value:.{max(-place, 0)}f}"
    decimals = max(_power_of_ten(abs(value)) - place, 0)
    mantissa, power = f"{value:.{decimals}e}".split("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    return f"{mantissa}e{int(power)}"


def _step(low: float, high: float, most: int, whole: bool) -> float:
    """The least round step that gives no more than `most` ticks, or the one before if that gives under two."""
    unit = 10.0 ** math.floor(math.log10((high - low) / most) - 1)
    steps = [unit * factor * decade for decade in (1, 10, 100, 1000) for factor in (1, 2, 5)]
    if whole:
        steps = [step for step in steps if step >= 1] or [1.0]
    counts = [math.floor(high / step) - math.ceil(low / step) + 1 for step in steps]
    chosen = next((k for k, count in enumerate(counts) if count <= most), len(steps) - 1)
    if counts[chosen] < 2 and chosen > 0:
        chosen -= 1
    return steps[chosen]


def _origin_label(origin: float, step: float, largest: float) -> str:
    """The origin as a label. One with an exponent gives way to a whole number that is exact and hardly longer."""
    label = _label(origin, _ORIGIN_STEPS * step, largest)
    whole = f"{origin:.0f}"
    is_exact = step >= 0.01 and largest < 1e15
    if largest >= 1e6 and is_exact and len(whole) <= len(label) + 3:
        return whole
    return label


def linear_ticks(low: float, high: float, most: int, whole: bool = False) -> Ticks:
    """Ticks at 1, 2 or 5 times a power of ten apart. `most` is exceeded only where one tick would give no scale."""
    step = _step(low, high, most, whole)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    largest = max(abs(low), abs(high))
    base, origin = 0, ""
    if largest > _FAR_FROM_ZERO * step:
        base = multiples.start // _ORIGIN_STEPS * _ORIGIN_STEPS
    if base:
        origin = _origin_label(base * step, step, largest)
        largest = (multiples.stop - base) * step
    return Ticks([k * step for k in multiples], [_label((k - base) * step, step, largest) for k in multiples], origin)


def log_ticks(low: float, high: float, most: int) -> Ticks:
    """Ticks for an axis whose ends are given as logarithms to base ten."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    marks: list[tuple[int, int]] = []
    for stride, factors in _LOG_SPACINGS:
        spaced = [(factor, decade) for decade in decades if decade % stride == 0 for factor in factors]
        inside = [(factor, decade) for factor, decade in spaced if low <= decade + math.log10(factor) <= high]
        if len(inside) >= 2:
            marks = inside
        if len(inside) <= most:
            break
    # The axis is too short to hold two round values.
    if not marks:
        ticks = linear_ticks(10**low, 10**high, most)
        return ticks._replace(positions=[math.log10(position) for position in ticks.positions])
    labels = [f"{factor * 10.0**decade:g}" if -4 < decade < 5 else f"{factor}e{decade}" for factor, decade in marks]
    return Ticks([decade + math.log10(factor) for factor, decade in marks], labels)
