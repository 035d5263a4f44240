import subprocess
import sys

import numpy as np
import pytest

import regfit
from tests.helpers.fits import rows

X = np.arange(12)
Y = np.array([3, 4, 8, 9, 10, 14, 15, 18, 18, 22, 23, 24])
DATA = {"x": X, "y": Y}
LINE = "y = a*x + b"


@pytest.mark.parametrize("kind", [np.int8, np.uint64, np.float32, object])
def test_any_kind_of_number_is_converted(kind):
    result = regfit.fit(LINE, {"x": X.astype(kind), "y": Y.astype(kind).tolist()})
    assert np.array(result.values) == pytest.approx(np.polyfit(X, Y, 1), rel=1e-12)


def test_the_callers_arrays_are_left_alone():
    data = {"x": X.astype(float), "y": np.where(X == 3, -999.0, Y)}
    regfit.fit(LINE, data, bootstrap=20).predictions[:] = 0
    assert (data["x"].tolist(), data["y"][3]) == (X.tolist(), -999)


@pytest.mark.parametrize(
    "arguments", [{"start": {"A": 2, "b": 5}}, {"start": [2, 5]}, {"start": np.array([2, 5])}, {"a": 2, "b0": 5}]
)
def test_ways_to_give_a_start(arguments):
    assert regfit.fit(LINE, DATA, **arguments).to_json()["iterations"][0]["values"] == [2, 5]


@pytest.mark.parametrize("limits", [{"amax": {"b": 1, "a": np.inf}}, {"amax": [None, 1]}, {"bmax": 1}])
def test_ways_to_give_a_limit(limits):
    assert np.array(regfit.fit(LINE, DATA, **limits).values) == pytest.approx([X @ (Y - 1) / (X @ X), 1])


def test_values_are_found_by_name_or_position():
    values = regfit.fit(LINE, DATA).values
    assert values["b"] == values["B"] == values[1] == values[-1]
    with pytest.raises(KeyError):
        values["c"]


def test_several_responses_give_a_column_each():
    result = regfit.fit("y = a*x; z = b*x", {**DATA, "z": 3.0 * X})
    assert result.predictions == pytest.approx(np.outer(X, [X @ Y / (X @ X), 3]))
    assert result.residuals + result.predictions == pytest.approx(np.column_stack([Y, 3 * X]))


def test_a_file_with_a_column_of_sigmas(tmp_path):
    (tmp_path / "line.csv").write_text("x,y,s\n" + rows(X, Y, 1 + X).replace(" ", ","))
    result = regfit.fit(LINE, tmp_path / "line.csv", sycol="s")
    assert np.array(result.values) == pytest.approx(np.polyfit(X, Y, 1, w=1 / (1 + X)))


def test_run_fits_every_set_and_writes_nothing(tmp_path, capsys):
    (tmp_path / "two.par").write_text("NCOL=2 F='A1*X';\nF='A1*X+A2';")
    (tmp_path / "two.dat").write_text(rows(X, Y))
    first, second = regfit.run(tmp_path / "two.par", tmp_path / "two.dat")
    assert [*first.values.values(), *second.values.values()] == pytest.approx([X @ Y / (X @ X), *np.polyfit(X, Y, 1)])
    assert (len(list(tmp_path.iterdir())), capsys.readouterr().out) == (2, "")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"start": {"z": 1}}, "not among"),
        ({"start": [1, 2, 3]}, "3 values"),
        ({"start": {"a": np.nan}}, "takes a number"),
        ({"sigy": np.ones(12)}, "12 values"),
        ({"caff": 1}, "not a keyword"),
        ({"caf": object()}, "cannot be the value"),
        ({"caf": {"a": 1}}, "for each name"),
        ({"each": "a"}, "columns"),
        ({"predict": [[1, 2]]}, "needs 1 X"),
    ],
)
def test_bad_keywords(keywords, cause):
    with pytest.raises(regfit.InputError, match=cause):
        regfit.fit(LINE, DATA, **keywords)


def test_an_ordinary_fit_does_not_load_scipy():
    program = (
        "import sys, regfit\n"
        "result = regfit.fit('y = a*exp(-k*x)', {'x': [0, 1, 2, 3], 'y': [8, 4.1, 1.9, 1]})\n"
        "result.to_json(), result.report()\n"
        "print('scipy' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60).stdout == "False\n"
    )
