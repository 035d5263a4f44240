"""Quantiles and tail probabilities. scipy.special is slow to import, so what every fit needs is computed here."""

import math
from functools import lru_cache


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


def f_tail(f: float, numerator: float, denominator: float) -> float:
    return math.exp(log_f_tail(f, numerator, denominator))


def log_f_tail(f: float, numerator: float, denominator: float) -> float:
    """The logarithm of P(F > f), which tells apart chances too small for a double. Every verdict needs it."""
    if not 0 < f < math.inf:
        return -math.inf if f > 0 else 0.0 if f <= 0 else math.nan
    a, b, total = denominator / 2, numerator / 2, denominator + numerator * f
    x, rest = denominator / total, numerator * f / total
    front = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * math.log(x) + b * math.log(rest)
    if x < (a + 1) / (a + b + 2):
        return front + math.log(_beta_fraction(a, b, x) / a)
    return math.log1p(-math.exp(front) * _beta_fraction(b, a, rest) / b)


def log_f_tail_if_small(f: float, numerator: float, denominator: float) -> float:
    """The same, but 0 for an F that surely has a chance above 2%. That spares most tests the sum."""
    return 0.0 if f < 1 + 2 * math.sqrt(2 / numerator) else log_f_tail(f, numerator, denominator)


@lru_cache(maxsize=1024)
def f_surely_likelier(chance: float, numerator: float, denominator: float) -> float:
    """An F a little short of the one that is passed with this chance."""
    low, high = 0.0, 40.0
    for _ in range(16):
        middle = (low + high) / 2
        is_likelier = log_f_tail(math.exp(middle), numerator, denominator) > math.log(chance)
        low, high = (middle, high) if is_likelier else (low, middle)
    return 0.99 * math.exp(low)


def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (Abramowitz and Stegun 26.5.8), by Lentz's method."""
    value, upper, lower = 1.0, 1.0, 0.0
    for k in range(1, 20_000):
        m = k // 2
        term = (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) * x / ((a + k - 1) * (a + k))
        lower = 1 / (1 + term * lower or 1e-300)
        upper = 1 + term / upper or 1e-300
        value *= upper * lower
        if abs(upper * lower - 1) < 1e-15:
            break
    return 1 / value


def chi_square_quantile(probability: float, dof: int) -> float:
    from scipy import special

    return float(special.chdtri(dof, 1 - probability))


def chi_square_tail(value: float, dof: float) -> float:
    from scipy import special

    return float(special.chdtrc(dof, max(value, 0.0))) if dof > 0 else math.nan


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2
