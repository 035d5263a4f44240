"""`make accuracy`: NIST's 27 nonlinear problems, with regtui beside scipy and lmfit, each at its defaults."""

import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import regfit

ROUGH_STARTS = 10
_FUNCTIONS = {"exp": np.exp, "cos": np.cos, "sin": np.sin, "atan": np.arctan, "pi": np.pi}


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
        return self.columns["y"] - eval(self.formula, names)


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


def by_regtui_searching(problem, start):
    return by_regtui(problem, start, search="Y")


def by_scipy(problem, start):
    from scipy.optimize import curve_fit

    y = problem.columns["y"]
    try:
        return curve_fit(lambda _, *values: y - problem.residuals(values), np.arange(len(y)), y, start)[0]
    except RuntimeError:
        return None


def by_lmfit(problem, start):
    import lmfit

    parameters = lmfit.create_params(**dict(zip(problem.unknowns, map(float, start), strict=True)))
    try:
        result = lmfit.minimize(lambda now: problem.residuals(np.array(list(now.valuesdict().values()))), parameters)
    except ValueError:
        return None
    return list(result.params.valuesdict().values()) if result.success else None


TOOLS = {"regtui": by_regtui, "regtui, SEARCH='Y'": by_regtui_searching, "scipy curve_fit": by_scipy, "lmfit": by_lmfit}


def tally(problem):
    """For each tool: NIST starts with 6 and with 8 correct digits, and rough starts that reach the minimum."""
    warnings.simplefilter("ignore")
    generator = np.random.default_rng(list(problem.name.encode()))
    rough = problem.certified * 10 ** generator.uniform(-1, 1, (ROUGH_STARTS, len(problem.certified)))
    counts = []
    for solve in TOOLS.values():
        ends = [solve(problem, start) for start in [*problem.starts, *rough]]
        errors = np.array([np.inf if end is None else np.abs(end / problem.certified - 1).max() for end in ends[:2]])
        sums = [np.sum(problem.residuals(np.array(end)) ** 2) for end in ends[2:] if end is not None]
        counts.append([sum(errors <= 1e-6), sum(errors <= 1e-8), sum(s <= 1.001 * problem.s + 1e-20 for s in sums)])
    return counts


def main(folder):
    problems = [load(path) for path in sorted(folder.glob("*.dat"))]
    if not problems:
        sys.exit(f"There are no NIST .dat files in {folder}.")
    with ProcessPoolExecutor() as pool:
        totals = np.sum(list(pool.map(tally, problems)), axis=0)
    starts, rough = 2 * len(problems), ROUGH_STARTS * len(problems)
    print(f"| | 6 correct digits, of {starts} NIST starts | 8 digits | Certified minimum, of {rough} rough starts |")
    print("|---|---|---|---|")
    for name, counts in zip(TOOLS, totals, strict=True):
        print(f"| {name} | {' | '.join(map(str, counts))} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
