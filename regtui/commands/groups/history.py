"""Going back to earlier fits, and comparing them."""

from regfit.support.errors import InputError
from regtui.commands.table import command, number_in
from regtui.session.comparing import side_by_side
from regtui.session.events import Show
from regtui.session.history import FitRecord, revision_fields
from regtui.session.session import Session
from regtui.session.undo_stacks import Direction
from regtui.storage.opening import go_back


def _record(session: Session, word: str) -> FitRecord:
    return session.history[number_in(word, 1, len(session.history), "fit") - 1]


@command("history", key="f7", effect="view")
def history(session: Session, _: str) -> None:
    """List every fit, with what changed"""
    session.tell(Show("history"))


@command("back", "FIT", edits=True, effect="source")
def back(session: Session, argument: str) -> None:
    """Go back to a fit by its number in the history, as in back 1"""
    go_back(session, _record(session, argument))


@command("compare", "[FIT] [FIT]")
def compare(session: Session, argument: str) -> None:
    """Set two fits side by side; by default, this and the one before"""
    words = argument.split()
    if len(session.history) < 2 or len(words) > 2:
        raise InputError("compare takes two fits", hint="`history` lists them.")
    if not words:
        # The first fit has none before it, and is set beside the second.
        words.append(str(session.current - 1) if session.current > 1 else "2")
    if len(words) == 1:
        words.append(str(session.current))
    first, second = (_record(session, word) for word in words)
    session.say(*side_by_side(first, second), title=f"Fits {first.number} and {second.number}")


def _shift(session: Session, direction: Direction) -> None:
    revision = session.undo_stacks.target(direction)
    if revision is None:
        raise InputError(f"there is nothing to {direction}")
    leaving = session.loaded.revision
    record = next((each for each in reversed(session.history) if each.revision == revision), None)
    if record:
        go_back(session, record, undoable=False)
    else:
        session.commit(session.workspace.load(revision), undoable=False)
    session.note(direction, **revision_fields(leaving))
    session.undo_stacks.shift(direction, leaving)


@command("undo", key="ctrl+z", edits=True, effect="source")
def undo(session: Session, _: str) -> None:
    """Take back the last change"""
    _shift(session, "undo")


@command("redo", key="ctrl+y", edits=True, effect="source")
def redo(session: Session, _: str) -> None:
    """Make a change that was undone again"""
    _shift(session, "redo")
