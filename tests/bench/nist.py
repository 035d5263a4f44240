"""NIST's 27 nonlinear problems, from NIST's starts and from rough ones, with regtui beside scipy and lmfit."""

import functools
import re
import sys
import time
import warnings
from typing import NamedTuple

import lmfit
import numpy as np
from scipy.optimize import curve_fit

import regfit
from tests.bench import markdown
from tests.bench.tuned import tuned

ROUGH_STARTS = 10
_FUNCTIONS = {"exp": np.exp, "cos": np.cos, "sin": np.sin, "atan": np.arctan, "pi": np.pi}


@functools.cache
def _compiled(formula):
    return compile(formula, "NIST", "eval")


class Problem(NamedTuple):
    name: str
    formula: str
    columns: dict
    starts: np.ndarray
    certified: np.ndarray
    s: float

    @property
    def unknowns(self):
        return [f"b{k + 1}" for k in range(len(self.certified))]

    def residuals(self, values):
        """Computed by numpy from NIST's own formula, so that the judge is none of the contestants."""
        names = _FUNCTIONS | self.columns | dict(zip(self.unknowns, values, strict=True))
        return self.columns["y"] - eval(_compiled(self.formula), names)


def load(path):
    head, _, body = path.read_text().rpartition("Data:")
    headings, *rows = (line.split() for line in body.strip().splitlines())
    columns = dict(zip(headings, np.array(rows, dtype=float).T, strict=True))
    left, formula = re.search(r"^ *(y|log\[y\]) *=(.*?)\+ *e *$", head, re.DOTALL | re.MULTILINE).groups()
    columns["y"] = columns["y"] if left == "y" else np.log(columns["y"])
    formula = "".join(formula.split()).replace("[", "(").replace("]", ")").replace("arctan", "atan")
    table = np.array([line.split() for line in re.findall(r"^ *b\d+ *=(.*)", head, re.MULTILINE)], dtype=float)
    s = float(head.partition("Residual Sum of Squares:")[2].split()[0])
    return Problem(path.stem, formula, columns, table[:, :2].T, table[:, 2], s)


def by_regtui(problem, start, **keywords):
    result = regfit.fit(
        f"y = {problem.formula}", problem.columns, dict(zip(problem.unknowns, start, strict=True)), **keywords
    )
    return [result.values[name] for name in problem.unknowns] if result.status == "converged" else None


def by_scipy(problem, start):
    y = problem.columns["y"]
    try:
        return curve_fit(lambda _, *values: y - problem.residuals(values), np.arange(len(y)), y, start)[0]
    except RuntimeError:
        return None


def by_lmfit(problem, start):
    parameters = lmfit.create_params(**dict(zip(problem.unknowns, map(float, start), strict=True)))
    try:
        result = lmfit.minimize(lambda now: problem.residuals(np.array(list(now.valuesdict().values()))), parameters)
    except ValueError:
        return None
    return list(result.params.valuesdict().values()) if result.success else None


def by_scipy_tuned(problem, start):
    try:
        result = tuned(problem.residuals, start)
    except ValueError:
        return None
    return result.x if result.success else None


TOOLS = {
    "regtui": by_regtui,
    "regtui, SEARCH='N'": functools.partial(by_regtui, search="N"),
    "regtui, SEARCH='Y'": functools.partial(by_regtui, search="Y"),
    "scipy `curve_fit`, defaults": by_scipy,
    "scipy `least_squares`, tuned": by_scipy_tuned,
    "lmfit, defaults": by_lmfit,
}


def tally(solve, problem):
    """NIST starts with 6 and with 8 correct digits, and rough starts that reach the minimum."""
    generator = np.random.default_rng(list(problem.name.encode()))
    rough = problem.certified * 10 ** generator.uniform(-1, 1, (ROUGH_STARTS, len(problem.certified)))
    ends = [solve(problem, start) for start in [*problem.starts, *rough]]
    errors = np.array([np.inf if end is None else np.abs(end / problem.certified - 1).max() for end in ends[:2]])
    sums = [np.sum(problem.residuals(np.array(end)) ** 2) for end in ends[2:] if end is not None]
    return sum(errors <= 1e-6), sum(errors <= 1e-8), sum(s <= 1.001 * problem.s + 1e-20 for s in sums)


def main(folder):
    warnings.simplefilter("ignore")
    problems = [load(path) for path in sorted(folder.glob("*.dat"))]
    if not problems:
        sys.exit(f"There are no NIST .dat files in {folder}.")
    markdown.heading(
        "Tool",
        f"6 correct digits, of {2 * len(problems)} NIST starts",
        "8 digits",
        f"Certified minimum, of {ROUGH_STARTS * len(problems)} rough starts",
        "CPU time for all",
    )
    for name, solve in TOOLS.items():
        began = time.process_time()
        counts = np.sum([tally(solve, problem) for problem in problems], axis=0)
        markdown.row(name, *counts, f"{time.process_time() - began:.1f} s")
