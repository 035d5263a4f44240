"""JCAMP-DX spectra -> tables: pairs, and rows of Y with their factors, in plain or compressed digits."""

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
_LABEL = re.compile(r"\s*##([^=]*)=(.*)")
_DATA = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = rf"{_PLAIN}(?:[Ee][+-]?[0-9]+)?"
# E is also a compressed 5, so among compressed digits an exponent needs its sign and two digits.
_PLAIN_TOKEN = re.compile(rf"{_NUMBER}|[^\s,;]")
_PACKED_TOKEN = re.compile(rf"[@%A-Za-s][0-9]*\.?[0-9]*|{_PLAIN}(?:[Ee][+-][0-9]{{2}}(?=\s))?|[^\s,;]")
_IS_PACKED = re.compile(r"[@%A-DF-Za-df-s]|(?<![0-9.])[Ee]|(?:^|\s)[+-]?[0-9]+[Ee][0-9]", re.MULTILINE)
_VALUES = {letter: str(digit) for digit, letter in enumerate("@ABCDEFGHI")} | {
    letter: str(-digit) for digit, letter in enumerate("abcdefghi", 1)
}
_DIFFERENCES = {letter: str(digit) for digit, letter in enumerate("%JKLMNOPQR")} | {
    letter: str(-digit) for digit, letter in enumerate("jklmnopqr", 1)
}
_REPEATS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}


class _DataBlock(NamedTuple):
    """The labels in force at a table of data, the form that it declares, and its lines."""

    labels: Mapping[str, str]
    form: str
    place: Place
    lines: list[Line]


def _is_jcamp(source: Source) -> bool:
    return source.text.lstrip()[:2] in ("##", "$$") and bool(_SIGNATURE.search(source.text, 0, 20_000))


