"""The revisions that undo and redo lead to."""

from regtui.session.workspace import Revision


class Undoing:
    def __init__(self) -> None:
        self._stacks: dict[str, list[Revision]] = {"undo": [], "redo": []}

    def record(self, before: Revision, after: Revision) -> None:
        if before.text and before != after:
            self._stacks["undo"].append(before)
            self._stacks["redo"].clear()

    def target(self, way: str) -> Revision | None:
        """`way` is 'undo' or 'redo'."""
        return self._stacks[way][-1] if self._stacks[way] else None

    def shift(self, way: str, leaving: Revision) -> None:
        self._stacks[way].pop()
        self._stacks["redo" if way == "undo" else "undo"].append(leaving)
