"""Keys, acted on strictly in order.

Textual queues a key for the focused widget and looks for its binding later. In a burst, as over a slow
link, letters then overtake Backspace, and land in the pane that Esc has just left.
"""

from typing import Any

from textual import events
from textual.app import App

# Textual reads Esc-b and Esc-f as these.
_WORD_MOVES = {"ctrl+left": "b", "ctrl+right": "f"}


def keys_of(event: events.Key, is_editing: bool) -> list[events.Key]:
    """Esc with a letter hard behind it arrives as one key, and is taken apart again."""
    letter = event.character if event.key.startswith("alt+") and event.is_printable else None
    letter = letter or (None if is_editing else _WORD_MOVES.get(event.key))
    return [events.Key("escape", None), events.Key(letter, letter)] if letter else [event]


async def deliver(app: App[Any], event: events.Key | events.Paste) -> None:
    """A pane that takes text has `take_text`, and perhaps `take_key`; each says whether it took it."""
    pane = app.focused
    if isinstance(event, events.Paste):
        text = event.text.replace("\r\n", "\n").replace("\r", "\n")
    else:
        text = event.character if event.is_printable and event.character else ""
    if text and (take_text := getattr(pane, "take_text", None)) and take_text(text):
        return
    if isinstance(event, events.Paste) or ((take_key := getattr(pane, "take_key", None)) and take_key(event.key)):
        return
    if active := app.screen.active_bindings.get(event.key):
        await app.run_action(active.binding.action, active.node)
