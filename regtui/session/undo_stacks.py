"""The revisions that undo and redo lead to."""

from typing import Literal

from regtui.session.workspace import Revision

Direction = Literal["undo", "redo"]


class UndoStacks:
    def __init__(self) -> None:
        self._stacks: dict[Direction, list[Revision]] = {"undo": [], "redo": []}

    def record(self, before: Revision, after: Revision) -> None:
        if before.text and before != after:
            self._stacks["undo"].append(before)
            self._stacks["redo"].clear()

    def target(self, direction: Direction) -> Revision | None:
        stack = self._stacks[direction]
        return stack[-1] if stack else None

    def shift(self, direction: Direction, leaving: Revision) -> None:
        """Note that the target has been taken up, in place of `leaving`."""
        self._stacks[direction].pop()
        self._stacks["redo" if direction == "undo" else "undo"].append(leaving)
