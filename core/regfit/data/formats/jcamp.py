"""JCAMP-DX spectra -> tables: pairs, and rows of Y with their factors, in plain or compressed digits.

In compressed digits, a letter stands for a number's sign and first digit, and also says what the number is: a Y (the
standard's SQZ form), the difference from the Y before (DIF), or how many times the last of those occurs (DUP).
"""

import math
import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from regfit.data.several_tables import choose, entry
from regfit.data.table import Reading, Table
from regfit.data.text.source import Line, Source
from regfit.support import caps
from regfit.support.arrays import Floats
from regfit.support.errors import InputError, Place

_SIGNATURE = re.compile(r"(?im)^\s*##\s*(?:JCAMP[- ]?DX|XYDATA|XYPOINTS|PEAK ?TABLE)\s*=")
_SIGNATURE_CHARACTERS = 20_000
# For a rough count of a block's points before it is read.
_CHARACTERS_PER_POINT = 8
# A few characters can repeat a value without end, so repeats have a cap of their own.
_MOST_POINTS = caps.RECORDS // 10
_LABEL = re.compile(r"\s*##([^=]*)=(.*)")
_DATA = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = rf"{_PLAIN}(?:[Ee][+-]?[0-9]+)?"
# E is also a compressed 5, so among compressed digits an exponent needs its sign and two digits.
_PLAIN_TOKEN = re.compile(rf"{_NUMBER}|[^\s,;]")
_PACKED_TOKEN = re.compile(rf"[@%A-Za-s][0-9]*\.?[0-9]*|{_PLAIN}(?:[Ee][+-][0-9]{{2}}(?=\s))?|[^\s,;]")
_IS_PACKED = re.compile(r"[@%A-DF-Za-df-s]|(?<![0-9.])[Ee]|(?:^|\s)[+-]?[0-9]+[Ee][0-9]", re.MULTILINE)


def _first_digits(from_zero: str, from_minus_one: str) -> dict[str, str]:
    positive = {letter: str(digit) for digit, letter in enumerate(from_zero)}
    negative = {letter: str(-digit) for digit, letter in enumerate(from_minus_one, 1)}
    return positive | negative


_VALUES = _first_digits("@ABCDEFGHI", "abcdefghi")
_DIFFERENCES = _first_digits("%JKLMNOPQR", "jklmnopqr")
_REPEATS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}


class _DataBlock(NamedTuple):
    """The labels in force at a table of data, the form that it declares, and its lines."""

    labels: Mapping[str, str]
    form: str
    place: Place
    lines: list[Line]


def _is_jcamp(source: Source) -> bool:
    return source.text.lstrip()[:2] in ("##", "$$") and bool(_SIGNATURE.search(source.text, 0, _SIGNATURE_CHARACTERS))


def read_jcamp(source: Source, reading: Reading) -> Table | None:
    if not _is_jcamp(source):
        return None
    blocks = [block for block in _blocks(source) if block.lines]
    if not blocks:
        raise InputError("is a JCAMP-DX file with no spectrum or table of peaks in it", Place(source.name))
    titles = (" ".join(filter(None, map(block.labels.get, ("TITLE", "PAGE")))) for block in blocks)
    entries = [
        entry(
            title, sum(len(line) for _, line in block.lines) // _CHARACTERS_PER_POINT, partial(_table, block, reading)
        )
        for title, block in zip(titles, blocks, strict=True)
    ]
    return choose(entries, source.name, reading)


def _blocks(source: Source) -> list[_DataBlock]:
    blocks: list[_DataBlock] = []
    labels: dict[str, str] = {}
    open_block = None
    for number, text in enumerate(source.text.split("\n"), source.first_line):
        line = text.partition("$$")[0]
        if label := _LABEL.match(line):
            key = re.sub(r"[-\s/_]", "", label[1]).upper()
            if key == "TITLE":  # it starts another spectrum
                labels = {}
            labels[key] = label[2].strip()
            open_block = None
            if key in _DATA:
                form = label[2].replace(" ", "").upper()
                open_block = _DataBlock(dict(labels), form, Place(source.name, number, 1, text), [])
                blocks.append(open_block)
        elif open_block and line.strip():
            open_block.lines.append((number, line))
    return blocks


class _Axis(NamedTuple):
    heading: str
    factor: float
    first: float | None
    last: float | None
    points: float | None


def _axis(block: _DataBlock, symbol: str, letter: str) -> _Axis:
    """A variable's facts, which are in labels of their own, or in lists with a place for each symbol."""
    labels = block.labels
    symbols = [each.strip().upper() for each in labels.get("SYMBOL", "").split(",")]

    def said(own: str, listed: str) -> str:
        if symbol not in symbols:
            return labels.get(own, "").replace(",", ".")
        items = labels.get(listed, "").split(",")
        position = symbols.index(symbol)
        return items[position].strip() if position < len(items) else ""

    def number(own: str, listed: str) -> float | None:
        if text := said(own, listed):
            if not re.fullmatch(_NUMBER, text) or math.isinf(float(text)):
                raise InputError(f"##{listed if symbol in symbols else own}={text[:30]} is not a number", block.place)
            return float(text)
        return None

    name = said("", "VARNAME").replace("/", " ") or letter.lower()
    unit = said(f"{letter}UNITS", "UNITS")
    first = number(f"FIRST{letter}", "FIRST")
    last = number(f"LAST{letter}", "LAST")
    points = number("NPOINTS", "VARDIM")
    factor = number(f"{letter}FACTOR", "FACTOR") or 1.0
    return _Axis(f"{name} ({unit})" if unit else name, factor, first, last, points)


