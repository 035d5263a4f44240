"""Settings -> .PAR text: written afresh, or as the least change to a document that a user laid out."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from regfit.disk import files
from regfit.formula.parser import FormulaError
from regfit.par.document import RELATION, Document, ParSet, Statement
from regfit.par.keywords import KEYWORDS, ROLES, SECTIONS
from regfit.par.reader import COMMENT, FOLDED, declared, read
from regfit.par.relations import with_relation
from regfit.par.settings import DEFINITIONS, INITIAL, RATE, Key, Settings, is_new_column, is_own
from regfit.par.targets import UnknownTarget, assignment, resolve, spell_setting
from regfit.par.value_kinds import FORMULA, Tagged, spell_value

_LINE_WIDTH = 72
# A block of data with more lines than this is set aside, so that the source stays quick to edit.
_FOLD_ABOVE = 200
_REST_OF_LINE = re.compile(rf"[ \t]*{COMMENT.pattern}")
_ORDER = {name: position for position, name in enumerate(KEYWORDS)}
_SECTION = {keyword.name: section for section, keywords in SECTIONS.items() for keyword in keywords}

Edit = tuple[int, int, str]


def write(settings: Settings) -> str:
    """Text that reads back as this Settings."""
    lines = [declaration(role, settings) for role in ROLES if settings.aliases[role]]
    lines += [each_statement(number, settings) for number in settings.each]
    return "".join(line + "\n" for line in [*lines, *_assignments(list(settings.values), settings)])


def declaration(role: str, settings: Settings) -> str:
    return f"{role} {', '.join(settings.aliases[role]) or 'NONE'};"


def each_statement(number: int, settings: Settings) -> str:
    column = spell_value(settings.each[number]) if number in settings.each else "NONE"
    return f"each {settings.name_of('unknown', number)} by {column};"


def _position(key: Key) -> tuple[int, int, int, bool]:
    """The order of writing: new columns, keywords as in their table, the user's own functions, and those of the Y."""
    if is_new_column(key):
        part = -1
    elif key.name in DEFINITIONS:
        part = 2
    elif is_own(key):
        part = 1
    else:
        part = 0
    # An initial value comes before its differential equation.
    return part, _ORDER.get(key.name, 0), key.number, key.name == RATE


def _assignments(keys: list[Key], settings: Settings) -> list[str]:
    """Lines of assignments: a section's settings share a line, and the functions come last."""
    lines: list[str] = []
    section = None
    for key in sorted(keys, key=_position):
        text = assignment(key, settings.values.get(key), settings)
        continues_section = section and _SECTION.get(key.name) == section and key.name != "F"
        if continues_section and len(lines[-1] + text) < _LINE_WIDTH:
            lines[-1] += f"  {text}"
        else:
            lines.append(text)
        section = _SECTION.get(key.name)
    return lines


def edit(document: Document, index: int, settings: Settings) -> Document:
    """The document with one set changed to `settings`. Comments, spelling and layout stay.

    It raises InputError if a later set uses a name that this one no longer declares.
    """
    sets, text = document.sets, document.text
    par_set = sets[index]
    if par_set.settings == settings:
        return document
    head, body, tail = text[: par_set.start], text[par_set.start : par_set.end], text[par_set.end :]
    base = sets[index - 1].settings if index else Settings(folder=par_set.settings.folder)
    body = _edited(body, base, settings)
    # The set's ends are made plain, so that no statement passes into a neighbour.
    if par_set.implicit:
        head += ";; " if _is_open(sets[index - 1]) else "; "
    elif index and sets[index - 1].own_data and not par_set.statements:
        head += ";"
    if tail and not par_set.own_data:
        if not tail.startswith(";"):
            tail = "; " + tail
        if _is_open(_only_set(body, base)):
            tail = ";" + tail
    return read(head + body + tail, document.name, document.folded, folder=_folder(document))


def _folder(document: Document) -> Path:
    return document.sets[0].settings.folder


def _only_set(body: str, base: Settings) -> ParSet:
    return read(body, "", base=base).sets[0]


def _is_open(par_set: ParSet) -> bool:
    """Whether the last statement would take the next semicolon for its own."""
    return any(last.takes_semicolon and last.semicolon is None for last in par_set.statements[-1:])


