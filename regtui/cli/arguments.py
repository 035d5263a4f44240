"""The commands of the command line, with their arguments and help."""

import argparse
from typing import NamedTuple

from regfit.version import VERSION


class Subcommand(NamedTuple):
    """A command, which `function` in `regtui.cli.<module>` carries out. Its texts are printed as they stand."""

    module: str
    function: str
    summary: str
    usage: str
    introduction: str


_PAR_FILE = """\
A .PAR file is a text file that describes a fit: the formula, the starts of its
unknowns, and the data or the name of a data file."""

_WORKBENCH = f"""\
examples:
  regtui demo                          try the workbench on an example
  regtui fit data.csv "y = a*exp(-k*x)"
                                       fit a formula to the columns x and y
  regtui data.csv                      explore your data in the workbench

The workbench is one screen with a fit's chart and results, and a prompt at
which you change the fit. With no file, it offers a list to choose from.

{_PAR_FILE} It is the format of
J. Wolberg's program REGRESS, and `regtui fit --save` writes one for you.
A session is the history of your fits, as the workbench's `save` writes it.

commands (`regtui COMMAND --help` tells more):
  demo [NAME]            open the workbench on an example
  fit DATA [MODEL]       fit a formula or a library model to a data file
  show DATA              see how a data file is read: its tables and columns
  run PAR [DATA] [OUT]   fit a .PAR file; print the report and write it to OUT
  repl [PAR [DATA]]      the prompt alone, in the scrolling terminal
  batch PAR DATA...      fit one model to many files or groups
  completion SHELL       print the script for Tab completion in bash or zsh"""

_DEMO = """\
examples:
  regtui demo           a radioactive decay
  regtui demo list      the names of the examples, and what each shows
  regtui demo powder    three peaks on a sloping background

The workbench is one screen with a fit's chart and results, and a prompt at
which you change the fit. Type `help` there to learn more, or `quit` to leave."""

_FIT = """\
examples:
  regtui fit data.csv "counts = a*exp(-k*time) + c"
  regtui fit data.csv "y = a*x^b" b=2 bmin=0 PROFILE=Y
  regtui fit spectrum.xlsx "gaussian 2 + line" --open
  regtui fit a.csv b.csv "rate = vm*conc/(km + conc); each vm by file"

In a formula, a name that heads a column stands for that column. The other
names are the unknowns, which the fit finds. You may give an unknown a start
(b=2) and limits (bmin=0, bmax=5). A keyword is a named setting: PROFILE=Y, for
example, adds profile confidence intervals. The library has ready-made models,
such as gaussian and line, which find their own starts."""

_SHOW = """\
examples:
  regtui show data.csv
  regtui show instrument.txt TABLE=2    the second of the file's tables

A record is one row of data. Nothing is fitted, and no file is written."""

_RUN = f"""\
examples:
  %(prog)s decay.par                      the report goes to decay.out too
  %(prog)s decay.par new.csv report.txt   other data, and another report file

{_PAR_FILE} It is the format of
J. Wolberg's program REGRESS, and `regtui fit --save` writes one for you.

The file may hold several fits, one after another. Each is called a set, and
keeps the settings of the set before it unless it changes them. OUT is the file
that gets a copy of the report. To name OUT when the .PAR file supplies the
data, give the .PAR file twice."""

_REPL = f"""\
examples:
  regtui repl data.csv                       then type a formula, or `help`
  echo "y = a + b*x" | regtui repl data.csv

The prompt takes the same lines as that of the full-screen workbench.

{_PAR_FILE} A session is the history of
your fits, as `save` writes it at the prompt."""

_BATCH = f"""\
examples:
  regtui batch decay.par run*.csv -o results.csv    one fit for each file
  regtui batch decay.par all.csv --by sample        one fit for each sample

The result is a table with a row for each fit.

{_PAR_FILE} `regtui fit --save` writes
one for you."""

_COMPLETION = """\
examples:
  eval "$(regtui completion bash)"    put this line in ~/.bashrc
  eval "$(regtui completion zsh)"     put this line in ~/.zshrc, after compinit

Tab then completes commands, options, the names of examples, and files."""

