import numpy as np
import pytest

import regfit
from regfit.data.load import read_table
from regfit.data.table import Reading
from regfit.fitting.fit import Fit
from regfit.support.pulse import listening

X = np.linspace(0, 10, 40)
DATA = {"x": np.tile(X, 30), "y": np.tile(np.exp(-X), 30) + np.random.default_rng(0).normal(0, 0.01, 1200)}


def interrupt():
    raise KeyboardInterrupt


def test_the_guessing_of_a_library_model_can_be_broken_into():
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        regfit.fit("gaussian 2", DATA)


def test_the_reading_of_a_file_can_be_broken_into():
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        read_table(b"x,y\n1,2.5\n2,3.5\n", "data.csv", Reading())


def test_a_fit_whose_checks_were_broken_into_does_not_count_as_converged():
    grouped = DATA | {"g": np.arange(1200) // 40}
    fit = Fit(regfit.fit("y = a*exp(-k*x) + c", grouped, each={"a": "g", "c": "g"})._analysis.problem.fresh())
    list(fit.solver)
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        fit.analysis()
    assert fit.complete().solution.status == "not_converged"
