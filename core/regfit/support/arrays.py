"""Names for the array types that the engine passes about."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)


def norm(vector: Floats) -> float:
    """The Euclidean length of a vector, safe from overflow."""
    if len(vector) < 200:
        return math.hypot(*vector.tolist())
    square = float(np.einsum("i,i", vector, vector))
    return math.sqrt(square) if 1e-280 < square < math.inf else float(np.hypot.reduce(vector))
