"""`regtui run` and `regress`: REGRESS's own command line."""

import argparse
import math
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from regfit.binding.bind import bind
from regfit.compile.equations import equations_of
from regfit.disk import files
from regfit.support.errors import InputError, Place
from regtui.cli.reporter import Reporter, export_requests
from regtui.session.history import FitRecord
from regtui.storage import opening
from regtui.storage.places import SESSION_SUFFIX

# A replayed value is the saved one if it is within this share of that value, plus this share of its sigma.
_VALUE_TOLERANCE = 1e-8
_SIGMA_TOLERANCE = 1e-6


def run(options: argparse.Namespace) -> int:
    path = files.find(options.par, (*files.PAR_EXTENSIONS, SESSION_SUFFIX))
    suffix = ".OUT" if path.suffix.isupper() else ".out"
    out = Path(options.out) if options.out else path.with_suffix(suffix)
    if not os.path.exists(out):
        out = files.with_default_suffix(out, ".out")
    return report_on(path, options, out)


def report_on(path: Path, options: argparse.Namespace, out: Path | None) -> int:
    export_requests(options)
    reporter = Reporter(options)
    session = reporter.session
    with session.executor:
        try:
            if path.suffix.lower() == SESSION_SUFFIX:
                _replay(reporter, path, options)
            else:
                _open(reporter, path, options.data, out)
                reporter.drive(out)
        except InputError as error:
            if not reporter.results:
                raise
            reporter.error = error
    try:
        return reporter.finish(session.workspace.inputs)
    finally:
        reporter.write_report(out)


def _open(reporter: Reporter, path: Path, data: str | None, out: Path | None) -> None:
    """Open a .PAR file. Whatever can be found wrong before the first fit is found before anything is printed."""
    session = reporter.session
    reporter.hold()
    opening.open_par(session, path, data)
    for par_set in session.loaded.document.sets:
        equations_of(par_set.settings)
    if session.loaded.problem is None:
        bind(session.settings, session.loaded.table)  # it says what is missing, and where
    if out:
        files.protect_inputs(out, session.workspace.inputs, "Name another file for OUT.")
    reporter.release()


def _differs(values: Iterable[float], record: FitRecord) -> bool:
    for value, saved, sigma in zip(values, record.values, record.sigmas, strict=False):
        tolerance = _VALUE_TOLERANCE * abs(saved)
        if not math.isnan(sigma):
            tolerance += _SIGMA_TOLERANCE * sigma
        if abs(value - saved) > tolerance:
            return True
    return False


def _replay(reporter: Reporter, path: Path, options: argparse.Namespace) -> None:
    from regfit.report.estimates import with_fixed
    from regtui.storage.saved import read_session

    if options.data and not files.same_file(Path(options.data), path):
        raise InputError(
            "a session names its own data", Place(options.data), f"To name OUT: regtui run {path} {path} OUT"
        )
    saved, session = read_session(path), reporter.session
    session.begin(opening.workspace_of(saved, path))
    session.leave_unattended()
    for record in saved.records:
        session.set_history(saved.records)
        opening.go_back(session, record)
        reporter.console.work(session)
        if reporter.error or reporter.console.interrupted:
            return
        solution = reporter.results[-1].solution
        if _differs(with_fixed(solution.problem, solution.values), record):
            reporter.console.print([f"Fit {record.number} does not give the values that were saved."], sys.stderr)
