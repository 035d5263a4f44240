"""Quantiles and tail probabilities. scipy.special is slow to import, so it is loaded on first use."""

import math
from functools import lru_cache

from regfit.inference.solution import Solution


def coverage_factor(solution: Solution) -> float:
    """How many sigmas make the confidence interval: from t, or from the normal for absolute sigmas."""
    return two_sided_t(solution.spec.statistics.confidence / 100, math.inf if solution.is_absolute else solution.dof)


@lru_cache(maxsize=256)
def two_sided_t(level: float, dof: float) -> float:
    """The t with P(|T| < t) = level, for whole degrees of freedom.

    Every JSON result needs this one quantile, and importing scipy for it would double a small run.
    """
    if dof < 1:
        return math.nan
    if dof > 2000:  # the expansion about the normal, Abramowitz and Stegun 26.7.5
        from statistics import NormalDist

        z = NormalDist().inv_cdf(0.5 + level / 2)
        terms = (
            (z**3 + z) / 4,
            (5 * z**5 + 16 * z**3 + 3 * z) / 96,
            (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
            (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
        )
        return z + sum(term / dof**power for power, term in enumerate(terms, 1))
    # With t = sqrt(dof) tan(angle), the probability is a finite series (26.7.3 and 26.7.4), and concave.
    n, angle = int(dof), 0.0
    slope = 2 * math.exp(math.lgamma((n + 1) / 2) - math.lgamma(n / 2)) / math.sqrt(math.pi)
    for _ in range(100):
        cosine = math.cos(angle)
        term, series = (cosine if n % 2 else 1.0), 0.0
        for k in range(n % 2 + 1, n, 2):
            series += term
            term *= cosine**2 * k / (k + 1)
        inside = 2 / math.pi * (angle + math.sin(angle) * series) if n % 2 else math.sin(angle) * series
        step = (level - inside) / (slope * cosine ** (n - 1))
        angle += step
        if step < 1e-13 * angle:
            break
    return math.sqrt(n) * math.tan(angle)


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
