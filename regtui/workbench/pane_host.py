"""What a pane may ask of the app. Every action is a line that could have been typed.

These are calls, not messages, so that each key has had its effect before the next is read.
"""

from typing import Protocol, cast

from textual.widget import Widget


class PaneHost(Protocol):
    def submit(self, line: str) -> None: ...

    def prefill(self, line: str) -> None:
        """Begin a line at the prompt, for the user to finish."""

    def draft(self, text: str) -> None:
        """Keep an edit of the source."""


def host_of(pane: Widget) -> PaneHost:
    return cast(PaneHost, pane.app)
