"""What panes ask of the app. Every action is a line that could have been typed."""

from textual.message import Message


class Submit(Message):
    def __init__(self, line: str) -> None:
        super().__init__()
        self.line = line


class Prefill(Message):
    """Begin a line at the prompt, for the user to finish."""

    def __init__(self, line: str) -> None:
        super().__init__()
        self.line = line


class Drafted(Message):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text


class Woken(Message):
    """The session has events."""
