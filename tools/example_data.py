"""Simulates the data files that the cookbook's recipes alone use, and writes them to sessions/."""

from pathlib import Path

import numpy as np

SESSIONS = Path(__file__).resolve().parents[1] / "sessions"


def washout(generator):
    """A decay with no background: a = 12 and k = 0.35, with errors of 5%."""
    time = np.arange(0.5, 12.1, 0.5)
    conc = 12 * np.exp(-0.35 * time)
    return {"time (h)": time, "conc (mg/L)": generator.normal(conc, 0.05 * conc)}


def doublet(generator):
    """Two Gaussians of width 4, at 582 and 594 with heights 80 and 45, on a baseline of 10."""
    wavelength = np.arange(560, 616, 0.5)
    first = 80 * np.exp(-0.5 * ((wavelength - 582) / 4) ** 2)
    second = 45 * np.exp(-0.5 * ((wavelength - 594) / 4) ** 2)
    return {"wavelength (nm)": wavelength, "signal": generator.normal(10 + first + second, 1.5)}


def transistor(generator):
    """A leak of 0.2, and above a threshold of 1.8 a square law with a gain of 2.5."""
    voltage = np.arange(0, 4.01, 0.1)
    current = 0.2 + 2.5 * np.maximum(voltage - 1.8, 0) ** 2
    return {"voltage (V)": voltage, "current (mA)": generator.normal(current, 0.05)}


def rates(generator):
    """A decay of size 100 whose rates are spread evenly from 0 to 0.8, on a baseline of 5."""
    time = np.arange(0.5, 20.1, 0.5)
    signal = 100 * (1 - np.exp(-0.8 * time)) / (0.8 * time) + 5
    return {"time (s)": time, "signal": generator.normal(signal, 0.5)}


if __name__ == "__main__":
    for simulate in (washout, doublet, transistor, rates):
        columns = simulate(np.random.default_rng(list(simulate.__name__.encode())))
        rows = np.column_stack(list(columns.values()))
        np.savetxt(SESSIONS / f"{simulate.__name__}.csv", rows, "%.4g", ",", header=",".join(columns), comments="")
