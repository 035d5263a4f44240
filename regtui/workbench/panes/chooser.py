"""A list to choose from, narrowed by typing: the palette of commands, and the picker of files."""

import os
from pathlib import Path
from typing import ClassVar, NamedTuple

from textual.binding import Binding, BindingType

from regfit.disk.files import PAR_EXTENSIONS
from regfit.support.errors import printable
from regtui.commands.help import key_name
from regtui.commands.table import listed
from regtui.session.events import Offer
from regtui.storage import places
from regtui.storage.opening import DATA_SUFFIXES
from regtui.workbench.pane_host import host_of
from regtui.workbench.panes.base.rows import ListPane

_KINDS = {
    **dict.fromkeys(DATA_SUFFIXES, "data"),
    **dict.fromkeys(PAR_EXTENSIONS, ".PAR file"),
    places.SESSION_SUFFIX: "session",
}
_HINT = "Type to search  Up/Down move  Enter chooses  Esc closes"


class Choice(NamedTuple):
    """A `line` that ends in a blank needs more, and is begun at the prompt."""

    name: str
    about: str
    line: str


def commands() -> list[Choice]:
    choices = []
    for each in listed():
        line = f"{each.name} " if each.needs_argument else each.name
        choices.append(Choice(each.name, f"{key_name(each.key):7}{each.help}", line))
    return choices


def files() -> list[Choice]:
    try:
        here = sorted((_KINDS[end], name) for name in os.listdir() if (end := Path(name).suffix.lower()) in _KINDS)
    except OSError:
        here = []
    choices = [Choice(name, kind, f"open '{name}'" if '"' in name else f'open "{name}"') for kind, name in here]
    return choices + [
        Choice(f"demo {name}", places.title_of(path), f"demo {name}") for name, path in places.examples().items()
    ]


class ChooserPane(ListPane):
    HINT = _HINT
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "choose"), Binding("backspace", "erase")]
    choices: tuple[Choice, ...] = ()
    fitting: tuple[Choice, ...] = ()
    search = heading = ""
    offered: Offer | None = None

    def open(self, title: str, choices: list[Choice], heading: str = "") -> None:
        self.border_title, self.choices, self.heading = title, tuple(choices), heading
        self.offered, self.HINT = None, _HINT
        self._narrow("")

    def offer(self, offer: Offer) -> None:
        """A list that comes back after a key keeps its cursor."""
        was_at = self.cursor if offer.keys and self.offered and self.offered.title == offer.title else None
        heading, *rows = offer.rows
        lines = [*offer.lines, *[""] * (len(rows) - len(offer.lines))]
        self.open(offer.title, [Choice("", *each) for each in zip(rows, lines, strict=True)], f"  {heading}")
        self.offered, self.HINT = offer, offer.hint or _HINT
        self.action_move(was_at or next((k for k, line in enumerate(lines) if line), 0))

    def _narrow(self, search: str) -> None:
        start, words = search.lower().strip(), search.lower().split()
        fitting = [each for each in self.choices if all(w in f"{each.name} {each.about}".lower() for w in words)]
        fitting.sort(key=lambda each: (each.name.lower() != start, not each.name.lower().startswith(start)))
        self.search, self.fitting, self.cursor = search, tuple(fitting), 0
        self.redraw()

    @property
    def count(self) -> int:
        return len(self.fitting)

    def lines(self, first: int, count: int) -> list[str]:
        width = min(max((len(each.name) for each in self.fitting), default=0), 30)
        rows = [printable(f"{each.name:{width}}  {each.about}") for each in self.fitting[first : first + count]]
        if self.heading and not self.search:
            return [self.heading, *rows]
        search = f"Search: {self.search}_"
        return [f"{search:40}{self.count} of {len(self.choices)}", *rows]

    def take_text(self, text: str) -> bool:
        if self.offered and self.offered.keys:
            lines = self.offered.keys.get(text.lower(), [])
            if self.cursor < len(lines) and lines[self.cursor]:
                host_of(self).submit(lines[self.cursor])
            return text.lower() in self.offered.keys
        self._narrow(self.search + printable(text).replace("\n", " "))
        return True

    def action_erase(self) -> None:
        self._narrow(self.search[:-1])

    def action_choose(self) -> None:
        line = self.fitting[self.cursor].line if self.fitting else ""
        if line.endswith(" "):
            host_of(self).prefill(line)
        elif line:
            host_of(self).submit(line)
