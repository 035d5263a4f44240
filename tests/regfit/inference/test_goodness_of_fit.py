"""Comparison of fits, tests from replicates, and influence."""

import lmfit
import numpy as np
import pytest
from scipy import stats

import regfit
from tests.helpers.fits import analysis_of, rows

X = np.repeat(np.arange(1.0, 7), 3)
Y = 1 + X + 0.1 * X**2 + np.random.default_rng(4).normal(0, 0.3, len(X))
DATA = {"x": X, "y": Y}
LINE, PARABOLA = "y = a + b*x", "y = a + b*x + c*x^2"


def squares(degree):
    return np.polyfit(X, Y, degree, full=True)[1][0]


def test_comparison_against_lmfit_and_the_f_test():
    found = regfit.compare(regfit.fit(LINE, DATA), regfit.fit(PARABOLA, DATA))
    oracles = [lmfit.models.PolynomialModel(d).fit(Y, x=X, **{f"c{k}": 1 for k in range(d + 1)}) for d in (1, 2)]
    n, f = len(X), (squares(1) - squares(2)) / (squares(2) / 15)
    # lmfit does not count the variance as an unknown.
    assert found["bic"] == pytest.approx([oracle.bic + np.log(n) for oracle in oracles])
    aicc = [oracle.aic + 2 + 2 * k * (k + 1) / (n - k - 1) for oracle, k in zip(oracles, (3, 4), strict=True)]
    assert found["aicc"] == pytest.approx(aicc)
    assert (found["f"], found["p"], found["preferred"]) == (pytest.approx(f), pytest.approx(stats.f.sf(f, 1, 15)), 1)


@pytest.mark.parametrize(
    ("data", "keywords", "cause"),
    [
        (DATA, {"omit": [3]}, "different records"),
        ({"x": X, "y": Y + 1}, {}, "different records"),
        (DATA, {"sigy": "F"}, "different weights"),
        (DATA, {"loss": "huber"}, "different weights"),
        (DATA, {"siga0": {"b": 1}}, "different weights"),
        (DATA, {"method": "steepest", "numitmax": 1}, "not at a minimum"),
    ],
)
def test_comparison_refuses(data, keywords, cause):
    with pytest.raises(regfit.InputError, match=cause):
        regfit.compare(regfit.fit(LINE, DATA), regfit.fit(PARABOLA, data, **keywords))


def test_compare_in_a_file_takes_the_set_before(tmp_path):
    (tmp_path / "two.par").write_text("NCOL=2 F='A1+A2*X';\nCOMPARE='Y' F='A1+A2*X+A3*X^2';")
    (tmp_path / "two.dat").write_text(rows(X, Y))
    second = regfit.run(tmp_path / "two.par", tmp_path / "two.dat")[1]
    assert second.to_json()["comparison"]["f"] == pytest.approx((squares(1) - squares(2)) / (squares(2) / 15))
    assert "the extra unknowns are needed" in " ".join(second.report().split())


def test_replicates_give_lack_of_fit_and_bartlett():
    (response,) = regfit.fit(LINE, DATA).to_json()["responses"]
    groups = Y.reshape(6, 3)
    pure = 3 * groups.var(axis=1).sum()
    f = (squares(1) - pure) / 4 / (pure / 12)
    assert [response["lack_of_fit"][name] for name in "fp"] == pytest.approx([f, stats.f.sf(f, 4, 12)])
    equal = response["equal_variances"]
    assert [equal["chi_square"], equal["p"]] == pytest.approx(tuple(stats.bartlett(*groups)))


def test_no_replicates_no_tests():
    (response,) = regfit.fit(LINE, {"x": np.arange(18), "y": Y}).to_json()["responses"]
    assert (response["lack_of_fit"], response["equal_variances"]) == (None, None)


def test_replicates_weight_each_response():
    z = 2 * X + np.random.default_rng(5).normal(0, 3, len(X))
    analysis = analysis_of(f"NCOL=3 WEIGHTS='REPLICATES' F1='A1*X' F2='A1*X';\n{rows(X, Y, z)}")
    weights = [1 / each.reshape(6, 3).var(axis=1, ddof=1).mean() for each in (Y, z)]
    assert analysis.solution.values == pytest.approx([np.average([X @ Y, X @ z], weights=weights) / (X @ X)])


def test_influence_against_leaving_each_record_out():
    y = Y + 4 * (np.arange(len(X)) == 7)
    result = regfit.fit(PARABOLA, {"x": X, "y": y}, influence=True)
    design = np.vander(X, 3)
    hat = design @ np.linalg.pinv(design)
    variance = np.sum((y - hat @ y) ** 2) / 15
    for k, row in enumerate(result.to_json()["influence"]):
        others, (s,), *_ = np.linalg.lstsq(np.delete(design, k, 0), np.delete(y, k), rcond=None)
        studentized = (y - hat @ y)[k] / np.sqrt(s / 14 * (1 - hat[k, k]))
        cook = np.sum((hat @ y - design @ others) ** 2) / 3 / variance
        assert row["leverage"] + row["studentized"] + row["cooks_distance"] == pytest.approx(
            [hat[k, k], studentized, cook]
        )
        assert row["outlier"] == [k == 7]
    assert result.dof == 15


def test_leverage_under_a_robust_loss_is_that_of_the_design():
    found = regfit.fit(LINE, DATA, loss="cauchy", loss_scale=0.3, influence=True).to_json()["influence"]
    design = np.vander(X, 2)
    assert [row["leverage"][0] for row in found] == pytest.approx(np.diag(design @ np.linalg.pinv(design)))
