"""Each warning appears when it should, with a remedy that can be typed; a good fit seldom has any."""

import numpy as np
import pytest
from scipy import stats

from regfit.diagnostics.residual_tests import pattern
from regfit.diagnostics.residual_tests.residuals import parts_of
from regfit.report.wording.verdict import verdict_of
from tests.helpers.fits import analysis_of, rows
from tests.helpers.noise import even_noise

X = np.linspace(0, 10, 21)
NOISE = even_noise(len(X))
DECAY = 2 * np.exp(-X / 3) + 0.02 * NOISE
LINE = 2 * X + 1 + 0.1 * NOISE
TRIPLES = np.repeat(np.arange(5.0), 3)
EXP = "A1*EXP(-A2*X)"

# The settings, formula, X and Y; the status; the words; whether the remedy must clear the warning.
CASES = {
    "limit": ("A01=1 A02=2 NUMITMAX=1", EXP, X, DECAY, "not_converged", "Not at a minimum", True),
    "evaluations": ("A01=1 A02=2 METHOD='TRUST-REGION' MAXJAC=2", EXP, X, DECAY, "not_converged", "MAXJAC", True),
    "undefined": ("", "A1*LOG(X)", X, DECAY, "failed", "record 1", True),
    "bad start": ("A01=1 A02=-5 METHOD='NEWTON'", "A1*LOG(X+A2)", X, np.log(X + 3), "failed", "undefined", True),
    "product": ("", "A1*A2*X+A3", X, LINE, "singular", "tell apart A1 and A2", True),
    "inert": ("A01=1 A02=1", EXP, X, 0 * X, "singular", "cannot fix A2", True),
    "plateau": ("A01=1 A02=900 METHOD='REGRESS'", EXP, X, DECAY, "singular", "cannot fix A2", True),
    "infinity": ("A01=9 A02=1", "A1*X/(A2+X)", X, 2 * X, "singular", "infinity in A1 and A2", True),
    "pinned": ("AMAX1=1.9", EXP, X, DECAY, "converged", "A1 is pinned at its upper limit", True),
    "no freedom": ("", EXP, X[:2], DECAY[:2], "converged", "no degrees of freedom", False),
    "constant": ("", "A1+A2*X", X, (-1) ** (2 * X), "converged", "no better than a constant", False),
    "robust constant": ("LOSS='HUBER'", "A1+A2*X", X, (-1) ** (2 * X), "converged", "no better than a", False),
    "runs": ("", "A1+A2*X", X, DECAY, "converged", "not random", False),
    "lack of fit": ("", "A1+A2*X", TRIPLES[:9], TRIPLES[:9] ** 2 + 0.01 * NOISE[:9], "converged", "replicates", False),
    "sigmas too small": ("SIGY='C' CY=0.001 SIGMAS='ABSOLUTE'", EXP, X, DECAY, "converged", "much larger", True),
    "sigmas too large": ("SIGMAS='ABSOLUTE'", EXP, X, DECAY, "converged", "much smaller", True),
    "loss scale": ("LOSS='SOFT_L1' LOSS_SCALE=1e-4", EXP, X, DECAY, "converged", "LOSS_SCALE is far below", True),
    "ill-conditioned": ("", "A1+A2*X+A3*X^2", 1e6 + X, X**2 + 0.1 * NOISE, "converged", "ill-conditioned", False),
    "vague": (
        "",
        "A1*X+A2*(X+1e-6*X*(X-7.5))",
        TRIPLES,
        2 * TRIPLES + np.tile([-0.01, 0, 0.01], 5),
        "converged",
        "hardly fixes",
        True,
    ),
    "outlier": ("INFLUENCE='Y'", EXP, X, DECAY + (X == 5), "converged", "outlier, still in the fit: record 11", True),
}


def analysed(settings, formula, x, y, then=""):
    return analysis_of(f"NCOL=2 {settings} F='{formula}';\n{rows(x, y)};{then}", -1)


@pytest.mark.parametrize("case", CASES)
def test_a_warning_and_its_remedy(case):
    settings, formula, x, y, status, words, cures = CASES[case]
    analysis = analysed(settings, formula, x, y)
    (finding,) = (each for each in verdict_of(analysis).warnings if words in each.text)
    assert analysis.solution.status == status
    assert "warning" in verdict_of(analysis).headline
    after = analysed(settings, formula, x, y, finding.remedy)
    assert after.spec != analysis.spec
    if cures:
        assert after.solution.status == "converged"
        assert not any(words in note for note in map(str, verdict_of(after).warnings))


def test_fixing_an_entangled_unknown_keeps_the_fit():
    before = analysed("", "A1*A2*X+A3", X, LINE)
    assert analysed(verdict_of(before).warnings[0].remedy, "A1*A2*X+A3", X, LINE).solution.s == pytest.approx(
        before.solution.s
    )


