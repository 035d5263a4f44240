"""Text -> where each cell of each line starts and ends, found for all the lines at once."""

from typing import NamedTuple

import numpy as np

from regfit.data.cells.spans import Bytes, Spans, among, encoded, padded, stripped
from regfit.data.text.split_line import GAPS, SPACED
from regfit.support.arrays import Ints, Mask
from regfit.support.pulse import pulse

NEWLINE, QUOTE = b'\n"'
_WHITE = b" \t"
# The masks for this many bytes stay in the processor's cache.
_CHUNK_BYTES = 1 << 18
# Positions take most of the memory, so a text up to this size has them in 32 bits. The rest of that range is left
# for cells that are added later.
_INT32_BYTES = 1 << 29


class Cut(NamedTuple):
    """A text's bytes, with the start and end of each of its cells.

    Line `k` has the cells from `firsts[k]` up to `firsts[k + 1]`, and ends at the byte `breaks[k]`.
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

    def edges(self, cells: Ints) -> tuple[Ints, Ints]:
        """The starts and ends of these cells, without the blanks and quotes that `split` takes off."""
        codes = self.codes
        starts, ends = self.starts.take(cells, mode="clip"), self.ends.take(cells, mode="clip")
        if QUOTE in self.wrapping:
            is_quoted = (codes.take(starts) == QUOTE) & (ends - starts > 1)
            starts, ends = starts + is_quoted, ends - is_quoted
        if self.delimiter not in SPACED:
            for characters in (_WHITE, b"'"):
                if any(each in self.wrapping for each in characters):
                    starts, ends = stripped(codes, starts, ends, characters)
        return starts, ends

    def spans(self, cells: Ints) -> Spans:
        return Spans(self.raw, len(cells), lambda rows: self.edges(cells[rows]))


def can_cut(text: str, delimiter: str) -> bool:
    return delimiter in (*SPACED, "\t", ",", ";", "|") and "\0" not in text


def cut(text: str, delimiter: str) -> Cut:
    raw = padded(encoded(text), b"" if text.endswith("\n") else b"\n")
    size = raw.rindex(b"\n") + 1
    codes = np.frombuffer(raw, np.uint8)
    dtype = np.int32 if size < _INT32_BYTES else np.intp
    # The pieces of the last five fields of a Cut: starts, ends, firsts, breaks and misquoted.
    fields: list[list[Ints]] = [[], [], [np.zeros(1, dtype)], [], []]
    start = cell_count = line_count = 0
    while start < size:
        pulse()
        end = raw.find(b"\n", start + _CHUNK_BYTES) + 1 or size
        has_quotes = raw.find(b'"', start, end) >= 0
        pieces = _cut_lines(codes[start:end], delimiter, has_quotes)
        offsets = (start, start, cell_count, start, line_count)
        for field, piece, offset in zip(fields, pieces, offsets, strict=True):
            field.append(np.add(piece, offset, dtype=dtype, casting="unsafe"))
        cell_starts, _, _, breaks, _ = pieces
        cell_count += len(cell_starts)
        line_count += len(breaks)
        start = end
    wrapping = bytes(each for each in b" \t\"'" if each in raw)
    joined = []
    while fields:  # each field's pieces are let go as soon as they are joined
        joined.append(np.concatenate(fields.pop(0)))
    return Cut(raw, delimiter, wrapping, *joined)


def _cut_lines(codes: Bytes, delimiter: str, has_quotes: bool) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The last five fields of a Cut, for a chunk of whole lines. `firsts` lacks its leading 0."""
    is_spaced = delimiter in SPACED
    is_break = codes == NEWLINE
    is_separator = among(codes, _WHITE if is_spaced else delimiter.encode()) | is_break
    if delimiter == GAPS:  # a lone blank separates nothing
        is_separator[1:-1] &= (codes[1:-1] != ord(" ")) | is_separator[:-2] | is_separator[2:]
    misquoted = _shield_quoted(codes, is_separator, is_break) if has_quotes else np.zeros(0, np.intp)
    if is_spaced:
        edges = np.flatnonzero(np.diff(is_separator, prepend=True))
        starts, ends = edges[::2], edges[1::2]
        breaks = np.flatnonzero(is_break)
        return starts, ends, np.searchsorted(starts, breaks), breaks, misquoted
    ends = np.flatnonzero(is_separator)
    lasts = np.flatnonzero(is_break.take(ends))
    return np.r_[0, ends[:-1] + 1], ends, lasts + 1, ends.take(lasts), misquoted


def _shield_quoted(codes: Bytes, is_separator: Mask, is_break: Mask) -> Ints:
    """Take the delimiters inside quotes out of `is_separator`. Gives the lines whose quotes are not so simple."""
    quotes = np.flatnonzero(codes == QUOTE)
    lines = np.searchsorted(np.flatnonzero(is_break), quotes)
    counts = np.bincount(lines)
    quotes_above = np.cumsum(counts) - counts
    opens = (np.arange(len(quotes)) - quotes_above[lines]) % 2 == 0
    # Before the first byte comes the last, which is a line's end too.
    is_wrong = ~is_separator[np.where(opens, quotes - 1, quotes + 1)] | (counts[lines] % 2 == 1)
    misquoted = np.unique(lines[is_wrong])
    toggles = np.zeros(len(codes), dtype=bool)
    toggles[quotes[~np.isin(lines, misquoted)]] = True
    is_separator &= ~np.logical_xor.accumulate(toggles)
    return misquoted
