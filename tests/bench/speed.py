"""`make bench`: speed and memory, each as a ratio to a peer that is measured in the same run."""

import json
import os
import select
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import regfit
from tests.bench import problems
from tests.terminal import REGTUI, Terminal

EXAMPLE = Path(__file__).resolve().parents[2] / "sessions" / "damped-sine.par"
IMPORT_SCIPY = [sys.executable, "-c", "import scipy.optimize"]
LMFIT_LOOP = """
import sys, lmfit, numpy as np
model = lmfit.Model(lambda t, a, k, c: a * np.exp(-k * t) + c)
for name in sys.argv[1:]:
    t, y = np.loadtxt(name, delimiter=",", skiprows=1, unpack=True)
    fit = model.fit(y, t=t, a=100, k=0.5, c=1)
    print(fit.params["k"].value, fit.params["k"].stderr)
"""


def race(ours, theirs, repeats):
    """Median seconds of each, taken in turns so that both meet the same load, and their last results."""
    times, results = ([], []), [ours(), theirs()]
    for _ in range(repeats):
        for side, function in enumerate((ours, theirs)):
            began = time.perf_counter()
            results[side] = function()
            times[side].append(time.perf_counter() - began)
    return *map(statistics.median, times), *results


def row(work, ours, theirs, outcome, wanted, holds):
    print(f"| {work} | {ours} | {theirs} | {outcome} | {wanted}{'' if holds else ': MISSED'} |", flush=True)


def ms(seconds):
    return f"{1000 * seconds:,.{1 if seconds < 0.1 else 0}f} ms"


def faster(work, peer, ours, theirs, wanted):
    ratio = theirs / ours
    row(work, ms(ours), f"{peer} {ms(theirs)}", f"{ratio:.2f} times as fast", f"{wanted:.2g}", ratio >= wanted)


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def output_of(command, folder):
    return subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True).stdout


def fit_gauss(data):
    return regfit.fit(problems.GAUSS, data, problems.GAUSS_START)


def large(_):
    from scipy.optimize import curve_fit

    data = problems.gauss_data(10**6)

    def peer():
        return curve_fit(problems.gauss, data["x"], data["y"], list(problems.GAUSS_START.values()))

    ours, theirs, result, (values, _) = race(lambda: fit_gauss(data), peer, 5)
    np.testing.assert_allclose(result.values, values, rtol=1e-6)
    faster("A million records", "curve_fit", ours, theirs, 4)
    memory, peer_memory = peak_megabytes(lambda: fit_gauss(data)), peak_megabytes(peer)
    share = memory / peer_memory
    row(
        "Its peak memory", f"{memory:.0f} MB", f"curve_fit {peer_memory:.0f} MB", f"{share:.2f} of it", 0.5, share < 0.5
    )
    more = problems.gauss_data(10**7)
    # Ten of the smaller fit last as long as the larger, so that both meet the same bursts of load.
    longer, ten, *_ = race(lambda: fit_gauss(more), lambda: [fit_gauss(data).s for _ in range(10)], 5)
    shorter = ten / 10
    row(
        "Ten million records",
        ms(longer),
        f"a million {ms(shorter)}",
        f"{longer / shorter:.1f} times",
        12,
        longer <= 12 * shorter,
    )
    grown = peak_megabytes(lambda: fit_gauss(more))
    row(
        "Its peak memory",
        f"{grown:.0f} MB",
        f"a million {memory:.0f} MB",
        f"{grown / memory:.1f} times",
        12,
        grown <= 12 * memory,
    )


def small(_):
    import lmfit

    data, model = problems.gauss_data(250), lmfit.Model(problems.gauss)
    parameters = model.make_params(**problems.GAUSS_START)
    ours, theirs, result, peer = race(
        lambda: fit_gauss(data), lambda: model.fit(data["y"], parameters, x=data["x"]), 200
    )
    np.testing.assert_allclose(result.values, list(peer.best_values.values()), rtol=1e-5)
    faster("250 records, refitted", "lmfit", ours, theirs, 1)


def ode(_):
    from scipy.optimize import least_squares

    data = problems.gas_oil_data()

    def residuals(k):
        # Our tolerances, so that both give the same digits.
        return (problems.gas_oil_curves(k, data["t"], rtol=1e-10, atol=1e-12) - [data["y1"], data["y2"]]).ravel()

    start = {"k1": 1, "k2": 1, "k3": 1}
    ours, theirs, result, peer = race(
        lambda: regfit.fit(problems.GAS_OIL, data, start), lambda: least_squares(residuals, [1, 1, 1]), 9
    )
    np.testing.assert_allclose([result.values[name] for name in start], peer.x, rtol=1e-4)
    faster("The gas-oil ODE", "least_squares over solve_ivp", ours, theirs, 5)


def start(folder):
    ours, theirs, *_ = race(
        lambda: output_of([*REGTUI, "run", EXAMPLE, EXAMPLE, "x.out"], folder),
        lambda: output_of(IMPORT_SCIPY, folder),
        15,
    )
    faster("`regtui run`, whole process", "import scipy.optimize", ours, theirs, 1)