# The settings, formula and X; the true curve, and the sigma of its noise.
GOOD_FITS = {
    "lifetime": ("", "A1*EXP(-X/A2)", X, 2 * np.exp(-X / 3), 0.02),
    "needless baseline": ("", f"{EXP}+A3", X, 2 * np.exp(-X / 3), 0.02),
    "loose bounds": ("AMIN1=0 AMAX2=5", EXP, X, 2 * np.exp(-X / 3), 0.02),
    "power": ("", "A1*X^A2", X, 2 * X**1.5, 0.1),
    "far from zero": ("", "A1+A2*X", X + 1.7e6, 2 * X + 1, 0.1),
    "absolute sigmas": ("SIGY='C' CY=0.02 SIGMAS='ABSOLUTE'", EXP, X, 2 * np.exp(-X / 3), 0.02),
}


@pytest.mark.parametrize("case", GOOD_FITS)
def test_a_good_fit_has_no_notes(case):
    settings, formula, x, curve, sigma = GOOD_FITS[case]
    verdict = verdict_of(analysed(settings, formula, x, curve + sigma * NOISE))
    assert (verdict.headline, verdict.notes) == ("CONVERGED", [])


def test_good_fits_with_random_noise_seldom_have_notes():
    """At the promised rate of 2.5%, 600 fits draw 15 false alarms, and over 28 less than once in a thousand times."""
    alarms = dict.fromkeys(GOOD_FITS, 0)
    for number, (case, (settings, formula, x, curve, sigma)) in enumerate(GOOD_FITS.items()):
        for seed in range(100):
            analysis = analysed(settings, formula, x, np.random.default_rng([number, seed]).normal(curve, sigma))
            assert analysis.solution.status == "converged"
            alarms[case] += bool(verdict_of(analysis).notes)
    assert sum(alarms.values()) <= 28, alarms
    assert max(alarms.values()) <= 9, alarms


@pytest.mark.parametrize(
    ("settings", "formula", "x", "y"),
    [
        ("PROFILE='Y' AXES='Y' INFLUENCE='Y'", "A1*X+A2", X + 0.1, 2 * X + 1),
        ("", "A1+A2*X", [1, 2, 3], [1.0, 2.2, 2.9]),
    ],
)
def test_a_fit_with_too_little_scatter_to_test_has_no_notes(settings, formula, x, y):
    verdict = verdict_of(analysed(settings, formula, x, y))
    assert (verdict.headline, verdict.notes) == ("CONVERGED", [])


def test_a_named_method_says_how_many_digits_its_eps_leaves():
    loose, tight = (analysed(f"A01=1 A02=1 METHOD='STEEPEST' EPS={eps}", EXP, X, DECAY) for eps in (1e-3, 1e-9))
    (remark,) = verdict_of(loose).remarks
    digits = int(remark.split()[-2])
    assert loose.solution.values == pytest.approx(tight.solution.values, rel=2 * 10.0**-digits)
    assert not verdict_of(tight).notes


@pytest.mark.parametrize(
    ("settings", "formula", "y"),
    [
        ("A01=9 A02=0.1 AMIN2=0", "A1*(1-EXP(-A2*X))", 2 * X + 0.05 * X**2),
        ("A01=9 A02=1", f"{EXP}+A3", 2 * X + 1),
        ("A01=1 A02=1 A03=4", "A1/(1+EXP(-A2*(X-A3)))", 3.0 * (X > 4.7)),
        ("A01=1 A02=1", EXP, 3.0 * (X == 0)),
    ],
)
def test_a_minimum_at_infinity_is_never_converged(settings, formula, y):
    assert analysed(settings, formula, X, y).solution.status in ("singular", "not_converged")


@pytest.mark.parametrize(
    ("settings", "words"), [("", "S/(N-P)"), ("SIGMAS='ABSOLUTE'", "absolute"), ("LOSS='HUBER'", "robust")]
)
def test_the_sigma_convention_is_stated(settings, words):
    assert words in verdict_of(analysed(settings, EXP, X, DECAY)).convention


def test_the_first_added_polynomial_has_the_f_of_a_refit_with_it():
    """The fit's last step leaves its Jacobian a little stale, which must not cost it these tests."""
    # The offset makes the test significant: a chance that is plainly large is not worked out.
    y = 2 * X**1.5 + 0.3 + 0.1 * NOISE
    solution = analysed("", "A1*X^A2", X, y).solution
    a, b = solution.values
    columns = np.column_stack([X**b, a * X**b * np.log(np.maximum(X, 1e-9)), np.ones(len(X))])
    left = np.linalg.lstsq(columns, y - a * X**b)[1][0]
    expected = stats.f.logsf((solution.s - left) / (left / (len(X) - 3)), 1, len(X) - 3)
    assert next(pattern.tests(parts_of(solution))).log_p == pytest.approx(expected, rel=1e-3)
