"""How near a minimum is near enough, and how much of a change could be rounding.

The descent of one problem and that of a stack share these numbers and formulas. Each formula takes floats, or arrays
with an entry for each member of a stack.

If each calculated value has a relative error p, the residuals are off by a vector whose length is about
e = p (|y| + sum |a_k| |J_k|), for weighted data y and columns J_k of the Jacobian. S is then off by about
2 e sqrt(S) + e^2, besides the rounding of the sum itself.
"""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from regfit.support.arrays import EPSILON, Floats, Mask

# The estimate of rounding is rough, so only this multiple of it is surely more than rounding.
ROUNDING_MARGIN = 30
# An unknown is inert if its whole size moves the fitted values by less than this multiple of their rounding.
INERT_MARGIN = 100
# A point counts as the minimum within this many sigmas of it.
AT_MINIMUM = 1e-3
# Within this many sigmas of a minimum, S is too flat to guide the steps much further.
NEAR = 0.03
# The tolerance of a descent whose caller names none.
DEFAULT_TOLERANCE = 1e-4

# The relative error in each unknown that the polish aims for.
FULL_PRECISION = 1e-10
# A step converges quickly if it leaves no more than this part of the offset.
QUICK_CONTRACTION = 0.05
# The sigmas come from the Jacobian before the polish's last step, so their relative error is about that step's length.
LONGEST_LAST_STEP = 1e-7
# On large data one more Jacobian is slow, so the last step may be longer. A stack never holds that much data.
LONGEST_LAST_STEP_ON_LARGE_DATA = 5e-7
# The polish gets a row of the log if it changes an unknown by more than this fraction.
_LISTED_CHANGE = 1e-7
# Stands for a contraction of zero, which cannot be divided by.
_LEAST_CONTRACTION = 1e-300

Real = TypeVar("Real", float, Floats)


class Arithmetic(NamedTuple, Generic[Real]):
    """The operations that are spelt one way for floats and another for arrays. numpy's are slow on a float."""

    sqrt: Callable[[Any], Real]
    minimum: Callable[[Any, Any], Real]
    maximum: Callable[[Any, Any], Real]
    where: Callable[[Any, Any, Any], Real]


def _where(condition: bool, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


ON_FLOATS: Arithmetic[float] = Arithmetic(math.sqrt, min, max, _where)
ON_ARRAYS: Arithmetic[Floats] = Arithmetic(np.sqrt, np.minimum, np.maximum, np.where)


def rounding_of_residuals(precision: float, data_length: Real, effect_of_unknowns: Real) -> Real:
    """The length e that rounding alone gives the vector of residuals. The effect is sum |a_k| |J_k|."""
    return precision * (data_length + effect_of_unknowns)


def rounding_of_s(s: Real, rounding: Real, on: Arithmetic[Real]) -> Real:
    """A change in S that could be rounding, with a margin. `rounding` is that of the residuals."""
    return 8 * rounding * (on.sqrt(s) + rounding) + 16 * EPSILON * s


def sigma_of_residual(s: Real, dof: Any, on: Arithmetic[Real]) -> Real:
    """The standard deviation of one weighted residual."""
    return on.sqrt(s / on.maximum(dof, 1))


def gain_is_rounding(gain: Real, s_tolerance: Real) -> Any:
    """Whether a step promises a fall in S that is too small to be seen."""
    return (gain > 0) & (gain < s_tolerance / 8)


def offset_is_rounding(offset: Real, rounding: Real) -> Any:
    """Whether the offset is so far below the rounding of the residuals that no step could lower it."""
    return offset <= rounding / 16


def last_step_allowed(contraction: Real, wanted: float, longest: float, on: Arithmetic[Real]) -> Real:
    """The relative length up to which a step of the polish is its last, for a `wanted` relative error.

    Where convergence is quick, a step leaves an error of about its length times the `contraction` of the step before.
    """
    leaves_wanted = wanted / on.maximum(contraction, _LEAST_CONTRACTION)
    return on.where(contraction <= QUICK_CONTRACTION, on.minimum(leaves_wanted, longest), FULL_PRECISION)


def polish_is_visible(polished: Floats, listed: Floats) -> Any:
    """Whether the polished unknowns differ enough from the log's last row to get a row of their own."""
    return (np.abs(polished - listed) > _LISTED_CHANGE * np.abs(polished)).any(axis=-1)


def pressed_against_bounds(a: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Mask:
    """The unknowns that are on a bound, where S does not fall towards the inside."""
    return ((a <= lower) & (gradient >= 0)) | ((a >= upper) & (gradient <= 0))