def read_jcamp(source: Source, reading: Reading) -> Table | None:
    if not _is_jcamp(source):
        return None
    blocks = [block for block in _blocks(source) if block.lines]
    if not blocks:
        raise InputError("is a JCAMP-DX file with no spectrum or table of peaks in it", Place(source.name))
    titles = (" ".join(filter(None, map(block.labels.get, ("TITLE", "PAGE")))) for block in blocks)
    entries = [
        entry(title, sum(len(line) for _, line in block.lines) // 8, partial(_table, block, reading))
        for title, block in zip(titles, blocks, strict=True)
    ]
    return choose(entries, source.name, reading)


def _blocks(source: Source) -> list[_DataBlock]:
    blocks, labels, lines = list[_DataBlock](), dict[str, str](), None
    for number, text in enumerate(source.text.split("\n"), source.first_line):
        line = text.partition("$$")[0]
        if label := _LABEL.match(line):
            key, lines = re.sub(r"[-\s/_]", "", label[1]).upper(), None
            labels = {**({} if key == "TITLE" else labels), key: label[2].strip()}
            if key in _DATA:
                lines = list[Line]()
                blocks.append(
                    _DataBlock(labels, label[2].replace(" ", "").upper(), Place(source.name, number, 1, text), lines)
                )
        elif lines is not None and line.strip():
            lines.append((number, line))
    return blocks


class _Axis(NamedTuple):
    heading: str
    factor: float
    first: float | None
    last: float | None
    points: float | None


def _axis(block: _DataBlock, symbol: str, letter: str) -> _Axis:
    """A variable's facts are in labels of their own, or in lists with a place for each symbol."""
    labels = block.labels
    symbols = [each.strip().upper() for each in labels.get("SYMBOL", "").split(",")]

    def said(own: str, listed: str) -> str:
        if symbol not in symbols:
            return labels.get(own, "").replace(",", ".")
        return "".join(labels.get(listed, "").split(",")[symbols.index(symbol) :][:1]).strip()

    def number(own: str, listed: str) -> float | None:
        if text := said(own, listed):
            if not re.fullmatch(_NUMBER, text) or math.isinf(float(text)):
                raise InputError(f"##{listed if symbol in symbols else own}={text[:30]} is not a number", block.place)
            return float(text)
        return None

    name = said("", "VARNAME").replace("/", " ") or letter.lower()
    unit = said(f"{letter}UNITS", "UNITS")
    facts = (number(f"FIRST{letter}", "FIRST"), number(f"LAST{letter}", "LAST"), number("NPOINTS", "VARDIM"))
    return _Axis(f"{name} ({unit})" if unit else name, number(f"{letter}FACTOR", "FACTOR") or 1.0, *facts)


def _table(block: _DataBlock, reading: Reading) -> Table:
    text = "\n".join(line for _, line in block.lines)
    if reading.decimal == "," or (
        "." not in text and re.search(r"[0-9],[0-9]+\s+[-+]?[0-9]+,[0-9]", text) and "++" in block.form
    ):
        block = block._replace(
            lines=[(number, re.sub(r"(?<=[0-9]),(?=[0-9])", ".", line)) for number, line in block.lines]
        )
    if rows := re.match(r"\((\w+)\+\+\((\w+)\.\.", block.form):
        across, up = _axis(block, rows[1], "X"), _axis(block, rows[2], "Y")
        x, y, lines = _rows(block, across, bool(_IS_PACKED.search(text)))
    elif pairs := re.match(r"\((X)([A-Z])(W?)(?:\.\.\w+)?\)", block.form):
        across, up = _axis(block, pairs[1], "X"), _axis(block, pairs[2], "Y")
        x, y, lines = _pairs(block, across, 2 + len(pairs[3]))
    else:
        raise InputError(f"the JCAMP-DX form {block.form[:30]} cannot be read", block.place, "Export it as CSV.")
    if across.points and len(y) != across.points:
        raise InputError(
            f"has {len(y):,} points, but says that it has {across.points:,.0f}", block.place, "It may be cut short."
        )
    name = block.place.file
    with np.errstate(all="ignore"):
        return Table(
            name,
            [x, y * up.factor],
            [[across.heading, up.heading]],
            reading,
            locate=lambda row, _: Place(name, lines[row]),
        )


def _plain(token: str, place: Place) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise InputError(f"{token[:20]} is not a number in JCAMP-DX", place) from None


def _pairs(block: _DataBlock, across: _Axis, size: int) -> tuple[Floats, Floats, list[int]]:
    found = [
        (_plain(token, Place(block.place.file, number, 1, line)), number)
        for number, line in block.lines
        for token in _PLAIN_TOKEN.findall(line)
    ]
    if len(found) % size or not found:
        raise InputError("the last point is not whole", Place(block.place.file, block.lines[-1][0]))
    values = np.array([value for value, _ in found])
    with np.errstate(all="ignore"):
        return values[::size] * across.factor, values[1::size], [number for _, number in found[::size]]


def _ordinates(tokens: list[str], place: Place, most: float) -> Iterator[tuple[float, bool]]:
    """Each Y of a line, and whether it was given as a difference."""
    value, step = math.nan, None
    for k, token in enumerate(tokens):
        letter, rest, times = token[0], token[1:], 1.0
        if not k and (letter in _REPEATS or letter in _DIFFERENCES):
            raise InputError("this line does not start with a whole Y", place)
        if letter in _REPEATS:
            if (times := _plain(_REPEATS[letter] + rest, place) - 1) > most:
                raise InputError("repeats a value more times than the spectrum has points", place)
        elif letter in _DIFFERENCES:
            step = _plain(_DIFFERENCES[letter] + rest, place)
        else:
            value, step = _plain(_VALUES.get(letter, letter) + rest, place), None
        for _ in range(int(times)):
            value += step or 0
            yield value, step is not None


def _rows(block: _DataBlock, across: _Axis, is_packed: bool) -> tuple[Floats, Floats, list[int]]:
    y, lines, anchors, is_checked = list[float](), list[int](), list[tuple[int, float]](), False
    most = min(across.points or math.inf, caps.RECORDS // 10)
    for number, line in block.lines:
        place = Place(block.place.file, number, 1, line)
        start, *tokens = (_PACKED_TOKEN if is_packed else _PLAIN_TOKEN).findall(line) or ["?"]
        own = list(_ordinates(tokens, place, most - len(y) + 1))
        if not own:
            continue
        # After a difference, the next line begins by saying the same Y again, as a check.
        if (
            is_checked
            and not math.isclose(own[0][0], y[-1], rel_tol=1e-9, abs_tol=1e-9)
            and (len(own) > 1 or number != block.lines[-1][0])
        ):
            raise InputError(
                f"this line's check value is {own[0][0]:g}, but the line above ends at {y[-1]:g}",
                place,
                "The file is damaged.",
            )
        anchors.append((len(y) - is_checked, _plain(start, place) * across.factor))
        y += [value for value, _ in own[is_checked:]]
        lines += [number] * (len(y) - len(lines))
        is_checked = own[-1][1]
    with np.errstate(all="ignore"):
        if across.first is not None and across.last is not None:
            return np.linspace(across.first, across.last, len(y)), np.array(y), lines
        if len(anchors) < 2 or anchors[-1][0] == anchors[0][0]:
            raise InputError("does not give the first and the last X", block.place, "Add ##FIRSTX= and ##LASTX=.")
        step = (anchors[-1][1] - anchors[0][1]) / (anchors[-1][0] - anchors[0][0])
        return anchors[0][1] + step * np.arange(len(y)), np.array(y), lines
