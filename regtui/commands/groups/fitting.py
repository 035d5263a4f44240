"""Starting, stepping, stopping and answering."""

from regtui.commands.table import command, number_in, switch_state
from regtui.session.session import Session


@command("fit run", key="f5")
def fit(session: Session, _: str) -> None:
    """Fit from the starting values, after applying any edits of the .PAR source"""
    if not (session.apply_draft() and session.attempt):
        session.fit()


@command("step", key="f10", edits=True)
def step(session: Session, _: str) -> None:
    """Take one iteration, and wait"""
    attempt = session.attempt
    session.drop_question()
    if not (attempt and attempt.is_steerable):
        attempt = session.fit()
    # A fit that has not begun lists its start first, which is no iteration.
    attempt.go_on(steps=1 if attempt.events else 2)


@command("stop", key="ctrl+c", effect="view")
def stop(session: Session, _: str) -> None:
    """Stop the work in hand; a fit keeps its best point"""
    if not session.stop():
        session.say("Nothing is running. To leave, type quit.")


@command("y yes")
def yes(session: Session, _: str) -> None:
    """Answer yes to the question at the prompt"""
    session.answer(yes=True)


@command("n no")
def no(session: Session, _: str) -> None:
    """Answer no to the question at the prompt"""
    session.answer(yes=False)


@command("set", "NUMBER|next", edits=True, effect="source")
def go_to_set(session: Session, argument: str) -> None:
    """Go to another of the fits, or sets, that the .PAR file defines"""
    wanted = str(session.loaded.revision.set_index + 2) if argument.lower() == "next" else argument
    session.go_to_set(number_in(wanted, 1, len(session.loaded.document.sets), "set") - 1)


@command("refit", "[on|off]")
def refit(session: Session, argument: str) -> None:
    """Choose whether each change is fitted at once"""
    refits = switch_state(argument, session.refits)
    session.say("Each change is fitted at once." if refits else "Changes now wait for `fit`.")
    session.set_refits(refits)
