"""Names for the array types that the engine passes about, a double's precision, and a vector's length."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)
# A vector shorter than this is quicker to measure without numpy.
_SHORT_VECTOR = 200
# A sum of squares below this may have lost terms to underflow.
_LEAST_SAFE_SQUARE = 1e-280


def norm(vector: Floats) -> float:
    """The Euclidean length of a vector, safe from overflow."""
    if len(vector) < _SHORT_VECTOR:
        return math.hypot(*vector.tolist())
    square = float(np.einsum("i,i", vector, vector))
    if _LEAST_SAFE_SQUARE < square < math.inf:
        return math.sqrt(square)
    return float(np.hypot.reduce(vector))
