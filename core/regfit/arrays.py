"""Names for the array types that the engine passes about."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)


def norm(vector: Floats) -> float:
    """The Euclidean length of a short vector, safe from overflow."""
    return float(np.hypot.reduce(vector, initial=0.0))