def _edited(body: str, base: Settings, settings: Settings) -> str:
    """One set's statements, changed so that they lead from `base` to `settings`."""
    before = _only_set(body, base)
    renamed = before.settings.aliases != settings.aliases
    edits = _redeclarations(body, before, base, settings) if renamed else []
    defined: set[Key] = set()
    for statement in before.statements:
        if statement.key and before.settings.declared(statement.target) and not settings.declared(statement.target):
            edits += _replacement(body, statement, "")  # a3=1 would be read as A(3) once the name a3 has gone
        elif statement.key:
            edits += _revision(body, statement, settings, renamed, defined)
        elif statement.target == "each":
            if renamed or before.settings.each != settings.each:
                edits += _replacement(body, statement, "")
        elif statement.target == RELATION and not _still_holds(body[statement.start : statement.end], settings):
            edits += _replacement(body, statement, "")
    body = _applied(body, edits)
    # Setting one thing can void another that was inherited, as dC/dt voids C, and C voids C(0).
    for _ in range(3):
        par_set = _only_set(body, base)
        reached = par_set.settings
        keys = reached.differing_keys(settings)
        if not (keys or par_set.statements):
            keys = [Key("CAF")]  # a set with no statement would be no set
        regrouped = [k for k in {**reached.each, **settings.each} if reached.each.get(k) != settings.each.get(k)]
        lines = [*(each_statement(k, settings) for k in regrouped), *_assignments(keys, settings)]
        if not lines:
            break
        goes_last = any(key.name in (RATE, INITIAL) for key in keys)
        body = _applied(body, [_insertion(body, par_set.statements, "\n".join(lines), goes_last)])
    return body


def _still_holds(relation: str, settings: Settings) -> bool:
    try:
        return with_relation(settings, COMMENT.sub("", relation)) == settings
    except FormulaError:
        return False


def _redeclarations(body: str, before: ParSet, base: Settings, settings: Settings) -> list[Edit]:
    """Declarations keep their places where they open the set. Others go to its top."""
    leading = list(takewhile(lambda each: not each.key and each.target in ROLES, before.statements))
    places = {each.target: each for each in reversed(leading)}
    added = [role for role in ROLES if role not in places]
    texts: dict[str, str] = {}
    for role in [*added, *sorted(places, key=lambda role: places[role].start)]:
        names = list(settings.aliases[role])
        if list(base.aliases[role]) != names:
            only_adds = names and list(declared(base, role, names).aliases[role]) != names
            texts[role] = declaration(role, settings)
            if only_adds:
                texts[role] = f"{role} NONE; {texts[role]}"
            base = declared(base.with_aliases(role, []), role, names or ["NONE"])
    top = before.statements[0].start if before.statements else len(body)
    lines = "".join(texts[role] + "\n" for role in added if role in texts)
    edits = [(top, top, _on_a_fresh_line(body[:top], lines))]
    for each in before.statements:
        if not each.key and each.target in ROLES:
            keeps_its_place = places.get(each.target) is each
            edits += _replacement(body, each, texts.get(each.target, "") if keeps_its_place else "")
    return edits


def _revision(body: str, statement: Statement, settings: Settings, renamed: bool, defined: set[Key]) -> list[Edit]:
    """What makes an assignment true of `settings`: nothing, a new value, or its removal."""
    assert statement.key
    try:
        key, tag = resolve(statement.target, settings, body[statement.value_start : statement.end])
    except UnknownTarget:
        key, tag = Key(""), ""
    if key.name == "A0" and statement.key.name == "ATIE":
        key = Key("ATIE", key.number)
    key = key if renamed else statement.key
    value = settings.values.get(key)
    if key.name != statement.key.name or key in defined or _needs_more_than_a_value(statement, key, tag, settings):
        return _replacement(body, statement, "")
    if key.name in DEFINITIONS:
        defined.add(key)
    if value is None or value == statement.value:
        return []
    # Quotes would make an unquoted formula's semicolon end the set.
    text = settings.formula(key) if statement.takes_semicolon else spell_setting(key, value)
    if statement.takes_semicolon and "\n" not in body[statement.value_start : statement.end]:
        text = text.replace("\n", " ")  # lines that were broken inside quotes might not go on without them
    return [(statement.value_start, statement.end, text + _comments(body, statement, statement.value_start))]


