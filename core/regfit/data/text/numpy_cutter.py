"""Text -> where each cell of each line starts and ends, found for all the lines at once."""

from typing import NamedTuple

import numpy as np

from regfit.data.cells.spans import Bytes, Spans, among, encoded, padded, stripped
from regfit.data.text.split_line import BLANKS, GAPS
from regfit.support.arrays import Ints, Mask
from regfit.support.pulse import pulse

NEWLINE, QUOTE = b'\n"'
_WHITE = b" \t"
# The masks for this many bytes stay in the processor's cache.
_CHUNK_BYTES = 1 << 18


class Cut(NamedTuple):
    """Line `k` has the cells from `firsts[k]` up to `firsts[k + 1]`, and ends at the byte `breaks[k]`.

    The lines listed in `misquoted` have a quote that does not simply open or close a cell.
    """

    raw: bytes
    delimiter: str
    # The characters in the text that may have to come off the ends of a cell.
    wrapping: bytes
    starts: Ints
    ends: Ints
    firsts: Ints
    breaks: Ints
    misquoted: Ints

    @property
    def codes(self) -> Bytes:
        return np.frombuffer(self.raw, np.uint8)

    def bounds(self, cells: Ints) -> tuple[Ints, Ints]:
        """Without the blanks and quotes that `split` takes off."""
        codes, starts, ends = self.codes, self.starts.take(cells, mode="clip"), self.ends.take(cells, mode="clip")
        if QUOTE in self.wrapping:
            is_quoted = (codes.take(starts) == QUOTE) & (ends - starts > 1)
            starts, ends = starts + is_quoted, ends - is_quoted
        for characters in () if self.delimiter in (BLANKS, GAPS) else (_WHITE, b"'"):
            if any(each in self.wrapping for each in characters):
                starts, ends = stripped(codes, starts, ends, characters)
        return starts, ends

    def spans(self, cells: Ints) -> Spans:
        return Spans(self.raw, len(cells), lambda rows: self.bounds(cells[rows]))


def can_cut(text: str, delimiter: str) -> bool:
    return delimiter in (BLANKS, GAPS, *"\t,;|") and "\0" not in text


def cut(text: str, delimiter: str) -> Cut:
    raw = padded(encoded(text), b"" if text.endswith("\n") else b"\n")
    size, codes = raw.rindex(b"\n") + 1, np.frombuffer(raw, np.uint8)
    # Positions take most of the memory. Some of the range is left for cells that are added later.
    kind = np.int32 if size < 1 << 29 else np.intp
    parts: list[list[Ints]] = [[], [], [np.zeros(1, kind)], [], []]
    start = cells = lines = 0
    while start < size:
        pulse()
        end = raw.find(b"\n", start + _CHUNK_BYTES) + 1 or size
        found = _cut_lines(codes[start:end], delimiter, raw.find(b'"', start, end) >= 0)
        for part, each, offset in zip(parts, found, (start, start, cells, start, lines), strict=True):
            part.append(np.add(each, offset, dtype=kind, casting="unsafe"))
        start, cells, lines = end, cells + len(found[0]), lines + len(found[3])
    wrapping = bytes(each for each in b" \t\"'" if each in raw)
    return Cut(raw, delimiter, wrapping, *(np.concatenate(parts.pop(0)) for _ in range(len(parts))))


def _cut_lines(codes: Bytes, delimiter: str, has_quotes: bool) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    is_spaced, is_break = delimiter in (BLANKS, GAPS), codes == NEWLINE
    parting = among(codes, _WHITE if is_spaced else delimiter.encode()) | is_break
    if delimiter == GAPS:
        parting[1:-1] &= (codes[1:-1] != _WHITE[0]) | parting[:-2] | parting[2:]
    misquoted = _shield_quoted(codes, parting, is_break) if has_quotes else np.zeros(0, np.intp)
    if is_spaced:
        edges, breaks = np.flatnonzero(np.diff(parting, prepend=True)), np.flatnonzero(is_break)
        return edges[::2], edges[1::2], np.searchsorted(edges[::2], breaks), breaks, misquoted
    ends = np.flatnonzero(parting)
    lasts = np.flatnonzero(is_break.take(ends))
    return np.r_[0, ends[:-1] + 1], ends, lasts + 1, ends.take(lasts), misquoted


def _shield_quoted(codes: Bytes, parting: Mask, is_break: Mask) -> Ints:
    """Take the delimiters inside quotes out of `parting`. Gives the lines whose quotes are not so simple."""
    quotes = np.flatnonzero(codes == QUOTE)
    lines = np.searchsorted(np.flatnonzero(is_break), quotes)
    counts = np.bincount(lines)
    opens = (np.arange(len(quotes)) - (np.cumsum(counts) - counts)[lines]) % 2 == 0
    # Before the first byte comes the last, which is a line's end too.
    is_wrong = ~parting[np.where(opens, quotes - 1, quotes + 1)] | (counts[lines] % 2 == 1)
    misquoted = np.unique(lines[is_wrong])
    toggles = np.zeros(len(codes), dtype=bool)
    toggles[quotes[~np.isin(lines, misquoted)]] = True
    parting &= ~np.logical_xor.accumulate(toggles)
    return misquoted
