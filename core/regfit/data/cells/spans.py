"""Spans: a column of cells that stay in the file's bytes, so that numpy can work on all of them at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import overload

import numpy as np
from numpy.typing import NDArray

from regfit.data.cells.labels import Grouping, distinct, group_texts
from regfit.support.arrays import Ints, Mask

Bytes = NDArray[np.uint8]

# Cells of more bytes than this are taken one at a time. No number needs so many.
WIDEST = 48
# Cells are decoded this many at a time.
_BATCH = 1024
# The digits of so many cells are blanked at a time.
_SHAPE_BATCH = 8192
# When no more spans than this are left to strip, each is finished by itself.
_FEW_SPANS = 64
# Marks that `shapes` puts in a cell's first word. No UTF-8 text has such bytes in those places.
_LEADING_ZERO = np.uint8(0x80)
_OWN_SHAPE = np.uint64(0xFF00000000000000)
# For each count of bytes, the bits that they take in a word.
_KEPT = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype="<u8")
_ZERO = ord("0")


def encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def padded(*parts: bytes) -> bytes:
    """The parts joined, with room to read WIDEST bytes from the start of any cell."""
    return b"".join([*parts, bytes(WIDEST + 8)])


def among(codes: Bytes, characters: bytes) -> Mask:
    found: Mask = codes == characters[0]
    for character in characters[1:]:
        found |= codes == character
    return found


def stripped(codes: Bytes, starts: Ints, ends: Ints, characters: bytes) -> tuple[Ints, Ints]:
    """What str.strip does, to every span."""
    starts, ends = starts.copy(), ends.copy()
    for edge, step, inside in ((starts, 1, 0), (ends, -1, -1)):
        rows = np.flatnonzero(among(codes.take(edge + inside), characters) & (starts < ends))
        while len(rows) > _FEW_SPANS:
            edge[rows] += step
            rows = rows[among(codes.take(edge[rows] + inside), characters) & (starts[rows] < ends[rows])]
        for row in rows.tolist():
            cell = codes[starts[row] : ends[row]].tobytes()
            bare = cell.lstrip(characters) if step > 0 else cell.rstrip(characters)
            edge[row] += step * (len(cell) - len(bare))
    return starts, ends


class Spans(Sequence[str]):
    """Cells, each held as its start and end in `raw`, which is padded UTF-8 with no NUL in any cell.

    `find` gives the starts and ends of some of the cells, when they are wanted.
    """

    def __init__(self, raw: bytes, count: int, find: Callable[[slice], tuple[Ints, Ints]]) -> None:
        self._raw, self._count, self._find = raw, count, find

    @classmethod
    def at(cls, raw: bytes, starts: Ints, ends: Ints) -> Spans:
        return cls(raw, len(starts), lambda rows: (starts[rows], ends[rows]))

    @cached_property
    def _edges(self) -> tuple[Ints, Ints]:
        return self._find(slice(None))

    @cached_property
    def lengths(self) -> Ints:
        return self._edges[1] - self._edges[0]

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, rows: int) -> str: ...
    @overload
    def __getitem__(self, rows: slice | Ints) -> list[str]: ...
    def __getitem__(self, rows: int | slice | Ints) -> str | list[str]:
        raw = self._raw
        if isinstance(rows, slice):
            starts, ends = self._find(rows)
        else:
            starts, ends = self._edges[0][rows], self._edges[1][rows]
        if not isinstance(starts, np.ndarray):
            return raw[int(starts) : int(ends)].decode(errors="surrogatepass")
        return [raw[a:b].decode(errors="surrogatepass") for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _BATCH):
            yield from self[start : start + _BATCH]

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        """A worker is sent the cells, and not the whole file."""
        return list, (self[:],)

    def take(self, rows: Mask) -> Spans:
        if rows.all():
            return self
        return Spans.at(self._raw, self._edges[0][rows], self._edges[1][rows])

    def begin_with(self, characters: bytes) -> Mask:
        table = np.zeros(256, dtype=bool)
        table[list(characters)] = True
        return table.take(np.frombuffer(self._raw, np.uint8).take(self._edges[0])) & (self.lengths > 0)

    def matrix(self) -> Bytes:
        """A row for each cell, of its first WIDEST bytes and then zeros, in whole words of 8 bytes."""
        starts, lengths = self._edges[0].astype(np.intp), self.lengths.astype(np.intp)
        # A view of the word that starts at each byte, so that one lookup fetches 8 bytes of a cell.
        word_at = np.ndarray(len(self._raw) - 7, "<u8", self._raw, strides=(1,))
        widest = min(int(lengths.max(initial=1)), WIDEST)
        words = np.empty((len(self), (widest + 7) // 8), "<u8")
        for k in range(words.shape[1]):
            np.bitwise_and(word_at[8 * k :][starts], _KEPT.take(lengths, mode="clip"), out=words[:, k])
            lengths -= 8
        return words.view(np.uint8)

    def grouping(self) -> Grouping:
        if self.lengths.max(initial=0) > WIDEST:
            return group_texts(self[:])
        firsts, index = distinct(self.matrix().view(np.uint64))
        return self[firsts], index

    def shapes(self) -> Grouping:
        """An example of each shape of cell, and each row's shape. Whether a cell is a number depends on no more.

        Cells have one shape if they differ only in their digits, and agree on a leading zero.
        """
        matrix = self.matrix()
        first = matrix[:, 0].copy()
        has_zero = (first == _ZERO) | ((first < _ZERO) & (matrix[:, 1] == _ZERO))  # a sign sorts below the digits
        for start in range(0, len(matrix), _SHAPE_BATCH):
            block = matrix[start : start + _SHAPE_BATCH]
            digits = block - np.uint8(_ZERO)
            block -= digits * (digits < 10)  # every digit becomes 0
        matrix[:, 0] |= has_zero * _LEADING_ZERO
        long = np.flatnonzero(self.lengths > WIDEST)
        words = matrix.view(np.uint64)
        words[long, 0] = long.astype(np.uint64) << np.uint64(8) | _OWN_SHAPE
        firsts, index = distinct(words)
        return self[firsts], index


def is_blank(cells: Sequence[str]) -> bool:
    if any(cells[:_BATCH]):  # this settles most columns, without finding all their spans
        return False
    return not (cells.lengths.any() if isinstance(cells, Spans) else any(cells))