def million_rows(folder):
    path = folder / "million.csv"
    if not path.exists():
        np.savetxt(
            path, np.column_stack(list(problems.gauss_data(10**6).values())), "%.9g", ",", header="x,y", comments=""
        )
    return path


def reading(folder):
    from regfit.data.load import read_table
    from regfit.data.table import Reading
    from regfit.files import read_bytes

    path = million_rows(folder)

    def columns():
        table = read_table(read_bytes(path), path.name, Reading())
        return table.numbers(0).values, table.numbers(1).values

    ours, theirs, read, loaded = race(columns, lambda: np.loadtxt(path, delimiter=",", skiprows=1), 7)
    np.testing.assert_array_equal(np.column_stack(read), loaded)
    row(
        "Reading a million rows",
        ms(ours),
        f"numpy.loadtxt {ms(theirs)}",
        f"{ours / theirs:.2f} times as long",
        1.5,
        ours <= 1.5 * theirs,
    )


def batch(folder):
    generator, t, names = np.random.default_rng(1), np.linspace(0, 10, 50), []
    for number in range(2000):
        a, k, c = generator.uniform([50, 0.2, 1], [150, 1.0, 10])
        names.append(f"run{number}.csv")
        np.savetxt(
            folder / names[-1],
            np.c_[t, a * np.exp(-k * t) + c + generator.normal(0, 1, 50)],
            "%.6g",
            ",",
            header="t,y",
            comments="",
        )
    (folder / "model.par").write_text(
        "independent t; dependent y; unknown a, k, c;\na=100 k=0.5 c=1 y='a*exp(-k*t) + c'\n"
    )
    ours, theirs, fits, lines = race(
        lambda: output_of([*REGTUI, "batch", "model.par", *names, "--json"], folder),
        lambda: output_of([sys.executable, "-c", LMFIT_LOOP, *names], folder),
        3,
    )
    rates = [fit["unknowns"][1]["value"] for fit in json.loads(fits)["fits"]]
    np.testing.assert_allclose(rates, np.loadtxt(lines.splitlines())[:, 0], rtol=1e-4)
    faster("2,000 small files, whole process", "a loop of lmfit", ours, theirs, 2)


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


def screen(folder):
    def first_result():
        with Terminal([EXAMPLE], folder) as terminal:
            seconds_until(terminal, "", "8.50665")

    ours, theirs, *_ = race(first_result, lambda: output_of(IMPORT_SCIPY, folder), 7)
    row(
        "First result on the screen",
        ms(ours),
        f"import scipy.optimize {ms(theirs)}",
        f"{ours / theirs:.2f} times as long",
        3,
        ours <= 3 * theirs,
    )
    with Terminal([EXAMPLE], folder, (160, 45)) as terminal:
        terminal.expect("8.50665", "residuals against")
        changes = [
            ("F='A1+A2*EXP(A3*X1)*SIN(PI*X2+A4)'", "9.32360", "+A4)"),
            ("F='A1+A2*EXP(A3*X1)*SIN(X2*PI)'", "8.50665", "*PI)"),
        ]
        times = []
        for line, *marks in changes * 8:
            terminal.send(line)
            terminal.settle(0.2)
            times.append(seconds_until_still(terminal, "\r"))
            assert all(mark in terminal.text for mark in marks), terminal.text
    typical = statistics.median(times)
    row("A change reaches every pane", ms(typical), "", f"slowest {ms(max(times))}", "100 ms", typical <= 0.1)


def echo(folder):
    """A slow method keeps the million-record fit running while the keys are timed."""
    starts = " ".join(f"{name}={value}" for name, value in problems.GAUSS_START.items())
    arguments = [
        "fit",
        million_rows(folder),
        problems.GAUSS,
        *starts.split(),
        "METHOD=STEEPEST",
        "CAF=0.01",
        "NUMITMAX=9999",
        "--open",
    ]
    with Terminal(arguments, folder) as terminal:
        terminal.expect("iteration 2")
        times = []
        for key in "αβγδεζηθικλμνξπρστφχψω" * 5:
            terminal.send("\x15")
            time.sleep(0.08)
            terminal.settle(0)
            times.append(seconds_until(terminal, key, key))
        terminal.settle(0)
        assert "Ctrl+C stops" in terminal.text, "the fit ended too soon"
    slow = float(np.percentile(times, 95))
    row(
        "Key echo in a million-record fit, 95th percentile",
        ms(slow),
        "",
        f"median {ms(statistics.median(times))}",
        "50 ms",
        slow <= 0.05,
    )


BENCHMARKS = {each.__name__: each for each in (large, small, ode, start, reading, batch, screen, echo)}

if __name__ == "__main__":
    print("| Work | regtui | Peer | Result | Wanted |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        for name in sys.argv[1:] or BENCHMARKS:
            BENCHMARKS[name](Path(scratch))
