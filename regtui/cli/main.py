"""The command line. A command's code is imported only when wanted, since starting is most of a small fit."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from regfit.errors import InputError, did_you_mean
from regfit.files import NoSuchFile
from regfit.pulse import listening
from regfit.version import VERSION
from regtui.cli.status import BAD_INPUT, INTERRUPTED
from regtui.cli.threads import limit_threads
from regtui.repl.progress_line import LINE

_OVERVIEW = """\
commands:
  regtui [PAR [DATA]]       open the workbench on a .PAR file, data or a session
  regtui demo [NAME]        open the workbench on an example
  regtui fit DATA MODEL     fit a formula or a library model to a data file
  regtui show DATA          see how a data file is read: its tables and columns
  regtui run PAR [DATA] [OUT]
                            print REGRESS's report, and write it to OUT
  regtui repl [PAR [DATA]]  the prompt alone, in the scrolling terminal
  regtui batch PAR DATA...  fit one model to many files or groups

`regtui COMMAND --help` tells more."""
_FIT_EXAMPLES = """\
examples:
  regtui fit data.csv "counts = a*exp(-k*time) + c"
  regtui fit data.csv "y = a*x^b" b=2 bmin=0 PROFILE=Y
  regtui fit spectrum.xlsx "gaussian 2 + line" --open
  regtui fit a.csv b.csv "rate = vm*conc/(km + conc); each vm by file"
"""
# For each command: the module and function that carry it out, and what it does.
_COMMANDS = {
    "": ("interactive", "workbench", "A terminal workbench for least-squares fitting."),
    "demo": ("interactive", "demo", "Open the workbench on an example; with no terminal, print its report."),
    "repl": ("interactive", "repl", "The prompt alone, in the scrolling terminal. It also reads piped lines."),
    "run": ("run", "run", "Fit each set of a .PAR file, or replay a saved session, and print the report."),
    "fit": ("fit", "fit", "Fit a formula or a library model to a data file."),
    "show": ("show", "show", "Show how a data file is read: its tables, its columns and its first records."),
    "batch": ("batch", "batch", "Fit one model to many files, or to each group of a column."),
}


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def _parser(command: str, program: str) -> argparse.ArgumentParser:
    epilog = {"": _OVERVIEW, "fit": _FIT_EXAMPLES}.get(command)
    parser = argparse.ArgumentParser(
        program, None, _COMMANDS[command][2], epilog, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    if command in ("", "repl", "run"):
        add("par", metavar="PAR", nargs=None if command == "run" else "?", help="a .PAR file or a saved session")
        add("data", metavar="DATA", nargs="?", help="the data, if it is not in the .PAR file")
    if command in ("", "repl"):
        add("--resume", action="store_true", help="carry on with the last session that was cut off")
        add("--watch", action="store_true", help="refit whenever the data file changes")
    if command == "demo":
        add("name", metavar="NAME", nargs="?", help="an example; `list` lists them")
    if command == "run":
        add("out", metavar="OUT", nargs="?", help="the report's file; by default, PAR with .out")
    if command == "fit":
        add("data", metavar="DATA", help="a data file, or several to fit together; - reads standard input")
        add(
            "model",
            metavar="MODEL",
            nargs="?",
            help="a formula, or library models, as in 'gaussian 2 + line'; with none, the library's are ranked",
        )
        add("settings", metavar="KEYWORD=VALUE", nargs="*", help="starts, limits and any .PAR keyword")
        add("--digits", action="store_true", help="print all the digits, in REGRESS's table")
        add("--open", action="store_true", help="go on in the workbench")
        add("--save", metavar="PAR", help="write the .PAR file that repeats this fit")
    if command == "show":
        add("data", metavar="DATA", help="a data file; - reads standard input")
        add("settings", metavar="KEYWORD=VALUE", nargs="*", help="keywords that say how to read it, such as TABLE=2")
        return parser
    if command == "batch":
        add("par", metavar="PAR", help="a .PAR file with the model")
        add("data", metavar="DATA", nargs="+", help="data files")
        add("--by", metavar="COLUMN", help="fit each value of this column by itself")
        add("--csv", action="store_true", help="print the table as CSV")
        add("-o", "--output", metavar="FILE", help="write the table to a file; .csv and .json choose the format")
        add("--resume", action="store_true", help="skip the fits that an interrupted run finished")
    if command in ("run", "fit"):
        add(
            "--export",
            metavar="[WHAT=]FILE",
            action="append",
            default=[],
            help="write unknowns, points or table as CSV, the chart, or a report as HTML or Markdown",
        )
    if command in ("run", "fit", "batch"):
        add("--json", action="store_true", help="print JSON, and nothing else")
        add("--yes", action="store_true", help="answer yes to Continue?, up to 2,000 iterations")
    add("--jobs", metavar="N", type=_count, help="most processes to use; by default, the cores allowed")
    add("--scheduler", metavar="ADDRESS", help="run batches, bootstraps and restarts on a Dask cluster")
    add("--version", action="version", version=f"regtui {VERSION}")
    return parser


def main(arguments: Sequence[str] | None = None, program: str = "") -> int:
    limit_threads()
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] and words[0] in _COMMANDS else ""
    options = _parser(command, program or f"regtui {command}".strip()).parse_intermixed_args(words)
    module, function, _ = _COMMANDS[command]
    try:
        # Imports make many objects and no garbage, so collecting is put off until they are done.
        gc.disable()
        carry_out = getattr(import_module(f"regtui.cli.{module}"), function)
        gc.freeze()
        # Thousands of groups or rows are objects that live on, and would be walked again and again.
        gc.set_threshold(20_000)
        gc.enable()
        try:
            with listening(LINE.keep_alive):
                status: int = carry_out(options)
        finally:
            LINE.clear()
        sys.stdout.flush()
    except InputError as error:
        is_missing = not command and isinstance(error, NoSuchFile) and not error.hint
        hint = did_you_mean(options.par or "", filter(None, _COMMANDS)) if is_missing else ""
        print(f"{error}\n{hint}".rstrip(), file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("There is not enough memory for this fit.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        # Standard output is a closed pipe, a full disk or a lost terminal: Python must not flush it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 128 + signal.SIGPIPE
        try:
            print(f"regtui: {error}", file=sys.stderr, flush=True)
        except OSError:
            os._exit(128 + signal.SIGHUP)
        return BAD_INPUT
    return status


def regress() -> int:
    return main(["run", *sys.argv[1:]], "regress")
