"""Screens that cover the workbench for a moment: a page of text, the file picker, and the palette's source."""

import os
from functools import partial
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.command import DiscoveryHit, Hit, Hits, Provider
from textual.screen import ModalScreen
from textual.widgets import OptionList, Static

from regfit.errors import printable
from regfit.files import PAR_EXTENSIONS
from regtui.session import places
from regtui.session.commands import Command, listed
from regtui.session.help import key_name
from regtui.session.opening import DATA_SUFFIXES
from regtui.workbench.messages import Prefill, Submit
from regtui.workbench.text_pane import TextPane


class Page(ModalScreen[None]):
    AUTO_FOCUS = "TextPane"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,enter", "dismiss")]

    def __init__(self, title: str, lines: list[str]) -> None:
        super().__init__()
        self.heading = title
        self.lines = lines

    def compose(self) -> ComposeResult:
        yield TextPane(self.heading, self.lines)
        yield Static("Arrows and PgUp/PgDn scroll  Esc closes", classes="bar")


class Picker(ModalScreen[str | None]):
    """Gives the command that opens what was chosen."""

    AUTO_FOCUS = "OptionList"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self) -> None:
        super().__init__()
        kinds = (
            dict.fromkeys(DATA_SUFFIXES, "data")
            | dict.fromkeys(PAR_EXTENSIONS, ".PAR file")
            | {places.SESSION_SUFFIX: "session"}
        )
        try:
            here = [(kinds[suffix], name) for name in os.listdir() if (suffix := Path(name).suffix.lower()) in kinds]
        except OSError:
            here = []
        self.choices = [(f'open "{name}"', f"{name:30} {kind}") for kind, name in sorted(here)[:500]]
        self.choices += [
            (f"demo {name}", f"example {name:14} {places.title_of(path)}") for name, path in places.examples().items()
        ]

    def compose(self) -> ComposeResult:
        options = OptionList(
            *(Text(printable(label), no_wrap=True, overflow="ellipsis") for _, label in self.choices), classes="pane"
        )
        options.border_title = "Open a file from this folder, or an example"
        yield options
        yield Static("Up/Down choose  Enter opens  Esc goes to the prompt", classes="bar")

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self.choices[event.option_index][0])


class Commands(Provider):
    """The command table, for the palette. A command that needs more is begun at the prompt."""

    def _run(self, command: Command) -> None:
        self.app.post_message(Prefill(f"{command.name} ") if command.needs_argument else Submit(command.name))

    @staticmethod
    def _label(command: Command) -> str:
        return f"{command.name}: {command.help}" + (f" ({key_name(command.key)})" if command.key else "")

    async def discover(self) -> Hits:
        for command in listed():
            yield DiscoveryHit(Text(self._label(command)), partial(self._run, command))

    async def search(self, query: str) -> Hits:
        for command in listed():
            label, words = self._label(command), query.lower().split()
            if all(word in label.lower() for word in words):
                score = 1.0 if command.name == query.strip() else 0.8 if command.name.startswith(query.strip()) else 0.5
                yield Hit(score, Text(label), partial(self._run, command))
