"""The PromptSession that both the plain REPL and the workbench use."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.lexers import Lexer
from prompt_toolkit.renderer import CPR_Support
from prompt_toolkit.styles import Style

from regfit.disk.state import writable_folder
from regfit.support.errors import printable
from regtui.commands.changes import names_of
from regtui.commands.completion import completions
from regtui.commands.highlight import COLOURS, typed_spans
from regtui.session.events import State
from regtui.session.wording import next_step, prompt_text

_LONGEST_HINT = 100
_PLAIN = "bg:default fg:default noreverse"
STYLE = Style.from_dict(
    {
        **{kind: "ansi" + colour.replace("_", "") for kind, colour in COLOURS.items()},
        "command": "bold",
        # These two need no colour, and so read on any ground.
        "column": "underline",
        "unknown": "bold",
        "fault": "ansired",
        "question": "bold",
        "hint": "ansibrightblack",
        "completion-menu": _PLAIN,
        "completion-menu.completion": f"{_PLAIN} ansicyan",
        "completion-menu.completion.current": f"{_PLAIN} reverse",
        "completion-menu.meta.completion": _PLAIN,
        "completion-menu.meta.completion.current": f"{_PLAIN} reverse",
        "scrollbar.background": _PLAIN,
        "scrollbar.button": f"{_PLAIN} reverse",
    }
)


class _Completer(Completer):
    def __init__(self, state: Callable[[], State | None]) -> None:
        self.state = state

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterable[Completion]:
        state = self.state()
        if state is None:
            return
        for text, replaces, help in completions(document.text_before_cursor, state.loaded):
            if text == printable(text):
                yield Completion(text, -replaces, display_meta=help)


class _Lexer(Lexer):
    def __init__(self, state: Callable[[], State | None]) -> None:
        self.state = state

    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        state = self.state()
        spans = typed_spans(document.text, names_of(state.loaded)) if state else []

        def fragments(number: int) -> StyleAndTextTuples:
            position = document.translate_row_col_to_index(number, 0)
            line_end = position + len(document.lines[number])
            pieces: StyleAndTextTuples = []
            for start, end, kind in spans:
                if position <= start and end <= line_end:
                    pieces += [("", document.text[position:start]), (f"class:{kind}", document.text[start:end])]
                    position = end
            return [*pieces, ("", document.text[position:line_end])]

        return fragments


class _History(FileHistory):
    """The typed lines, in a file. A full disk must not cost the line, and answers are not worth keeping."""

    def load_history_strings(self) -> Iterable[str]:
        with contextlib.suppress(OSError):
            return super().load_history_strings()
        return ()

    def append_string(self, string: str) -> None:
        with contextlib.suppress(OSError, UnicodeError):
            if string.strip().lower() not in ("y", "n"):
                super().append_string(string)


def _history() -> History:
    folder = writable_folder("prompt")
    return _History(folder / "history") if folder else InMemoryHistory()


def make_prompt(state: Callable[[], State | None], **options: Any) -> PromptSession[str]:
    def message() -> StyleAndTextTuples:
        now = state()
        return [("class:question", prompt_text(now.question if now else None))]

    def hint() -> StyleAndTextTuples:
        now = state()
        return [("class:hint", printable(f" {next_step(now)}"[:_LONGEST_HINT]) if now else "")]

    prompt: PromptSession[str] = PromptSession(
        message,
        completer=_Completer(state),
        lexer=_Lexer(state),
        history=_history(),
        style=STYLE,
        complete_while_typing=False,
        placeholder=hint,
        **options,
    )
    # A waiting prompt should not wake twice a second to measure the terminal.
    prompt.app.terminal_size_polling_interval = None
    # The terminal is never asked where its cursor is. Over a slow link the reply can come after the line has ended,
    # when it is echoed or goes to the shell. Only the menu could use it, and that scrolls to make its own room.
    prompt.app.renderer.cpr_support = CPR_Support.NOT_SUPPORTED
    return prompt
