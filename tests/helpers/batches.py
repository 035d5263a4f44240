"""Folders of decays, and `regtui batch` on them."""

import signal
import subprocess

import numpy as np
from scipy.optimize import curve_fit

from tests.helpers.terminal import REGTUI

MODEL = "independent t; dependent y; unknown a, k;\na=10 k=1 y='a*exp(-k*t)'\n"
SLOW_MODEL = MODEL + "BOOTSTRAP=150\n"
T = np.linspace(0, 4, 12)


def decay(number):
    return np.round((5 + number) * np.exp(-0.7 * T) + np.random.default_rng(number).normal(0, 0.05, len(T)), 4)


def oracle(number):
    return curve_fit(lambda t, a, k: a * np.exp(-k * t), T, decay(number), [10, 1], xtol=1e-13, ftol=1e-13)[0]


def make_files(folder, count, model=MODEL):
    (folder / "model.par").write_text(model)
    for number in range(count):
        np.savetxt(folder / f"run{number}.csv", np.c_[T, decay(number)], delimiter=",", header="t,y", comments="")
    return [f"run{number}.csv" for number in range(count)]


def batch(folder, *arguments):
    command = [*REGTUI, "batch", "model.par", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=300)


def started(folder, *arguments):
    return subprocess.Popen(
        [*REGTUI, "batch", "model.par", *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
