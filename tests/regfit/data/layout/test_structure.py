"""Tables, headers and columns as instruments write them. Every line that is wanted is y = 1 + 2x, or else 9 - x."""

import re

import pytest

import regfit
from regfit.support.errors import InputError

X = [0.5, 1.5, 2.5, 3.5, 4.5, 5.5]
# Scatter that is orthogonal to a line, and so leaves its fit as it is.
SCATTER = [0.01, -0.02, 0.01, 0.01, -0.02, 0.01]
RISING, FALLING = [1, 2], [9, -1]


def rows(form):
    return "".join(
        form.format(x=x, y=round(1 + 2 * x + e, 2), z=round(9 - x + e, 2), n=n) + "\n"
        for n, (x, e) in enumerate(zip(X, SCATTER, strict=True), 1)
    )


@pytest.fixture
def fit(tmp_path):
    def fit(text, model="line", name="d.txt", **keywords):
        (tmp_path / name).write_text(text)
        return regfit.fit(model, tmp_path / name, **keywords).to_json()

    return fit


def line(result):
    return pytest.approx([each["value"] for each in result["unknowns"]])


def doubts(result):
    return {each["kind"]: each["try"] for each in result["warnings"] if each["kind"] in ("tables", "columns", "header")}


def followed(advice):
    return {name: value.strip("'") for name, value in re.findall(r"([A-Z]+)=('[^']*'|\w+)", advice)[:1]}


SURE = {
    "label": "Test\n\nData:  y  x\n" + rows("{y} {x}"),
    "label in a comment": "# Columns: y, x\n" + rows("{y} {x}"),
    "label with commas": "Columns: y,x\n" + rows("{y},{x}"),
    "position against time": "t,x\n" + rows("{x},{y}"),
    "row names": '"t","v"\n' + rows('"{n}",{x},{y}'),
    "pandas": ",0,1\n" + rows("{n},{x},{y}"),
    "counter, constant and error": "\tPt\tT\tVf\tdVf\tRange\n" + rows("\t{n}\t{x}\t{y}\t0.{n}\t3"),
    "settings above": "XUNITS\tnm\nMAXY\t15\nMINY\t1\nXYDATA\n" + rows("{x}\t{y}") + "\n[Comments]\nGain\t3\n",
    "named values above": "Name Value Error\nB0 1 2\nB1 3 4\nB2 5 6\n\nt v\n" + rows("{x} {y}") + rows("{x} {y}"),
    "units": "t;v\n" + rows("{x} s;{y}mV").replace(".", ","),
    "error cells": "t,v\n" + rows("{x},{y}") + "7,#DIV/0!\n",
    "a message": "t v\n" + rows("{x} {y}").replace("\n3.5", "\nWARNING: the box is small\n3.5"),
    "cycles beside times": "Cycle Nr.,Time [s],A1\n" + rows("{n},{x},{y}"),
    "results below": "t\tv\tT\n" + rows("{x}\t{y}\t30") + "\nResults\n\t1\t2\nA\t5\t6\n",
    "settings above three columns": "MAXY\t15\nMINY\t1\nXYDATA\n" + rows("{x}\t{y}\t250"),
    "origin and increment": "Start:,0\nXInc:,1\nXOrg:,0.5\nData:,\n" + rows("{y}"),
    "step in the header": "CH1V,t0 =0.5, tInc = 1.0,\n" + rows("{y},,"),
    "names lined up by eye": '"  Freq   Zreal   Range"\n' + rows("{x}, {y}, 5"),
    "a blank line": "t,v\n" + rows("{x},{y}").replace("\n3.5", "\n\n3.5"),
    "a comment": "t,v\n" + rows("{x},{y}").replace("\n3.5", "\n# refilled\n3.5"),
}


@pytest.mark.parametrize("kind", SURE)
def test_a_file_that_leaves_no_doubt(fit, kind):
    result = fit(SURE[kind])
    assert (line(result), doubts(result)) == (RISING, {})


