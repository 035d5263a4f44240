"""SPEC's files of scans -> a table for each scan. #S starts one, and #L names its columns."""

import re
from functools import partial

from regfit.data.several_tables import choose, entry
from regfit.data.table import Reading, Table
from regfit.data.text.routes import read_single_table
from regfit.data.text.source import Source

# A scan and its names must show within this many characters.
_SIGNATURE_CHARACTERS = 200_000
_SCAN = re.compile(r"^#S +[0-9]", re.MULTILINE)
_NAMES = re.compile(r"^#L +(.*)", re.MULTILINE)
# A spectrum from an analyser stands among the records, and a backslash carries it over to the next line.
_SPECTRUM = re.compile(r"^@A(?:.*\\[ \t]*\n)*.*", re.MULTILINE)
_RECORD = re.compile(r"^[ \t]*[-+.0-9]", re.MULTILINE)


def _is_spec(source: Source) -> bool:
    head = source.text[:_SIGNATURE_CHARACTERS]
    return head.lstrip().startswith("#") and bool(_SCAN.search(head) and _NAMES.search(head))


def read_spec(source: Source, reading: Reading) -> Table | None:
    if not _is_spec(source):
        return None
    text = _SPECTRUM.sub(lambda found: "\n" * found[0].count("\n"), source.text)
    scans = Source(text, source.name, source.first_line).cut_at(_SCAN)
    entries = [
        entry(
            scan.text.partition("\n")[0].removeprefix("#S"),
            len(_RECORD.findall(scan.text)),
            partial(_table, scan, reading),
        )
        for scan in scans
    ]
    return choose(entries, source.name, reading) if entries else None


def _table(scan: Source, reading: Reading) -> Table:
    table = read_single_table(scan, reading)
    line = _NAMES.search(scan.text)
    if not line:
        return table
    # Two blanks part the names, since a name may hold one.
    for names in (re.split(r"\s{2,}|\t", line[1].strip()), line[1].split()):
        if len(names) == table.width:
            return table.headed([names])
    return table
