"""scipy's least_squares as someone who needs every digit would call it."""

import numpy as np
from scipy.optimize import least_squares

STEP = 1e-100


def complex_step(residuals):
    """A Jacobian that is exact to rounding, since nothing is subtracted. It costs one call an unknown."""

    def jacobian(values):
        return np.column_stack([residuals(point).imag for point in values + 1j * STEP * np.eye(len(values))]) / STEP

    return jacobian


def tuned(residuals, start, **options):
    settings = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 2000} | options
    return least_squares(residuals, start, complex_step(residuals), **settings)