def _needs_more_than_a_value(statement: Statement, key: Key, tag: str, settings: Settings) -> bool:
    """Whether a new right-hand side cannot make the statement true, given the `key` and `tag` of its left."""
    value = settings.values.get(key)
    is_retagged = value is not None and (value.tag if isinstance(value, Tagged) else "") != tag
    # These read as they do only for what stands on their right.
    is_respelt = (is_own(key) or key.name == "ATIE") and value != statement.value
    is_cleared = value is None and statement.value is not None
    return is_retagged or is_respelt or is_cleared


def _comments(body: str, statement: Statement, start: int) -> str:
    """The comments inside a statement that runs over several lines."""
    end = statement.value_start if statement.key and statement.key.kind is not FORMULA else statement.end
    return "".join(f" {comment}\n" for comment in COMMENT.findall(body, start, end))


def _replacement(body: str, statement: Statement, text: str) -> list[Edit]:
    """Put `text` for a statement and its semicolon. With no text, a line that is left empty goes too."""
    start, end, semicolon = statement.start, statement.end, statement.semicolon
    text += _comments(body, statement, start)
    edits: list[Edit] = []
    if semicolon is not None and body[end:semicolon].strip():
        edits.append((semicolon, semicolon + 1, ""))
    elif semicolon is not None:
        end = semicolon + 1
    if not text:
        while body[end : end + 1] in (" ", "\t"):
            end += 1
        if body[start - 1 : start] in ("", "\n") and body[end : end + 1] == "\n":
            end += 1
    return [*edits, (start, end, text)]


def _insertion(body: str, statements: list[Statement], lines: str, goes_last: bool) -> Edit:
    """New lines go below the declarations and above the functions. More of a system of equations `goes_last`."""
    anchor = None
    for statement in statements:
        if not statement.key:
            anchor = None
        elif anchor is None and statement.key.name in DEFINITIONS:
            anchor = statement.start
    if anchor is not None and not goes_last:
        return anchor, anchor, lines + "\n"
    if not statements:
        return len(body), len(body), _on_a_fresh_line(body, lines + "\n")
    last = statements[-1]
    after = last.end if last.semicolon is None else last.semicolon + 1
    if rest := _REST_OF_LINE.match(body, after):
        after = rest.end()  # a comment stays beside what it describes
    return after, after, "\n" + lines


def _on_a_fresh_line(above: str, lines: str) -> str:
    return "\n" + lines if lines and above.rpartition("\n")[2].strip() else lines


def _applied(text: str, edits: list[Edit]) -> str:
    for start, end, replacement in sorted(edits, reverse=True):
        text = text[:start] + replacement + text[end:]
    return text


def _apply(document: Document, edits: list[Edit]) -> Document:
    return read(_applied(document.text, edits), document.name, document.folded, folder=_folder(document))


def moved(document: Document, old_folder: Path, new_folder: Path) -> Document:
    """The document as it must read in another folder for its DATA and INCLUDE to name the same files."""

    def relocated(path: str) -> str:
        if path.startswith("~") or os.path.isabs(path):
            return path
        return os.path.relpath(os.path.realpath(old_folder / path), os.path.realpath(new_folder))

    edits: list[Edit] = []
    for statement in (each for par_set in document.sets for each in par_set.statements):
        if statement.key in (Key("DATA"), Key("INCLUDE")) and statement.value:
            names = files.listed(str(statement.value), old_folder)
            if (relative := list(map(relocated, names))) != names:
                edits.append((statement.value_start, statement.end, spell_value(", ".join(relative))))
    return _apply(document, edits) if edits and old_folder.resolve() != new_folder.resolve() else document


def fold(document: Document) -> Document:
    """The document with each long block of data set aside, and one line standing for it."""
    folded = dict(document.folded)
    edits: list[Edit] = []
    for block in (each.data for each in document.sets if each.own_data and each.data):
        lines = block.text.count("\n") + 1
        if lines > _FOLD_ABOVE and not FOLDED.match(document.text, block.start):
            placeholder = f"<data {hashlib.sha256(block.text.encode()).hexdigest()[:8]}: {lines:,} lines>"
            folded[placeholder] = block.text
            edits.append((block.start, block.end, placeholder))
    return _apply(replace(document, folded=folded), edits) if edits else document


def unfold(text: str, folded: Mapping[str, str]) -> str:
    return FOLDED.sub(lambda match: folded.get(match[0], match[0]), text)
