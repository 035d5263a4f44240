"""Noticing that a data file, or a file of functions, has changed on disk."""

from regfit.disk.stamps import FileRead, stamp_of
from regtui.session.events import Question
from regtui.session.session import Session

POLL_SECONDS = 1.0


def _changed(session: Session) -> list[FileRead]:
    """The files that have changed since they were read or last noticed; none while there is work in hand."""
    if session.busy or session.attempt or (session.question and session.question.passing):
        return []
    noticed = session.noticed_stamps
    return [
        file for file in session.loaded.files if stamp_of(file.path) not in (None, file.stamp, noticed.get(file.path))
    ]


def data_changed(session: Session) -> bool:
    return bool(_changed(session))


def notice_data(session: Session) -> None:
    """Reload changed data in watch mode, and otherwise offer to."""
    if changed := _changed(session):
        session.set_noticed({file.path: stamp_of(file.path) for file in session.loaded.files})
        if session.watching:
            session.submit("reload")
        else:
            session.ask(Question(f"{changed[0].path.name} has changed on disk.", "Reload?", "reload"))
            session.tell(session.state())
