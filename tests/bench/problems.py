"""The models that several benchmarks share, with the Jacobians that a careful user of scipy would write."""

from pathlib import Path

import numpy as np

SESSIONS = Path(__file__).resolve().parents[2] / "sessions"

GAUSS = "y = b1*exp(-b2*x) + b3*exp(-(x-b4)^2/b5^2) + b6*exp(-(x-b7)^2/b8^2)"
# NIST's certified values for Gauss1, and its first start.
GAUSS_VALUES = [98.778, 0.010497, 100.49, 67.481, 23.130, 71.995, 178.998, 18.389]
GAUSS_START = {f"b{k}": v for k, v in enumerate([97.0, 0.009, 100.0, 65.0, 20.0, 70.0, 178.0, 16.5], 1)}

DECAY = "y = a*exp(-k*x) + c"
DECAY_START = [5.0, 1.0, 1.0]
DECAY_PAR = "independent x; dependent y; unknown a, k, c;\na=5 k=1 c=1 y='a*exp(-k*x) + c'\n"


def gauss(x, b1, b2, b3, b4, b5, b6, b7, b8):
    return b1 * np.exp(-b2 * x) + b3 * np.exp(-((x - b4) ** 2) / b5**2) + b6 * np.exp(-((x - b7) ** 2) / b8**2)


def gauss_jacobian(x, b1, b2, *peaks):
    """One row an unknown, which MINPACK takes without a copy."""
    fall = np.exp(-b2 * x)
    rows = [fall, -b1 * x * fall]
    for height, centre, width in (peaks[:3], peaks[3:]):
        z = (x - centre) / width
        bell = np.exp(-z * z)
        slope = (2 * height / width) * z * bell
        rows += [bell, slope, slope * z]
    return np.array(rows)


def gauss_data(count):
    x = np.linspace(1, 250, count)
    return {"x": x, "y": gauss(x, *GAUSS_VALUES) + np.random.default_rng(1).normal(0, 2.5, count)}


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def decay_jacobian(x, a, k, _):
    fall = np.exp(-k * x)
    return np.array([fall, -a * x * fall, np.ones(len(x))])


def decay_curves(count, points=50, rate=None):
    """x, and one row of y a curve."""
    generator, x = np.random.default_rng(1), np.linspace(0, 10, points)
    a, k, c = (generator.uniform(*span, (count, 1)) for span in [(3, 8), (0.3, 1.2), (0, 2)])
    return x, decay(x, a, k if rate is None else rate, c) + generator.normal(0, 0.05, (count, points))


def with_and_without(jacobian):
    """curve_fit's two forms, as names and keywords."""
    return {"`curve_fit`": {}, "`curve_fit`, exact Jacobian": {"jac": jacobian, "col_deriv": True}}


def write_csv(path, **columns):
    line = ",".join(["%.9g"] * len(columns)) + "\n"
    with path.open("w") as file:
        file.write(",".join(columns) + "\n")
        file.writelines(line % row for row in zip(*(each.tolist() for each in columns.values()), strict=True))
    return path


def gauss_file(folder, millions):
    path = folder / f"gauss{millions}.csv"
    if not path.exists():
        # Formatting is slow, so larger files repeat the first million rows.
        headings, _, rows = write_csv(path, **gauss_data(10**6)).read_text().partition("\n")
        path.write_text(f"{headings}\n{rows * millions}")
    return path


def example_par(folder, copies):
    """The manual's first example, with each record repeated, which leaves the fitted values as they are."""
    head, records, tail = (SESSIONS / "damped-sine.par").read_text().rsplit(";", 2)
    path = folder / f"example{copies}.par"
    path.write_text(f"{head};{records * copies};{tail}")
    return path
