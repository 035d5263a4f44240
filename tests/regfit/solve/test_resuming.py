"""A fit is an iterator that can wait, go on, change its controls and stop."""

import numpy as np
import pytest

from regfit.fitting.fit import Fit
from regfit.report.wording.verdict import verdict_of
from regfit.solve.events import Progress, Work
from regfit.spec.solver import Method
from tests.helpers.fits import problem_of, rows

X = np.linspace(0, 10, 21)
Y = 2 * np.exp(-X / 3) + np.random.default_rng(0).normal(0, 0.05, len(X))


def begin(settings):
    problem = problem_of(f"NCOL=2 A01=1.5 A02=0.6 {settings} F='A1*EXP(-A2*X)';\n{rows(X, Y)}")
    return Fit(problem)


def change(fit, **controls):
    fit.solver.adjust(fit.solver.run.spec._replace(**controls))


def listed(fit):
    return [row.values.tolist() for row in fit.solver.iterations]


@pytest.mark.parametrize("method", ["AUTO", "MARQUARDT", "TRUST-REGION", "CORRECTED"])
def test_waiting_at_every_iteration_changes_nothing(method):
    straight, halting = (begin(f"METHOD='{method}' NUMITMAX={most}") for most in (100, 1))
    straight.complete()
    waits = 0
    while not halting.finished:
        list(halting)
        waits += halting.waiting
        halting.solver.grant()
    assert waits > 0
    assert listed(halting) == listed(straight)


def test_a_waiting_fit_says_where_it_stands_and_stays_waiting():
    fit = begin("METHOD='MARQUARDT' NUMITMAX=2")
    list(fit)
    change(fit, tolerance=1e-6)
    assert (fit.waiting, list(fit), fit.analysis().solution.status) == (True, [], "not_converged")
    assert fit.analysis().solution.values.tolist() == listed(fit)[2]


@pytest.mark.parametrize("method", ["GAUSS-NEWTON", "MARQUARDT"])
def test_new_controls_apply_from_the_current_point(method):
    fit = begin(f"METHOD='{method}' NUMITMAX=1")
    list(fit)
    change(fit, method=Method.GAUSS_NEWTON, step_factor=0.25)
    fit.solver.grant()
    list(fit)
    _, (a, k), after = listed(fit)
    shape = np.exp(-k * X)
    step = np.linalg.lstsq(np.column_stack([shape, -a * X * shape]), Y - a * shape, rcond=None)[0]
    assert after == pytest.approx([a, k] + 0.25 * step)


def test_only_the_default_limit_extends_itself():
    assert begin("CAF=0.05 METHOD='GAUSS-NEWTON'").complete().solution.status == "converged"
    assert begin("CAF=0.05 METHOD='GAUSS-NEWTON' NUMITMAX=15").complete().solution.status == "not_converged"
    assert begin("CAF=0.05 METHOD='GAUSS-NEWTON' NUMITMAX=15").complete(True).solution.status == "converged"


def test_stopping_keeps_the_best_point_and_not_the_last():
    fit = begin("METHOD='GAUSS-NEWTON' A02=3 NUMITMAX=1")
    assert fit.complete().solution.values.tolist() == [1.5, 3]
    assert len(listed(fit)) == 2


def test_a_stopped_bootstrap_keeps_its_refits():
    fit = begin("BOOTSTRAP=1000")
    for event in fit:
        if event == Progress(Work.BOOTSTRAP, 30, 1000):
            fit.stop()
    analysis = fit.analysis()
    low, high = analysis.resampling.interval(0)
    assert (analysis.solution.status, len(analysis.resampling.estimates)) == ("converged", 30)
    assert low < analysis.solution.values[0] < high
    assert "Stopped" in verdict_of(analysis).notes[-1]
