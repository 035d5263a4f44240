"""Help, made from the tables of subjects, commands, keywords, functions, shapes and terms."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from functools import cache

from regfit.formula.functions import CALLABLE, SYNONYMS
from regfit.library.shapes import SHAPES, as_shown, shape_named
from regfit.par.keywords import KEYWORDS, SECTIONS, Keyword
from regfit.par.settings import Settings
from regfit.par.targets import UnknownTarget, resolve
from regfit.par.value_kinds import SIGMA_LETTERS, SIGMA_TYPE, spell_value
from regfit.report.numbers import paragraph
from regfit.report.wording import glossary
from regfit.support.errors import InputError
from regtui.commands import subjects
from regtui.commands.subjects import SUBJECTS, HelpSubject
from regtui.commands.table import COMMANDS, Command, listed
from regtui.commands.word_search import Passage, other_numbers, passages_about, phrase_key, slip_for

_CHANGES = {
    "y = a*exp(-k*x) + c": "a function: names that are not columns are fitted",
    "+ b*x": "one more term for it",
    "gaussian 2 + line": "models from the library, which `model` lists",
    "k=0.5": "a starting value; `fix k` holds k there",
    "k > 0": "a limit; a + c <= 1 is a constraint",
    "each a by state": "one a for each group; `share a` makes it one again",
    "column u = 1/x": "a new column",
    "SYCOL=err": "a keyword, here for error bars; SYCOL=NONE clears it",
}
_MORE_HELP = {
    "help error bars": "any subject; `help subjects` lists them",
    "help SIGY": "any one command, keyword, function, model or term",
    "help terms": "the words of a result, such as S, sigma and RMS",
    "help keywords": "every setting; `help functions` is for formulas",
}
_ABOUT_SUBJECTS = (
    "`help NAME` gives lines to type, and so do the usual words for it, as in `help global fit`. "
    "The examples take the function to be y = a*exp(-k*x) + c."
)
_ABOUT_KEYWORDS = (
    "Set a keyword as NAME=value; `help NAME` gives its choices and an example. "
    "(k) stands for the number of an unknown, and (i) for that of an X, a Y or an item; either is 1 if left out."
)
_PANE_KEYS = {
    "everywhere": "Esc returns to the prompt; Shift+Tab goes to the next pane; Ctrl+P opens the palette",
    "table": "Left and Right nudge a start, with Shift ten times as far; Enter edits it; "
    "[ and ] edit the limits; f fixes or frees; a takes the fitted values as the starts; d shows all the digits",
    "charts": "Left and Right walk the records, with Shift by ten; w goes to the next worst residual; "
    "Space leaves out or puts back; m marks one end of a range, for Space or for z, which zooms; p adds a peak; "
    "c shows the next chart; + and - zoom, and 0 shows all; < and > pan; x and y make an axis logarithmic; "
    "a changes what is on the X axis; r goes to the next Y; e shows the cursor's group, and n the next; "
    "b draws the confidence band, s the curve of the starts, and g that of the fit before",
    "records": "Space leaves out or puts back; w goes to the next worst; g goes to a record",
    "history": "Enter goes back to a fit; c compares it with the current one",
    "source": "F5 or Esc applies the edits; Ctrl+Z takes back typing; Ctrl+O opens $EDITOR",
}
_WIDTH = 77
# An example that is longer than this has its meaning on the next line.
_LONGEST_EXAMPLE_BESIDE = 25
# More matches than this would not fit a small screen.
_MOST_MATCHES = 8
_SUBSCRIPTS = {"unknown": "(k)", "": ""}
# The unknown of the examples, so that `help kmin` works with no model.
_WITH_K = Settings(aliases={**Settings().aliases, "unknown": ("k",)})


def key_name(key: str) -> str:
    return key.title()


def keyword_name(keyword: Keyword) -> str:
    return keyword.name + _SUBSCRIPTS.get(keyword.subscript, "(i)")


def _spellings(keyword: Keyword) -> str:
    return ", ".join([keyword_name(keyword), *keyword.synonyms])


def _entries(pairs: Iterable[tuple[str, str]], indent: int) -> list[str]:
    """Names, each with its text beside it; or below it, if the name is too long."""
    lines = []
    for name, text in pairs:
        if len(name) + 3 > indent:
            lines.append(f"  {name}")
            name = ""
        lines += paragraph(text, f"  {name}".ljust(indent), _WIDTH)
    return lines


def _command_entry(command: Command) -> tuple[str, str]:
    text = command.help
    if command.key:
        text += f" ({key_name(command.key)})"
    return f"{command.name} {command.usage}".strip(), text


def default_of(keyword: Keyword) -> str:
    if keyword.default is None:
        return ""
    if keyword.kind is SIGMA_TYPE and isinstance(keyword.default, int):
        return spell_value(SIGMA_LETTERS[keyword.default])
    return spell_value(keyword.default)


def choices(keyword: Keyword) -> list[tuple[str, str]]:
    """Each choice as it is typed, and its meaning."""
    found = []
    for choice, meaning in keyword.meanings.items():
        typed = choice if choice.isdigit() else spell_value(choice)
        number = f" or {SIGMA_LETTERS.index(choice)}" if keyword.kind is SIGMA_TYPE else ""
        remark = " (the default)" if typed == default_of(keyword) else ""
        found.append((typed + number, meaning + remark))
    return found


def _keyword_lines(keyword: Keyword) -> list[str]:
    default = "" if keyword.default is None else f", and is {default_of(keyword)} by default"
    takes = "" if keyword.meanings else f" It takes {keyword.kind.wants}{default}."
    lines = paragraph(f"{_spellings(keyword)}: {keyword.help}.{takes}")
    if keyword.meanings:
        lines += _entries(choices(keyword), 4 + max(len(typed) for typed, _ in choices(keyword)))
    if keyword.example:
        lines.append(f"Example: {keyword.example}")
    return lines


def _sections(sections: Iterable[tuple[str, Iterable[tuple[str, str]]]], indent: int) -> list[str]:
    return [line for title, pairs in sections for line in ("", title, *_entries(pairs, indent))]


def _keys() -> list[str]:
    return ["Keys in the workbench's panes", *_entries(_PANE_KEYS.items(), 14)]


def _commands() -> list[str]:
    groups = itertools.groupby(listed(), lambda command: command.group)
    return [
        "Type a change, and the fit is run again:",
        *_entries(_CHANGES.items(), 23),
        "Tab completes, Ctrl+R searches earlier lines, and `undo` takes a change back.",
        *_entries(_MORE_HELP.items(), 23),
        "Below, capitals stand for what you supply, and [ ] marks what is optional.",
        *_sections(((group, map(_command_entry, commands)) for group, commands in groups), 22),
        "",
        *_keys(),
    ]


def _keywords() -> list[str]:
    def entry(keyword: Keyword) -> tuple[str, str]:
        return _spellings(keyword), keyword.help

    return [
        *paragraph(_ABOUT_KEYWORDS),
        *_sections(((title, map(entry, rows)) for title, rows in SECTIONS.items()), 19),
    ]


def _functions() -> list[str]:
    return [
        "Operators: + - * / ^ and **; < <= > >= == <>; AND, OR and NOT.",
        "PI is a constant, and 1j is the imaginary unit.",
        "Define your own as bump(u, s) = EXP(-(u/s)^2), and a name as gap = q - p.",
        *_entries(((n, f.help) for n, f in CALLABLE.items()), 13),
        "",
        "The library's models are functions too, without their baselines:",
        *(f"  {as_shown(name).heading}" for name in SHAPES if name != "spline"),
    ]


def _terms() -> list[str]:
    sections = ((title, ((term.name, term.meaning) for term in rows)) for title, rows in glossary.SECTIONS.items())
    return _sections(sections, 14)[1:]


def _subjects() -> list[str]:
    sections = ((title, ((each.name, each.title) for each in rows)) for title, rows in subjects.SECTIONS.items())
    return [*paragraph(_ABOUT_SUBJECTS), *_sections(sections, 16)]


_LISTS = {
    "": _commands,
    "commands": _commands,
    "subjects": _subjects,
    "topics": _subjects,
    "examples": _subjects,
    "keys": _keys,
    "keywords": _keywords,
    "functions": _functions,
    "terms": _terms,
    "glossary": _terms,
}


def _shape_lines(name: str) -> list[str]:
    shape, function = SHAPES[name], as_shown(name)
    formula = function.text if name == "spline" else f"{function.heading} = {function.text}"
    lines = [*paragraph(f"{name}, a library model: {shape.help}."), *paragraph(formula, "  ")]
    if shape.baseline:
        lines.append(f"As a model it also gets a constant, named {shape.baseline}.")
    return lines


def _subject_lines(subject: HelpSubject) -> list[str]:
    widest = max((len(line) for line in subject.examples if len(line) <= _LONGEST_EXAMPLE_BESIDE), default=0)
    return [*paragraph(f"{subject.title}. {subject.text}"), *_entries(subject.examples.items(), widest + 4)]


@cache
def _subjects_by_key() -> dict[str, HelpSubject]:
    return {phrase_key(word): subject for subject in SUBJECTS for word in subject.words}


def _keyword_named(topic: str, settings: Settings) -> Keyword | None:
    for names in (Settings(), settings, _WITH_K):
        with contextlib.suppress(UnknownTarget, KeyError):
            return KEYWORDS[resolve(topic, names)[0].name]
    return None


def _explanations(topic: str, settings: Settings) -> Iterator[list[str]]:
    """One word can be several things, as N is a term, a command and a keyword."""
    if subject := _subjects_by_key().get(phrase_key(topic)):
        yield _subject_lines(subject)
    if term := glossary.glossary_entry(topic):
        yield paragraph(f"{term.name}: {term.meaning}")
    if topic.lower() in COMMANDS:
        usage, text = _command_entry(COMMANDS[topic.lower()])
        yield paragraph(f"The command `{usage}`: {text}.")
    if (function := SYNONYMS.get(topic.upper(), topic.upper())) in CALLABLE:
        text = CALLABLE[function].help
        yield paragraph(
            f"The function {text}." if text.startswith(f"{function}(") else f"The function {function}: {text}."
        )
    if shape := shape_named(topic):
        yield _shape_lines(shape)
    if keyword := _keyword_named(topic, settings):
        yield _keyword_lines(keyword)


def _passages() -> Iterator[Passage]:
    """All the help that can be asked for by name."""
    for subject in SUBJECTS:
        examples = itertools.chain(*subject.examples.items())
        yield Passage(subject.name, subject.words, subject.title, " ".join([subject.title, subject.text, *examples]))
    for command in listed():
        names = [name for name, each in COMMANDS.items() if each is command]
        yield Passage(command.name, names, command.help, " ".join(_command_entry(command)))
    for keyword in KEYWORDS.values():
        text = " ".join([keyword.help, *itertools.chain(*keyword.meanings.items())])
        yield Passage(keyword.name, [keyword.name, *keyword.synonyms], keyword.help, text)
    for term in glossary.TERMS:
        yield Passage(term.name, [term.name, *term.others], term.meaning.split(". ")[0], term.meaning)
    yield from (Passage(name, [name], shape.help, shape.help) for name, shape in SHAPES.items())
    yield from (Passage(name, [name], function.help, function.help) for name, function in CALLABLE.items())
    yield Passage("keys", ["keys"], "The keys in the workbench's panes", " ".join(_PANE_KEYS.values()))


def _matches(topic: str) -> list[str]:
    """Where the help speaks of a topic that is the name of nothing."""
    summaries: dict[str, tuple[str, str]] = {}
    for passage in passages_about(topic, _passages()):
        summaries.setdefault(passage.name.lower(), (f"help {passage.name}", passage.summary))
    shown = list(summaries.values())[:_MOST_MATCHES]
    if not shown:
        return []
    lines = ["These speak of it:", *_entries(shown, 4 + max(len(name) for name, _ in shown))]
    if len(summaries) > len(shown):
        lines.append(f"So do {len(summaries) - len(shown)} more; another word would narrow them down.")
    return lines


def help_lines(topic: str, settings: Settings | None = None) -> list[str]:
    """With `settings`, the user's own names are understood, as in `help ratemin`."""
    # Quotes, a call's brackets and a question mark are no part of a name.
    name = topic.rstrip("?=").strip("'\"` ").removesuffix("()") or topic
    for form in (name, *other_numbers(name)):
        if form.lower() in _LISTS:
            return _LISTS[form.lower()]()
        if lines := [line for each in _explanations(form, settings or Settings()) for line in ("", *each)]:
            return lines[1:]
    if lines := _matches(name):
        return lines
    meant = slip_for(name, [*_LISTS, *(word for passage in _passages() for word in passage.words)])
    hint = f"Did you mean {meant}?" if meant else "`help subjects` lists the subjects, and `help` alone the commands."
    raise InputError(f"there is no help on {topic}", hint=hint)
