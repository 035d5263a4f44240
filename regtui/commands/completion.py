"""What could come next on a line: commands, keywords, names, values and paths, each with its help."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from regfit.compile.scope import own_of
from regfit.data.table import identifier
from regfit.formula.functions import CALLABLE
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.statements import Meaning
from regfit.inference.curve import group_choices
from regfit.library.shapes import SHAPES, as_function
from regfit.par.keywords import KEYWORDS, ROLES, SPELLINGS, SUFFIXES, Keyword
from regfit.par.targets import UnknownTarget, resolve
from regfit.par.value_kinds import COLUMN, CONDITION, FORMULA
from regfit.problem import Problem
from regtui.commands.changes import names_of
from regtui.commands.groups.charts import KINDS
from regtui.commands.subjects import SUBJECTS
from regtui.commands.table import COMMANDS, listed
from regtui.session.workspace import Loaded
from regtui.storage.places import examples

# Candidates, each with its help.
Pairs = Iterator[tuple[str, str]]
_MOST_GROUPS = 100
_MOST_COLUMNS = 500


class Completion(NamedTuple):
    """`text` replaces the last `replaces` characters."""

    text: str
    replaces: int
    help: str


def completions(line: str, loaded: Loaded) -> list[Completion]:
    line = line.rpartition("\n")[2]
    word, pairs = _candidates(line, loaded)
    # Of candidates with the same text, the first gives the help and the last gives the place.
    fitting = {text: help for text, help in reversed(list(pairs)) if text.lower().startswith(word.lower())}
    return [Completion(text, len(word), help) for text, help in reversed(fitting.items())]


def _tail(separator: str, line: str) -> str:
    """What follows the last match of a pattern."""
    return re.split(separator, line)[-1]


def _candidates(line: str, loaded: Loaded) -> tuple[str, Pairs]:
    """The word that is being typed, and all that could stand in its place."""
    name = _tail(r"\W", line)
    statements = classify(line, names_of(loaded))
    if not statements or re.fullmatch(r"\s*[\w-]*", line):
        return _tail(r"[^\w-]", line), _first_words(loaded)
    last = statements[-1]
    if last.meaning is Meaning.COMMAND:
        usage = COMMANDS[last.left.lower()].usage
        if "TOPIC" in usage:
            topic = line[last.right_start :].lstrip()
            return topic, _topics(topic, loaded)
        word = name if "FORMULA" in usage else _tail(r"[\s'\"]", line)
        return word, _arguments(usage, word, loaded)
    if ";" in line[last.end :]:
        return name, _targets(loaded)
    typed = line[last.right_start :]
    match last.meaning:
        case Meaning.EACH:
            return name, _columns(loaded) if re.search(r"\bby\s", typed, re.IGNORECASE) else _each_words(loaded)
        case Meaning.RELATION | Meaning.DERIVED:
            return name, _unknowns(loaded)
        case Meaning.LIBRARY:
            return _tail(r"[^\w-]", line), ((each, shape.help) for each, shape in SHAPES.items())
        case Meaning.SETTING | Meaning.EARLY_START:
            return _in_setting(last.left, typed.lstrip(), name, loaded)
        case Meaning.UNCLEAR if not set(typed) & set("+-*/^("):
            return name, _targets(loaded)
    return name, _formula_names(loaded)


def _each_words(loaded: Loaded) -> Pairs:
    yield from _unknowns(loaded)
    yield "by", "and then the column that tells the groups apart"


def _in_setting(target: str, typed: str, name: str, loaded: Loaded) -> tuple[str, Pairs]:
    """The same, after the left side of a setting: its value, or once that is whole, the next setting."""
    try:
        keyword = KEYWORDS.get(resolve(target, loaded.settings)[0].name)
    except UnknownTarget:
        keyword = None
    quote = typed[0] if typed.startswith(("'", '"')) else ""
    is_open = typed.count(quote) == 1 if quote else " " not in typed
    if keyword is None or keyword.kind in (FORMULA, CONDITION):
        return name, _formula_names(loaded)
    if is_open:
        return typed.removeprefix(quote), _values(keyword, typed.removeprefix(quote), quote, loaded)
    return name, _targets(loaded)


def _values(keyword: Keyword, typed: str, quote: str, loaded: Loaded) -> Pairs:
    if keyword.name == "DATA":
        return _paths(typed)
    if keyword.kind is COLUMN:
        choices = _columns(loaded)
    else:
        choices = ((each, keyword.meanings.get(each, keyword.help)) for each in keyword.kind.choices)
    return ((text + quote, help) for text, help in choices)


def _first_words(loaded: Loaded) -> Pairs:
    yield from ((command.name, command.help) for command in listed())
    yield from _targets(loaded)
    yield from ((name, shape.help) for name, shape in SHAPES.items())
    yield from ((role, f"Declare {role} names") for role in ROLES)
    yield "each", "Give unknowns a value in each group, as in: each a by state"
    yield "column", "Make a new column, as in: column u = 1/x"
    yield from _columns(loaded)


def _targets(loaded: Loaded) -> Pairs:
    settings = loaded.settings
    for name in settings.aliases["unknown"]:
        for suffix, meant in SUFFIXES.items():
            if suffix not in ("0", "TIE"):
                yield f"{name}{suffix.lower()}=", KEYWORDS[meant].help
    for role, meant in (("dependent", "F"), ("constant", "Q")):
        for name in settings.aliases[role]:
            yield f"{name}=", KEYWORDS[meant].help
    for spelling, keyword in SPELLINGS.items():
        yield spelling + ("(" if keyword.subscript in ("unknown", "constant") else "="), keyword.help


def _columns(loaded: Loaded) -> Pairs:
    table = loaded.table
    if table is not None:
        for k in table.positions()[:_MOST_COLUMNS]:
            if table.heading(k):
                yield identifier(table.heading(k)), table.describe(k)


def _unknowns(loaded: Loaded) -> Pairs:
    if loaded.problem:
        for each in loaded.problem.spec.unknowns:
            yield loaded.settings.name_of("unknown", each.number), "an unknown"


def _formula_names(loaded: Loaded) -> Pairs:
    yield from _unknowns(loaded)
    yield from ((name, f"declared {role}") for role, names in loaded.settings.aliases.items() for name in names)
    yield from _columns(loaded)
    yield from ((f"{name}(", function.help) for name, function in CALLABLE.items())
    templates = [*(each.template for each in own_of(loaded.settings).values()), *map(as_function, SHAPES)]
    yield from ((f"{each.name}(" if each.parameters else each.name, each.heading) for each in templates)


def _arguments(usage: str, word: str, loaded: Loaded) -> Pairs:
    """What a command can take: the literal words of its usage, and then what its capitals stand for."""
    parts = re.findall(r"[A-Za-z]+", usage)
    yield from ((part, "") for part in parts if part.islower())
    if "KIND" in parts:
        yield from ((kind, "a chart") for kind in KINDS)
    if "FORMULA" in parts:
        yield from _formula_names(loaded)
    if "UNKNOWN" in parts:
        yield from _unknowns(loaded)
    if loaded.problem:
        yield from _variables_and_groups(parts, word, loaded.problem)
    if "MODEL" in parts:
        yield from ((name, shape.help) for name, shape in SHAPES.items())
    if "EXAMPLE" in parts:
        yield from ((name, "an example") for name in examples())
    if "FILE" in parts:
        yield from _paths(word)


def _variables_and_groups(parts: list[str], word: str, problem: Problem) -> Pairs:
    if "X" in parts:
        yield from ((name, "an X") for name in problem.x_names)
    if "Y" in parts:
        yield from ((name, "a measured Y") for name in problem.response_names)
    if "GROUP" in parts:
        labels = (each for each in group_choices(problem) if each and each.lower().startswith(word.lower()))
        yield from ((label, "a group") for label in islice(labels, _MOST_GROUPS))


def _topics(typed: str, loaded: Loaded) -> Pairs:
    """A subject's other words are too many to offer before one is begun."""
    yield "subjects", "List the subjects"
    yield from ((subject.name, subject.title) for subject in SUBJECTS)
    yield "keywords", "List the keywords"
    yield "functions", "List the functions"
    yield "terms", "Explain the words of a result"
    yield from ((text.rstrip("=("), help) for text, help in _first_words(loaded))
    if typed:
        yield from ((word, subject.title) for subject in SUBJECTS for word in subject.words)


def _paths(word: str) -> Pairs:
    folder = word[: word.rfind("/") + 1]
    wants_hidden = word.removeprefix(folder).startswith(".")
    try:
        for entry in sorted(os.scandir(os.path.expanduser(folder or ".")), key=lambda entry: entry.name):
            if wants_hidden or not entry.name.startswith("."):
                yield folder + entry.name + ("/" if entry.is_dir() else ""), ""
    except (OSError, ValueError):
        return
