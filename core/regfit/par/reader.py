""".PAR text -> a Document: its sets, each with Settings, its data and where its statements stand."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from regfit.disk.files import plain_typography
from regfit.formula.parser import NAME, NUMBER, FormulaError, parse
from regfit.library.shapes import with_call_names
from regfit.library.sums import Term
from regfit.par import value_kinds
from regfit.par.document import RELATION, DataBlock, Document, ParSet, Statement
from regfit.par.keywords import ROLES, SPELLINGS
from regfit.par.library_terms import terms_named, with_unknowns_of
from regfit.par.relations import is_relation, with_relation
from regfit.par.settings import DEFINITIONS, END, IMPLICIT, Key, Settings, is_own, located, own_key
from regfit.par.targets import NEW_COLUMN, TARGET, UnknownTarget, heading_of, is_tie, names_a_formula, resolve
from regfit.par.value_kinds import Tagged, Value
from regfit.support import caps
from regfit.support.errors import InputError, Place, did_you_mean, listing
from regfit.support.lazy import lazy, lazy_pattern

COMMENT = lazy_pattern(r"(?:!|//)[^\n]*")
FOLDED = lazy_pattern(r"<data [^>\n]*>")
_BLANK = lazy_pattern(r"(?:\s+|(?:!|//|#)[^\n]*|,(?![0-9]))*+")
# A number begins the data, unless it begins a statement such as 0 = ... or 0 <= c.
DATA_START = lazy_pattern(r"(?!0[ \t]*=|[-+*/^.0-9eEdD]+[ \t]*(?:[<>]=?|==)[ \t(-]*[^\W\d])[+-]?\.?[0-9]")
# A left side that is a formula with no brackets round it.
_LEFT_FORMULA = lazy_pattern(r"[^=;,<>!'\"\n]*[^=;,<>!'\"\s](?=[ \t]*=(?!=))")
_DECLARATION = lazy_pattern(rf"({'|'.join(ROLES)})s?\b(?!\s*=|[ \t]*[(\[])", re.IGNORECASE)
# `constant` is a fair name for an unknown, so it begins a declaration only if a name follows.
_NEXT_DECLARATION = lazy_pattern(rf"(?:{'|'.join(ROLES)})s?[ \t]+{NAME}", re.IGNORECASE)
# Names follow one another on a line, or after a comma, until the next statement.
_ANOTHER = rf"(?:\s*,\s*|[ \t]+)(?!(?:by|each|column|{'|'.join(ROLES)})s?\b|{NAME}\s*[=(\[<>/])"
EACH = lazy_pattern(
    rf"each\s+({NAME}(?:\s*,\s*{NAME}|{_ANOTHER}{NAME})*+)\s+by\s+"
    rf"(?:'([^'\n]+)'|\"([^\"\n]+)\"|(\w+(?:(?=[ \t]*,|[ \t]){_ANOTHER}\w++(?![ \t]*[-+*^.]))*+))",
    re.IGNORECASE,
)
_NAME = lazy_pattern(NAME)
# More of a value that is arithmetic with blanks in it, as in k = 2 * 10^7.
_MORE_ARITHMETIC = lazy_pattern(r"[ \t]+(?:[*^]|/(?!/)|[-+][ \t])")
_ASSIGNED_NAME = lazy_pattern(rf"\b({NAME})\s*=(?!=)")
_WORD = lazy_pattern(r"(?:[^\s;!,/]|/(?!/)|,(?=[0-9]))+")
_FORMULA_PIECE = lazy_pattern(rf"{NAME}|[0-9.]+(?:[eEdD][+-]?[0-9]+)?|[^;\s]")
_NEVER_DEFINED = ("F", "Y", "PI", "DATA", "INCLUDE")
_OPERATORS = tuple("+-*/^,<>=")


class MissingValue(InputError):
    """A statement that begins rightly, and stops short."""


def read(
    text: str,
    name: str,
    folded: Mapping[str, str] | None = None,
    base: Settings | None = None,
    folder: Path | None = None,
) -> Document:
    """Read .PAR text. The first set starts from `base`, as later sets do from the one before."""
    reader = _Reader(text, name, folded or {}, base or Settings(origin=name, folder=folder or Path(name).parent))
    reader.read()
    return Document(text, name, reader.sets, reader.folded)


def read_definitions(text: str, name: str) -> Document:
    """An included file. It has no keywords, so every name on a left side is the user's own."""
    reader = _Reader(text, name, {}, Settings(origin=name), only_defines=True)
    reader.read()
    return Document(text, name, reader.sets, {})


