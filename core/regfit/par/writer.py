"""Spec -> .PAR text: written afresh, or as the least change to a document that a user laid out."""

import hashlib
import os
from pathlib import Path

from regfit.par.keywords import KEYWORDS, ROLES, SECTIONS
from regfit.par.kinds import Tagged, spell_value
from regfit.par.names import UnknownTarget, assignment, resolve
from regfit.par.reader import FOLDED, Document, ParSet, Statement, read
from regfit.par.spec import DEFINITIONS, Key, Spec

_LINE_WIDTH = 72
_FOLD_ABOVE = 200
_ORDER = {name: position for position, name in enumerate(KEYWORDS)}
_SECTION = {keyword.name: section for section, keywords in SECTIONS.items() for keyword in keywords}

Edit = tuple[int, int, str]


def write(spec: Spec) -> str:
    """Text that reads back as this Spec."""
    lines = [_declaration(role, spec) for role in ROLES if spec.aliases[role]]
    lines += [_each(number, spec) for number in spec.each]
    return "".join(line + "\n" for line in [*lines, *_assignments(list(spec.settings), spec)])


def _declaration(role: str, spec: Spec) -> str:
    return f"{role} {', '.join(spec.aliases[role])};"


def _each(number: int, spec: Spec) -> str:
    column = spell_value(spec.each[number]) if number in spec.each else "NONE"
    return f"each {spec.name_of('unknown', number)} by {column};"


def _assignments(keys: list[Key], spec: Spec) -> list[str]:
    """Lines of assignments: a section's settings share a line, and the functions come last."""
    lines: list[str] = []
    section = None
    for key in sorted(keys, key=lambda k: (k.name in DEFINITIONS, _ORDER.get(k.name, 0), k.number, k.name > "J")):
        text = assignment(key, spec.settings.get(key), spec)
        if key.name not in DEFINITIONS and _SECTION[key.name] == section and len(lines[-1] + text) < _LINE_WIDTH:
            lines[-1] += f"  {text}"
        else:
            lines.append(text)
        section = _SECTION.get(key.name)
    return lines


def edit(document: Document, index: int, spec: Spec) -> Document:
    """The document with one set changed to `spec`. Comments, spelling and layout stay."""
    if document.sets[index].spec == spec:
        return document
    if document.sets[index].implicit:
        start = document.sets[index].start
        document = _apply(document, [(start, start, "; ")])
    document = _apply(document, _revisions(document, index, spec))
    # Setting one thing can void another that was inherited, so what is lacking is looked at twice.
    for _ in range(2):
        reached = document.sets[index].spec
        keys = [k for k in {**reached.settings, **spec.settings} if reached.settings.get(k) != spec.settings.get(k)]
        lines = [_each(k, spec) for k in {**reached.each, **spec.each} if reached.each.get(k) != spec.each.get(k)]
        if lines := lines + _assignments(keys, spec):
            document = _apply(document, [_insertion(document.text, document.sets[index], lines)])
    return document


def _revisions(document: Document, index: int, spec: Spec) -> list[Edit]:
    """Edits to the statements that are there, and the declarations that must come before them."""
    par_set, text = document.sets[index], document.text
    statements = par_set.statements
    edits: list[Edit] = []
    changed = [role for role in ROLES if par_set.spec.aliases[role] != spec.aliases[role]]
    if declarations := "".join(_declaration(role, spec) + "\n" for role in changed if spec.aliases[role]):
        start = statements[0].start if statements else par_set.data.start if par_set.data else len(text)
        edits.append((start, start, declarations if text[:start][-1:] in "\n " else "\n" + declarations))
    for statement in statements:
        if statement.key:
            revised = _revised(statement, spec, text, keep=index > 0)
        else:
            stale = par_set.spec.each != spec.each if statement.target == "each" else statement.target in changed
            revised = "" if stale else None
        if revised:
            edits.append((statement.value_start, statement.end, revised))
        elif revised is not None:
            edits.append(_removal(statement, text, par_set.own_data and statement is statements[-1]))
    return edits


