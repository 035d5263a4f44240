"""Writing one of a fit's tables, or its chart, to a file."""

from collections.abc import Iterable
from pathlib import Path

from regfit.analysis import Analysis
from regfit.errors import InputError, Place, did_you_mean, listing
from regfit.files import write_atomically
from regfit.report.csv import TABLES, csv_text
from regfit.report.figure import FORMATS, figure_bytes

KINDS = (*TABLES, "chart")


def kind_of(what: str | None, path: Path) -> str:
    """What to export. Left unsaid, it is the chart for an image's name and the points otherwise."""
    is_image = path.suffix[1:].lower() in FORMATS
    kind = (what or ("chart" if is_image else "points")).lower()
    if kind not in KINDS:
        raise InputError(
            f"{what} cannot be exported", hint=did_you_mean(kind, KINDS) or f"Choose {listing(KINDS, joint='or')}."
        )
    if is_image != (kind == "chart"):
        raise InputError("a chart goes in a .png, .svg or .pdf file, and a table in a .csv", Place(str(path)))
    return kind


def export(analysis: Analysis, path: Path, what: str | None = None, inputs: Iterable[Path] = ()) -> str:
    """Gives the kind of thing that was written."""
    kind = kind_of(what, path)
    if analysis.solution.point is None or (kind != "unknowns" and not analysis.responses):
        raise InputError(f"this fit has no {kind} to export")
    content = figure_bytes(analysis, path.suffix[1:].lower()) if kind == "chart" else csv_text(TABLES[kind](analysis))
    write_atomically(path, content, inputs)
    return kind
