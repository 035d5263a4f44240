"""The JSON of a set: its contract, and null for all that is undetermined."""

import json

import numpy as np
import pytest
from scipy import stats

import regfit
from tests.helpers.fits import each, json_of, rows

X = np.linspace(1, 10, 20)
Y = 200 * np.exp(-X / 3) + np.random.default_rng(1).normal(0, 3, len(X))
DATA = {"x": X, "y": Y, "z": np.where(np.arange(20) == 3, np.nan, X + np.sin(9 * X)), "lot": ["u", "v"] * 10}
DECAY = "y = a*exp(-k*x)"
FLAGS = ("profile", "influence", "axes", "correlation", "replicates", "bands", "trace", "debug", "condition")
EVERYTHING = dict.fromkeys(FLAGS, True) | {"bootstrap": 20, "derive": "2*a", "design": "a", "predict": 2, "inverse": 50}


def test_the_contract():
    result, line = json_of(f"NCOL=2 NP=2 X0=0 DX=5 A02=7 F='A1+A2*X';\n{rows(X, Y)}"), stats.linregress(X, Y)
    assert (result["status"], result["method"], result["dof"], result["rank"]) == ("converged", "AUTO", 18, 2)
    assert (each(result, "name"), each(result, "start"), each(result, "at_bound")) == (["A1", "A2"], [0, 7], [None] * 2)
    assert each(result, "value") == pytest.approx([line.intercept, line.slope], rel=1e-13)
    assert each(result, "sigma") == pytest.approx([line.intercept_stderr, line.stderr], rel=1e-12)
    assert np.diag(result["covariance"]) == pytest.approx(np.square(each(result, "sigma")))
    assert (
        result["s"] == pytest.approx(18 * result["s_per_dof"]) == pytest.approx(20 * result["responses"][0]["rms"] ** 2)
    )
    assert result["responses"][0]["variance_reduction"] == pytest.approx(100 * line.rvalue**2)
    assert result["iterations"][0]["values"] == [0, 7]
    first = result["interpolation"][0]
    assert first["x"] + first["ycalc"] + first["sigycalc"] == pytest.approx([0, line.intercept, line.intercept_stderr])


def test_a_singular_fit_keeps_the_sigmas_that_it_can():
    result = json_of(f"NCOL=2 F='A1+2*A2+A3*X';\n{rows(X, Y)}")
    assert (result["status"], result["rank"], result["dof"]) == ("singular", 2, 18)
    assert each(result, "sigma") == [None, None, pytest.approx(stats.linregress(X, Y).stderr)]
    assert result["covariance"][0] == [None] * 3


def test_a_fixed_unknown_keeps_its_place():
    result = json_of(f"NCOL=2 A01=100 AFIX1='Y' F='A1+A2*X';\n{rows(X, Y)}")
    assert (each(result, "fixed"), result["covariance"][0], result["dof"]) == ([True, False], [None, None], 19)
    assert {row["values"][0] for row in result["iterations"]} == {100}


@pytest.mark.parametrize(
    ("model", "keywords", "status"),
    [
        (DECAY, {}, "converged"),
        (DECAY, {"each": {"a": "lot"}}, "converged"),
        (DECAY, {"start": [200, 0.3], "afix": [True, True]}, "converged"),
        (DECAY, {"start": [200, 0.3], "siga0": {"k": 0.01}}, "converged"),
        (DECAY, {"start": [200, 0.3], "mode": "P"}, "converged"),
        (DECAY, {"nrec": 2}, "converged"),
        (DECAY, {"nrec": 3}, "converged"),
        (DECAY, {"nevl": 4, "omit": [2]}, "converged"),
        (DECAY, {"loss": "cauchy", "loss_scale": 6}, "converged"),
        (DECAY, {"sigx": "C", "cx": 0.1}, "converged"),
        (DECAY, {"start": [1, 1], "numitmax": 1}, "not_converged"),
        (f"{DECAY}; z = b*x", {}, "converged"),
        ("y = a + INT(-k*y, 0, x)", {"start": [200, 0.3]}, "converged"),
        ("y = a*b*exp(-k*x)", {}, "singular"),
        ("y = a*log(-x)", {}, "failed"),
    ],
)
def test_every_statistic_of_every_kind_of_fit_is_strict_json(model, keywords, status):
    result = regfit.fit(model, DATA, **EVERYTHING, **keywords)
    assert json.loads(json.dumps(result.to_json(), allow_nan=False)) == result.to_json()
    assert result.to_json()["status"] == status
    assert "nan" not in result.report().split()


def test_each_warning_has_a_kind_and_a_line_to_try():
    result = json_of("NCOL=2 AMAX1=1 F='A1*X';\n1 2\n2 4.1\n3 5.9")
    (warning,) = (each for each in result["warnings"] if each["kind"] == "limit")
    assert warning["try"] == "AMAX(1)=NONE"
    assert f"{warning['text']} Try: {warning['try']}" in result["notes"]
