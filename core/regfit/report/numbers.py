"""Numbers and tables as text. A number keeps at least six significant digits at any size."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from regfit.support.errors import printable

WIDTH = 79
UNDETERMINED = "n/a"


def show(value: float, sigma: float = math.nan, most: int = 12, least: int = 0) -> str:
    """REGRESS's five decimals where they suffice. A small sigma adds digits, up to `most` but not under `least`."""
    if not math.isfinite(value):
        return UNDETERMINED if math.isnan(value) else "inf" if value > 0 else "-inf"
    # With no digit that is sure or needed, it is only the rounding of a zero.
    if value == 0 or not (most or least):
        return "0.00000"
    power = int(f"{value:.5e}".partition("e")[2])
    digits = 6 + power if 0 <= power < 3 else 3 + power if 3 <= power < 6 else 6
    if 0 < sigma < math.inf:
        digits = max(digits, power - math.floor(math.log10(sigma)) + 2)
    digits = max(min(digits, most), least, 1)
    return f"{value:.{digits - 1 - power}f}" if -4 <= power < digits else f"{value:.{digits - 1}e}"


def rounded(value: float, sigma: float, most: int = 12, least: int = 0) -> tuple[str, str]:
    """A value to the place of its sigma's second digit, with from `least` to `most` digits; and that sigma."""
    if not (math.isfinite(value) and 0 < sigma < math.inf):
        text = (
            f"{value:.{max(min(most, 6), least, 1)}g}"
            if math.isfinite(value) and (most or least)
            else show(value, most=0)
        )
        return text, "0" if sigma == 0 else show(sigma)
    own = math.floor(math.log10(float(f"{sigma:.1e}"))) - 1
    power = math.floor(math.log10(abs(value))) if value else own
    place = min(max(own, power + 1 - most) if most else own, power + 1 - least if least else math.inf)
    largest = max(power, own + 1)
    if -4 <= largest < 6 or (largest >= 6 and place <= 0):
        error = f"{round(sigma, -own):.{max(-own, 0)}f}" if own > -9 else f"{sigma:.1e}"
        return f"{round(value, -int(place)) + 0.0:.{max(-int(place), 0)}f}", error
    exponent = f"e{largest}"
    error = f"{sigma / 10.0**largest:.{largest - own}f}{exponent}" if largest - own < 6 else f"{sigma:.1e}"
    return f"{value / 10.0**largest:.{max(largest - int(place), 0)}f}{exponent}", error


def show_datum(value: float) -> str:
    """A number of the data, with the digits that tell it from its neighbours, as in a timestamp."""
    text = show(value)
    if not math.isfinite(value) or float(text) == value:
        return text
    was_typed = float(f"{value:.11g}") == value
    return f"{value:.13g}" if was_typed or abs(value) >= 1e3 else text


def brief(value: float, digits: int = 4) -> str:
    return UNDETERMINED if math.isnan(value) else f"{value:.{digits}g}"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0, gap: int = 3) -> list[str]:
    """Aligned columns; the first `left` of them are aligned left."""
    cells = [[printable(cell) for cell in row] for row in [headings, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    blanks = " " * (gap if sum(widths) + gap * len(widths) <= WIDTH else 2)
    return [
        blanks.join(
            c.ljust(w) if k < left else c.rjust(w) for k, (c, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


def paragraph(text: str, first: str = "", width: int = WIDTH) -> list[str]:
    indent = " " * len(first)
    return textwrap.wrap(printable(text), width, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False)
