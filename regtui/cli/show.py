"""`regtui show`: how a data file is read."""

import argparse
import sys

from regfit.binding.sources import reading_of
from regfit.binding.table_choice import table_named
from regfit.data.load import read_table
from regfit.disk import files
from regfit.frontends.one_line import quoted
from regfit.par.reader import with_lines
from regfit.par.settings import Settings
from regfit.report.summary.data_overview import overview


def show(options: argparse.Namespace) -> int:
    settings = with_lines(Settings(origin="argument"), list(map(quoted, options.settings)), "argument")
    if options.data == "-" and sys.stdin:
        name, raw = "stdin", files.read_all(sys.stdin.buffer, "stdin")
    else:
        path = files.find(options.data, files.DATA_EXTENSIONS)
        name, raw = str(path), files.read_bytes(path)
    table = table_named(settings, read_table(raw, name, reading_of(settings)))
    print("\n".join(overview(settings, table).lines()))
    print("\nTo read it otherwise, add TABLE=, XCOL=, YCOL= or SYCOL=, here or to `regtui fit`.")
    return 0
