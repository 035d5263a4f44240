"""Help, the panes and leaving."""

from regtui.session.commands.table import command, one_of
from regtui.session.events import Question, Request, Show
from regtui.session.session import Session

THEMES = ["terminal", "dark", "light"]


@command("help ?", "[TOPIC]", key="f1")
def help_(session: Session, argument: str) -> None:
    """Explain a command, keyword or function; alone, list the commands"""
    from regtui.session.help import help_lines

    lines = help_lines(argument)
    session.say(*lines, title="Help" if len(lines) > 4 else "")


@command("log", key="f3")
def log(session: Session, _: str) -> None:
    """Show the iteration log and the statistics"""
    session.tell(Show("log"))


@command("table", key="f4")
def table(session: Session, _: str) -> None:
    """Go to the table of unknowns"""
    session.tell(Show("table"))


@command("maximise maximize", key="f9")
def maximise(session: Session, _: str) -> None:
    """Give the last pane used the whole screen, or give it back"""
    session.tell(Request("maximise"))


@command("theme", "|".join(THEMES))
def theme(session: Session, argument: str) -> None:
    """Choose the colours"""
    session.tell(Request("theme", THEMES[one_of(argument, THEMES, "a theme")]))


@command("quit exit", key="ctrl+q")
def quit_(session: Session, _: str) -> None:
    """Leave, asking first if there are unsaved edits"""
    if session.unsaved and session.attended and not (session.question and session.question.kind == "quit"):
        session.stop()
        while session.busy:
            session.advance()
        session.question = Question(
            "quit", "There are unsaved edits: `save` keeps the session, and `write` the .PAR file."
        )
    else:
        session.tell(Request("quit"))
