"""The spans of a line of .PAR text that get a colour, for the prompt and the source pane."""

import re
from collections.abc import Iterator

from regfit.formula.functions import CALLABLE
from regfit.formula.parser import NAME, UNSIGNED
from regfit.par.keywords import ROLES
from regfit.par.targets import TARGET

# From the terminal's own sixteen colours, leaving out those that vanish on a light or a dark ground.
COLOURS = {"comment": "bright_black", "keyword": "cyan", "function": "magenta", "number": "green"}
_LONGEST = 2000
_PIECE = re.compile(rf"(?P<comment>(?:!|//).*|^\s*#.*)|(?P<name>{NAME})|(?P<number>{UNSIGNED})")


def spans(line: str) -> Iterator[tuple[int, int, str]]:
    """The start, the end and the kind of each."""
    for match in _PIECE.finditer(line, 0, _LONGEST):
        kind = match.lastgroup
        if kind == "name":
            is_keyword = TARGET.match(line, match.start()) or match[0].lower() in (*ROLES, "each", "by")
            is_call = match[0].upper() in CALLABLE and line[match.end() :].lstrip()[:1] in ("(", "[", "{")
            kind = "keyword" if is_keyword else "function" if is_call else None
        if kind:
            yield match.start(), match.end(), kind
