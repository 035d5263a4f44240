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
    return math.hypot(*vector.tolist()) if len(vector) < 200 else float(np.hypot.reduce(vector))
