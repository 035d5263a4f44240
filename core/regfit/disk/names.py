r"""File names that are not UTF-8, in text that is: such a byte is spelt as in m\xe9sure.csv."""

import re

# Python holds the byte B of such a name as the lone surrogate U+DC00 + B.
_SURROGATES = 0xDC00
# What follows a backslash: a byte that is not ASCII, or 5c for the backslash itself.
_ESCAPE = "x([89a-f][0-9a-f]|5c)"


def legible(text: str) -> str:
    """Any text, with those bytes spelt out."""
    if text.isascii():
        return text
    return re.sub("[\udc80-\udcff]", lambda found: f"\\x{ord(found[0]) - _SURROGATES:02x}", text)


def escaped(name: str) -> str:
    """What `unescaped` turns back into this name, even if it has a backslash of its own."""
    if "\\" in name:
        name = re.sub(rf"\\(?={_ESCAPE})", r"\\x5c", name)
    return legible(name)


def unescaped(text: str) -> str:
    """The name that a text spells, as Python holds it."""
    if "\\" not in text:
        return text
    return re.sub(rf"\\{_ESCAPE}", _character_of, text)


def _character_of(escape: re.Match[str]) -> str:
    return "\\" if escape[1] == "5c" else chr(_SURROGATES + int(escape[1], 16))
