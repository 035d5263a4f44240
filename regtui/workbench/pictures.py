"""Real pictures in the terminal, by sixel or by kitty's protocol.

The terminal is asked what it can do once the screen is up, and its answers are taken out of the
keyboard's stream whenever they come, so nothing waits for them.
"""

import base64
import fcntl
import io
import os
import re
import struct
import sys
import termios
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# The size of a cell, the most colours and pixels of a sixel, and last the device attributes, which all answer.
QUESTIONS = "\x1b[16t\x1b[?1;1;0S\x1b[?2;1;0S\x1b[c"
_ANSWER = re.compile(r"\x1b\[(?:6;(\d+);(\d+)t|\?([12]);0;(\d+)(?:;(\d+))?S|\?[12];[1-3][\d;]*S|\?([\d;]+)c)")
_BEGUN = re.compile(r"\x1b\[(?:\?|6;)[\d;]*$")
# Any number would do: each picture replaces the one with the same.
_KITTY_IMAGE = 7411
_KITTY_CHUNK = 4096
_MOST_SIXEL_COLOURS = 64
FORGET_KITTY = f"\x1b_Ga=d,d=I,i={_KITTY_IMAGE},q=2\x1b\\"


class Abilities(NamedTuple):
    has_sixel: bool = False
    cell: tuple[int, int] = (10, 20)
    colours: int = 16
    most_pixels: tuple[int, int] = (10_000, 10_000)


def has_kitty() -> bool:
    return os.environ.get("TERM", "").startswith(("xterm-kitty", "xterm-ghostty"))


def may_ask() -> bool:
    """A multiplexer answers for itself, and not for the terminal that shows it."""
    return (
        not os.environ.get("TERM", "dumb").startswith(("screen", "tmux", "linux", "dumb")) and "TMUX" not in os.environ
    )


def cell_size(otherwise: tuple[int, int]) -> tuple[int, int]:
    try:
        rows, columns, width, height = struct.unpack(
            "HHHH", fcntl.ioctl(sys.__stdin__ or 0, termios.TIOCGWINSZ, bytes(8))
        )
    except (OSError, ValueError):
        return otherwise
    return (width // columns, height // rows) if columns and rows and width >= columns else otherwise


class Listener:
    """Takes the terminal's answers out of what it sends, and calls `heard` after the last."""

    def __init__(self, heard: Callable[[], object]) -> None:
        self.abilities = Abilities()
        self.is_waiting = False
        self._heard = heard
        self._begun = ""

    def keys_in(self, data: str) -> str:
        data, self._begun = _ANSWER.sub(self._take, self._begun + data), ""
        if self.is_waiting and (begun := _BEGUN.search(data)):
            data, self._begun = data[: begun.start()], begun[0]
        return data

    def _take(self, answer: re.Match[str]) -> str:
        height, width, item, first, second, attributes = answer.groups()
        if width and int(width) and int(height):
            self.abilities = self.abilities._replace(cell=(int(width), int(height)))
        elif item == "1":
            self.abilities = self.abilities._replace(colours=min(max(int(first), 2), 256))
        elif item == "2" and second and int(first) and int(second):
            self.abilities = self.abilities._replace(most_pixels=(int(first), int(second)))
        elif attributes:
            _, *features = attributes.split(";")
            self.abilities = self.abilities._replace(has_sixel="4" in features)
            self.is_waiting = False
            self._heard()
        return ""

    def install(self) -> bool:
        """Textual would read the answers as keys, and has no hook for them but its parser."""
        from textual.drivers import linux_driver

        parser: Any = getattr(linux_driver, "XTermParser", None)
        if parser is None:
            return False
        listener = self

        class Listening(parser):  # type: ignore[misc]
            def feed(self, data: str) -> Any:
                keys = listener.keys_in(data)
                return super().feed(keys) if keys or not data else ()

        setattr(linux_driver, "XTermParser", Listening)  # noqa: B010
        return True


def kitty(png: bytes, columns: int, rows: int) -> str:
    text = base64.b64encode(png).decode()
    codes = []
    for start in range(0, len(text), _KITTY_CHUNK):
        end = start + _KITTY_CHUNK
        placement = f"a=T,f=100,i={_KITTY_IMAGE},p=1,c={columns},r={rows},C=1," if start == 0 else ""
        has_more = 1 if end < len(text) else 0
        codes.append(f"\x1b_G{placement}q=2,m={has_more};{text[start:end]}\x1b\\")
    return "".join(codes)


def sixel(png: bytes, colours: int) -> str:
    """Each band of six rows is sent once for each of its colours, with repeats counted."""
    from PIL import Image

    image = (
        Image.open(io.BytesIO(png))
        .convert("RGB")
        .quantize(min(colours, _MOST_SIXEL_COLOURS), Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    pixels = np.asarray(image)[: image.height // 6 * 6]
    palette = np.reshape(image.getpalette() or [], (-1, 3))[: pixels.max() + 1] * 100 // 255
    parts = [
        f'\x1bP0;1;0q"1;1;{image.width};{len(pixels)}',
        *(f"#{k};2;{r};{g};{b}" for k, (r, g, b) in enumerate(palette)),
    ]
    bands = []
    for band in pixels.reshape(-1, 6, image.width):
        # A column of six pixels is one character: their bits, added to the code of "?".
        rows = ((k, 63 + (1 << np.arange(6)) @ (band == k)) for k in np.unique(band))
        bands.append("$".join(f"#{k}{row.astype(np.uint8).tobytes().decode().rstrip('?')}" for k, row in rows))
    body = re.sub(r"([?-~])\1{3,}", lambda run: f"!{len(run[0])}{run[1]}", "-".join(bands))
    return f"{''.join(parts)}{body}\x1b\\"
