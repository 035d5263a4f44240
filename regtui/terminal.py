"""What the terminal can show."""

import contextlib
import locale
import os
import select
import sys
import unicodedata
from collections.abc import Iterator
from functools import cache

_NEAREST = {
    "─━▁▔": "-",
    "═": "=",
    "│┃║▏▕▎▊": "|",
    "•●": "o",
    "·…": ".",
    "█▉▋▌▍▐▀▄▂▃▅▆▇": "#",
    "▶›❯": ">",
    "←": "<",
    "→": ">",
    "±": "~",
}
# Bracketed paste off, wrapping on, and the cursor shown.
_RESET_MODES = b"\x1b[?2004l\x1b[?7h\x1b[?25h"


def is_interactive() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def has_hung_up(wait: bool = False) -> bool:
    """Whether the terminal on standard input has gone; with `wait`, block until it has."""
    poller = select.poll()
    poller.register(0, select.POLLHUP)
    return bool(poller.poll(None if wait else 0))


@contextlib.contextmanager
def restored() -> Iterator[None]:
    """Put the terminal back as it was, even if a signal cuts into the prompt's own setting up."""
    import termios

    modes = termios.tcgetattr(0) if is_interactive() else None
    try:
        yield
    except SystemExit:
        with contextlib.suppress(OSError, termios.error):
            if modes:
                termios.tcsetattr(0, termios.TCSANOW, modes)
                os.write(1, _RESET_MODES)
        raise


def signal_status(number: int) -> int:
    """The exit status by which a shell reports that a signal ended a process."""
    return 128 + number


def wants_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def is_ascii_only() -> bool:
    """Whether the locale is not UTF-8. REGTUI_ASCII=1 or 0 overrules it."""
    if forced := os.environ.get("REGTUI_ASCII"):
        return forced != "0"
    # In the C locale, Python sets LC_CTYPE to UTF-8 for itself, which says nothing of the terminal.
    coerced = sys.flags.utf8_mode and os.environ.get("LC_CTYPE") == "C.UTF-8"
    variables = ("LC_ALL", "LANG") if coerced else ("LC_ALL", "LC_CTYPE", "LANG")
    name = next(filter(None, map(os.environ.get, variables)), "C")
    tells_its_encoding = "." in name or name in ("C", "POSIX")
    if not tells_its_encoding:
        name += locale.getencoding()
    return "utf" not in name.lower()


def plus_minus() -> str:
    return "+/-" if is_ascii_only() else "±"


@cache
def _ascii(character: str) -> str:
    for shapes, plain in _NEAREST.items():
        if character in shapes:
            return plain
    if "\u2500" <= character <= "\u257f":  # box drawing
        return "+"
    if unicodedata.combining(character):
        return ""
    if unicodedata.east_asian_width(character) in "WF":  # two cells wide
        return "??"
    unaccented = unicodedata.normalize("NFKD", character)[0]
    return unaccented if unaccented.isascii() else "?"


def to_ascii(text: str) -> str:
    """The nearest ASCII text of the same width."""
    return text if text.isascii() else "".join(c if c.isascii() else _ascii(c) for c in text)
