"""Help, the panes and leaving."""

from regfit.report.wording.verdict import verdict_of
from regfit.support.errors import InputError
from regtui.commands.help import help_lines
from regtui.commands.table import ANYWAY, best_minimum, command, may_leave, number_in, one_of, switch_state
from regtui.session.events import FaceRequest, Show
from regtui.session.session import Session

PANES = ["table", "chart", "records", "source", "log", "history"]
THEMES = ["terminal", "dark", "light"]
# Longer help gets a page of its own.
_MOST_LINES_AT_PROMPT = 4


@command("help ?", "[TOPIC]", key="f1", effect="view")
def help_(session: Session, argument: str) -> None:
    """Explain a subject, command, keyword, function or term; alone, list the commands"""
    lines = help_lines(argument, session.settings)
    session.say(*lines, title="Help" if len(lines) > _MOST_LINES_AT_PROMPT else "")


@command("log", key="f3", effect="view")
def log(session: Session, _: str) -> None:
    """Show the solver's iterations, and the statistics of the fit"""
    session.tell(Show("log"))


@command("table", key="f4", effect="view")
def table(session: Session, _: str) -> None:
    """Show the unknowns, with their sigmas"""
    session.tell(Show("table"))


@command("digits", "[on|off]")
def digits(session: Session, argument: str) -> None:
    """Show the result with all its digits, or rounded to the sigmas"""
    session.set_preferences(session.preferences._replace(digits=switch_state(argument, session.preferences.digits)))
    session.tell(Show("table"))


@command("try", "[NUMBER]", key="ctrl+t")
def try_(session: Session, argument: str) -> None:
    """Put the line that a warning suggests at the prompt; the key again gives the next one"""
    if not (warnings := verdict_of(best_minimum(session)).warnings):
        raise InputError("this fit has no warning")
    number = number_in(argument or "1", 1, len(warnings), "warning")
    session.tell(FaceRequest("prefill", warnings[number - 1].remedy))


@command("maximise maximize", f"[{'|'.join(PANES)}]", key="f9", effect="view")
def maximise(session: Session, argument: str) -> None:
    """Give a pane, by default the last used, the whole screen; or give it back"""
    if argument.lower() == "residuals":
        session.set_view(session.view._replace(chart="residuals"))
        argument = "chart"
    pane = PANES[one_of(argument, PANES, "a pane")] if argument else ""
    session.tell(FaceRequest("maximise", pane))


@command("theme", "|".join(THEMES), effect="view")
def theme(session: Session, argument: str) -> None:
    """Choose the colours"""
    session.tell(FaceRequest("theme", THEMES[one_of(argument, THEMES, "a theme")]))


@command("quit exit", f"[{ANYWAY}]", key="ctrl+q")
def quit_(session: Session, argument: str) -> None:
    """Leave, asking first if there are unsaved edits"""
    if argument:
        one_of(argument, [ANYWAY], "a way to quit")
    is_repeated = session.question is not None and session.question.then == f"quit {ANYWAY}"
    if argument or is_repeated or may_leave(session, "quit", "Quit"):
        session.tell(FaceRequest("quit"))
