"""Writing one of a fit's tables, its chart or its report to a file."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from regfit.chart.view import View
from regfit.disk.files import write_atomically
from regfit.fitting.analysis import Analysis
from regfit.report.export.csv import TABLES, csv_text
from regfit.report.wording.verdict import verdict_of
from regfit.support.errors import InputError, Place, did_you_mean, listing

if TYPE_CHECKING:
    from regfit.chart.plot import Chart
    from regfit.chart.scenes import Subject

KINDS = (*TABLES, "chart", "report")
_KIND_OF_SUFFIX = dict.fromkeys(("png", "svg", "pdf"), "chart") | dict.fromkeys(("html", "htm", "md"), "report")


def kind_of(what: str | None, path: Path) -> str:
    """What to export. Left unsaid, it follows from the file's suffix, and is the points otherwise."""
    suited = _KIND_OF_SUFFIX.get(path.suffix[1:].lower())
    kind = (what or suited or "points").lower()
    if kind not in KINDS:
        raise InputError(
            f"{what} cannot be exported", hint=did_you_mean(kind, KINDS) or f"Choose {listing(KINDS, joint='or')}."
        )
    # A table may go in any file but a picture.
    fits_suffix = suited != "chart" if kind in TABLES else kind == suited
    if not fits_suffix:
        cause = "a chart goes in a .png, .svg or .pdf file, a report in a .html or .md, and a table in a .csv"
        raise InputError(cause, Place(str(path)))
    return kind


def charts_of(analysis: Analysis) -> "list[Chart]":
    from regfit.chart.scenes import Subject, charts_to_export

    if analysis.solution.point is None or not analysis.responses:
        raise InputError("this fit has no chart")
    return charts_to_export(Subject(None, analysis.problem, analysis), View())


def export(
    analysis: Analysis,
    path: Path,
    what: str | None = None,
    inputs: Iterable[Path] = (),
    source: str = "",
    shown: "tuple[Subject, View] | None" = None,
) -> str:
    """Write a table, chart or report to a file that is none of the `inputs`, and give its kind.

    A report quotes the `source`, and a chart is the one `shown`.
    """
    kind = kind_of(what, path)
    suffix = path.suffix[1:].lower()
    if analysis.solution.point is None or (kind != "unknowns" and not analysis.responses):
        raise InputError(f"this fit has no {kind} to export")
    if kind in TABLES:
        write_atomically(path, csv_text(TABLES[kind](analysis)), inputs)
        return kind
    from regfit.chart.figure import figure_bytes
    from regfit.chart.scenes import Subject, charts_to_export
    from regfit.report.export.page import page_text

    subject, view = shown or (Subject(None, analysis.problem, analysis), View())
    if kind == "chart":
        picture = figure_bytes(charts_to_export(subject, view), suffix, verdict_of(analysis).headline)
        write_atomically(path, picture, inputs)
    else:
        charts = charts_to_export(subject, View(x=view.x, log_x=view.log_x, log_y=view.log_y))
        write_atomically(path, page_text(analysis, charts, source, is_html=suffix != "md"), inputs)
    return kind