DOUBTFUL = {
    "titled blocks": ("tables", "# a\n" + rows("{x} {z}") + "\n\n# b\n" + rows("{x} {y}")),
    "bare blocks": ("tables", "t,v\n" + rows("{x},{y}") + "\n" + rows("{x},{z}")),
    "a repeated header": ("tables", "t,v\n" + rows("{x},{y}") + "t,v\n" + rows("{x},{z}")),
    "another header": ("tables", "t,v\n" + rows("{x},{z}") + "f,g\n" + rows("{x},{y}")),
    "numbered header": ("header", "0,1\n" + rows("{x},{y}")),
    "three bare columns": ("columns", rows("{x} {y} 0.{n}")),
    "two channels": ("columns", "t,left,right,gain\n" + rows("{x},{y},{z},2")),
    "in rows": ("columns", "\n".join(rows(f"{{{name}}}").replace("\n", " ") for name in "xy")),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_following_a_doubt_gives_the_other_reading(fit, kind):
    warning, text = DOUBTFUL[kind]
    result = fit(text, **followed(doubts(fit(text))[warning]))
    assert (line(result), doubts(result)) == (RISING, {})


@pytest.mark.parametrize(
    ("text", "keywords"),
    [(rows("{y}"), {}), ("t,v\n" + rows("{x},{y}") + "\nf,g\n" + rows("{x},{z}"), {"TABLE": "ALL"})],
)
def test_following_a_refusal_gives_a_fit(fit, text, keywords):
    with pytest.raises(InputError) as refusal:
        fit(text, **keywords)
    assert fit(text, **keywords | followed(refusal.value.hint))["dof"] == 4


ADVISED = {
    "a slip": "t,v\n" + rows("{x},{y}") + "7,<0.1\n",
    "rows below settings": "Gain,,3,4\nFlashes,,,5,6\n"
    + "".join(f"{n}," + rows(f"{{{n}}}").replace("\n", ",")[:-1] + "\n" for n in "xy"),
    "an open decimal mark": "t;v\n" + "".join(f"{k};{1 + 2 * k},000\n" for k in range(6)),
    "another NCOL": "t,v\n" + rows("{x},{y}"),
    "an open order of dates": "t,v\n" + "".join(f"0{k + 1}/01/2024,{1 + 2 * k}\n" for k in range(6)),
}


@pytest.mark.parametrize("kind", ADVISED)
def test_following_a_refusal_gives_the_right_line(fit, kind):
    keywords = {"NCOL": 3} if kind == "another NCOL" else {}
    with pytest.raises(InputError) as refusal:
        fit(ADVISED[kind], **keywords)
    assert line(fit(ADVISED[kind], **followed(refusal.value.hint))) == RISING


def test_the_names_choose_the_table(fit):
    text = DOUBTFUL["another header"][1]
    for result in (fit(text, "g = a + b*f"), fit(text, YCOL="g")):
        assert (line(result), doubts(result)) == (RISING, {})


def test_columns_by_number_do_not_choose_the_table(fit):
    assert "tables" in doubts(fit(DOUBTFUL["another header"][1], YCOL=2))


def test_all_the_tables_as_groups(fit):
    result = fit(DOUBTFUL["bare blocks"][1], "v = a + b*t; each a, b by table", TABLE="ALL")
    assert line(result) == [1, 9, 2, -1]


def test_a_long_file_with_a_second_table(fit):
    text = "t,v\n" + "".join(f"{k},{1 + 2 * k}\n" for k in range(9000)) + "\nf,g\n" + rows("{x},{z}")
    assert line(fit(text, TABLE=2)) == FALLING and "tables" in doubts(fit(text))


def test_nrec_ends_the_reading(fit):
    text = "t,v\n" + rows("{x},{y}") + "1,2,3,4\n5,6\n"
    with pytest.raises(InputError, match="4 cells"):
        fit(text)
    assert line(fit(text, NREC=6)) == RISING


@pytest.mark.parametrize(
    "header", ["nm,Abs,nm,Abs", "t (s) Run #1,v Run #1,t (s) Run #2,v Run #2", "Run 1: t,Run 1: v,Latest: t,Latest: v"]
)
def test_each_y_of_a_pair_has_its_own_x(fit, header):
    assert line(fit(f"{header}\n" + rows("{n},{z},{x},{y}"), YCOL=4)) == RISING


def test_a_title_starts_a_table_even_where_x_runs_on(fit):
    text = "CURVE1\tTABLE\nt\tv\n" + rows("-{z}\t{x}") + "CURVE2\tTABLE\nt\tv\n" + rows("{x}\t{y}")
    assert line(fit(text, TABLE=2)) == RISING


def test_minutes_and_seconds(fit):
    short = "t,v\n0:00,1\n0:30,61\n1:00,121\n"
    assert line(fit(short, **followed(doubts(fit(short))["columns"]))) == RISING
    assert not doubts(fit(short, DATES="HHMM"))
    assert line(fit("t,v\n0:00,1\n55:00,6601\n1:00:00,7201\n")) == RISING


def test_replicates_are_pooled_with_their_sigmas(fit):
    text = "dose,A_1,e1,A_2,e2\n" + rows("{x},{y},1,{z},2") + "9,9,9,9,9\n"
    result = fit(text, YCOL="A_1, A_2", SYCOL="e1, e2", NREC=6)
    # The weights are 1 and 1/4.
    assert (line(result), result["dof"]) == ([(4 * 1 + 9) / 5, (4 * 2 - 1) / 5], 10)
    assert line(fit(text, "A = c + b*dose; each c, b by replicate", YCOL="A_1, A_2", NREC=6)) == [1, 9, 2, -1]
    with pytest.raises(InputError, match="not all of one length"):
        fit(text, YCOL="A_1, A_2", SYCOL="e1, e2, dose")


@pytest.mark.parametrize("form", ["{x},{y} mV", "{x} {y} mV"])
def test_mixed_units_are_refused_at_their_line(fit, form):
    with pytest.raises(InputError, match=r"d.txt:7:.* in V"):
        fit(rows(form) + form.format(x=7, y=0.015).replace("mV", "V"))


@pytest.mark.parametrize(
    ("header", "model"),
    [("f/Hz,Re(Z)/Ohm", "Re_Z = a + b*f"), ("Time (s) Run #1,Position (m) Run #1", "Position = a + b*Time_Run_1")],
)
def test_a_heading_is_found_without_its_unit(fit, header, model):
    assert line(fit(f"{header}\n" + rows("{x},{y}"), model)) == RISING


def test_names_in_one_quoted_cell(fit):
    assert line(fit(SURE["names lined up by eye"], "Zreal = a + b*Freq")) == RISING


def test_an_xye_file_gives_the_sigmas(fit):
    assert line(fit(rows("{x} {y} 1") + "7 99 1e9\n", name="d.xye")) == RISING
