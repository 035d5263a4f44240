"""Short ways to fit .PAR text."""

from pathlib import Path

import numpy as np

from regfit.binding.bind import bind
from regfit.binding.sources import Tables
from regfit.fitting.fit import Fit
from regfit.par.reader import read
from regfit.report.export.json import as_json

EXAMPLES = Path(__file__).resolve().parents[2] / "sessions"


def rows(*columns):
    return "\n".join(" ".join(repr(float(value)) for value in row) for row in zip(*columns, strict=True))


def problem_of(text, index=0, folder=Path()):
    par_set = read(text, "test.par").sets[index]
    return bind(par_set.settings, Tables(folder).table_for(par_set))


def analysis_of(text, index=0, folder=Path()):
    problem = problem_of(text, index, folder)
    return Fit(problem).complete()


def json_of(text, index=0, folder=Path()):
    return as_json(analysis_of(text, index, folder))


def each(result, field):
    """One field of every unknown of a JSON set."""
    return [unknown[field] for unknown in result["unknowns"]]


def decays(count):
    """Columns of so many groups of six records. Group wN has y = (2 + N/100)*exp(-0.8*x) + 1, with a little noise."""
    group, x = np.repeat(np.arange(count), 6), np.tile(np.arange(6.0), count)
    noise = np.random.default_rng(0).normal(0, 0.001, len(x))
    return {"g": np.char.add("w", group.astype(str)), "x": x, "y": (2 + group / 100) * np.exp(-0.8 * x) + 1 + noise}


def numbers_in(value):
    """All the results in some JSON, whatever the path to them was."""
    if isinstance(value, dict):
        return numbers_in([item for key, item in value.items() if key not in ("iterations", "start")])
    if isinstance(value, list):
        return [number for item in value for number in numbers_in(item)]
    return [float("nan")] if value is None else [value] if isinstance(value, int | float) else []
