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
                os.write(1, b"\x1b[?2004l\x1b[?7h\x1b[?25h")
        raise


def wants_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def is_ascii_only() -> bool:
    """Whether the locale is not UTF-8. REGTUI_ASCII=1 or 0 overrules it."""
    if forced := os.environ.get("REGTUI_ASCII"):
        return forced != "0"
    # In the C locale, Python sets LC_CTYPE to UTF-8 for itself, which says nothing of the terminal.
    coerced = sys.flags.utf8_mode and os.environ.get("LC_CTYPE") == "C.UTF-8"
    names = [os.environ.get(name) for name in ("LC_ALL", *["LC_CTYPE"] * (not coerced), "LANG")]
    name = next(filter(None, names), "C")
    return "utf" not in (name if "." in name or name in ("C", "POSIX") else name + locale.getencoding()).lower()


def plus_minus() -> str:
    return "+/-" if is_ascii_only() else "±"


@cache
def _ascii(character: str) -> str:
    for shapes, plain in _NEAREST.items():
        if character in shapes:
            return plain
    if "\u2500" <= character <= "\u257f":
        return "+"
    bare = unicodedata.normalize("NFKD", character)[0]
    wide = unicodedata.east_asian_width(character) in "WF"
    return "" if unicodedata.combining(character) else "??" if wide else bare if bare.isascii() else "?"


def to_ascii(text: str) -> str:
    """The nearest ASCII text of the same width."""
    return text if text.isascii() else "".join(c if c.isascii() else _ascii(c) for c in text)
