"""`regtui fit`: from a data file and a formula to a fit, with no .PAR file."""

import argparse
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from regfit.binding.bind import bind
from regfit.data.load import read_table
from regfit.data.table import Reading, Table
from regfit.disk import files
from regfit.disk.streams import is_stream
from regfit.frontends.embed_data import with_data_inside
from regfit.frontends.one_line import OneLine, one_line_settings, quoted, typed_change
from regfit.frontends.typed.classify import classify
from regfit.frontends.typed.statements import Meaning, Names, Origin
from regfit.library.sums import requests_in
from regfit.par.reader import read
from regfit.par.settings import Key, Settings, column_key
from regfit.par.targets import NEW_COLUMN, TARGET
from regfit.par.writer import moved, write
from regfit.report.many_groups import listed_estimates
from regfit.report.numbers import paragraph, rounded
from regfit.report.summary.formula_names import describe_names
from regfit.report.wording.verdict import verdict_of
from regfit.support.errors import InputError, listing
from regtui import terminal
from regtui.cli.reporter import Reporter, export_requests
from regtui.repl.console import Console
from regtui.session.workspace import UNTITLED, Workspace
from regtui.storage import opening

if TYPE_CHECKING:
    from regfit.advice.suggest import Suggestion

_MOST_LISTED_MODELS = 8
_MOST_REPEATED_VALUES = 6


def fit(options: argparse.Namespace) -> int:
    export_requests(options)
    if options.open and (options.json or options.export or not sys.stdout.isatty()):
        raise InputError("--open needs a terminal, and goes with neither --json nor --export")
    paths, is_list, words = _files_and_rest([options.data, *filter(None, [options.model]), *options.settings])
    path = paths[0] if paths else None
    workspace = Workspace(f"{path.stem}.par" if path else UNTITLED)

    load = _loader(workspace, paths, is_list)
    (settings, table, notes), ranking = _settings_from(words, load, options.json)
    problem = bind(settings, table)
    text = write(settings.with_values({Key("DATA"): _data_value(options.data, paths, is_list)}))
    # Data from a pipe cannot be read again, so a source that outlives this fit must hold it.
    is_in_files = bool(paths) and all(each.is_file() for each in paths)
    lasting_text = text
    if not is_in_files and (options.save or options.open):
        lasting_text = with_data_inside(settings, problem, table)
    saved_path = None
    if options.save:
        saved_path = _save(lasting_text, Path(options.save), paths)
        workspace.inputs.add(saved_path)  # so that no export replaces it
    if options.open:
        return _go_on_in_workbench(options, lasting_text, workspace, path, saved_path)
    reporter = _fit_and_report(options, [*describe_names(problem), *notes], text, workspace, path)
    return reporter.finish(workspace.inputs, _ranking_json(ranking))


def _loader(workspace: Workspace, paths: list[Path], is_list: bool) -> Callable[[Reading], Table]:
    """What reads the data in a given way: from the files, or with none, from standard input."""
    piped = cache(lambda: files.read_all(sys.stdin.buffer, "stdin"))

    def load(reading: Reading) -> Table:
        if paths:
            return workspace.tables.read(paths, reading, is_list)
        if not sys.stdin:
            raise InputError("- reads standard input, but that is closed")
        workspace.tables.piped = read_table(piped(), "stdin", reading)
        return workspace.tables.piped

    return load


def _settings_from(
    words: list[str], load: Callable[[Reading], Table], is_json: bool
) -> "tuple[OneLine, list[Suggestion]]":
    """What the words after the files ask for. If they name no model, the library's are ranked and the best is taken."""
    words = list(words)
    model = ""
    if words and not _is_setting(words[0], load):
        model = words.pop(0)
    if model and words and words[0].isdecimal():
        model = f"{model} {words.pop(0)}"  # as in gaussian 2, without quotes
    changes = [typed_change(quoted(word)) for word in words]
    ranking: list[Suggestion] = []
    if not model:
        settings, table, _ = one_line_settings("line", changes, load, "argument")
        ranking = _ranking(settings, table, is_json)
        model = ranking[0].model
    return one_line_settings(model, changes, load, "argument"), ranking


def _data_value(typed: str, paths: list[Path], is_list: bool) -> str | None:
    """DATA's value. A pattern that fits one file is kept as it was typed, so that it stays a list."""
    if not paths:
        return None
    return typed if is_list and len(paths) == 1 else files.as_list(paths)


def _save(text: str, path: Path, inputs: list[Path]) -> Path:
    """Write the source as a .PAR file, whose DATA is relative to its own folder. Gives the file's full name."""
    path = files.with_default_suffix(path, ".par")
    document = moved(read(text, str(path), folder=Path()), Path(), files.folder_of(path))
    files.write_atomically(path, document.text, inputs)
    return path


