"""The problems of Moré, Garbow and Hillstrom from near and far starts: what is solved, and at what cost in calls."""

import contextlib
import warnings

import numpy as np
from scipy.optimize import least_squares

import regfit
from tests.bench import markdown
from tests.bench.mgh_problems import PROBLEMS
from tests.bench.tuned import tuned


def by_regtui(residuals, start, **keywords):
    result = regfit.least_squares(residuals, start.tolist(), **keywords)
    # Any other status either claims no minimum, or is neither a plain success nor a plain failure.
    return np.array(list(result.values.values())), {"converged": True, "not_converged": False}.get(result.status)


def by_scipy(residuals, start, solver=least_squares):
    result = solver(residuals, start)
    return result.x, bool(result.success)


TOOLS = {
    "regtui": by_regtui,
    "regtui, SEARCH='N'": lambda *task: by_regtui(*task, search="N"),
    "scipy `least_squares`, defaults": by_scipy,
    "scipy `least_squares`, tuned": lambda *task: by_scipy(*task, tuned),
}


def starts(problem):
    """The paper's rule: a start of all zeros is scaled as if it were all ones."""
    direction = problem.start if problem.start.any() else np.ones_like(problem.start)
    return problem.start, 10 * direction, 100 * direction


def reaches(s, minimum):
    return abs(s - minimum) <= (1e-4 * minimum or 1e-10)


def can_fall(problem, end, s):
    for method in ("trf", "lm"):
        with contextlib.suppress(ValueError):
            if 2 * tuned(problem.residuals, end, method=method, x_scale="jac", max_nfev=1000).cost < 0.999 * s:
                return True
    return False


def score(tool, problem, start):
    """Solved, wrong status, calls."""
    calls = 0

    def residuals(values):
        nonlocal calls
        calls += 1
        return problem.residuals(values)

    try:
        end, claims_success = tool(residuals, start.copy())
    except ValueError:
        return False, False, calls
    s = np.sum(problem.residuals(end) ** 2)
    if reaches(s, problem.lowest):
        return True, claims_success is False, calls
    is_published = any(reaches(s, minimum) for minimum in problem.other_minima)
    return False, bool(claims_success) and not is_published and can_fall(problem, end, s), calls


def main():
    warnings.simplefilter("ignore")
    tasks = [(problem, start) for problem in PROBLEMS for start in starts(problem)]
    markdown.heading("Tool", f"Solved, of {len(tasks)}", "Wrong status", "Calls in all", "Median calls")
    for name, tool in TOOLS.items():
        solved, wrong, calls = np.transpose([score(tool, *task) for task in tasks])
        markdown.row(name, solved.sum(), wrong.sum(), f"{calls.sum():,}", f"{np.median(calls):,.0f}")


if __name__ == "__main__":
    main()
