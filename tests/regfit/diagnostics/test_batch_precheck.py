"""A batch's pre-check clears a plain, good fit, and each of its guards stops a fit that all the others would clear."""

import numpy as np
import pytest

from regfit.batch import stacked
from regfit.diagnostics.batch_precheck import surely_clean
from regfit.diagnostics.constant import NoBetterThanConstant
from regfit.diagnostics.precision import IllConditioned, Vague
from regfit.diagnostics.residual_tests.lack_of_fit import MissesReplicates
from regfit.diagnostics.residual_tests.missed_feature import MissedFeature
from regfit.diagnostics.residual_tests.outliers import Outliers
from regfit.diagnostics.residual_tests.pattern import Pattern
from regfit.diagnostics.residual_tests.unequal_scatter import ScatterChanges
from regfit.diagnostics.scatter import ScatterUnlikeSigmas
from regfit.fitting.fit import Fit
from tests.helpers.fits import problem_of, rows
from tests.helpers.noise import even_noise

LINE = "F='A1+A2*X'"
X, NOISE = np.linspace(0, 10, 60), 0.1 * even_noise(60)
LONG_X, LONG_NOISE = np.linspace(0, 10, 400), 0.1 * even_noise(400)
PAIRED_X = np.repeat(X[::2], 2)


def problem(settings, x, y):
    return problem_of(f"NCOL=2 {settings};\n{rows(x, y)};")


@pytest.fixture
def is_cleared(monkeypatch):
    """What the pre-check says of a fit in a batch. The fit must get as far as the pre-check."""

    def ask(settings, x, y):
        answers = []

        def recording(*arguments):
            answers.append(surely_clean(*arguments))
            return answers[-1]

        monkeypatch.setattr(stacked, "surely_clean", recording)
        stacked.fit_stacked([problem(settings, x, y)], with_log=False)
        ((answer,),) = answers
        return answer

    return ask


def unexplained_by(values, *columns):
    """What least squares in the columns leaves of the values. Added to a curve, it does not move the fit."""
    matrix = np.column_stack(columns)
    return values - matrix @ np.linalg.lstsq(matrix, values)[0]


def raised(count, first, last, height):
    return np.where((first <= np.arange(count)) & (np.arange(count) <= last), height, 0.0)


@pytest.mark.parametrize(
    ("settings", "x", "y"),
    [
        (LINE, X, 1 + 2 * X + NOISE),
        (LINE, X[::-1], 1 + 2 * X + NOISE),
        (LINE, LONG_X, 1 + 2 * LONG_X + LONG_NOISE),
        ("A01=4 A02=1 SIGY='C' CY=0.3 F='A1*EXP(-A2*X)'", X, 5 * np.exp(-X / 2) + NOISE),
    ],
)
def test_a_good_fit_is_cleared(is_cleared, settings, x, y):
    assert Fit(problem(settings, x, y)).complete().findings == []
    assert is_cleared(settings, x, y)


# The settings, X and Y, and the one finding of a single fit.
FAULTS = {
    "conditioning": ("A01=1.6e9 A02=-8e4 A03=1 F='A1+A2*X+A3*X^2'", 4e4 + X, X**2 + NOISE, IllConditioned),
    "vague": ("F='A1*X+A2*(X+5e-5*X^2)'", X, 2 * X + 5e-5 * X**2 + unexplained_by(NOISE, X, X**2), Vague),
    "unexplained variance": (LINE, X, 1 + 0.005 * X + NOISE, NoBetterThanConstant),
    "neighbours": (LINE, LONG_X, 1 + 2 * LONG_X + LONG_NOISE / 2 + 0.1 * np.sin(40 * LONG_X), Pattern),
    "pattern": (LINE, X, 1 + 2 * X + NOISE + 0.008 * (X - 5) ** 2, Pattern),
    "outlier": (LINE, X, 1 + 2 * X + NOISE + raised(60, 30, 30, 0.65), Outliers),
    "unequal scatter": (LINE, LONG_X, 1 + 2 * LONG_X + LONG_NOISE * (1 + LONG_X / 7), ScatterChanges),
    "missed feature": (LINE, LONG_X, 1 + 2 * LONG_X + LONG_NOISE + raised(400, 200, 207, 0.2), MissedFeature),
    "replicates": (
        LINE,
        PAIRED_X,
        1 + 2 * PAIRED_X + NOISE / 4 + np.tile([0.1, 0.1, -0.1, -0.1], 15),
        MissesReplicates,
    ),
    "absolute sigmas": (f"SIGMAS='ABSOLUTE' {LINE}", X, 1 + 2 * X + NOISE, ScatterUnlikeSigmas),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fit_that_draws_a_finding_is_not_cleared(is_cleared, fault):
    settings, x, y, kind = FAULTS[fault]
    assert [type(finding) for finding in Fit(problem(settings, x, y)).complete().findings] == [kind]
    assert not is_cleared(settings, x, y)


def test_a_saddle_is_not_cleared(is_cleared):
    """S is stationary at the start, and falls as A2 moves either way, since its square then takes up the ripple."""
    settings = "A01=2 A02=1 F='A1*X + 0.1*(A2-1)*SIN(X) + (A2-1)^2*COS(14*X)'"
    ripple = unexplained_by(0.1 * np.cos(14 * X), X, np.sin(X))
    assert Fit(problem(settings, X, 2 * X + ripple)).complete().solution.s < 0.5 * (ripple @ ripple)
    assert not is_cleared(settings, X, 2 * X + ripple)


def test_residuals_near_rounding_are_not_cleared(is_cleared):
    """Rounding makes them differ from those of a single fit, so that one's tests cannot be foretold."""
    assert is_cleared(LINE, X, 1 + 2 * X + 1e-7 * NOISE)
    assert not is_cleared(LINE, X, 1 + 2 * X + 1e-10 * NOISE)


def test_a_curve_of_one_size_is_not_cleared(is_cleared):
    """A single fit has fewer comparisons of scatter to make along it, and so makes each at a higher level."""
    assert not is_cleared("F='A1*(X/ABS(X))'", X - 5, np.sign(X - 5) + NOISE)
