"""New columns, against numpy's polyfit on columns that were calculated here."""

import json
import pickle
import re

import numpy as np
import pytest

import regfit
from regfit.binding.table_choice import table_named
from regfit.data.table import from_columns
from regfit.par.reader import read
from regfit.report.full.heading import functions
from regfit.support.errors import InputError
from tests.helpers.batches import batch
from tests.helpers.fits import each, json_of, rows

T = np.arange(1.0, 25)
NOISE = np.random.default_rng(1).standard_normal(24)
Y = 3 + 8 / T + 0.05 * NOISE
STATE = np.array(["on", "off"] * 12)
DATA = {"t": T, "y": Y, "state": STATE}
LINE = np.polyfit(1 / T, Y, 1)


def values(result):
    return list(result.values.values())


def write(path, **columns):
    lines = [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]
    path.write_text("\n".join(lines) + "\n")
    return path


def reopened(result):
    """The values that the fit's own .PAR text gives, with its data inside."""
    return each(json_of(result._source()[0]), "value")


@pytest.mark.parametrize(
    ("model", "keywords", "wanted"),
    [
        ("column u = 1/t; y = a*u + b", {}, LINE),
        ("y = a*u + b", {"column": {"u": "1/t"}}, LINE),
        ("column t = 1/t; y = a*t + b", {}, LINE),
        ("column u = 2*t; column t = 1/t; y = a*u + b", {}, np.polyfit(2 / T, Y, 1)),
        ("column y = log(y); y = a*t + b", {}, np.polyfit(T, np.log(Y), 1)),
        ("g = 4; inv(s) = g/s; column u = inv(t); y = a*u + b", {}, np.polyfit(4 / T, Y, 1)),
        ('column u = IF(state == "on", t, -t); y = a*u + b', {}, np.polyfit(np.where(STATE == "on", T, -T), Y, 1)),
        ("column s = t/10; y = a*t + b", {"sycol": "s"}, np.polyfit(T, Y, 1, w=10 / T)),
        ("column u = 1/t; y = a*t + b", {"where": "u < 0.2"}, np.polyfit(T[5:], Y[5:], 1)),
        ("inv(s) = 1/s; y = a*u + b", {"column": {"u": "inv(t)"}}, LINE),
        ("line", {"column": {"u": "1/t"}, "xcol": "u"}, LINE[::-1]),
        ("line", {"column": {"u": "1/t", "x": "t^2"}}, np.polyfit(T, Y, 1)[::-1]),
        ("column v = log(y); line", {"ycol": "v"}, np.polyfit(T, np.log(Y), 1)[::-1]),
        (lambda u, a, b: a * u + b, {"column": {"u": "1/t"}}, LINE),
        (lambda t, a, b: a * t + b, {"column": {"v": "1/y"}, "ycol": "v"}, np.polyfit(T, 1 / Y, 1)),
    ],
)
def test_a_new_column_serves_wherever_a_column_does(model, keywords, wanted):
    result = regfit.fit(model, DATA, **keywords)
    assert values(result) == pytest.approx(wanted)
    assert reopened(pickle.loads(pickle.dumps(result))) == pytest.approx(wanted)


def test_a_function_that_cannot_be_traced_takes_a_new_column():
    def curve(u, a=1.0, b=1.0):
        return np.array([float(a) * each + float(b) for each in u])

    assert values(regfit.fit(curve, {"t": T, "rate": Y}, column={"u": "1/t"})) == pytest.approx(LINE)


@pytest.mark.parametrize(
    ("model", "wanted"),
    [
        ("column u = 1/x1; y = a*u + b", LINE),
        ("column x = 1/x; y = a*x + b", LINE),
        ("column u = x^2; column y = 1/y; y = a*u + b*x + c", np.polyfit(T, 1 / Y, 2)),
        ("column u = x2^2; y = a*u + b*x2 + c", np.polyfit(np.sqrt(T), Y, 2)),
        ("column u = x1^2; y = a*u + b*x2", np.linalg.lstsq(np.c_[T**2, np.sqrt(T)], Y)[0]),
    ],
)
def test_with_no_header_the_columns_are_x_and_y(tmp_path, model, wanted):
    (path := tmp_path / "bare.txt").write_text(rows(T, np.sqrt(T), Y))
    assert values(regfit.fit(model, path)) == pytest.approx(wanted)


def test_a_par_file_replaces_a_declared_variable_until_a_later_set_removes_the_column():
    text = "independent t; dependent c; unknown a, b; column t = 1/t; c = a*t + b;;\n" + rows(T, Y)
    text += "; column t = NONE"
    assert each(json_of(text), "value") == pytest.approx(LINE)
    assert each(json_of(text, 1), "value") == pytest.approx(np.polyfit(T, Y, 1))


def test_the_same_definitions_give_the_same_table():
    def named(text, table):
        return table_named(read(text, "test.par").sets[0].settings, table)

    own = from_columns(DATA)
    first = named("column t = 2*t;", own)
    assert named("column t = 2*t; EPS=0.1", first) is first
    assert named("column t = 3*t;", first).numbers(0).values == pytest.approx(3 * T)
    assert named("column t = 2*t;", own) is first
    assert named("EPS=0.1", first) is own