def _go_on_in_workbench(
    options: argparse.Namespace, text: str, workspace: Workspace, data_path: Path | None, saved_path: Path | None
) -> int:
    from regtui.cli.interactive import open_workbench

    _take_terminal_for_input()
    if saved_path and not is_stream(saved_path):
        return open_workbench(options, lambda session: opening.open_par(session, saved_path, None))
    return open_workbench(options, lambda session: opening.open_text(session, text, workspace, data_path, saved=False))


def _fit_and_report(
    options: argparse.Namespace, notes: list[str], text: str, workspace: Workspace, data_path: Path | None
) -> Reporter:
    reporter = Reporter(options, brief=True)
    names = [part for line in notes for part in paragraph(line)]
    reporter.console.print(names, sys.stderr if options.json else sys.stdout)
    with reporter.session.executor:
        opening.open_text(reporter.session, text, workspace, data_path)
        reporter.drive()
    if sys.stdout.isatty() and not options.json:
        _print_charts(reporter)
    return reporter


def _ranking_json(ranking: "list[Suggestion]") -> dict[str, object]:
    ranks = [
        {"model": each.model, "aicc_excess": each.excess, "verdict": verdict_of(each.analysis).headline}
        for each in ranking
    ]
    return {"suggestions": ranks} if ranks else {}


def _is_setting(word: str, load: Callable[[Reading], Table]) -> bool:
    """Whether the first word after the files only sets something, so that no model was given."""
    if "=" not in word:
        return False
    try:
        table = load(Reading())
    except InputError:
        table = None  # the word may be what says how to read it
    # A new column hides a keyword of its name, as one of the file's does.
    new_columns = {column_key(match["name"]): "" for match in NEW_COLUMN.finditer(word)}
    target = TARGET.match(word)
    if (
        table is not None
        and target
        and target["name"]
        and not target["name"].isupper()
        and Names(Settings(), table).is_column(target["name"])
    ):
        return False  # the function of a column that has a keyword's name
    statements = classify(quoted(word), Names(Settings(new_columns), table, origin=Origin.ARGUMENT))
    return all(each.meaning in (Meaning.SETTING, Meaning.COLUMN) for each in statements)


def _ranking(settings: Settings, table: Table, is_json: bool) -> "list[Suggestion]":
    from regfit.advice.suggest import suggestion_lines, suggestions

    console, work = Console(), suggestions(settings, table)
    try:
        while True:
            console.progress(next(work))
    except StopIteration as end:
        found: list[Suggestion] = end.value
    lines = [
        "Library models, ranked by AICc; the first is fitted below.",
        *suggestion_lines(found[:_MOST_LISTED_MODELS]),
        "",
    ]
    console.print(lines, sys.stderr if is_json else sys.stdout)
    return found


def _files_and_rest(words: list[str]) -> tuple[list[Path], bool, list[str]]:
    """The data files, whether they are a list, and the other words. Files after the first need their suffix."""
    if words[0] == "-":
        return [], False, words[1:]
    count = 1
    while count < len(words) and _names_data_file(words[count]):
        count += 1
    found = [files.find_all(word, Path(), files.DATA_EXTENSIONS) for word in words[:count]]
    paths = list(dict.fromkeys(path for own, _ in found for path in own))
    _, first_is_list = found[0]
    return paths, count > 1 or first_is_list, words[count:]


def _names_data_file(word: str) -> bool:
    """Whether a word after the first file is another. A library model's name is never taken for one."""
    if "=" in word:
        return False
    if Path(word).suffix.lower() in opening.DATA_SUFFIXES:
        return True
    return os.path.isfile(word) and not requests_in(word)


def _print_charts(reporter: Reporter) -> None:
    from regtui.charts.printed import chart_text

    state = reporter.session.state()
    if state.analysis and state.analysis.solution.point and not reporter.console.interrupted:
        # The charts push the result off a small screen, so the gist of it is said again.
        rows = listed_estimates(state.analysis, every_group=False)
        texts = [
            f"{row.unknown.name}={rounded(row.value, row.sigma, row.digits, row.least_digits)[0]}"
            for row in rows
            if row.slot is not None
        ]
        # Those of many groups that have no text still count in the "and 12 more".
        unlisted = [""] * (len(state.analysis.solution.values) - len(texts))
        values = listing(texts + unlisted, min(len(texts), _MOST_REPEATED_VALUES))
        gist = paragraph(f"VERDICT: {verdict_of(state.analysis).headline} (see above). {values}")
        reporter.console.write("\n".join(["", chart_text(state), *gist, ""]))


def _take_terminal_for_input() -> None:
    """After data was piped in, the keyboard is still to be had from the terminal."""
    if not terminal.is_interactive():
        try:
            os.dup2(os.open(os.ttyname(sys.stdout.fileno()), os.O_RDWR), 0)
        except OSError as error:
            raise InputError(f"--open cannot reach the keyboard: {error.strerror}") from None
