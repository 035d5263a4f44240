"""The one error that bad input raises, and the helpers that word it."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# Control characters other than tab and newline, marks that reorder text, and lone surrogates.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# With its indent, an excerpt fits a terminal of 80 columns. One that is cut shows this much from the caret on.
_EXCERPT_WIDTH = 76
_AFTER_CARET = 20
# A candidate is near a word if difflib rates them at least this alike. Only so much of a long word is compared.
_LEAST_LIKENESS = 0.65
_COMPARED_LENGTH = 80


def printable(text: str) -> str:
    """The text with everything that could steer a terminal replaced, one character for one."""
    return _CONTROLS.sub("?", text)


class Place(NamedTuple):
    """Where something stands in a file. Lines and columns count from 1; 0 is unknown."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""

    def __str__(self) -> str:
        """Text that was typed at the prompt has no file, and is shown by its excerpt alone."""
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part) if self.file else ""

    def excerpt(self) -> list[str]:
        """The line, cut to fit a screen, with a caret under the column."""
        if not self.text.strip():
            return []
        column = max(self.column - 1, 0)
        first = 0
        if len(self.text) > _EXCERPT_WIDTH:
            first = max(0, column + _AFTER_CARET - _EXCERPT_WIDTH)
        shown = self.text[first : first + _EXCERPT_WIDTH].replace("\t", " ")
        if not (self.column or self.file):
            return [f"  {shown}"]  # a typed line that is at fault as a whole
        return [f"  {shown}", " " * (2 + column - first) + "^"]


def locate(file: str, text: str, offset: int, first_line: int = 1) -> Place:
    """The place of one character of a text."""
    start = text.rfind("\n", 0, offset) + 1
    end = text.find("\n", offset)
    line = first_line + text.count("\n", 0, start)
    return Place(file, line, offset - start + 1, text[start : end if end >= 0 else None])


class InputError(ValueError):
    """Input that cannot be used: the cause, its place if it has one, and a hint at the remedy."""

    def __init__(self, cause: str, place: Place | None = None, hint: str = "", *, mend: str = "") -> None:
        hint = hint or mend
        super().__init__(cause, place, hint)
        self.cause = cause
        self.place = place
        self.hint = hint

    @property
    def mend(self) -> str:
        """The name that `hint` had in release 0.1."""
        return self.hint

    @property
    def headline(self) -> str:
        where = str(self.place or "")
        return printable(f"{where}: {self.cause}" if where else self.cause)

    def __str__(self) -> str:
        lines = [self.headline, *(self.place.excerpt() if self.place else []), self.hint]
        return printable("\n".join(line for line in lines if line))


def nearest_word(word: str, candidates: Iterable[str]) -> str | None:
    """The candidate that a word is most likely a slip for, in any letter case, if one is near."""
    import difflib

    spellings = {candidate.upper(): candidate for candidate in candidates}
    nearest = difflib.get_close_matches(word.upper()[:_COMPARED_LENGTH], spellings, n=1, cutoff=_LEAST_LIKENESS)
    return spellings[nearest[0]] if nearest else None


def did_you_mean(word: str, candidates: Iterable[str]) -> str:
    """A question that names the nearest candidate, or nothing when none is near."""
    nearest = nearest_word(word, candidates)
    return "" if nearest is None else f"Did you mean {nearest}?"


def listing(items: Sequence[object], most: int = 8, joint: str = "and") -> str:
    """Items as a phrase: 'a, b and c'. A long list is cut, with a count of the rest."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    """A count with its noun: '1 record', or '1,200 records'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
