"""The spans of a line of .PAR text that get a colour, for the prompt and the source pane."""

import re
from collections.abc import Iterator

from regfit.formula.functions import CALLABLE
from regfit.formula.parser import NAME, UNSIGNED
from regfit.par.keywords import ROLES
from regfit.par.targets import TARGET

# From the terminal's own sixteen colours, leaving out those that vanish on a light or a dark ground.
COLOURS = {"comment": "bright_black", "keyword": "cyan", "function": "magenta", "number": "green"}
_MOST_CHARACTERS = 2000
_PIECE = re.compile(rf"(?P<comment>(?:!|//).*|^\s*#.*)|(?P<name>{NAME})|(?P<number>{UNSIGNED})")


def spans(line: str) -> Iterator[tuple[int, int, str]]:
    """The start, the end and the kind of each piece that has a colour."""
    for match in _PIECE.finditer(line, 0, _MOST_CHARACTERS):
        kind = _kind_of_name(line, match) if match.lastgroup == "name" else match.lastgroup
        if kind:
            yield match.start(), match.end(), kind


def _kind_of_name(line: str, name: re.Match[str]) -> str | None:
    if TARGET.match(line, name.start()) or name[0].lower() in (*ROLES, "each", "by"):
        return "keyword"
    if name[0].upper() in CALLABLE and line[name.end() :].lstrip().startswith(("(", "[", "{")):
        return "function"
    return None
