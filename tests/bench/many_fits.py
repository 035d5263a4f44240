"""Many decays: resampled, grouped, in files, in sets, or tied by one rate."""

import csv
import json
import sys
from functools import partial

import numpy as np
from scipy.optimize import curve_fit, least_squares
from scipy.sparse import csr_matrix

import regfit
from tests.bench.problems import (
    DECAY,
    DECAY_PAR,
    DECAY_START,
    decay,
    decay_curves,
    decay_jacobian,
    with_and_without,
    write_csv,
)
from tests.bench.work import Process, Side, Work
from tests.helpers.terminal import REGTUI

FORMS = with_and_without(decay_jacobian)
LMFIT_LOOP = """
import sys, lmfit, numpy as np
model = lmfit.Model(lambda x, a, k, c: a * np.exp(-k * x) + c)
start = model.make_params(a=5, k=1, c=1)
for name in sys.argv[1:]:
    x, y = np.loadtxt(name, delimiter=",", skiprows=1, unpack=True)
    rate = model.fit(y, start, x=x).params["k"]
    print(rate.value, rate.stderr)
"""
CURVE_FIT_LOOP = """
import sys, numpy as np
from scipy.optimize import curve_fit
for name in sys.argv[1:]:
    for curve in np.loadtxt(name, delimiter=",", skiprows=1).reshape(-1, 50, 2):
        values, covariance = curve_fit(lambda x, a, k, c: a * np.exp(-k * x) + c, *curve.T, [5, 1, 1])
        print(values[1], covariance[1, 1] ** 0.5)
"""


def _script(text, names, folder):
    return Process([sys.executable, "-c", text, *names], folder, lambda output: np.loadtxt(output.splitlines())[:, 0])


def _rates_in_csv(output):
    return [float(row["k"]) for row in csv.DictReader(output.splitlines())]


def _with_last_peer(work):
    """The slower peer would only repeat the row above."""
    return work._replace(peers=dict([*work.peers.items()][-1:]))


def bootstrap(_, scale):
    count, (x, (y,)) = scale * 2000, decay_curves(1)

    def loop(options):
        best = curve_fit(decay, x, y, DECAY_START, **options)[0]
        curve = decay(x, *best)
        samples = curve + np.random.default_rng(2).choice(y - curve, (count, len(x)))
        return np.std([curve_fit(decay, x, sample, best, **options)[0] for sample in samples], axis=0)

    def ours():
        result = regfit.fit(DECAY, {"x": x, "y": y}, DECAY_START, bootstrap=count)
        return [unknown["bootstrap_sigma"] for unknown in result.to_json()["unknowns"]]

    peers = {f"a loop of {name}": Side(partial(loop, options)) for name, options in FORMS.items()}
    # The two sides draw different samples, so their sigmas agree only within the sampling error.
    return Work("2,000 refits of 50 records", Side(ours), peers, 5, "refits", rtol=0.12)


def _groups(title, folder, scale, *arguments):
    x, y = decay_curves(count := scale * 10_000)
    path = write_csv(folder / "wells.csv", well=np.arange(count).repeat(len(x)), x=np.tile(x, count), y=y.ravel())
    (folder / "decay.par").write_text(DECAY_PAR)

    def loop(options):
        _, xs, ys = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True).reshape(3, count, -1).copy()
        return [curve_fit(decay, *curve, DECAY_START, **options)[0][1] for curve in zip(xs, ys, strict=True)]

    ours = Process([*REGTUI, "batch", "decay.par", path, "--by", "well", "--csv", *arguments], folder, _rates_in_csv)
    peers = {f"a loop of {name}": Side(partial(loop, options)) for name, options in FORMS.items()}
    return Work(title, ours, peers, 3, "curves", 1e-4)


def groups(folder, scale):
    return _groups("10,000 curves in one file", folder, scale)


def groups_one_core(folder, scale):
    return _with_last_peer(_groups("the same with `--jobs 1`", folder, scale, "--jobs", "1"))


def _batch(title, folder, scale, *arguments):
    x, curves = decay_curves(scale * 2000)
    names = [write_csv(folder / f"{number}.csv", x=x, y=y).name for number, y in enumerate(curves)]
    (folder / "decay.par").write_text(DECAY_PAR)
    ours = Process([*REGTUI, "batch", "decay.par", *names, "--csv", *arguments], folder, _rates_in_csv)
    peers = {"a loop of lmfit": LMFIT_LOOP, "a loop of `curve_fit`": CURVE_FIT_LOOP}
    return Work(title, ours, {name: _script(text, names, folder) for name, text in peers.items()}, 3, "files", 1e-4)


def batch(folder, scale):
    return _batch("2,000 small files", folder, scale)


def batch_one_core(folder, scale):
    return _with_last_peer(_batch("the same with `--jobs 1`", folder, scale, "--jobs", "1"))


def sets(folder, scale):
    x, curves = decay_curves(count := scale * 500)
    write_csv(folder / "sets.csv", x=np.tile(x, count), y=curves.ravel())
    tables = ("".join(f"{u:.9g} {v:.9g}\n" for u, v in zip(x, y, strict=True)) for y in curves)
    text = ";\n".join(f"A0(1)=5 A0(2)=1 A0(3)=1;\n{table}" for table in tables)
    (folder / "sets.par").write_text(f"NCOL=2 F='A1*EXP(-A2*X) + A3' {text}")

    def rates(output):
        return [each["unknowns"][1]["value"] for each in json.loads(output)["sets"]]

    ours = Process([*REGTUI, "run", "sets.par", "--json"], folder, rates)
    peers = {"a loop of `curve_fit`": _script(CURVE_FIT_LOOP, ["sets.csv"], folder)}
    return Work("`regtui run` on 500 sets", ours, peers, 3, "sets", 1e-4)


def _shared_rate(title, count, turns):
    x, y = decay_curves(count, 20, rate=0.6)
    curve, x, y = np.arange(count).repeat(len(x)), np.tile(x, count), y.ravel()
    # The unknowns are k, every a, then every c, and each record depends on three of them.
    columns = np.column_stack([np.zeros_like(curve), 1 + curve, 1 + count + curve])

    def sparse(entries):
        return csr_matrix((entries.ravel(), columns.ravel(), 3 * np.arange(len(x) + 1)))

    def residuals(unknowns):
        k, a, c = unknowns[columns].T
        return decay(x, a, k, c) - y

    def jacobian(unknowns):
        k, a, c = unknowns[columns].T
        return sparse(decay_jacobian(x, a, k, c)[[1, 0, 2]].T)

    def solve(**options):
        return 2 * least_squares(residuals, np.ones(1 + 2 * count), **options).cost

    ours = Side(lambda: regfit.fit(DECAY, {"x": x, "y": y, "curve": curve}, each={"a": "curve", "c": "curve"}).s)
    peers = {
        "`least_squares`, told the sparsity": Side(partial(solve, jac_sparsity=sparse(np.ones(columns.shape)))),
        "`least_squares`, exact sparse Jacobian": Side(partial(solve, jac=jacobian)),
    }
    return Work(title, ours, peers, turns, "curves")


def shared_rate(_, scale):
    return _shared_rate("one rate in 200 curves, 401 unknowns", scale * 200, 7)


def shared_rate_large(_, scale):
    return _shared_rate("one rate in 5,000 curves, 10,001 unknowns", scale * 5000, 3)
