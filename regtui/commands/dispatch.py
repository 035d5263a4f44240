"""What a typed line is: a command, a library model, a free formula, or .PAR text."""

import re

from regfit.frontends.typed.equations import OWN, classify_equations, names_used, split_equations, written_equations
from regfit.frontends.typed.library_names import library_requests
from regfit.library.shapes import SHAPES
from regfit.library.sums import requests_in
from regfit.par.reader import COMMENT, MissingValue, read, with_lines
from regfit.par.settings import DEFINITIONS, INITIAL, RATE, Settings
from regfit.par.targets import TARGET, UnknownTarget, resolve
from regfit.par.writer import edit
from regfit.support.errors import InputError, Place, did_you_mean
from regtui.commands.changes import PROMPT, alter, use_model
from regtui.commands.table import COMMANDS, Command
from regtui.session.session import Session
from regtui.session.workspace import Revision

_MOST_IN_TURN = 30


def command_in(line: str) -> tuple[Command, str] | None:
    word, _, argument = line.strip().replace("\t", " ").partition(" ")
    command = COMMANDS.get(word.lower())
    return (command, argument.strip()) if command and not TARGET.match(line.strip()) and "\n" not in word else None


def split_lines(text: str) -> list[str]:
    """Pasted text as commands, one a line, and the stretches of .PAR text between them."""
    pieces: list[str] = []
    joinable = False
    for line in re.split(r"\r\n|\r|\n", text):
        is_command = command_in(line) is not None
        if joinable and not is_command:
            pieces[-1] += "\n" + line
        elif line.strip():
            pieces.append(line)
            joinable = not is_command
    return pieces


def interpret(session: Session, text: str) -> None:
    """Carry out the first line of what was typed or pasted, and queue the rest."""
    first, *rest = split_lines(text) or [""]
    session.queue(*rest)
    _execute(session, first)


def _execute(session: Session, line: str) -> None:
    found = command_in(line)
    if session.question and session.question.passing and not (found and found[0].name in ("y", "n", "quit")):
        session.drop_question()
    if found:
        command, argument = found
        if argument and not command.usage:
            raise InputError(f"{command.name} takes nothing after it", hint=command.help)
        if not argument and command.needs_argument:
            raise InputError(f"{command.name} needs more", hint=f"{command.name} {command.usage}: {command.help}")
        if command.edits:
            _settle_draft(session)
        command.act(session, argument)
    elif COMMENT.sub("", line).strip():
        _assign_lines(session, line)


def _assign_lines(session: Session, text: str) -> None:
    """Pasted lines that make no sense together, such as a formula and its starts, are taken in turn."""
    try:
        _assign(session, text)
    except InputError:
        lines = text.strip().split("\n")
        is_par_text = ";" in text or len(lines) > _MOST_IN_TURN
        if is_par_text or not _assign_first_lines(session, lines):
            raise


def _assign_first_lines(session: Session, lines: list[str]) -> bool:
    """Take as many lines from the top as make sense together, and queue the rest. Says whether there were any."""
    for count in reversed(range(1, len(lines))):
        try:
            _assign(session, "\n".join(lines[:count]))
        except InputError:
            continue
        session.queue("\n".join(lines[count:]))
        return True
    return False


def _settle_draft(session: Session) -> None:
    """A change at the prompt builds on what the source pane shows."""
    try:
        session.apply_draft()
    except InputError as error:
        raise InputError(error.cause, error.place, "Mend the source first, or drop its edits with `revert`.") from None


def _assign(session: Session, line: str) -> None:
    if session.draft is not None and not session.loaded.revision.text and _repairs(session, line):
        return
    _settle_draft(session)
    if _is_library_model(session, line) or _is_free_formula(session, line):
        use_model(session, line)
        return
    try:
        document = read(line, PROMPT, base=session.settings)
    except InputError as error:
        word = line.split()[0]
        if "=" in line or not (hint := did_you_mean(word, [*COMMANDS, *SHAPES])) or isinstance(error, MissingValue):
            raise
        raise InputError(f"{word} is not a command", Place(PROMPT, 1, line.index(word) + 1, line), hint) from None
    if any(each.own_data for each in document.sets):
        # A whole .PAR file was pasted.
        session.commit(session.workspace.load(Revision(line + "\n")), "pasted a source")
        session.offer_next_set()
    else:
        alter(session, document.sets[-1].settings)


def _repairs(session: Session, line: str) -> bool:
    """A source that never loaded may lack only a setting, such as DECIMAL."""
    try:
        document = session.workspace.read(session.draft or "")
        settings = with_lines(document.sets[0].settings, [line], PROMPT)
    except InputError:
        return False
    session.set_draft(edit(document, 0, settings).text)
    return session.apply_draft()


def _is_library_model(session: Session, line: str) -> bool:
    """A sum with one misspelt name counts, so that the error can say which."""
    if library_requests(line, session.loaded.table, session.settings):
        return True
    return "+" in line and "=" not in line and any(map(requests_in, line.partition(";")[0].split("+")))


def _is_free_formula(session: Session, line: str) -> bool:
    """Whether a line defines functions, with names that the source has not declared."""
    settings, table = session.settings, session.loaded.table
    if table is None or not {"=", "~"} & set(line):
        return False
    try:
        typed = split_equations(line, PROMPT)
        typed = classify_equations(settings, table, typed)
        equations = [each for each in typed if each.kind != OWN]
        names = names_used(settings, typed if equations else [*written_equations(settings), *typed])
    except InputError:
        # It is reported as a faulty formula only if it plainly is one: its left side is a column.
        target = TARGET.match(line.strip())
        name = target and (target["name"] or target["of"])
        return bool(name and not settings.variable(name) and table.find(name) is not None)
    # A number given to a declared name or a keyword is a setting, and no name for a formula.
    if any(each.kind == OWN and not each.parsed().mentions and _is_target(settings, each.name) for each in typed):
        return False
    is_new = "~" in line or any(each.tag and each.kind == "F" and not TARGET.match(line.strip()) for each in equations)
    is_new |= bool(equations) and len(equations) < len(typed)
    for equation in equations:
        variable = settings.variable(equation.name)
        if variable and variable.role == "dependent":
            continue
        # SIGY(2)='S' has the form of an initial value, but there is no equation for it to belong to.
        is_alone = not any(each.kind == RATE and each.name.upper() == equation.name.upper() for each in equations)
        if equation.kind == INITIAL and is_alone and _is_target(settings, f"{equation.name}({equation.tag})"):
            return False
        is_column = table.find(equation.name) is not None and not (
            variable and variable.role != "independent" and settings.declared(equation.name)
        )
        if not (is_column or equation.kind != "F" or _is_misspelt_column(session, equation.name)) or not names:
            return False
        is_new = True
    numbered = settings.has_numbered_unknown(names)
    if numbered and not is_new and re.search("=\\s*['\"]", line):
        return False  # REGRESS's own style, in which a stray name is a mistake
    undeclared = any(
        not settings.variable(name) or (not settings.declared(name) and table.find(name) is not None) for name in names
    )
    return is_new or undeclared or (bool(equations) and not settings.numbers(*DEFINITIONS))


def _is_target(settings: Settings, name: str) -> bool:
    try:
        return bool(resolve(name, settings))
    except UnknownTarget:
        return False


def _is_misspelt_column(session: Session, name: str) -> bool:
    table = session.loaded.table
    return table is not None and table.has_name_like(name) and not session.settings.declared(name)