def test_each_cause_of_a_missing_value_is_told_apart():
    t, y = T.copy(), Y.copy()
    t[0], t[1], y[2] = -1, np.nan, -999
    result = regfit.fit("column u = log(t); column w = 2*u; column v = 2*y; v = a*w + b", {"t": t, "y": y})
    assert values(result) == pytest.approx(np.polyfit(2 * np.log(T[3:]), 2 * Y[3:], 1))
    assert reopened(result) == pytest.approx(values(result))
    report = " ".join(result.report().split())
    assert "no value of w = 2*u, which is undefined or infinite there (record 1)" in report
    assert "#N/A cell (record 2)" in report
    assert "NO_DATA (-999) (record 3)" in report
    assert "Column u = log(t)" in functions(result._analysis.problem)


@pytest.mark.parametrize("model", ["y = a*u", "y = a*t; each a by u", "y/u = a*t", "y = a*t; WHERE='u > 0'"])
def test_a_faulty_cell_is_reported_where_it_stands(tmp_path, model):
    path = write(tmp_path / "slip.csv", t=T, y=Y, w=[1, 1, "1O", *[2] * 21])
    with pytest.raises(InputError, match="1O") as caught:
        regfit.fit(f"column v = t/t*w; column u = IF(v > 1, 2, 1); {model}", path)
    assert caught.value.place.line == 4
    assert caught.value.place.text[caught.value.place.column - 1 :] == "1O"


def test_a_cell_in_a_branch_that_is_not_taken_is_no_fault():
    result = regfit.fit("column u = IF(t == 1, 1, w); y = a*u + b", DATA | {"w": ["lost", *(1 / T[1:])]})
    assert values(result) == pytest.approx(LINE)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("column u = v; column v = w; column w = u; y = a*u", "made from itself, through v, w"),
        ("column u = u + 1; y = a*u", "no column u"),
        ("column u = k*t; y = k*u", "no unknown"),
        ("column u = 2*state; y = a*u", "holds text"),
        ("column u = 1j*t; y = a*u", "real numbers"),
        ("unknown a, u; column u = t; y = a*u", "u is an unknown"),
        ("column d = log(t - 3); dc/dt = -k*c; c(0) = 1; y = c; DOSE='c += d'", "d = log(t - 3) is undefined"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(InputError, match=re.escape(words)):
        regfit.fit(model, DATA)


def test_text_that_never_matches_is_a_warning():
    result = regfit.fit('column u = IF(state == "On", 0, 1/t); y = a*u + b', DATA)
    assert any('"on" and "off"' in each["text"] for each in result.warnings)


def test_a_dose_and_an_input_can_be_new_columns():
    time = np.arange(10.0)
    data = {"t": time, "mg": np.where(time == 0, 5000.0, 0), "c": np.where(time == 0, 0, 5 * np.exp(-0.3 * time))}
    result = regfit.fit("column g = mg/1000; dc/dt = -k*c; c(0) = 0", data, dose="c += g", k=0.2)
    assert values(result) == pytest.approx([0.3])
    data = {"t": time, "mg": 1000 * time, "c": 0.35 * time**2}
    assert values(regfit.fit("column g = mg/1000; dc/dt = k*g; c(0) = 0", data, input="g")) == pytest.approx([0.7])


def test_stacked_files_and_pooled_replicates(tmp_path):
    paths = [write(tmp_path / f"{k}.csv", t=T, y_1=k * Y, y_2=k * (Y + 0.1)) for k in (1, 2)]
    columns = {"u": "1/t", "scale": 'IF(file == "1.csv", 1, 2)', "y_1": "y_1/scale", "other": "y_2/scale"}
    result = regfit.fit("y = a*u + b; each b by replicate", paths, column=columns, ycol="y_1, other")
    assert dict(result.values) == pytest.approx({"a": LINE[0], "b[y_1]": LINE[1], "b[other]": LINE[1] + 0.1})


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_batch_by_a_new_column(tmp_path, jobs):
    write(tmp_path / "all.csv", t=[-1, *T[1:]], y=Y, state=STATE)
    model = "independent u; dependent y; unknown a, b; column u = log(t); column late = t > 12; y = a*u + b;"
    (tmp_path / "model.par").write_text(model)
    done = batch(tmp_path, "all.csv", "--by", "late, state", "--json", "--jobs", jobs)
    fits = {row["group"]: each(row, "value") for row in json.loads(done.stdout)["fits"]}
    parts = {"0, on": slice(2, 12, 2), "0, off": slice(1, 12, 2), "1, on": slice(12, 24, 2), "1, off": slice(13, 24, 2)}
    assert list(fits) == list(parts)
    for label, part in parts.items():
        assert fits[label] == pytest.approx(np.polyfit(np.log(T[part]), Y[part], 1))


def test_a_bootstrap_in_workers_and_a_profile_see_the_new_column():
    asked = {"bootstrap": 40, "profile": True, "loss": "huber"}
    made = regfit.fit("y = a*u + b", DATA, column={"u": "1/t"}, jobs=2, **asked)
    given = regfit.fit("y = a*u + b", {"u": 1 / T, "y": Y}, **asked)
    assert made.to_json()["unknowns"] == given.to_json()["unknowns"]
