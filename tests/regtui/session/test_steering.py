"""Waiting, stepping and stopping. The figures of damped-sine.par are the manual's."""

import pytest

from regtui.session.events import FaceRequest, Iterated

FIRST_SET, SECOND_SET = 8.50665, 9.32360


@pytest.fixture
def driver(new_driver):
    return new_driver().open("damped-sine")


def test_the_next_set_is_offered(driver):
    assert driver.solution.s_per_dof == pytest.approx(FIRST_SET, abs=1e-4)
    assert driver.session.question.text == "Set 2 of 2 is next."
    driver.type("y")
    assert driver.solution.s_per_dof == pytest.approx(SECOND_SET, abs=1e-4)
    assert driver.session.question is None


def test_a_control_keeps_the_fit_waiting_and_applies_from_where_it_is(driver):
    driver.type("NUMITMAX=2")
    waiting_at = driver.values
    driver.type("CAF=0.5 NUMITMAX=90")
    assert driver.session.question.text == "Fails to converge in 2 iterations."
    assert driver.values == waiting_at
    driver.type("y")
    assert next(event for event in driver.events if isinstance(event, Iterated)).iteration.number == 3
    assert driver.solution.s_per_dof == pytest.approx(FIRST_SET, abs=1e-4)
    assert driver.changes[-1] == "NUMITMAX=2, then CAF=0.5 NUMITMAX=90"


def test_no_keeps_the_fit_unconverged(driver):
    driver.type("NUMITMAX=2", "n")
    assert driver.solution.status == "not_converged"
    assert len(driver.session.history) == 2


def test_a_new_model_abandons_the_waiting_fit(driver):
    driver.type("NUMITMAX=2", "F='A1 + A2*X1 + A3*X2'")
    assert driver.session.question is None
    assert driver.changes[1:] == ["NUMITMAX=2; F='A1 + A2*X1 + A3*X2'"]


@pytest.mark.parametrize(
    "line", ["CAFF=1", "F='A1*(X1'", "CAF=fast", "fix A9", "omit 0", "set 3", "zoom 5..2", "fit 2"]
)
def test_a_rejected_line_changes_nothing(driver, line):
    driver.type("NUMITMAX=2")
    before = driver.session.state()
    assert driver.refusal(line)
    assert driver.session.state() == before


def test_each_step_is_one_iteration(driver):
    for count in (1, 2, 3):
        driver.type("step")
        assert driver.session.question.text == f"Paused at iteration {count}."
    assert driver.type("y").solution.status == "converged"


def test_stop_keeps_the_best_point(driver):
    driver.type("step", "step")
    best = min(row.s_per_dof for row in driver.solution.iterations)
    driver.type("stop")
    assert driver.solution.s_per_dof == pytest.approx(best)
    assert driver.session.history[-1].score.status == "not_converged"


def test_with_refit_off_changes_wait(driver):
    driver.type("refit off", "A01=2")
    assert (len(driver.session.history), driver.session.fresh) == (1, False)
    assert "Type `fit` first" in driver.refusal("report")
    assert driver.type("fit").changes[-1] == "A01=2"


def test_a_stopped_replay_does_not_pass_for_the_old_fit(driver):
    driver.session.submit("back 1")
    driver.session.advance()
    driver.type("stop")
    assert (driver.session.current, driver.changes[-1]) == (2, "fit 1, stopped")


def test_quitting_with_edits_asks_first(driver):
    driver.type("CAF=0.9", "quit")
    assert FaceRequest("quit") not in driver.events
    assert FaceRequest("quit") in driver.type("y").events


def test_saving_answers_the_question_about_quitting(driver):
    driver.type("CAF=0.9", "quit", "save")
    assert driver.session.question is None
    assert FaceRequest("quit") in driver.type("quit").events


def test_opening_another_file_with_edits_asks_first(driver):
    driver.type("CAF=0.9", "open decay", "n")
    assert driver.session.workspace.name == "damped-sine.par"
    assert driver.type("open decay", "y").session.workspace.name == "decay.par"
