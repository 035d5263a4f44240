import csv
import io
import sys

import numpy as np
import pytest
from scipy import stats

import regfit
from regfit.report.export.csv import csv_text

X = np.arange(1.0, 9)
Y = np.array([2.1, 3.9, 6.3, 7.8, 10.2, 11.7, 14.4, 15.9])
DATA = {"x": X, "y": Y}
LINE = "y = a + b*x"


def exported(result, folder, what):
    result.export(folder / "out.csv", what)
    return list(csv.DictReader(io.StringIO((folder / "out.csv").read_text())))


def column(table, name):
    return np.array([float(row[name]) for row in table])


def test_unknowns(tmp_path):
    table, line = exported(regfit.fit(LINE, DATA, derive="a + b"), tmp_path, "unknowns"), stats.linregress(X, Y)
    assert [(row["name"], row["state"]) for row in table] == [("a", "free"), ("b", "free"), ("a + b", "derived")]
    assert column(table, "value") == pytest.approx([line.intercept, line.slope, line.intercept + line.slope], rel=1e-12)
    assert float(table[1]["high"]) == pytest.approx(line.slope + stats.t.ppf(0.975, 6) * line.stderr)


def test_points_have_residuals_and_both_bands(tmp_path):
    table = exported(regfit.fit(LINE, DATA, omit=[8]), tmp_path, "points")
    x, y = X[:7], Y[:7]
    fitted = np.polyval(np.polyfit(x, y, 1), X)
    reach = stats.t.ppf(0.975, 5) * np.sqrt(np.sum((y - fitted[:7]) ** 2) / 5)
    leverage = 1 / 7 + (X - x.mean()) ** 2 / (7 * x.var())
    assert [row["use"] for row in table] == ["fitted"] * 7 + ["left out"]
    assert column(table, "residual") == pytest.approx(Y - fitted)
    assert column(table, "confidence_high") == pytest.approx(fitted + reach * np.sqrt(leverage))
    assert column(table, "prediction_low") == pytest.approx(fitted - reach * np.sqrt(1 + leverage))


def test_points_name_their_groups(tmp_path):
    table = exported(regfit.fit(LINE, {**DATA, "g": ["v", "u"] * 4}, each={"a": "g"}, omit=[2]), tmp_path, "points")
    assert {int(row["record"]): row["group"] for row in table} == dict(enumerate("vu" * 4, 1))


def test_the_interpolation_table(tmp_path):
    table = exported(regfit.fit(LINE, DATA, np=3, x0=0, dx=10), tmp_path, "table")
    assert column(table, "ycalc") == pytest.approx(np.polyval(np.polyfit(X, Y, 1), [0, 10, 20]))


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r\n=1", "  =1", "-1+2", "a;=1", 'a; "=1"']
)
def test_text_cannot_become_a_formula(text):
    for delimiter in ",;":
        (cells,) = csv.reader(io.StringIO(csv_text([["first", text]])), delimiter=delimiter)
        assert not any(cell.lstrip(' "').startswith(("=", "+", "-", "@")) for cell in cells)


def test_numbers_stay_numbers():
    assert csv_text([[-1.5, "-20", "1e-3", 0.1 + 0.2, np.nan, -np.inf]]) == "-1.5,-20,1e-3,0.30000000000000004,,\n"


def test_a_group_label_cannot_become_a_formula(tmp_path):
    result = regfit.fit(LINE, {**DATA, "g": ["=1+1", "@x"] * 4}, each={"a": "g"}, np=1, x0=0, dx=1)
    assert [row["group"] for row in exported(result, tmp_path, "table")] == ["'=1+1", "'@x"]


@pytest.mark.parametrize(("name", "mark"), [("fit.png", b"\x89PNG"), ("fit.SVG", b"<svg"), ("fit.pdf", b"%PDF")])
def test_charts(tmp_path, name, mark):
    pytest.importorskip("matplotlib")
    regfit.fit(LINE, {**DATA, "g": ["$a^", "_b$"] * 4}, each={"a": "g"}, omit=[2]).export(tmp_path / name)
    assert mark in (tmp_path / name).read_bytes()[:400]


def test_a_chart_without_matplotlib_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(regfit.InputError, match="needs matplotlib"):
        regfit.fit(LINE, DATA).export(tmp_path / "fit.png")


@pytest.mark.parametrize(
    ("name", "what", "cause"),
    [
        ("a.csv", "table", "no interpolation table"),
        ("a.csv", "chart", ".png"),
        ("a.csv", "pionts", "cannot be exported"),
    ],
)
def test_a_refused_export_writes_nothing(tmp_path, name, what, cause):
    with pytest.raises(regfit.InputError, match=cause):
        regfit.fit(LINE, DATA).export(tmp_path / name, what)
    assert not list(tmp_path.iterdir())


def test_the_data_file_is_not_overwritten(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("x,y\n1,2\n2,4\n3,7\n")
    with pytest.raises(regfit.InputError):
        regfit.fit(LINE, path).export(path)
    assert path.read_text() == "x,y\n1,2\n2,4\n3,7\n"
