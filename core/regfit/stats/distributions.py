"""Quantiles and tail probabilities. scipy.special is slow to import, so it is loaded on first use."""

import math

from regfit.solve.solution import Solution


def coverage_factor(solution: Solution) -> float:
    """How many sigmas make the confidence interval: from t, or from the normal for absolute sigmas."""
    from scipy import special

    tail = 0.5 + solution.spec.get("CONFIDENCE") / 200
    if solution.is_absolute:
        return float(special.ndtri(tail))
    return float(special.stdtrit(solution.dof, tail)) if solution.dof > 0 else math.nan


def t_quantile(probability: float, dof: int) -> float:
    from scipy import special

    return float(special.stdtrit(dof, probability))


def f_quantile(probability: float, numerator: int, denominator: int) -> float:
    from scipy import special

    return float(special.fdtri(numerator, denominator, probability))


def f_tail(f: float, numerator: int, denominator: int) -> float:
    from scipy import special

    return float(special.fdtrc(numerator, denominator, max(f, 0.0)))


def chi_square_tail(value: float, dof: int) -> float:
    from scipy import special

    return float(special.chdtrc(dof, max(value, 0.0))) if dof > 0 else math.nan


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2
