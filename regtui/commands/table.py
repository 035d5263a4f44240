"""The command table. The prompt, the keys, the palette, completion and help all read it."""

import os
import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from regfit.data.table import Table
from regfit.fitting.analysis import Analysis
from regfit.problem import Problem
from regfit.support.errors import InputError, did_you_mean, listing
from regtui.session.events import Question
from regtui.session.session import Session

Act = Callable[[Session, str], None]
# What a command does to the fit's definition. `settings` can be tried on a copy before a paste is begun. What
# follows `source` cannot, since it takes a fit's result or another file. `view` need not wait behind other lines.
Effect = Literal["view", "none", "settings", "source"]
ANYWAY = "anyway"
_MOST_LISTED_CHOICES = 12
_MOST_DIGITS = 11


class Command(NamedTuple):
    """A row of the command table.

    In `usage`, words in lower case are literal, and brackets mark what may be left out.
    `edits` marks a command that builds on the source, so that edits in its pane are applied first.
    """

    name: str
    usage: str
    help: str
    group: str
    act: Act
    key: str = ""
    edits: bool = False
    effect: Effect = "none"

    @property
    def needs_argument(self) -> bool:
        return bool(re.sub(r"\[.*?\]", "", self.usage).strip())


COMMANDS: dict[str, Command] = {}
_GROUPS = (
    "Fitting",
    "Model",
    "Unknowns",
    "History",
    "Columns",
    "Records",
    "Charts",
    "Statistics",
    "Source",
    "Files",
    "Batch",
    "General",
)


def listed() -> list[Command]:
    """Each command once, in the order of the groups."""
    return sorted(dict.fromkeys(COMMANDS.values()), key=lambda each: _GROUPS.index(each.group))


def command(
    names: str, usage: str = "", key: str = "", edits: bool = False, effect: Effect = "none"
) -> Callable[[Act], Act]:
    """Enter a function in the table. Its docstring is the help, and its module the group."""

    def enter(act: Act) -> Act:
        first, *others = names.split()
        group = act.__module__.rpartition(".")[2].capitalize()
        entry = Command(first, usage, act.__doc__ or "", group, act, key, edits, effect)
        COMMANDS.update(dict.fromkeys([first, *others], entry))
        return act

    return enter


def one_of(word: str, choices: list[str], what: str) -> int:
    """The position of a word among the choices; a unique beginning will do."""
    upper = [choice.upper() for choice in choices]
    fitting = [k for k, choice in enumerate(upper) if choice.startswith(word.upper())]
    if word.upper() in upper:
        return upper.index(word.upper())
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise InputError(f"{word} could be {listing([choices[k] for k in fitting], _MOST_LISTED_CHOICES, 'or')}")
    hint = did_you_mean(word, choices) or f"Choose {listing(choices, _MOST_LISTED_CHOICES, 'or')}."
    raise InputError(f"{word} is not {what}", hint=hint)


def number_in(word: str, low: int, high: int, what: str) -> int:
    """The whole number that a word spells, which must be from `low` to `high`."""
    if word.isdecimal() and len(word) <= _MOST_DIGITS and low <= int(word) <= high:
        return int(word)
    hint = ""
    if low < high:
        hint = f"They run from {low} to {high:,}."
    elif low == high:
        hint = "There is only one."
    raise InputError(f"there is no {what} {word}", hint=hint)


def switch_state(word: str, now: bool) -> bool:
    """The new state of a switch: on or off as the word says, or with no word, the opposite of `now`."""
    if not word:
        return not now
    return one_of(word, ["on", "off"], "on or off") == 0


def file_names(argument: str) -> list[str]:
    """The names in an argument. Quotes go round one that holds a blank, unless it is the only one."""
    if os.path.isfile(whole := os.path.expanduser(argument)):
        return [whole]
    return [os.path.expanduser("".join(parts)) for parts in re.findall(r"'([^']+)'|\"([^\"]+)\"|(\S+)", argument)]


def required_table(session: Session, purpose: str) -> Table:
    if session.loaded.table is None:
        raise InputError(f"there is no data to {purpose}", hint="Load some first: data FILE")
    return session.loaded.table


def no_batch() -> InputError:
    return InputError("there has been no batch", hint="Run one first, as in: batch *.csv")


def current_problem(session: Session) -> Problem:
    if session.loaded.problem is None:
        raise InputError("there is no model yet", hint="Type a function, or `model` for the library.")
    return session.loaded.problem


def current_fit(session: Session) -> Analysis:
    if session.analysis is None or not session.fresh:
        current_problem(session)
        hint = "Wait for the fit, or end it with `stop`." if session.attempt else "Type `fit` first."
        raise InputError("the source has not been fitted yet", hint=hint)
    return session.analysis


def best_minimum(session: Session) -> Analysis:
    """The fit; or while its search goes on, the best minimum so far."""
    attempt = session.attempt
    return attempt.preview if attempt and attempt.preview else current_fit(session)


def may_leave(session: Session, line: str, verb: str) -> bool:
    """Whether a line that drops unsaved edits can go ahead. If not, the user is asked."""
    if not (session.unsaved and session.attended) or line.split()[-1] == ANYWAY:
        return True
    session.stop()
    while session.busy:
        session.advance()
    text = "There are unsaved edits: `save` keeps the session, and `write` the .PAR file."
    session.ask(Question(text, f"{verb} anyway?", f"{line} {ANYWAY}", passing=True))
    return False
