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
    """The keys that were pressed. Esc with a letter hard behind it arrives as one, and is taken apart again."""
    letter = event.character if event.key.startswith("alt+") and event.is_printable else None
    if not letter and not is_editing:
        letter = _WORD_MOVES.get(event.key)
    return [events.Key("escape", None), events.Key(letter, letter)] if letter else [event]


async def deliver(app: App[Any], event: events.Key | events.Paste) -> None:
    """Give a key or a paste to the focused pane, or else to the key's binding.

    A pane that takes text has `take_text`, and perhaps `take_key`; each says whether it took it.
    """
    take_text = getattr(app.focused, "take_text", None)
    take_key = getattr(app.focused, "take_key", None)
    if isinstance(event, events.Paste):
        if event.text and take_text:
            take_text(event.text.replace("\r\n", "\n").replace("\r", "\n"))
        return
    if event.is_printable and event.character and take_text and take_text(event.character):
        return
    if take_key and take_key(event.key):
        return
    if active := app.screen.active_bindings.get(event.key):
        await app.run_action(active.binding.action, active.node)
