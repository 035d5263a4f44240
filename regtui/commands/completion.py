"""What could come next on a line: commands, keywords, names, values and paths, each with its help."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from regfit.compile.scope import own_of
from regfit.data.table import identifier
from regfit.formula.functions import CALLABLE
from regfit.inference.curve import group_choices
from regfit.library.shapes import SHAPES, as_function
from regfit.par.keywords import KEYWORDS, ROLES, SPELLINGS, SUFFIXES
from regfit.par.targets import UnknownTarget, resolve
from regfit.par.value_kinds import COLUMN, FORMULA
from regtui.commands.groups.charts import KINDS
from regtui.commands.table import COMMANDS, listed
from regtui.session.workspace import Loaded
from regtui.storage.places import examples

Pairs = Iterator[tuple[str, str]]
_MOST_GROUPS = 100
_ASSIGNING = re.compile(r"([\w()\[\]/]+)\s*=\s*(['\"]?)([^='\"]*)$")


class Completion(NamedTuple):
    """`text` replaces the last `replaces` characters."""

    text: str
    replaces: int
    help: str


def completions(line: str, loaded: Loaded) -> list[Completion]:
    line = line.rpartition("\n")[2]
    word, pairs = _candidates(line, loaded)
    fitting = {text: help for text, help in reversed(list(pairs)) if text.lower().startswith(word.lower())}
    return [Completion(text, len(word), help) for text, help in reversed(fitting.items())]


def _tail(pattern: str, line: str) -> str:
    return line[len(line) - len(re.split(pattern, line)[-1]) :]


def _candidates(line: str, loaded: Loaded) -> tuple[str, Pairs]:
    first, blank, rest = line.lstrip().partition(" ")
    name = _tail(r"\W", line)
    if blank and first.lower() in COMMANDS and not rest.lstrip().startswith("="):
        usage = COMMANDS[first.lower()].usage
        word = name if "FORMULA" in usage else _tail(r"[\s'\"]", line)
        return word, _arguments(usage, word, loaded)
    if found := _ASSIGNING.search(line):
        target, quote, typed = found.groups()
        try:
            keyword = KEYWORDS.get(resolve(target, loaded.settings)[0].name)
        except UnknownTarget:
            keyword = None
        if keyword is None or keyword.kind is FORMULA:
            return name, _formula_names(loaded)
        if quote or " " not in typed:
            if keyword.name == "DATA":
                return typed, _paths(typed)
            choices = (
                _columns(loaded)
                if keyword.kind is COLUMN
                else ((each, keyword.meanings.get(each, keyword.help)) for each in keyword.kind.choices)
            )
            return typed, ((text + quote, help) for text, help in choices)
    return (_tail(r"[^\w-]", line), _starts(loaded)) if not blank else (name, _targets(loaded))


def _starts(loaded: Loaded) -> Pairs:
    yield from ((command.name, command.help) for command in listed())
    yield from _targets(loaded)
    yield from ((name, shape.help) for name, shape in SHAPES.items())
    yield from ((role, f"Declare {role} names") for role in ROLES)
    yield from _columns(loaded)


def _targets(loaded: Loaded) -> Pairs:
    settings = loaded.settings
    for name in settings.aliases["unknown"]:
        yield from (
            (f"{name}{suffix.lower()}=", KEYWORDS[meant].help)
            for suffix, meant in SUFFIXES.items()
            if suffix not in ("0", "TIE")
        )
    yield from (
        (f"{name}=", KEYWORDS[meant].help)
        for role, meant in (("dependent", "F"), ("constant", "Q"))
        for name in settings.aliases[role]
    )
    for spelling, keyword in SPELLINGS.items():
        yield spelling + ("(" if keyword.subscript in ("unknown", "constant") else "="), keyword.help


def _columns(loaded: Loaded) -> Pairs:
    table = loaded.table
    if table is not None and table.headings:
        yield from (
            (identifier(table.heading(k)), table.describe(k)) for k in range(min(table.width, 500)) if table.heading(k)
        )


def _unknowns(loaded: Loaded) -> Pairs:
    if loaded.problem:
        yield from (
            (loaded.settings.name_of("unknown", each.number), "an unknown") for each in loaded.problem.spec.unknowns
        )


def _formula_names(loaded: Loaded) -> Pairs:
    yield from _unknowns(loaded)
    yield from ((name, f"declared {role}") for role, names in loaded.settings.aliases.items() for name in names)
    yield from _columns(loaded)
    yield from ((f"{name}(", function.help) for name, function in CALLABLE.items())
    templates = [*(each.template for each in own_of(loaded.settings).values()), *map(as_function, SHAPES)]
    yield from ((each.name + "(" * bool(each.parameters), each.heading) for each in templates)


def _arguments(usage: str, word: str, loaded: Loaded) -> Pairs:
    parts, problem = re.findall(r"[A-Za-z]+", usage), loaded.problem
    yield from ((part, "") for part in parts if part.islower())
    if "KIND" in parts:
        yield from ((kind, "a chart") for kind in KINDS)
    if "FORMULA" in parts:
        yield from _formula_names(loaded)
    if "UNKNOWN" in parts:
        yield from _unknowns(loaded)
    if problem:
        yield from ((name, "an X") for name in problem.x_names if "X" in parts)
        yield from ((name, "a measured Y") for name in problem.response_names if "Y" in parts)
    if problem and "GROUP" in parts:
        labels = (each for each in group_choices(problem) if each and each.lower().startswith(word.lower()))
        yield from ((label, "a group") for label in islice(labels, _MOST_GROUPS))
    if "MODEL" in parts:
        yield from ((name, shape.help) for name, shape in SHAPES.items())
    if "EXAMPLE" in parts:
        yield from ((name, "an example") for name in examples())
    if "TOPIC" in parts:
        yield from (("keywords", "List the keywords"), ("functions", "List the functions"))
        yield "terms", "Explain the words of a result"
        yield from ((text.rstrip("=("), help) for text, help in _starts(loaded))
    if "FILE" in parts:
        yield from _paths(word)


def _paths(word: str) -> Pairs:
    folder = word[: word.rfind("/") + 1]
    try:
        entries = sorted(os.scandir(os.path.expanduser(folder or ".")), key=lambda entry: entry.name)
        yield from (
            (folder + e.name + "/" * e.is_dir(), "")
            for e in entries
            if e.name[0] != "." or word[len(folder) :][:1] == "."
        )
    except (OSError, ValueError):
        return
