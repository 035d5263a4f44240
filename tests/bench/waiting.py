"""What a person at the terminal waits for."""

import os
import re
import select
import statistics
import time
from pathlib import Path

import numpy as np

import regfit
from tests.bench import problems
from tests.bench.work import Process, Side, Work, yardstick
from tests.helpers.terminal import REGTUI, Terminal

FUNCTIONS = ["F='A1+A2*EXP(A3*X1)*SIN(X2*PI)'", "F='A1+A2*EXP(A3*X1)*SIN(PI*X2+A4)'"]


class OnScreen(Side):
    """Opens the workbench on a pseudo-terminal; `drive` works it, and says how many seconds count."""

    memory_kind = "resident"

    def __init__(self, drive, arguments, folder, size=(80, 24)):
        super().__init__(drive, None)
        self.opening = arguments, folder, size

    def cost(self):
        began = time.perf_counter()
        with Terminal(*self.opening) as terminal:
            seconds = self.run(terminal, began)
            status = Path(f"/proc/{terminal.process.pid}/status")
            return seconds, 1024 * int(
                re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]
            ) if status.exists() else np.nan

    def timed(self):
        return self.cost()[0], None


def seconds_until(terminal, keys, *marks):
    """Timed on the raw bytes, since emulating the screen is slower than drawing it."""
    seen, began = b"", time.perf_counter()
    terminal.send(keys)
    while not all(mark.encode() in seen for mark in marks):
        assert select.select([terminal.master], [], [], 30)[0], f"{marks} never appeared"
        seen += os.read(terminal.master, 1 << 16)
    return time.perf_counter() - began


def seconds_until_still(terminal, keys):
    """The time to the last byte that the keys bring about."""
    seen, began = b"", time.perf_counter()
    terminal.send(keys)
    while select.select([terminal.master], [], [], 0.5)[0]:
        seen += os.read(terminal.master, 1 << 16)
        ended = time.perf_counter()
    terminal.stream.feed(seen)
    return ended - began


def example(folder, scale):
    """The file, and S/(N-P) as the screen shows it for each of the two functions."""
    par = problems.example_par(folder, scale)
    return par, [f"{result.s_per_dof:#.6g}" for result in regfit.run(par)]


def start(folder, scale):
    par = problems.example_par(folder, scale)
    ours = Process([*REGTUI, "run", par, par, "example.out"], folder)
    return Work("`regtui run` on a small .PAR file", ours, yardstick(folder), 9, "records")


def screen(folder, scale):
    par, marks = example(folder, scale)

    def drive(terminal, began):
        seconds_until(terminal, "", marks[0])
        return time.perf_counter() - began

    ours = OnScreen(drive, [par], folder)
    return Work("the first result on the screen", ours, yardstick(folder), 7, "records")


def change(folder, scale):
    par, marks = example(folder, scale)

    def drive(terminal, _):
        terminal.expect(marks[0], "residuals against")
        times = []
        for which in (1, 0) * 4:
            terminal.send(FUNCTIONS[which])
            terminal.settle(0.2)
            times.append(seconds_until_still(terminal, "\r"))
            assert marks[which] in terminal.text, terminal.text
        return statistics.median(times)

    ours = OnScreen(drive, [par], folder, (160, 45))
    return Work("a new function reaches every pane", ours, {}, 1, "records")


def echo(folder, scale):
    def drive(terminal, _):
        terminal.expect("iteration 2")
        times = []
        for key in "αβγδεζηθικλμνξπρστφχψω" * 3:
            terminal.send("\x15")
            time.sleep(0.08)
            terminal.settle(0)
            times.append(seconds_until(terminal, key, key))
        terminal.settle(0)
        assert "Ctrl+C stops" in terminal.text, "the fit ended too soon"
        return np.percentile(times, 95)

    starts = [f"{name}={value}" for name, value in problems.GAUSS_START.items()]
    # A slow method keeps the fit running while the keys are timed.
    slowly = ["METHOD=STEEPEST", "CAF=0.01", "NUMITMAX=9999"]
    ours = OnScreen(
        drive, ["fit", problems.gauss_file(folder, scale), problems.GAUSS, *starts, *slowly, "--open"], folder
    )
    return Work("a key's echo during a million-record fit, 95th percentile", ours, {}, 1, "records")
