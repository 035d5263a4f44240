"""Quantiles and tail probabilities. scipy.special is slow to import, so what every fit needs is computed here.

That is Student's t for the intervals, and the tail of F for the verdict. The numbers of equations are those of
Abramowitz and Stegun, Handbook of Mathematical Functions.
"""

import math
from functools import lru_cache

# Above this many degrees of freedom, t comes from an expansion, since the exact series has a term for every two.
_MANY_DOF = 2000
# Newton's method for t ends at a step of this share of the angle.
_NEWTON_TOLERANCE = 1e-13
_MAX_NEWTON_STEPS = 100
# The continued fraction ends when a term changes it by less than this share.
_FRACTION_TOLERANCE = 1e-15
_MAX_FRACTION_TERMS = 20_000
# In Lentz's method, this stands in for a divisor that is zero.
_TINY = 1e-300
# An F for a given chance is found by halving the range of log F, from 0 to this, so many times.
_LARGEST_LOG_F = 40.0
_BISECTIONS = 16
# It is then lowered to this share, so that a test against it errs on the safe side.
_F_MARGIN = 0.99


@lru_cache(maxsize=256)
def two_sided_t(level: float, dof: float) -> float:
    """The t with P(|T| < t) = level, for whole degrees of freedom.

    With t = sqrt(dof) tan(angle), the probability is concave in the angle, and its slope is proportional to
    cos(angle)^(dof - 1). So Newton's method rises to the root from zero, and never passes it.
    """
    if dof < 1:
        return math.nan
    if dof > _MANY_DOF:
        return _t_from_normal(level, dof)
    n = int(dof)
    slope_at_zero = 2 * math.exp(math.lgamma((n + 1) / 2) - math.lgamma(n / 2)) / math.sqrt(math.pi)
    angle = 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        slope = slope_at_zero * math.cos(angle) ** (n - 1)
        step = (level - _t_probability(angle, n)) / slope
        angle += step
        if step < _NEWTON_TOLERANCE * angle:
            break
    return math.sqrt(n) * math.tan(angle)


def _t_probability(angle: float, dof: int) -> float:
    """P(|T| < sqrt(dof) tan(angle)), by the finite series for an odd dof (26.7.3) or an even one (26.7.4)."""
    is_odd = dof % 2 == 1
    cosine = math.cos(angle)
    term = cosine if is_odd else 1.0
    series = 0.0
    for k in range(2 if is_odd else 1, dof, 2):
        series += term
        term *= cosine**2 * k / (k + 1)
    if is_odd:
        return 2 / math.pi * (angle + math.sin(angle) * series)
    return math.sin(angle) * series


def _t_from_normal(level: float, dof: float) -> float:
    """The two-sided t as the normal's quantile z and a series in 1/dof (26.7.5)."""
    from statistics import NormalDist

    z = NormalDist().inv_cdf(0.5 + level / 2)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / dof**power for power, term in enumerate(terms, 1))


def t_quantile(probability: float, dof: int) -> float:
    from scipy import special

    return float(special.stdtrit(dof, probability))


def f_quantile(probability: float, numerator: int, denominator: int) -> float:
    from scipy import special

    return float(special.fdtri(numerator, denominator, probability))


def f_tail(f: float, numerator: float, denominator: float) -> float:
    return math.exp(log_f_tail(f, numerator, denominator))


def log_f_tail(f: float, numerator: float, denominator: float) -> float:
    """The logarithm of P(F > f), which tells apart chances too small for a double.

    The chance is the incomplete beta function I_x(a, b), where a and b are half the denominator's and the
    numerator's degrees of freedom, and x = a / (a + b f).
    """
    if f <= 0:
        return 0.0
    if f == math.inf:
        return -math.inf
    if math.isnan(f):
        return math.nan
    a, b = denominator / 2, numerator / 2
    total = denominator + numerator * f
    x = denominator / total
    one_less_x = numerator * f / total
    log_factor = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * math.log(x) + b * math.log(one_less_x)
    # The fraction converges quickly only below this x. Above it, I_x(a, b) = 1 - I_(1-x)(b, a).
    if x < (a + 1) / (a + b + 2):
        return log_factor + math.log(_beta_fraction(a, b, x) / a)
    return math.log1p(-math.exp(log_factor) * _beta_fraction(b, a, one_less_x) / b)


def log_f_tail_if_small(f: float, numerator: float, denominator: float) -> float:
    """`log_f_tail`, but 0 for an F that surely has a chance above 2%. That spares most tests the fraction."""
    # With a large denominator, F has a mean of 1 and a variance of 2 / numerator.
    two_sigmas_above_mean = 1 + 2 * math.sqrt(2 / numerator)
    return 0.0 if f < two_sigmas_above_mean else log_f_tail(f, numerator, denominator)


@lru_cache(maxsize=1024)
def f_surely_likelier(chance: float, numerator: float, denominator: float) -> float:
    """An F a little short of the one that is passed with this chance."""
    low, high = 0.0, _LARGEST_LOG_F
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if log_f_tail(math.exp(middle), numerator, denominator) > math.log(chance):
            low = middle
        else:
            high = middle
    return _F_MARGIN * math.exp(low)


def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction 1/(1 + d1/(1 + d2/(1 + ...))) of the incomplete beta function (26.5.8).

    Lentz's method multiplies up the ratios of its successive numerators, and of its successive denominators.
    """
    value = 1.0
    numerator_ratio, denominator_ratio = 1.0, 0.0
    for k in range(1, _MAX_FRACTION_TERMS):
        m = k // 2
        coefficient = -(a + m) * (a + b + m) if k % 2 else m * (b - m)
        d = coefficient * x / ((a + k - 1) * (a + k))
        denominator_ratio = 1 / ((1 + d * denominator_ratio) or _TINY)
        numerator_ratio = (1 + d / numerator_ratio) or _TINY
        change = numerator_ratio * denominator_ratio
        value *= change
        if abs(change - 1) < _FRACTION_TOLERANCE:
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
