"""Noticing that the data file has changed on disk."""

from regfit.data.load import stamp_of
from regtui.session.events import Question
from regtui.session.session import Session


def data_changed(session: Session) -> bool:
    """Whether it has since it was read or last noticed. Work in hand is not disturbed."""
    file = session.loaded.file
    if not file or session.busy or session.attempt or (session.question and session.question.passing):
        return False
    return stamp_of(file.path) not in (None, file.stamp, session.noticed_stamp)


def notice_data(session: Session) -> None:
    """Reload changed data in watch mode, and otherwise offer to."""
    if (file := session.loaded.file) and data_changed(session):
        session.set_noticed(stamp_of(file.path))
        if session.watching:
            session.submit("reload")
        else:
            session.ask(Question(f"{file.path.name} has changed on disk.", "Reload?", "reload"))
            session.tell(session.state())