def _revised(statement: Statement, spec: Spec, text: str, keep: bool) -> str | None:
    """A statement's new value: None if it stays as it is, and empty if the statement must go."""
    try:
        key, tag = resolve(statement.target, spec)
    except UnknownTarget:
        return ""
    value = spec.settings.get(key)
    if value == statement.value:
        return None
    if value is None:
        return "NONE" if keep and statement.semicolon is None else ""
    if isinstance(value, Tagged) and value.tag != tag:
        return ""
    was_quoted = text[statement.value_start] in "'\""
    if statement.semicolon is not None and not was_quoted:
        return spec.formula(key)  # quotes would make its semicolon end the set
    return spell_value(value)


def _removal(statement: Statement, text: str, before_data: bool) -> Edit:
    start, end = statement.start, statement.end
    if statement.semicolon is not None and not before_data:
        end = statement.semicolon + 1
    while text[end : end + 1] in (" ", "\t"):
        end += 1
    if text[start - 1 : start] in ("", "\n") and text[end : end + 1] == "\n":
        end += 1
    return start, end, ""


def _insertion(text: str, par_set: ParSet, lines: list[str]) -> Edit:
    """New lines go above the functions, where they leave the set's semicolon and comments alone."""
    added = "\n".join(lines)
    anchor = None
    for statement in par_set.statements:
        if not statement.key:
            anchor = None
        elif anchor is None and statement.key.name in DEFINITIONS:
            anchor = statement.start
    if anchor is not None:
        return anchor, anchor, added + "\n"
    if par_set.own_data and par_set.data:
        if not par_set.statements:
            return par_set.data.start, par_set.data.start, added + ";\n"
        if par_set.statements[-1].semicolon is not None:
            after = par_set.statements[-1].semicolon + 1
            return after, after, f"\n{added};"
    if not par_set.statements:
        return len(text), len(text), ("\n" if text[-1:] not in "\n" else "") + added + "\n"
    last = par_set.statements[-1]
    after = last.end if last.semicolon is None else last.semicolon + 1
    return after, after, "\n" + added


def _apply(document: Document, edits: list[Edit]) -> Document:
    text = document.text
    for start, end, replacement in sorted(edits, reverse=True):
        text = text[:start] + replacement + text[end:]
    return read(text, document.name, document.folded)


def moved(document: Document, old_folder: Path, new_folder: Path) -> Document:
    """The document as it must read in another folder for its DATA to name the same files."""
    edits: list[Edit] = []
    for statement in (each for par_set in document.sets for each in par_set.statements):
        path = str(statement.value or "~")
        if statement.key == Key("DATA") and not (path.startswith("~") or os.path.isabs(path)):
            relative = os.path.relpath(os.path.realpath(old_folder / path), os.path.realpath(new_folder))
            edits.append((statement.value_start, statement.end, spell_value(relative)))
    return _apply(document, edits) if edits and old_folder.resolve() != new_folder.resolve() else document


def fold(document: Document) -> Document:
    """The document with each long block of data set aside, and one line standing for it."""
    folded = dict(document.folded)
    edits: list[Edit] = []
    for block in (each.data for each in document.sets if each.own_data and each.data):
        if not FOLDED.match(document.text, block.start) and (lines := block.text.count("\n") + 1) > _FOLD_ABOVE:
            placeholder = f"<data {hashlib.sha256(block.text.encode()).hexdigest()[:8]}: {lines:,} lines>"
            folded[placeholder] = block.text
            edits.append((block.start, block.end, placeholder))
    return _apply(Document(document.text, document.name, [], folded), edits) if edits else document


def unfold(document: Document) -> str:
    return FOLDED.sub(lambda match: document.folded.get(match[0], match[0]), document.text)
