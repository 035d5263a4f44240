"""Grace's .xvg files, as GROMACS writes them -> tables. Lines with @ hold the legends, and & ends a set."""

import re
from functools import partial

from regfit.data.several_tables import choose, entry
from regfit.data.table import Reading, Table
from regfit.data.text.routes import read_single_table
from regfit.data.text.source import Source

_SIGNATURE = re.compile(r"(?mi)^@\s*(?:TYPE\s+xy|[xy]axis\s+label|s[0-9]+\s+legend)")
_SIGNATURE_CHARACTERS = 100_000
_LEGEND = re.compile(r'(?m)^@\s*(?:s([0-9]{1,4})\s+legend|legend\s+string\s+([0-9]{1,4}))\s+"(.*)"')
_MARKUP = re.compile(r"\\f\{[^}]*\}|\\[sSNx0-9]")


def _is_xvg(source: Source) -> bool:
    return source.text.lstrip()[:1] in ("#", "@") and bool(_SIGNATURE.search(source.text, 0, _SIGNATURE_CHARACTERS))


def read_xvg(source: Source, reading: Reading) -> Table | None:
    if not _is_xvg(source):
        return None

    def label(axis: str) -> str:
        found = re.search(rf'(?m)^@\s*{axis}axis\s+label\s+"(.*)"', source.text)
        return _MARKUP.sub("", found[1]) if found else ""

    legends = {int(new or old): _MARKUP.sub("", text) for new, old, text in _LEGEND.findall(source.text)}
    has_errors = bool(re.search(r"(?mi)^@\s*TYPE\s+xydy\s*$", source.text))

    def table(part: Source, number: int) -> Table:
        read = read_single_table(part, reading)
        names = [legends.get(number + k, "") for k in range(read.width - 1)]
        if read.width == 2:
            names = [names[0] or label("y") or "y"]
        elif has_errors and read.width == 3:
            names = [names[0] or label("y") or "y", "sigma"]
        return read.headed([[label("x") or "x", *(name or f"s{k}" for k, name in enumerate(names))]])

    entries = [
        entry(legends.get(k, ""), part.text.strip().count("\n") + 1, partial(table, part, k))
        for k, part in enumerate(_sets(source))
    ]
    return choose(entries, source.name, reading)


def _sets(source: Source) -> list[Source]:
    """The text of each set, with the commands and comments blanked. A file with none gives one that is empty."""
    sets = []
    line = source.first_line
    for text in re.split(r"(?m)^&.*", re.sub(r"(?m)^[@#].*", "", source.text)):
        if text.strip():
            sets.append(Source(text, source.name, line))
        line += text.count("\n")
    return sets or [Source("", source.name)]
