"""Carrying out what was typed or pasted, in order. The engine's classifier says what each part of it is."""

from typing import NamedTuple

from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.statements import Meaning, TypedStatement
from regfit.frontends.typed.unclear import unclear_error
from regfit.par.reader import read, with_lines
from regfit.par.writer import edit
from regfit.support.errors import InputError, Place, counted
from regtui.commands.changes import PROMPT, apply_line, names_of
from regtui.commands.other_tools import advice_for, check_not_foreign, subject_of
from regtui.commands.table import COMMANDS, Command
from regtui.session.session import Session
from regtui.session.workspace import Revision

_ANSWERS = ("y", "n")


class _Step(NamedTuple):
    """One command, or else the statements between two commands, which are one change."""

    text: str
    command: Command | None = None
    argument: str = ""


def interpret(session: Session, text: str) -> None:
    """Carry out the first step of what was typed or pasted, and queue the rest."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    steps = _steps(text, classify(text, names_of(session.loaded)))
    if not steps:
        return
    if session.pending and not session.line_has_waited and not _can_go_first(session, steps):
        session.say(f"That waits its turn, behind {counted(len(session.pending), 'line')}. Ctrl+C drops them all.")
        session.queue_last(text)
        return
    if len(steps) > 1:
        _rehearse(session, steps)
    first, *rest = steps
    session.queue(*(step.text for step in rest))
    try:
        _execute(session, first)
    except InputError as error:
        if not rest:
            raise
        session.tell(error)
        session.drop_queue()


def _steps(text: str, statements: list[TypedStatement]) -> list[_Step]:
    steps = []
    stretch_start, has_statements = 0, False
    for statement in statements:
        if statement.meaning is not Meaning.COMMAND:
            has_statements = True
            continue
        if has_statements:
            steps.append(_Step(text[stretch_start : statement.start].strip("\n")))
        steps.append(_Step(text[statement.start : statement.end], COMMANDS[statement.left.lower()], statement.right))
        stretch_start, has_statements = statement.end, False
    return [*steps, _Step(text[stretch_start:].strip("\n"))] if has_statements else steps


def _can_go_first(session: Session, steps: list[_Step]) -> bool:
    """Whether a line changes nothing that the waiting ones count on, or is the answer that they wait for."""
    command = steps[0].command
    if len(steps) > 1 or command is None:
        return False
    return command.effect == "view" or (command.name in _ANSWERS and session.question is not None)


def _rehearse(session: Session, steps: list[_Step]) -> None:
    """Try a paste on a copy of the session, as far as that can be done, so that a bad line stops all of it."""
    stand_in: Session | None = session.stand_in()
    with session.workspace.tables.kept_on_failure(always=True):
        for step in steps:
            if step.command and step.command.effect == "source":
                stand_in = None
            try:
                if stand_in and (step.command is None or step.command.effect == "settings"):
                    _execute(stand_in, step)
                else:
                    _check_spelling(session, step)
            except InputError as error:
                hint = f"{error.hint}\nNone of the pasted lines was run.".strip()
                raise InputError(error.cause, error.place, hint) from None


def _check_spelling(session: Session, step: _Step) -> None:
    """Find the faults of a step that do not depend on what the steps before it do."""
    try:
        if step.command:
            _check_argument(step.command, step.argument)
            return
        names = names_of(session.loaded)
        for statement in classify(step.text, names):
            is_stray_word = statement.meaning is Meaning.UNCLEAR and statement.right.split()[0].isalpha()
            if is_stray_word and not set(statement.right) & set("+-*/^("):
                raise unclear_error(step.text, statement, names)
    except InputError as error:
        raise _in_typed_words(error, step, session) from None


def _check_argument(command: Command, argument: str) -> None:
    if argument and not command.usage:
        raise InputError(f"{command.name} takes nothing after it", hint=command.help)
    if not argument and command.needs_argument:
        raise InputError(f"{command.name} needs more", hint=f"{command.name} {command.usage}: {command.help}")


def _execute(session: Session, step: _Step) -> None:
    command = step.command
    if session.question and session.question.passing and not (command and command.name in (*_ANSWERS, "quit")):
        session.drop_question()
    if (
        command is None
        and session.draft is not None
        and not session.loaded.revision.text
        and _repairs(session, step.text)
    ):
        return
    if command is None or command.edits:
        _settle_draft(session)
    session.take_in_hand(step.text)
    try:
        if command:
            _check_argument(command, step.argument)
            command.act(session, step.argument)
        else:
            _apply(session, step.text)
    except InputError as error:
        raise _in_typed_words(error, step, session) from None


def _apply(session: Session, text: str) -> None:
    names = names_of(session.loaded)
    statements = classify(text, names)
    if statements[0].meaning is Meaning.SOURCE:
        read(text, PROMPT)
        session.commit(session.workspace.load(Revision(text + "\n")), "pasted a source")
        session.offer_next_set()
        return
    check_not_foreign(text, statements, names)
    apply_line(session, text)


def _in_typed_words(error: InputError, step: _Step, session: Session) -> InputError:
    """The error with the line that was typed, in place of any text that was made from it, and with advice that fits."""
    place = error.place
    lines = step.text.split("\n")
    if place is None or _is_in_made_up_text(place, step, session):
        place = Place(PROMPT, text=lines[0]) if len(lines) == 1 else None
    faulty_line = place.text if place and place.file == PROMPT else lines[0]
    names = names_of(session.loaded)
    hint = advice_for(faulty_line, names)
    # A command's own hint is about what was asked of it.
    if not hint and not (step.command and error.hint):
        hint = subject_of(faulty_line, names)
    return InputError(error.cause, place, hint or error.hint)


def _is_in_made_up_text(place: Place, step: _Step, session: Session) -> bool:
    """Whether a place is in text that the user has not seen: a command's keywords, or a source that was refused."""
    if place.file == PROMPT:
        return place.text not in step.text.split("\n")
    # With no line, the fault may be that of the file itself, as when it cannot be written.
    is_of_settings = place.line or step.command is None or step.command.effect == "settings"
    is_in_source = place.file == session.workspace.name and session.draft is None and bool(is_of_settings)
    return is_in_source and not (place.text.strip() and place.text in session.source.split("\n"))


def _settle_draft(session: Session) -> None:
    """A change at the prompt builds on what the source pane shows."""
    try:
        session.apply_draft()
    except InputError as error:
        raise InputError(error.cause, error.place, "Mend the source first, or drop its edits with `revert`.") from None


def _repairs(session: Session, line: str) -> bool:
    """A source that never loaded may lack only a setting, such as DECIMAL."""
    try:
        document = session.workspace.read(session.draft or "")
        settings = with_lines(document.sets[0].settings, [line], PROMPT)
    except InputError:
        return False
    session.set_draft(edit(document, 0, settings).text)
    return session.apply_draft()
