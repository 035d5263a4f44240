"""The problems that the benchmarks fit. They are simulated, so that they need no data files."""

import numpy as np

GAUSS = "y = b1*exp(-b2*x) + b3*exp(-(x-b4)^2/b5^2) + b6*exp(-(x-b7)^2/b8^2)"
# NIST's certified values for Gauss1, and its first start.
GAUSS_VALUES = [98.778, 0.010497, 100.49, 67.481, 23.130, 71.995, 178.998, 18.389]
GAUSS_START = {f"b{k}": v for k, v in enumerate([97.0, 0.009, 100.0, 65.0, 20.0, 70.0, 178.0, 16.5], 1)}

GAS_OIL = "dy1/dt = -(k1 + k3)*y1^2; dy2/dt = k1*y1^2 - k2*y2; y1(0) = 1; y2(0) = 0"


def gauss(x, b1, b2, b3, b4, b5, b6, b7, b8):
    return b1 * np.exp(-b2 * x) + b3 * np.exp(-((x - b4) ** 2) / b5**2) + b6 * np.exp(-((x - b7) ** 2) / b8**2)


def gauss_data(count):
    x = np.linspace(1, 250, count)
    return {"x": x, "y": gauss(x, *GAUSS_VALUES) + np.random.default_rng(1).normal(0, 2.5, count)}


def gas_oil_curves(k, times, **tolerances):
    from scipy.integrate import solve_ivp

    def rates(_, y):
        return [-(k[0] + k[2]) * y[0] ** 2, k[0] * y[0] ** 2 - k[1] * y[1]]

    return solve_ivp(rates, (0, times[-1]), [1.0, 0.0], t_eval=times, **tolerances).y


def gas_oil_data():
    """The sampling times of the COPS gas-oil problem, with its fitted rates and scatter."""
    times = np.concatenate([np.arange(0, 0.26, 0.025), np.arange(0.3, 0.56, 0.05), [0.65, 0.75, 0.85, 0.95]])
    exact = gas_oil_curves([11.847, 8.345, 1.001], times, rtol=1e-12, atol=1e-14)
    y1, y2 = exact + np.random.default_rng(1).normal(0, 0.0116, exact.shape)
    return {"t": times, "y1": y1, "y2": y2}
