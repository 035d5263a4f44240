"""Carrying on from the journal of a session that was cut off."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from regfit.chart.view import View
from regfit.support.errors import counted
from regtui.session.events import Preferences
from regtui.session.history import FitRecord, revision_from
from regtui.session.session import Session
from regtui.session.workspace import Revision, Workspace
from regtui.storage.fit_records import record_from
from regtui.storage.journal import Entry, Journal
from regtui.storage.opening import take_up

Chosen = TypeVar("Chosen", View, Preferences)


@dataclass
class _Reading:
    """What the entries so far have said. The rest goes straight into the session."""

    session: Session
    revision: Revision = field(default_factory=Revision)
    draft: str | None = None
    current: int = 0
    written: str = ""
    view: View = field(default_factory=View)
    preferences: Preferences = field(default_factory=Preferences)
    history: list[FitRecord] = field(default_factory=list)

    def take(self, entry: Entry) -> None:
        session = self.session
        match entry["kind"]:
            case "open" | "saved":
                self._take_files(entry)
            case "folded":
                session.workspace.folded[entry["name"]] = entry["text"]
            case "revision":
                before, self.revision = self.revision, revision_from(entry)
                self.draft, self.current = None, entry["fit"]
                if entry["undoable"]:
                    session.undo_stacks.record(before, self.revision)
            case "undo" | "redo":
                session.undo_stacks.shift(entry["kind"], revision_from(entry))
            case "view":
                view = _restored(View(), entry["view"])
                preferences = _restored(Preferences(), entry["preferences"])
                self.view, self.preferences = view, preferences
            case "draft":
                self.draft = entry["text"]
            case "fit":
                self.current = len(self.history) + 1
                self.history.append(record_from(entry)._replace(number=self.current))

    def _take_files(self, entry: Entry) -> None:
        session, workspace = self.session, self.session.workspace
        workspace.name = entry["name"]
        workspace.path = Path(entry["path"]) if entry["path"] else None
        workspace.folder = workspace.tables.folder = Path(entry["folder"])
        workspace.inputs.update(Path(entry[name]) for name in ("opened", "path") if entry.get(name))
        session.set_saved(entry.get("text", ""), Path(entry["session"]) if entry.get("session") else None)
        self.written = entry.get("written", self.written)


def _restored(usual: Chosen, fields: dict[str, Any]) -> Chosen:
    """The usual choices, with the stored ones in their place. Fields that a later release added are passed over."""
    known: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in fields.items()
        if name in usual._fields
    }
    return usual._replace(**known)


def resume(session: Session, journal: Journal, entries: list[Entry]) -> None:
    session.set_journal(journal)
    session.begin(Workspace())
    reading = _Reading(session)
    last_opening = max(k for k, entry in enumerate(entries) if entry["kind"] == "open")
    for entry in entries[last_opening:]:
        with contextlib.suppress(KeyError, IndexError, TypeError, ValueError):
            reading.take(entry)
    session.set_history(reading.history)
    session.workspace.on_disk_checksum = reading.written
    session.say(f"Resumed {session.workspace.name}, with {counted(len(session.history), 'fit')} in its history.")
    session.set_view(reading.view)
    session.set_preferences(reading.preferences)
    take_up(session, reading.revision, reading.current, reading.draft)
