"""Numbers and tables as text. A number keeps at least six significant digits at any size."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from regfit.support.errors import printable

WIDTH = 79
UNDETERMINED = "n/a"
# Below this power of ten, a number is written with an exponent.
_SMALLEST_PLAIN_POWER = -4
# From this power of ten, a number that is rounded to its sigma has an exponent, unless its units digit is sure.
_LARGE_POWER = 6
# A sigma that would need more decimals has its own exponent: beside a plain value, and beside one with an exponent.
_MOST_PLAIN_SIGMA_DECIMALS = 8
_MOST_SCALED_SIGMA_DECIMALS = 5


def show(value: float, sigma: float = math.nan, most: int = 12, least: int = 0) -> str:
    """A number as the full report prints it, with REGRESS's five decimals where they suffice.

    A small sigma adds significant digits, up to `most`. There are never fewer than `least`.
    """
    if not math.isfinite(value):
        if math.isnan(value):
            return UNDETERMINED
        return "inf" if value > 0 else "-inf"
    # With no digit that is sure or needed, it is only the rounding of a zero.
    if value == 0 or not (most or least):
        return "0.00000"
    # The power of ten of the first digit, once the value is rounded.
    power = int(f"{value:.5e}".partition("e")[2])
    if 0 <= power < 3:
        digits = power + 6  # five decimals
    elif 3 <= power < 6:
        digits = power + 3  # two decimals
    else:
        digits = 6
    if 0 < sigma < math.inf:
        to_second_digit_of_sigma = power - math.floor(math.log10(sigma)) + 2
        digits = max(digits, to_second_digit_of_sigma)
    digits = max(min(digits, most), least, 1)
    if _SMALLEST_PLAIN_POWER <= power < digits:
        return f"{value:.{digits - 1 - power}f}"
    return f"{value:.{digits - 1}e}"


def rounded(value: float, sigma: float, most: int = 12, least: int = 0) -> tuple[str, str]:
    """A value to the place of its sigma's second digit, with from `least` to `most` digits; and that sigma."""
    if not (math.isfinite(value) and 0 < sigma < math.inf):
        return _without_sigma(value, most, least), "0" if sigma == 0 else show(sigma)
    # A place is the power of ten of a last digit, and a power is that of a first.
    sigma_place = math.floor(math.log10(float(f"{sigma:.1e}"))) - 1
    value_power = math.floor(math.log10(abs(value))) if value else sigma_place
    value_place = sigma_place
    if most:
        value_place = max(value_place, value_power + 1 - most)
    if least:
        value_place = min(value_place, value_power + 1 - least)
    power = max(value_power, sigma_place + 1)
    if power >= _SMALLEST_PLAIN_POWER and (power < _LARGE_POWER or value_place <= 0):
        sigma_text = _to_place(sigma, sigma_place) if -sigma_place <= _MOST_PLAIN_SIGMA_DECIMALS else f"{sigma:.1e}"
        return _to_place(value, value_place), sigma_text
    scale = 10.0**power
    value_text = f"{value / scale:.{max(power - value_place, 0)}f}e{power}"
    sigma_decimals = power - sigma_place
    if sigma_decimals > _MOST_SCALED_SIGMA_DECIMALS:
        return value_text, f"{sigma:.1e}"
    return value_text, f"{sigma / scale:.{sigma_decimals}f}e{power}"


def _without_sigma(value: float, most: int, least: int) -> str:
    if math.isfinite(value) and (most or least):
        return f"{value:.{max(min(most, 6), least, 1)}g}"
    return show(value, most=0)


def _to_place(value: float, place: int) -> str:
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"


def show_datum(value: float) -> str:
    """A number of the data, with the digits that tell it from its neighbours, as in a timestamp."""
    text = show(value)
    if not math.isfinite(value) or float(text) == value:
        return text
    # A number that was computed seldom ends within 11 digits.
    was_typed = float(f"{value:.11g}") == value
    return f"{value:.13g}" if was_typed or abs(value) >= 1e3 else text


def brief(value: float, digits: int = 4) -> str:
    return UNDETERMINED if math.isnan(value) else f"{value:.{digits}g}"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0, gap: int = 3) -> list[str]:
    """Aligned columns; the first `left` of them are aligned left."""
    cells = [[printable(cell) for cell in row] for row in [headings, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_too_wide = sum(widths) + gap * len(widths) > WIDTH
    blanks = "  " if is_too_wide else " " * gap
    lines = []
    for row in cells:
        padded = (cell.ljust(widths[k]) if k < left else cell.rjust(widths[k]) for k, cell in enumerate(row))
        lines.append(blanks.join(padded).rstrip())
    return lines


def paragraph(text: str, first: str = "", width: int = WIDTH) -> list[str]:
    """Wrapped text. The first line starts with `first`, and the rest are indented as far."""
    indent = " " * len(first)
    return textwrap.wrap(printable(text), width, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False)
