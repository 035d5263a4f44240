"""Keys, acted on strictly in order.

Textual queues a key for the focused widget and looks for its binding later. In a burst, as over a slow
link, letters then overtake Backspace, and land in the pane that Esc has just left.
"""

from typing import Any

from textual import events
from textual.app import App


def keys_of(event: events.Key) -> list[events.Key]:
    """Esc with a letter hard behind it arrives as Alt and that letter."""
    if event.key.startswith("alt+") and event.is_printable and event.character:
        return [events.Key("escape", None), events.Key(event.character, event.character)]
    return [event]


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