# The command with no name is the workbench.
COMMANDS = {
    "": Subcommand(
        "interactive",
        "workbench",
        "A terminal workbench for least-squares fitting.",
        "[PAR [DATA]] [options]\n       %(prog)s COMMAND ...",
        _WORKBENCH,
    ),
    "demo": Subcommand(
        "interactive",
        "demo",
        "Open the workbench on an example; with no terminal, print its report.",
        "[NAME] [options]",
        _DEMO,
    ),
    "repl": Subcommand(
        "interactive",
        "repl",
        "Fit at a prompt, in the scrolling terminal. It also reads piped lines.",
        "[PAR [DATA]] [options]",
        _REPL,
    ),
    "run": Subcommand(
        "run",
        "run",
        "Make the fits that a file describes, and print their report.",
        "PAR [DATA] [OUT] [options]",
        _RUN,
    ),
    "fit": Subcommand(
        "fit",
        "fit",
        "Fit a formula or a library model to a data file.",
        "DATA... [MODEL] [KEYWORD=VALUE ...] [options]",
        _FIT,
    ),
    "show": Subcommand(
        "show",
        "show",
        "Show how a data file is read: its tables, its columns and its first records.",
        "DATA [KEYWORD=VALUE ...]",
        _SHOW,
    ),
    "batch": Subcommand(
        "batch",
        "batch",
        "Fit one model to many files, or to each group of rows in a file.",
        "PAR DATA... [options]",
        _BATCH,
    ),
    "completion": Subcommand(
        "completion", "print_script", "Print the script for Tab completion in a shell.", "SHELL", _COMPLETION
    ),
}


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def parser_of(command: str, program: str = "") -> argparse.ArgumentParser:
    entry = COMMANDS[command]
    parser = argparse.ArgumentParser(
        program or f"regtui {command}".strip(),
        usage=f"%(prog)s {entry.usage}",
        description=f"{entry.summary}\n\n{entry.introduction}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_own_arguments(parser, command)
    if command not in ("completion", "show"):
        _add_fitting_options(parser, command)
    return parser


def _add_own_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument
    match command:
        case "" | "repl":
            add("par", metavar="PAR", nargs="?", help="a data file, a .PAR file or a saved session")
            add("data", metavar="DATA", nargs="?", help="a data file for the .PAR file's model")
            add("--resume", action="store_true", help="carry on with the last session that was cut off")
            add("--watch", action="store_true", help="refit whenever the data file changes")
        case "demo":
            add("name", metavar="NAME", nargs="?", help="an example; `list` lists them")
        case "run":
            add("par", metavar="PAR", help="a .PAR file, or a session that was saved in the workbench")
            add("data", metavar="DATA", nargs="?", help="a data file for the .PAR file's model")
            add("out", metavar="OUT", nargs="?", help="the report's file; by default, PAR's name with .out")
        case "fit":
            add("data", metavar="DATA", help="a data file, or several to fit together; - reads standard input")
            add(
                "model",
                metavar="MODEL",
                nargs="?",
                help="a formula, or a sum of library models; "
                "with none, the library's are ranked and the best is fitted",
            )
            add("settings", metavar="KEYWORD=VALUE", nargs="*", help="starts, limits and keywords")
            add("--digits", action="store_true", help="print the full table of unknowns, not rounded to their errors")
            add("--open", action="store_true", help="go on in the workbench, the full screen on which you change a fit")
            add("--save", metavar="PAR", help="write a .PAR file: a text that describes this fit, for `regtui run`")
        case "show":
            add("data", metavar="DATA", help="a data file; - reads standard input")
            add(
                "settings", metavar="KEYWORD=VALUE", nargs="*", help="settings that say how to read it, such as TABLE=2"
            )
        case "batch":
            add("par", metavar="PAR", help="a .PAR file with the model")
            add("data", metavar="DATA", nargs="+", help="data files")
            add("--by", metavar="COLUMN", help="make one fit for each value in this column")
            add("--csv", action="store_true", help="print the table as CSV")
            add("-o", "--output", metavar="FILE", help="write the table to a file; .csv and .json choose the format")
            add("--resume", action="store_true", help="skip the fits that an interrupted run finished")
        case "completion":
            add("shell", metavar="SHELL", choices=("bash", "zsh"), help="bash or zsh")


def _add_fitting_options(parser: argparse.ArgumentParser, command: str) -> None:
    """The options that the commands which fit have in common."""
    add = parser.add_argument
    if command in ("run", "fit"):
        add(
            "--export",
            metavar="[WHAT=]FILE",
            action="append",
            default=[],
            help="write a file, as in chart=fit.png; WHAT is unknowns, points or table (CSV), "
            "chart (PNG, SVG or PDF) or report (HTML or Markdown)",
        )
    if command in ("run", "fit", "batch"):
        add("--json", action="store_true", help="print JSON, and nothing else")
        add("--yes", action="store_true", help="let a slow fit go on without asking, up to 2,000 iterations")
    add("--jobs", metavar="N", type=_count, help="use at most N processes; by default, one for each core")
    add("--scheduler", metavar="ADDRESS", help="run batches, bootstraps and restarts on a Dask cluster")
    add("--version", action="version", version=f"regtui {VERSION}")
