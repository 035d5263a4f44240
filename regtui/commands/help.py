"""Help, made from the tables of commands, keywords and functions."""

import itertools
from collections.abc import Iterable

from regfit.errors import InputError, did_you_mean
from regfit.formula.functions import CALLABLE
from regfit.library.shapes import SHAPES, as_function
from regfit.par.keywords import KEYWORDS, SECTIONS, SPELLINGS, Keyword
from regfit.par.kinds import spell_value
from regfit.par.names import UnknownTarget, resolve
from regfit.par.settings import Settings
from regfit.report.numbers import paragraph
from regtui.commands.table import COMMANDS, Command, listed

_INTRODUCTION = [
    "Type a change, and the fit is run again:",
    "  y = a*exp(-k*x) + c     a function: columns are variables, the rest unknowns",
    "  gaussian 2 + line       library models; see `model` and `suggest`",
    "  k=0.5 kmin=0 CAF=0.5    starts, limits and other keywords; NONE clears one",
    "Tab completes, and Ctrl-R searches earlier lines. `help keywords` and",
    "`help functions` list the language; `help NAME` explains one thing.",
]
_PANE_KEYS = {
    "everywhere": "Esc returns to the prompt; Shift+Tab goes to the next pane; Ctrl+P opens the palette",
    "table": "Left and Right nudge a start, with Shift by half; Enter edits it; "
    "[ and ] edit the limits; f fixes or frees; a adopts; d all digits",
    "charts": "Left and Right walk the records, with Shift by ten; w worst; Space leaves out or puts back; "
    "m marks a range, for Space or for z, which zooms; p adds a peak; c next chart; + and - zoom; < and > pan; "
    "0 all; x and y log axes; a against; r response; e the cursor's group; n next group; b band; s starts; g ghost",
    "records": "Space leaves out or puts back; w goes to the next worst; g goes to a record",
    "history": "Enter goes back to a fit; c compares it with the current one",
    "source": "F5 or Esc applies the edits; Ctrl+Z takes back typing; Ctrl+O opens $EDITOR",
}
_SUBSCRIPTS = {"unknown": "(k)", "": ""}


def key_name(key: str) -> str:
    return key.title()


def keyword_name(keyword: Keyword) -> str:
    return keyword.name + _SUBSCRIPTS.get(keyword.subscript, "(i)")


def _entries(pairs: Iterable[tuple[str, str]], indent: int = 22) -> list[str]:
    lines = []
    for name, text in pairs:
        if len(name) + 3 > indent:
            lines.append(f"  {name}")
            name = ""
        lines += paragraph(text, f"  {name}".ljust(indent), 77)
    return lines


def _command_entry(command: Command) -> tuple[str, str]:
    return f"{command.name} {command.usage}".strip(), command.help + (
        f" ({key_name(command.key)})" if command.key else ""
    )


def _keyword_lines(keyword: Keyword) -> list[str]:
    default = "" if keyword.default is None else f" The default is {spell_value(keyword.default)}."
    synonyms = f" Also spelt {', '.join(keyword.synonyms)}." if keyword.synonyms else ""
    return paragraph(f"{keyword.help}. It takes {keyword.kind.wants}.{default}{synonyms}", f"{keyword_name(keyword)}: ")


def help_lines(topic: str) -> list[str]:
    word = topic.lower()
    if not word or word == "commands":
        lines = list(_INTRODUCTION)
        for group, commands in itertools.groupby(listed(), lambda command: command.group):
            lines += ["", group, *_entries(map(_command_entry, commands))]
        return [*lines, "", "Keys in the workbench's panes", *_entries(_PANE_KEYS.items(), 14)]
    if word == "keywords":
        sections = (
            [title, *_entries(((keyword_name(k), k.help) for k in rows), 17), ""] for title, rows in SECTIONS.items()
        )
        return [line for section in sections for line in section]
    if word == "functions":
        return [
            "Operators: + - * / ^ and **; < <= > >= == <>; AND, OR and NOT.",
            "PI is a constant, and 1j is the imaginary unit.",
            "Define your own as bump(u, s) = EXP(-(u/s)^2), and a name as gap = q - p.",
            *_entries(((n, f.help) for n, f in CALLABLE.items()), 13),
            "",
            "The library's shapes, without their baselines:",
            *(f"  {as_function(name).heading}" for name in SHAPES if name != "spline"),
        ]
    lines = []
    if word in COMMANDS:
        usage, text = _command_entry(COMMANDS[word])
        lines += paragraph(f"{usage}: {text}.")
    if word in SHAPES:
        function = as_function(word)
        lines += paragraph(f"{word}: {SHAPES[word].help}.")
        lines += paragraph(f"{function.heading} = {function.text}", "  ") if word != "spline" else []
    if word.upper() in CALLABLE:
        lines.append(f"{word.upper()}: {CALLABLE[word.upper()].help}.")
    try:
        lines += _keyword_lines(KEYWORDS[resolve(topic, Settings())[0].name])
    except (UnknownTarget, KeyError):
        if not lines:
            hint = did_you_mean(topic, [*COMMANDS, *SPELLINGS, *CALLABLE, *SHAPES, "keywords", "functions"])
            raise InputError(f"there is no help on {topic}", hint=hint or "`help` alone lists the commands.") from None
    return lines
