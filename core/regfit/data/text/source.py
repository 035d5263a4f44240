"""Source: a stretch of a text file, which knows its lines' numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from regfit.support.arrays import Floats, Ints
from regfit.support.pulse import pulse

# A line's number in its file, and its text.
Line = tuple[int, str]

# A line with nothing on it but delimiters, or a rule such as ----- or |:--|--:|.
_EMPTY_LINE = re.compile(r'[\s,;"\ufeff\u200b]*|(?=.*[-=_]{3})[-=_+|:,;\s]+')
# Small enough that other threads get their turn while a large file is parsed.
_CHUNK_CHARACTERS = 1 << 18


def is_empty(line: str) -> bool:
    return bool(_EMPTY_LINE.fullmatch(line))


@dataclass(frozen=True)
class Source:
    """Text, the name of its file, and the line of that file on which it starts."""

    text: str
    name: str
    first_line: int = 1
    # The starts and delimiters with which numpy has failed to read it. It may fail only at the last line.
    not_plain: set[tuple[int, str | None]] = field(default_factory=set, init=False, compare=False, repr=False)

    def lines(self) -> list[Line]:
        """The lines that hold something, with their numbers."""
        numbered = enumerate(self.text.split("\n"), self.first_line)
        return [(number, line) for number, line in numbered if not _EMPTY_LINE.fullmatch(line)]

    @cached_property
    def _starts(self) -> Ints:
        """Where each line starts, and where one more would."""
        starts = [np.zeros(1, np.intp)]
        offset = 1
        for chunk in self.chunks():
            codes = np.frombuffer(chunk.encode("utf-32-le", "surrogatepass"), "<u4")
            starts.append(np.flatnonzero(codes == ord("\n")) + offset)
            offset += len(chunk)
        return np.concatenate([*starts, [offset]])

    def between(self, first: int, end: int | None = None) -> "Source":
        """From the line numbered `first` up to the line numbered `end`."""
        if first == self.first_line and end is None:
            return self
        all_lines = range(len(self._starts) - 1)
        stop = None if end is None else end - self.first_line
        lines = all_lines[first - self.first_line : stop]
        text = self.text[self._starts[lines.start] : self._starts[lines.stop] - 1] if lines else ""
        return Source(text, self.name, first)

    def cut_at(self, mark: re.Pattern[str]) -> list["Source"]:
        """The stretches that each begin with a line that starts with the mark."""
        starts = [number for number, line in enumerate(self.text.split("\n"), self.first_line) if mark.match(line)]
        return [self.between(*pair) for pair in zip(starts, [*starts[1:], None], strict=False)]

    def chunks(self, start: int = 0) -> Iterator[str]:
        """The text from the character `start` on, in pieces of whole lines."""
        while start < len(self.text):
            end = self.text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(self.text)
            pulse()
            yield self.text[start:end]
            start = end


def plain_blocks(source: Source, start: int, delimiter: str | None) -> list[Floats] | None:
    """The text as arrays of rows, or None if any line is not plain numbers like its neighbours."""
    if (start, delimiter) in source.not_plain:
        return None
    try:
        return [
            np.loadtxt(chunk.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
            for chunk in source.chunks(start)
            if not chunk.isspace()
        ]
    except ValueError:
        source.not_plain.add((start, delimiter))
        return None
