"""The lines that wait for the work in hand to end, such as the rest of a paste."""

from collections import deque

from regfit.support.errors import counted, listing

_MOST_QUOTED = 3
_LONGEST_QUOTE = 40


class WaitingLines:
    def __init__(self) -> None:
        self._lines: deque[str] = deque()

    def __len__(self) -> int:
        return len(self._lines)

    def put_first(self, *lines: str) -> None:
        self._lines.extendleft(reversed(lines))

    def put_last(self, line: str) -> None:
        self._lines.append(line)

    def take(self) -> str:
        return self._lines.popleft()

    def drop(self) -> str:
        """Forget them all. Gives a sentence that says which they were, or nothing if there were none."""
        lines = [line.strip() for text in self._lines for line in text.splitlines() if line.strip()]
        self._lines.clear()
        if not lines:
            return ""
        quotes = [f"`{line[:_LONGEST_QUOTE]}`" for line in lines]
        return f"Did not run {counted(len(lines), 'waiting line')}: {listing(quotes, _MOST_QUOTED)}."
