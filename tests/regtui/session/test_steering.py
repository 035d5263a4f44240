"""Waiting, stepping and stopping. The figures of damped-sine.par are the manual's."""

import pytest

from regtui.session.events import FaceRequest, Iterated

FIRST_SET, SECOND_SET = 8.50665, 9.32360


@pytest.fixture
def desk(new_desk):
    return new_desk().open("damped-sine")


def test_the_next_set_is_offered(desk):
    assert desk.solution.s_per_dof == pytest.approx(FIRST_SET, abs=1e-4)
    assert desk.session.question.text == "Set 2 of 2 is next."
    desk.type("y")
    assert desk.solution.s_per_dof == pytest.approx(SECOND_SET, abs=1e-4)
    assert desk.session.question is None


def test_a_control_keeps_the_fit_waiting_and_applies_from_where_it_is(desk):
    desk.type("NUMITMAX=2")
    waiting_at = desk.values
    desk.type("CAF=0.5 NUMITMAX=90")
    assert desk.session.question.text == "Fails to converge in 2 iterations."
    assert desk.values == waiting_at
    desk.type("y")
    assert next(event for event in desk.events if isinstance(event, Iterated)).iteration.number == 3
    assert desk.solution.s_per_dof == pytest.approx(FIRST_SET, abs=1e-4)
    assert desk.changes[-1] == "NUMITMAX=2, then NUMITMAX=90 CAF=0.5"


def test_no_keeps_the_fit_unconverged(desk):
    desk.type("NUMITMAX=2", "n")
    assert desk.solution.status == "not_converged"
    assert len(desk.session.history) == 2


def test_a_new_model_abandons_the_waiting_fit(desk):
    desk.type("NUMITMAX=2", "F='A1 + A2*X1 + A3*X2'")
    assert desk.session.question is None
    assert desk.changes[1:] == ["F='A1 + A2*X1 + A3*X2'"]


@pytest.mark.parametrize(
    "line", ["CAFF=1", "F='A1*(X1'", "CAF=fast", "fix A9", "omit 0", "set 3", "zoom 5..2", "fit 2"]
)
def test_a_rejected_line_changes_nothing(desk, line):
    desk.type("NUMITMAX=2")
    before = desk.session.state()
    assert desk.refusal(line)
    assert desk.session.state() == before


def test_each_step_is_one_iteration(desk):
    for count in (1, 2, 3):
        desk.type("step")
        assert desk.session.question.text == f"Paused at iteration {count}."
    assert desk.type("y").solution.status == "converged"


def test_stop_keeps_the_best_point(desk):
    desk.type("step", "step")
    best = min(row.s_per_dof for row in desk.solution.iterations)
    desk.type("stop")
    assert desk.solution.s_per_dof == pytest.approx(best)
    assert desk.session.history[-1].score.status == "not_converged"


def test_with_refit_off_changes_wait(desk):
    desk.type("refit off", "A01=2")
    assert (len(desk.session.history), desk.session.fresh) == (1, False)
    assert "Type `fit` first" in desk.refusal("report")
    assert desk.type("fit").changes[-1] == "A0(1)=2"


def test_a_stopped_replay_does_not_pass_for_the_old_fit(desk):
    desk.session.submit("back 1")
    desk.session.advance()
    desk.type("stop")
    assert (desk.session.current, desk.changes[-1]) == (2, "fit 1, stopped")


def test_quitting_with_edits_asks_first(desk):
    desk.type("CAF=0.9", "quit")
    assert FaceRequest("quit") not in desk.events
    assert FaceRequest("quit") in desk.type("y").events


def test_saving_answers_the_question_about_quitting(desk):
    desk.type("CAF=0.9", "quit", "save")
    assert desk.session.question is None
    assert FaceRequest("quit") in desk.type("quit").events


def test_opening_another_file_with_edits_asks_first(desk):
    desk.type("CAF=0.9", "open decay", "n")
    assert desk.session.workspace.name == "damped-sine.par"
    assert desk.type("open decay", "y").session.workspace.name == "decay.par"
