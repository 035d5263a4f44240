"""Short ways to fit .PAR text."""

from pathlib import Path

from regfit.fitting import Fit
from regfit.par.pose import pose
from regfit.par.reader import read
from regfit.par.sources import Tables
from regfit.report.json import as_json

EXAMPLES = Path(__file__).resolve().parents[1] / "sessions"


def rows(*columns):
    return "\n".join(" ".join(repr(float(value)) for value in row) for row in zip(*columns, strict=True))


def problem_of(text, index=0, folder=Path()):
    par_set = read(text, "test.par").sets[index]
    return pose(par_set.settings, Tables(folder).table_for(par_set))


def analysis_of(text, index=0, folder=Path()):
    problem = problem_of(text, index, folder)
    return Fit(problem).complete()


def json_of(text, index=0, folder=Path()):
    return as_json(analysis_of(text, index, folder))


def each(result, field):
    """One field of every unknown of a JSON set."""
    return [unknown[field] for unknown in result["unknowns"]]
