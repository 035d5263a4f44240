"""Changing the model at the prompt, checked against numpy's polyfit and scipy's curve_fit."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from regfit.solve.events import Work
from regtui.commands.completion import completions
from regtui.commands.help import help_lines, key_name
from regtui.commands.table import listed
from regtui.session.events import Show
from regtui.session.record_list import RecordList


@pytest.fixture
def driver(new_driver, line_data):
    return new_driver().open("line.csv").type("y = a + b*x")


def line_through(data, without=()):
    x, y = (np.delete(column, [number - 1 for number in without]) for column in data)
    slope, intercept = np.polyfit(x, y, 1)
    return pytest.approx({"a": intercept, "b": slope})


def test_a_free_formula_is_fitted_and_named_in_the_history(driver, line_data):
    assert driver.values == line_through(line_data)
    assert driver.changes == ["y = a + b*x"]


def test_a_library_model_replaces_the_formula(driver, line_data):
    driver.type("polynomial 2")
    assert list(driver.values.values()) == pytest.approx(np.polyfit(*line_data, 2)[::-1])
    assert driver.changes[-1] == "polynomial 2"


def test_a_new_model_drops_only_the_derived_formulas_that_it_cannot_have(new_driver):
    driver = new_driver().open("decay").type("derive 2*a", "counts = a + b*time")
    assert [quantity.formula for quantity in driver.session.analysis.quantities] == ["2*a"]
    assert "Dropped DERIVE='LOG(2)/k'" in driver.said


@pytest.mark.parametrize(
    ("lines", "without"),
    [
        (["omit 5"], [5]),
        (["omit 2-5", "keep 3"], [2, 4, 5]),
        (["omit x 6.5..", "omit 1"], [1, 7, 8]),
        (["omit x 2..3", "omit x 5..5.5", "keep x 2..3"], [5]),
        (["omit x 2..3", "omit 8", "keep all"], []),
    ],
)
def test_leaving_out_and_putting_back(driver, line_data, lines, without):
    assert driver.type(*lines).values == line_through(line_data, without)
    rows = RecordList(driver.session.state()).rows(0, 8)
    assert [int(row[0]) for row in rows if row[-1] == "left out"] == without


def test_worst_goes_to_the_largest_residual(driver):
    assert Show("records", 5) in driver.type("worst").events


def test_fix_and_free(driver, line_data):
    x, y = map(np.array, line_data)
    assert driver.type("a=1", "fix a").values == pytest.approx({"b": x @ (y - 1) / (x @ x)})
    assert driver.type("free a").values == line_through(line_data)


def test_adopt_moves_the_starts_but_not_a_prior(driver):
    before = driver.type("b=1 bsig=0.1").values
    driver.type("adopt")
    assert driver.session.loaded.problem.start == pytest.approx(list(before.values()), rel=1e-5)
    assert driver.values == pytest.approx(before)


def test_a_nudge_stays_within_limits_and_shows_its_curve_until_another_change(driver):
    driver.type("b=2 bmax=2.15", "nudge b")
    assert driver.session.loaded.problem.start[1] == 2.1
    assert driver.type("nudge b").session.loaded.problem.start[1] == 2.15
    assert driver.session.view.shows_starts
    assert not driver.type("omit 5").session.view.shows_starts


def test_the_prompt_keeps_comments_and_layout(new_driver, folder):
    original = (folder / "decay.par").read_text()
    driver = new_driver().open("decay").type("k=0.25")
    assert driver.session.source == original.replace("k=1\n", "k=0.25\n")


def test_undo_redo_and_back(driver, line_data):
    driver.type("omit 5", "omit 1")
    assert driver.type("undo").values == line_through(line_data, [5])
    assert driver.type("undo").values == line_through(line_data)
    assert driver.type("redo").values == line_through(line_data, [5])
    assert driver.type("back 3").values == line_through(line_data, [1, 5])
    assert (len(driver.session.history), driver.session.current) == (3, 3)
    assert "nothing to redo" in driver.refusal("redo")


def test_compare_takes_the_neighbouring_fit_by_default(driver):
    driver.type("polynomial 2", "back 1", "compare")
    assert "Fit 2: polynomial 2" in driver.said
    assert "Fit 1: y = a + b*x" in driver.said


def test_pasted_formulas_starts_and_commands_are_taken_in_turn(new_driver, folder):
    driver = new_driver().open("decay.csv").type("counts = a*exp(-k*time) + c\r\nk=0.5 a=900\r\nomit 1\r\n")
    time, counts = np.loadtxt("decay.csv", delimiter=",", skiprows=2).T
    wanted, _ = curve_fit(lambda t, a, k, c: a * np.exp(-k * t) + c, time, counts, [900, 0.5, 0])
    assert list(driver.values.values()) == pytest.approx(wanted, rel=1e-5)
    assert driver.session.loaded.problem.start.tolist() == [900, 0.5, 0]


def test_a_paste_with_a_fault_is_not_begun(driver):
    assert "zz is not an unknown" in driver.refusal("omit 5\nfix zz\nomit 6")
    assert driver.changes[1:] == [] and "OMIT" not in driver.session.source


def test_a_whole_par_file_can_be_pasted(new_driver, folder):
    driver = new_driver().type((folder / "damped-sine.par").read_text())
    assert driver.solution.s_per_dof == pytest.approx(8.50665, abs=1e-4)


def test_a_row_of_a_batch_opens_its_group(new_driver, folder):
    (folder / "groups.csv").write_text("x,g,y\n1,p,2\n2,p,4.2\n1,q,5\n2,q,9\n3,p,6\n3,q,15\n")
    driver = new_driver().open("groups.csv").type("y = b*x", "batch by g")
    assert [row["group"] for row in driver.session.batch_rows] == ["p", "q"]
    assert driver.type("row 2").values == pytest.approx({"b": (5 + 18 + 45) / 14})


def test_a_stopped_bootstrap_keeps_the_fit(driver, line_data):
    driver.session.submit("bootstrap 100000")
    while not any(getattr(event, "work", None) is Work.BOOTSTRAP for event in driver.events):
        driver.session.advance()
    assert driver.type("stop").values == line_through(line_data)
    assert driver.solution.status == "converged"


@pytest.mark.parametrize("opened", [None, "line.csv", "planning", "damped-sine"])
def test_no_command_fails_other_than_by_a_message(new_driver, line_data, opened):
    arguments = ["", "1", "0", "x", "A1", "all", "2..1", "1e999", "\x1b[2J", "'", "a b c", "²", "x ..", "."]
    for command in listed():
        driver = new_driver().open(opened) if opened else new_driver()
        for argument in arguments[command.name == "bootstrap" :] if command.usage else [""]:
            for error in driver.attempt(f"{command.name} {argument}"):
                assert error.cause
                assert "\x1b" not in str(error)


def test_every_command_and_key_is_in_the_help():
    text = "\n".join(help_lines(""))
    for command in listed():
        assert f"\n  {command.name}" in text
        assert key_name(command.key) in text
    assert max(map(len, text.splitlines())) < 80


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("boo", "bootstrap"),
        ("CAF=1 numit", "NUMITMAX="),
        ("METHOD='tr", "TRUST-REGION'"),
        ("fix ", "b"),
        ("y = a*ex", "EXP("),
        ("open damp", "damped-sine.par"),
        ("chart hi", "histogram"),
    ],
)
def test_completion(driver, typed, offered):
    assert offered in [each.text for each in completions(typed, driver.session.loaded)]
