"""The .PAR source as text."""

from regfit.support.errors import InputError
from regtui.commands.table import command
from regtui.session.events import FaceRequest, Show
from regtui.session.session import Session


@command("source", key="f2", effect="view")
def source(session: Session, _: str) -> None:
    """Show the source: the text that defines this fit, as a .PAR file"""
    session.tell(Show("source"))


@command("edit", key="ctrl+o", effect="source")
def edit(session: Session, _: str) -> None:
    """Edit the source in $EDITOR"""
    session.tell(FaceRequest("edit", session.workspace.unfolded(session.source)))


@command("revert", effect="source")
def revert(session: Session, _: str) -> None:
    """Drop edits of the source that have not been applied"""
    if session.draft is None:
        raise InputError("there are no edits waiting to be applied", hint="`undo` takes back the last change.")
    if not session.loaded.revision.text:
        raise InputError("there is no earlier source to go back to")
    session.set_draft(None)
