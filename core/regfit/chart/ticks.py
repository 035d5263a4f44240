"""Round ticks with short labels, for values of any size and any offset."""

import math
from typing import NamedTuple

# Every how many decades, and at which multiples of a decade.
_LOG_SPACINGS = [(1, (1, 2, 5)), (1, (1, 3)), *((stride, (1,)) for stride in (1, 2, 3, 5, 10, 20, 50, 100, 300))]


class Ticks(NamedTuple):
    """Where the values are large and close together, the labels count from `origin`."""

    positions: list[float]
    labels: list[str]
    origin: str = ""


def _label(value: float, step: float, largest: float) -> str:
    if value == 0:
        return "0"
    place = math.floor(math.log10(step) + 1e-9)
    if 1e-3 <= largest < 1e6:
        return f"{value:.{max(-place, 0)}f}"
    mantissa, power = f"{value:.{max(math.floor(math.log10(abs(value)) + 1e-9) - place, 0)}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.') if '.' in mantissa else mantissa}e{int(power)}"


def linear_ticks(low: float, high: float, most: int, whole: bool = False) -> Ticks:
    """At a step of 1, 2 or 5 times a power of ten. `most` is exceeded only where one tick would give no scale."""
    unit = 10.0 ** math.floor(math.log10((high - low) / most) - 1)
    steps = [unit * factor * decade for decade in (1, 10, 100, 1000) for factor in (1, 2, 5)]
    steps = [step for step in steps if step >= 1 or not whole] or [1.0]
    counts = [math.floor(high / step) - math.ceil(low / step) + 1 for step in steps]
    chosen = next((k for k, count in enumerate(counts) if count <= most), len(steps) - 1)
    step = steps[chosen - 1 if counts[chosen] < 2 and chosen else chosen]
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    largest, base = max(abs(low), abs(high)), 0
    if largest > 3e4 * step:
        base = multiples.start // 100 * 100
    origin = _label(base * step, 100 * step, largest) if base else ""
    if origin and 1e6 <= largest < 1e15 and len(plain := f"{base * step:.0f}") <= len(origin) + 3 and step >= 0.01:
        origin = plain
    largest = (multiples.stop - base) * step if base else largest
    return Ticks([k * step for k in multiples], [_label((k - base) * step, step, largest) for k in multiples], origin)


def log_ticks(low: float, high: float, most: int) -> Ticks:
    """For an axis whose ends are given as logarithms to base ten."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    marks: list[tuple[int, int]] = []
    for stride, factors in _LOG_SPACINGS:
        fewer = [(f, d) for d in decades if d % stride == 0 for f in factors if low <= d + math.log10(f) <= high]
        marks = fewer if len(fewer) >= 2 else marks
        if len(fewer) <= most:
            break
    if not marks:
        ticks = linear_ticks(10**low, 10**high, most)
        return ticks._replace(positions=[math.log10(position) for position in ticks.positions])
    labels = [f"{f * 10.0**d:g}" if -4 < d < 5 else f"{f}e{d}" for f, d in marks]
    return Ticks([d + math.log10(f) for f, d in marks], labels)
