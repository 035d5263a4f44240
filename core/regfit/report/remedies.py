"""The lines that a warning offers, to be typed at the prompt or put in the .PAR file."""

import math
from collections.abc import Iterable

from regfit.inference.solution import Solution
from regfit.par.kinds import Value
from regfit.par.names import assignment
from regfit.par.settings import Key, Settings
from regfit.spec.solver import Method, Restarts


def setting(solution: Solution, name: str, k: int, value: Value | None) -> str:
    """A line that sets a keyword of the k-th free unknown."""
    return assignment(Key(name, solution.problem.model.free[k].number), value, Settings(aliases=solution.spec.aliases))


def start_at(solution: Solution, k: int, value: float) -> str:
    """A line that starts an unknown at a value, rounded well inside its sigma."""
    sigma, digits = float(solution.sigmas[k]), 6
    if value and 0 < sigma < abs(value):
        digits = min(max(digits, math.ceil(math.log10(abs(value) / sigma)) + 1), 17)
    return setting(solution, "A0", k, float(f"{value:.{digits}g}"))


def omitting(solution: Solution, records: Iterable[int]) -> str:
    """A line that leaves out these records too."""
    earlier = [str(first) if first == last else f"{first}-{last}" for first, last in solution.spec.records.omitted]
    return f"OMIT='{', '.join(map(str, [*earlier, *records]))}'"


def holding(solution: Solution, k: int) -> str:
    """A line that fixes an unknown where it is. AFIX alone would put it back at its start, which may be 0."""
    fix = setting(solution, "AFIX", k, "Y")
    return f"{start_at(solution, k, float(solution.values[k]))} {fix}" if solution.spec.responses else fix


def searching(solution: Solution, otherwise: str = "DISPLAY=3") -> str:
    """A line that looks harder for the minimum, if any would."""
    solver = solution.spec.solver
    if solver.method is not Method.AUTO:
        return "METHOD='AUTO'"
    return otherwise if solver.restarts is Restarts.ALWAYS or solution.problem.linear.all() else "SEARCH='Y'"