def _shows_decimal_commas(text: str, form: str) -> bool:
    """Whether rows of Y are written as 1,5 2,5. Among pairs, that would be two points."""
    return "++" in form and "." not in text and bool(re.search(r"[0-9],[0-9]+\s+[-+]?[0-9]+,[0-9]", text))


def _table(block: _DataBlock, reading: Reading) -> Table:
    text = "\n".join(line for _, line in block.lines)
    if reading.decimal == "," or _shows_decimal_commas(text, block.form):
        with_points = [(number, re.sub(r"(?<=[0-9]),(?=[0-9])", ".", line)) for number, line in block.lines]
        block = block._replace(lines=with_points)
    if rows := re.match(r"\((\w+)\+\+\((\w+)\.\.", block.form):
        x_axis, y_axis = _axis(block, rows[1], "X"), _axis(block, rows[2], "Y")
        x, y, lines = _rows(block, x_axis, bool(_IS_PACKED.search(text)))
    elif pairs := re.match(r"\((X)([A-Z])(W?)(?:\.\.\w+)?\)", block.form):
        x_axis, y_axis = _axis(block, pairs[1], "X"), _axis(block, pairs[2], "Y")
        x, y, lines = _pairs(block, x_axis, 2 + len(pairs[3]))
    else:
        raise InputError(f"the JCAMP-DX form {block.form[:30]} cannot be read", block.place, "Export it as CSV.")
    if x_axis.points and len(y) != x_axis.points:
        raise InputError(
            f"has {len(y):,} points, but says that it has {x_axis.points:,.0f}", block.place, "It may be cut short."
        )
    name = block.place.file
    with np.errstate(all="ignore"):
        return Table(
            name,
            [x, y * y_axis.factor],
            [[x_axis.heading, y_axis.heading]],
            reading,
            locate=lambda row, _: Place(name, lines[row]),
        )


def _plain(token: str, place: Place) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise InputError(f"{token[:20]} is not a number in JCAMP-DX", place) from None


def _pairs(block: _DataBlock, x_axis: _Axis, size: int) -> tuple[Floats, Floats, list[int]]:
    found = [
        (_plain(token, Place(block.place.file, number, 1, line)), number)
        for number, line in block.lines
        for token in _PLAIN_TOKEN.findall(line)
    ]
    if len(found) % size or not found:
        raise InputError("the last point is not whole", Place(block.place.file, block.lines[-1][0]))
    values = np.array([value for value, _ in found])
    with np.errstate(all="ignore"):
        return values[::size] * x_axis.factor, values[1::size], [number for _, number in found[::size]]


def _ordinates(tokens: list[str], place: Place, most: float) -> Iterator[tuple[float, bool]]:
    """Each Y of a line, and whether it was given as a difference."""
    value, step = math.nan, None
    for k, token in enumerate(tokens):
        letter, rest = token[0], token[1:]
        times = 1.0
        if not k and (letter in _REPEATS or letter in _DIFFERENCES):
            raise InputError("this line does not start with a whole Y", place)
        if letter in _REPEATS:
            times = _plain(_REPEATS[letter] + rest, place) - 1
            if times > most:
                raise InputError("repeats a value more times than the spectrum has points", place)
        elif letter in _DIFFERENCES:
            step = _plain(_DIFFERENCES[letter] + rest, place)
        else:
            value = _plain(_VALUES.get(letter, letter) + rest, place)
            step = None
        for _ in range(int(times)):
            value += step or 0
            yield value, step is not None


def _rows(block: _DataBlock, x_axis: _Axis, is_packed: bool) -> tuple[Floats, Floats, list[int]]:
    """X, Y and each point's line, where a line has one X and then the Y of evenly spaced points."""
    y: list[float] = []
    lines: list[int] = []
    # The position of each line's first point, and its X.
    anchors: list[tuple[int, float]] = []
    # After a difference, the next line begins by saying the same Y again, as a check.
    begins_with_check = False
    most = min(x_axis.points or math.inf, _MOST_POINTS)
    token_pattern = _PACKED_TOKEN if is_packed else _PLAIN_TOKEN
    for number, line in block.lines:
        place = Place(block.place.file, number, 1, line)
        first_x, *tokens = token_pattern.findall(line) or ["?"]
        ordinates = list(_ordinates(tokens, place, most - len(y) + 1))
        if not ordinates:
            continue
        values = [value for value, _ in ordinates]
        position = len(y)
        if begins_with_check:
            check = values.pop(0)
            position -= 1
            is_closing_line = not values and number == block.lines[-1][0]
            if not is_closing_line and not math.isclose(check, y[-1], rel_tol=1e-9, abs_tol=1e-9):
                cause = f"this line's check value is {check:g}, but the line above ends at {y[-1]:g}"
                raise InputError(cause, place, "The file is damaged.")
        anchors.append((position, _plain(first_x, place) * x_axis.factor))
        y += values
        lines += [number] * len(values)
        _, begins_with_check = ordinates[-1]
    return _evenly_spaced(x_axis, anchors, len(y), block.place), np.array(y), lines


def _evenly_spaced(x_axis: _Axis, anchors: list[tuple[int, float]], count: int, place: Place) -> Floats:
    """X from the first and last that the labels give, or else from those of the first and last lines."""
    with np.errstate(all="ignore"):
        if x_axis.first is not None and x_axis.last is not None:
            return np.linspace(x_axis.first, x_axis.last, count)
        if len(anchors) < 2 or anchors[-1][0] == anchors[0][0]:
            raise InputError("does not give the first and the last X", place, "Add ##FIRSTX= and ##LASTX=.")
        (first_position, first_x), (last_position, last_x) = anchors[0], anchors[-1]
        step = (last_x - first_x) / (last_position - first_position)
        return first_x + step * np.arange(count)
