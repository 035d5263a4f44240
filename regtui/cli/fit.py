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
from regfit.frontends.one_line import one_line_settings, quoted, typed_change
from regfit.library.sums import requests_in
from regfit.par.keywords import SPELLINGS
from regfit.par.reader import read
from regfit.par.settings import Key, Settings
from regfit.par.targets import TARGET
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

_LISTED = 8


def fit(options: argparse.Namespace) -> int:
    export_requests(options)
    if options.open and (options.json or options.export or not sys.stdout.isatty()):
        raise InputError("--open needs a terminal, and goes with neither --json nor --export")
    paths, is_list, words = _files_and_rest([options.data, *filter(None, [options.model]), *options.settings])
    path = paths[0] if paths else None
    workspace = Workspace(f"{path.stem}.par" if path else UNTITLED)

    piped = cache(lambda: files.read_all(sys.stdin.buffer, "stdin"))

    def load(reading: Reading) -> Table:
        if path:
            return workspace.tables.read(paths, reading, is_list)
        if not sys.stdin:
            raise InputError("- reads standard input, but that is closed")
        workspace.tables.piped = read_table(piped(), "stdin", reading)
        return workspace.tables.piped

    model = words.pop(0) if words and not _is_setting(words[0], load) else ""
    if model and words and words[0].isdecimal():
        model = f"{model} {words.pop(0)}"
    changes = [typed_change(quoted(word), "argument") for word in words]
    ranking: list[Suggestion] = []
    if not model:
        ranking = _ranking(*one_line_settings("line", changes, load, "argument"), options.json)
    settings, table = one_line_settings(model or ranking[0].model, changes, load, "argument")
    problem = bind(settings, table)
    is_file = bool(paths) and all(each.is_file() for each in paths)
    text = write(
        settings.with_values(
            {Key("DATA"): (files.as_list(paths) if len(paths) > 1 or not is_list else options.data) if paths else None}
        )
    )
    portable = with_data_inside(settings, problem, table) if not is_file and (options.save or options.open) else text
    target = Path(options.save or "")
    if options.save:
        target = files.with_default_suffix(target, ".par")
        saved = moved(read(portable, str(target), folder=Path()), Path(), files.folder_of(target))
        files.write_atomically(target, saved.text, paths)
        workspace.inputs.add(target)  # so that no export replaces it
    if options.open:
        from regtui.cli.interactive import open_workbench

        _take_terminal_for_input()
        if options.save and not is_stream(target):
            return open_workbench(options, lambda session: opening.open_par(session, target, None))
        return open_workbench(
            options, lambda session: opening.open_text(session, portable, workspace, path, saved=False)
        )
    reporter = Reporter(options, brief=True)
    names = describe_names(problem)
    reporter.console.print(
        (part for line in names for part in paragraph(line)), sys.stderr if options.json else sys.stdout
    )
    with reporter.session.executor:
        opening.open_text(reporter.session, text, workspace, path)
        reporter.drive()
    if sys.stdout.isatty() and not options.json:
        _print_charts(reporter)
    ranks = [
        {"model": each.model, "aicc_excess": each.excess, "verdict": verdict_of(each.analysis).headline}
        for each in ranking
    ]
    return reporter.finish(workspace.inputs, {"suggestions": ranks} if ranks else {})


def _is_setting(word: str, load: Callable[[Reading], Table]) -> bool:
    """Whether a word sets a keyword, and is not the function of a column that has a keyword's name."""
    target = TARGET.match(word)
    if (
        not (target and (name := target["name"]) and len(name) > 2 and name.upper().rstrip("0123456789") in SPELLINGS)
        or ";" in word
    ):
        return False
    try:
        return load(Reading()).find(name) is None and bool(read(quoted(word), ""))
    except InputError:
        return name.upper() in {field.upper() for field in Reading._fields}


def _ranking(settings: Settings, table: Table, is_json: bool) -> "list[Suggestion]":
    from regfit.advice.suggest import suggestion_lines, suggestions

    console, work = Console(), suggestions(settings, table)
    try:
        while True:
            console.progress(next(work))
    except StopIteration as end:
        found: list[Suggestion] = end.value
    lines = ["Library models, ranked by AICc; the first is fitted below.", *suggestion_lines(found[:_LISTED]), ""]
    console.print(lines, sys.stderr if is_json else sys.stdout)
    return found


def _files_and_rest(words: list[str]) -> tuple[list[Path], bool, list[str]]:
    """The data files, whether they are a list, and the other words. Files after the first need their suffix."""
    if words[0] == "-":
        return [], False, words[1:]
    count = 1
    while (
        count < len(words)
        and "=" not in words[count]
        and (
            Path(words[count]).suffix.lower() in opening.DATA_SUFFIXES
            or (os.path.isfile(words[count]) and not requests_in(words[count]))
        )
    ):
        count += 1
    found = [files.find_all(word, Path(), files.DATA_EXTENSIONS) for word in words[:count]]
    paths = list(dict.fromkeys(path for own, _ in found for path in own))
    return paths, count > 1 or found[0][1], words[count:]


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
        values = listing(texts + [""] * (len(state.analysis.solution.values) - len(texts)), min(len(texts), 6))
        gist = paragraph(f"VERDICT: {verdict_of(state.analysis).headline} (see above). {values}")
        reporter.console.write("\n".join(["", chart_text(state), *gist, ""]))


def _take_terminal_for_input() -> None:
    """After data was piped in, the keyboard is still to be had from the terminal."""
    if not terminal.is_interactive():
        try:
            os.dup2(os.open(os.ttyname(sys.stdout.fileno()), os.O_RDWR), 0)
        except OSError as error:
            raise InputError(f"--open cannot reach the keyboard: {error.strerror}") from None