def declared(settings: Settings, role: str, names: list[str], repeated: bool = False) -> Settings:
    """The Settings after a declaration, which replaces the role's list; `unknown NONE;` empties it.

    The names are added to the list instead if the set has declared that role already, or if they
    are unknowns or constants that are all new.
    """
    if names[0].upper() == "NONE":
        return settings.with_aliases(role, [])
    wanted = {name.upper() for name in names}
    for other in ROLES:
        kept = [name for name in settings.aliases[other] if name.upper() not in wanted]
        if other != role:
            settings = settings.with_aliases(other, kept)
        elif repeated or (role in ("unknown", "constant") and len(kept) == len(settings.aliases[role])):
            settings = settings.with_aliases(role, [*kept, *names])
        else:
            settings = settings.with_aliases(role, names)
    return settings


class _Reader:
    def __init__(
        self, text: str, name: str, folded: Mapping[str, str], base: Settings, only_defines: bool = False
    ) -> None:
        self.only_defines = only_defines
        self.original = text
        self.text = text if text.isascii() else plain_typography(text)
        self.name = name
        self.folded = folded
        self.sets = [ParSet(base, 0, len(text))]
        self.keys: set[Key] = set()
        self.position = 0
        self.counted = (0, 1)  # an offset and its line, so that lines are counted only once
        self.last_line = (0, "")  # its start and its text, which all its statements share

    @lazy
    def assigned_names(self) -> set[str]:
        """The plain names that stand on a left side anywhere in the text, in capitals."""
        return {name.upper() for name in _ASSIGNED_NAME.findall(COMMENT.sub("", self.text))}

    @property
    def current(self) -> ParSet:
        return self.sets[-1]

    def place(self, offset: int) -> Place:
        since, line = self.counted if self.counted[0] <= offset else (0, 1)
        line += self.text.count("\n", since, offset)
        self.counted = offset, line
        start, text = self.last_line
        if not start <= offset < start + len(text):
            start, end = self.text.rfind("\n", 0, offset) + 1, self.text.find("\n", offset)
            text = self.original[start : end if end >= 0 else None]
            self.last_line = start, text
        return Place(self.name, line, offset - start + 1, text)

    def error(self, cause: str, offset: int, hint: str = "") -> InputError:
        return InputError(cause, self.place(offset), hint)

    def after_blanks(self, offset: int) -> int:
        match = _BLANK.match(self.text, offset)
        return match.end() if match else offset

    def read(self) -> None:
        while (start := self.after_blanks(self.position)) < len(self.text):
            self.position = start
            if self.text[start] == ";":
                self.position += 1
                if not self.data() and self.current.statements:
                    self.end_set(start)
            elif match := _DECLARATION.match(self.text, start):
                self.declaration(match)
            elif match := EACH.match(self.text, start):
                self.each(match)
            elif match := NEW_COLUMN.match(self.text, start) or TARGET.match(self.text, start):
                self.assignment(match[0], start, match.end())
            elif left := self.left_formula(start):
                self.assignment(left if left == IMPLICIT else f"({left})", start, start + len(left))
            elif is_relation(self.text[start : (end := self.formula_end(start, ends_at_comma=True))]):
                self.relation(start, end)
            else:
                raise self.stray(start)
        if len(self.sets) > 1 and not (self.current.statements or self.current.own_data):
            self.sets.pop()

    def left_formula(self, start: int) -> str:
        """A left side such as 0 or part/total, if one begins here."""
        match = _LEFT_FORMULA.match(self.text, start)
        if not match or match[0] == IMPLICIT:
            return match[0] if match else ""
        try:
            return match[0] if parse(match[0]).mentions else ""
        except FormulaError:
            return ""

    def relation(self, start: int, end: int) -> None:
        text = self.text[start:end]
        before, place = self.current.settings, self.place(start)
        try:
            settings = with_relation(before, COMMENT.sub(lambda comment: " " * len(comment[0]), text))
        except FormulaError as fault:
            raise located(fault, text, place) from None
        places = dict.fromkeys(settings.differing_keys(before), place)
        self.current.settings = replace(settings, places={**settings.places, **places})
        self.finish(Statement(RELATION, start, end))

    def begin_set(self, end: int, implicit: bool = False) -> None:
        last = self.current
        if len(self.sets) > caps.SETS:
            raise self.error(f"there are more sets than the limit of {caps.SETS:,}", end)
        last.end = end
        self.sets.append(ParSet(last.settings, self.position, len(self.text), last.data, implicit=implicit))
        self.keys = set()

    def end_set(self, semicolon: int) -> None:
        """A set that lacks its function or its data was most likely ended too soon, so the place is kept."""
        ended = self.current
        self.begin_set(semicolon)
        if self.after_blanks(self.position) < len(self.text):
            ended.settings = replace(ended.settings, places={**ended.settings.places, END: self.place(semicolon)})

    def stray(self, offset: int) -> InputError:
        match = _WORD.match(self.text, offset)
        word = match[0][:40] if match else self.text[offset]
        if DATA_START.match(word) or FOLDED.match(self.text, offset):
            return self.error(f"{word} belongs to no keyword", offset, "Data must follow a semicolon.")
        if word.upper() == "EACH":
            return MissingValue(
                "EACH needs unknowns and a column", self.place(offset), "Write it as: EACH vm BY state;"
            )
        if not _NAME.match(word):
            return self.error(f"a keyword is needed here, not {word}", offset)
        try:
            resolve(word, self.current.settings)
        except UnknownTarget as fault:
            hint = did_you_mean(word, [*ROLES, *SPELLINGS]) or fault.hint
            return self.error(f"{word} is not a keyword or a declared name", offset, hint)
        return MissingValue(f"{word} needs '=' and a value", self.place(offset))

    def data(self) -> bool:
        """Read the data, if some follows the semicolon just passed. It ends the set."""
        semicolon, start = self.position - 1, self.after_blanks(self.position)
        if match := FOLDED.match(self.text, start):
            if match[0] not in self.folded:
                raise self.error("this stands for no data that was read", start, "Undo the change to it.")
            text, end = self.folded[match[0]], match.end()
        elif DATA_START.match(self.text, start):
            text = self.text[start : self.data_end(start)].rstrip()
            end = start + len(text)
        else:
            return False
        self.current.data = DataBlock(text, self.place(start), start, end)
        self.current.own_data = True
        self.position = end
        self.begin_set(semicolon)
        return True

    def data_end(self, start: int) -> int:
        """Where the first semicolon that is not in a comment is, or else the end of the text."""
        end = self.text.find(";", start)
        while end >= 0:
            line = self.text[max(start, self.text.rfind("\n", 0, end) + 1) : end]
            if not (COMMENT.search(line) or line.lstrip().startswith("#")):
                return end
            end = self.text.find(";", end + 1)
        return len(self.text)

    def finish(self, statement: Statement) -> None:
        self.position = statement.end
        after = self.after_blanks(statement.end)
        if statement.takes_semicolon and self.text.startswith(";", after):
            self.current.statements.append(statement._replace(semicolon=after))
            self.position = after + 1
            self.data()
        else:
            self.current.statements.append(statement)

    def declaration(self, match: re.Match[str]) -> None:
        role, end = match[1].lower(), match.end()
        repeated = any(each.target == role and not each.key for each in self.current.statements)
        names: list[str] = []
        while word := _NAME.match(self.text, start := self.after_blanks(end)):
            gap = COMMENT.sub("", self.text[end:start])
            begins_statement = TARGET.match(self.text, start) or _NEXT_DECLARATION.match(self.text, start)
            if (names and "\n" in gap and "," not in gap) or begins_statement:
                break
            self.check_new_name(word, role, names, repeated)
            names.append(word[0])
            end = word.end()
        if not names:
            raise MissingValue(
                f"{match[0]} needs a list of names", self.place(match.start()), f"Write it as: {role} a, b;"
            )
        self.current.settings = declared(self.current.settings, role, names, repeated)
        self.finish(Statement(role, match.start(), end))

    def check_new_name(self, word: re.Match[str], role: str, names: list[str], repeated: bool) -> None:
        name = word[0]
        known = self.current.settings.declared(name)
        in_this_set = known and any(each.target == known.role and not each.key for each in self.current.statements)
        if name.upper() in map(str.upper, names) or (known and in_this_set and (repeated or known.role != role)):
            raise self.error(f"{name} is declared twice", word.start(), "Letter case does not tell names apart.")
        if name.upper() in ("PI", "Π") or (names and "NONE" in (name.upper(), names[0].upper())):
            reserved = names[0] if names and names[0].upper() == "NONE" else name
            raise self.error(f"{reserved} is a reserved word", word.start(), "Choose another name.")
        if len(names) >= caps.UNKNOWNS:
            raise self.error(f"there are more names than the limit of {caps.UNKNOWNS}", word.start())

    def each(self, match: re.Match[str]) -> None:
        settings = self.current.settings
        bare_word = match[4]
        column = match[2] or match[3] or ", ".join(re.findall(r"\w+", bare_word))
        each = dict(settings.each)
        for word in _NAME.finditer(self.text, *match.span(1)):
            variable = settings.variable(word[0])
            if not variable or variable.role != "unknown":
                hint = did_you_mean(word[0], settings.aliases["unknown"])
                raise self.error(f"{word[0]} is not an unknown", word.start(), hint)
            if bare_word and bare_word.upper() == "NONE":
                each.pop(variable.number, None)
            else:
                each[variable.number] = int(column) if re.fullmatch("[0-9]{1,9}", column) else column
        places = {**settings.places, Key("EACH"): self.place(match.start(match.lastindex or 0))}
        self.current.settings = replace(settings, each=each, places=places)
        self.finish(Statement("each", match.start(), match.end()))

    def assignment(self, target: str, target_start: int, target_end: int) -> None:
        equals = self.text.index("=", target_end)
        start = self.after_blanks(equals + 1)
        quoted = self.text.startswith(("'", '"'), start)
        key, tag = self.target(target, target_start, start, quoted)
        kind = key.kind
        end = self.value_end(start, quoted, kind)
        if end == start or (not quoted and TARGET.match(self.text, start)):
            raise self.error(f"{target} has no value", equals, f"It takes {kind.wants}.")
        inside = (start + 1, end - 1) if quoted else (start, end)
        terms = self.library_terms(*inside) if key.name == "F" else None
        value, place = self.value(target, value_kinds.TEXT if terms else kind, *inside, quoted)
        if is_own(key) and value is not None:
            self.check_arguments(tag, str(value), target_start)
        if tag and value is not None:
            value = Tagged(tag, str(value))
        if key.name in DEFINITIONS and key in self.keys:
            self.begin_set(self.position, implicit=True)
        settings = with_unknowns_of(terms or [], self.current.settings).assigned(key, value, self.keys)
        self.current.settings = replace(settings, places={**settings.places, key: place})
        self.keys.add(key)
        unquoted_formula = kind is value_kinds.FORMULA and not quoted and value is not None
        self.finish(Statement(target, target_start, end, key, value, start, unquoted_formula))

    def target(self, target: str, target_start: int, start: int, quoted: bool) -> tuple[Key, str]:
        """The key and tag of a left side. A formula on the right makes a start a tie, and a new name a name for it."""
        settings = self.current.settings
        is_name = _NAME.fullmatch(target)
        if self.only_defines and is_name and target.upper() not in _NEVER_DEFINED:
            return own_key(target), target

        def formula() -> str:
            if quoted:
                closing_quote = max(self.text.find(self.text[start], start + 1), start)
                text = self.text[start + 1 : closing_quote]
            else:
                text = self.text[start : self.formula_end(start)]
            return COMMENT.sub("", text).strip()

        try:
            key, tag = resolve(target, settings, formula() if heading_of(target) else "")
        except UnknownTarget as fault:
            is_new = is_name and not settings.variable(target) and target.upper() != "PI"
            if is_new and names_a_formula(target, formula(), settings, self.assigned_names):
                return own_key(target), target
            raise self.error(fault.cause, target_start, fault.hint) from None
        if key.name == "A0" and settings.variable(target):
            text = formula()
            if not NUMBER.fullmatch(text) and is_tie(text, settings):
                return Key("ATIE", key.number), tag
        return key, tag

    def check_arguments(self, heading: str, text: str, offset: int) -> None:
        """XCOL(i)=2 is a slip, and no function."""
        name, parameters = heading_of(heading) or (heading, ())
        if parameters and {each.text.upper() for each in parse(text).mentions}.isdisjoint(map(str.upper, parameters)):
            hint = "A subscript is a number, or the name of its variable." if name.upper() in SPELLINGS else ""
            raise self.error(f"the function {name} does not use {listing(parameters, joint='or')}", offset, hint)

    def library_terms(self, start: int, end: int) -> list[Term] | None:
        try:
            return terms_named(self.text[start:end], self.current.settings)
        except InputError as error:
            raise self.error(error.cause, start, error.hint) from None

    def value(
        self, target: str, kind: value_kinds.ValueKind, start: int, end: int, quoted: bool
    ) -> tuple[Value | None, Place]:
        text = (self.original if kind in (value_kinds.TEXT, value_kinds.COLUMN) else self.text)[start:end]
        if kind is value_kinds.FORMULA:
            if quoted:
                text = value_kinds.plain_comparisons(text)
            # Blanks stand in for comments, so that an error's column is right.
            text = COMMENT.sub(lambda comment: " " * len(comment[0]), text)
            start += len(text) - len(text.lstrip())
            text = with_call_names(text.strip())
        place = self.place(start)
        if not quoted and text.upper() == "NONE":
            return None, place
        try:
            return kind.read(text), place
        except FormulaError as fault:
            raise located(fault, text, place) from None
        except ValueError:
            hint = did_you_mean(text, kind.choices)
            if re.fullmatch(r"[+-]?[0-9]*,[0-9eE+-]+", text):
                hint = f"Write decimals with a point: {text.replace(',', '.')}"
            raise InputError(f"{target} takes {kind.wants}, not {text[:40] or 'nothing'}", place, hint) from None

    def value_end(self, start: int, quoted: bool, kind: value_kinds.ValueKind) -> int:
        is_formula = kind is value_kinds.FORMULA
        if quoted:
            end = self.text.find(self.text[start], start + 1)
            inside = self.text[start:end]
            runs_on = "\n" in inside and (not is_formula or re.search("(?<![<>=])=(?!=)|;", COMMENT.sub("", inside)))
            if end < 0 or runs_on:
                raise self.error("this quote is never closed", start, f"Add {self.text[start]} after the value.")
            return end + 1
        if is_formula:
            return self.formula_end(start)
        word = _WORD.match(self.text, start)
        if word and _MORE_ARITHMETIC.match(self.text, word.end()):
            return self.formula_end(start, ends_at_comma=True)
        date = value_kinds.DATE.match(self.text, start)  # its time may follow a blank
        return max(each.end() for each in (word, date) if each) if word else start

    def formula_end(self, start: int, ends_at_comma: bool = False) -> int:
        """An unquoted formula ends at a semicolon, the next assignment, or a line that completes it."""
        end, depth, last = start, 0, ""
        while end - start <= caps.FORMULA_LENGTH:
            after = end if self.text.startswith(",", end) else self.after_blanks(end)
            piece = _FORMULA_PIECE.match(self.text, after)
            if not piece or (depth <= 0 and last not in _OPERATORS and TARGET.match(self.text, after)):
                break
            if ends_at_comma and depth <= 0 and piece[0] == "," and not self.text[after + 1 : after + 2].isdigit():
                break
            continues = depth > 0 or last in _OPERATORS or piece[0] in _OPERATORS
            if "\n" in self.text[end:after] and (not continues or TARGET.match(self.text, after)):
                break
            end, last = piece.end(), piece[0]
            if last in "([{":
                depth += 1
            elif last in ")]}":
                depth -= 1
        return end


def with_lines(settings: Settings, lines: Sequence[str], source: str) -> Settings:
    for line in lines:
        settings = read(line, source, base=settings).sets[-1].settings
    return settings
