"""What is shown of a fit of many groups. Group g's true amplitude is 2 + g/100."""

import numpy as np
import pytest

import regfit
from regfit.chart.plot import Style
from regfit.chart.scenes import Subject, chart_of
from regfit.chart.view import View
from regfit.report.full import result_text
from regfit.support.errors import InputError
from tests.helpers.fits import decays

MODEL = "y = a*exp(-k*x) + c; each a, c by g"


def fit(count, **keywords):
    return regfit.fit(MODEL, decays(count), **keywords)


@pytest.fixture(scope="module")
def many():
    return fit(301, derive="a/k", predict="1, 2", inverse="2, 9, 0")


def test_the_screen_has_the_shared_unknowns_the_first_groups_and_the_spread(many):
    lines = many.report().splitlines()
    rows = [line.split() for line in lines if line]
    assert rows[0] == ["ITERATION", "k", "S/(N.D.F.)"]
    assert [row[0] for row in rows if "Spec" in row] == ["k", *(f"{n}[w{g}]" for n in "ac" for g in range(3))]
    _, count, median, _, lowest, _, highest, _ = next(row for row in rows if row[0] == "a")
    assert (count, float(median), lowest, highest) == ("301", pytest.approx(3.5, abs=0.01), "[w0]", "[w300]")
    assert len(lines) < 120 and "Not shown: 298 more groups" in many.report()


def test_the_file_has_every_group(many):
    whole = "\n".join(result_text.result(many._analysis, result_text.FILE_ROWS))
    assert all(each in whole for each in ("c[w300]", "a/k [w300]", "bands of y in w300", "y [w300]"))
    assert "Not shown" not in whole and "Only the first" not in whole


def test_up_to_forty_unknowns_are_all_listed():
    report = fit(19).report()
    assert "c[w18]" in report.splitlines()[0] and "MEDIAN" not in report


def test_each_groups_statistics_follow_from_its_own_values(many):
    a, c = (np.array([many.values[f"{name}[w{g}]"] for g in range(301)]) for name in "ac")
    k, found = many.values["k"], many._analysis
    assert [each.value for each in found.quantities] == pytest.approx(a / k)
    assert [each.ycalc[0, 1] for each in found.predictions] == pytest.approx(a * np.exp(-2 * k) + c)
    inside, outside, never = np.reshape([each.x for each in found.crossings], (3, -1))
    assert inside == pytest.approx(np.log(a / (2 - c)) / k)
    assert outside == pytest.approx(np.log(a / (9 - c)) / k)
    assert np.isnan(never).all()
    assert [each.extrapolated for each in found.crossings[::301]] == [False, True, False]


def test_sigmas_agree_with_the_full_covariance():
    result = fit(30, derive="a*k", inverse=2, design="a")
    names, found = list(result.values), result._analysis
    own = [names.index(name) for name in ("a[w7]", "k", "c[w7]")]
    (a, k, c), covariance = (result.values[j] for j in own), result.covariance[np.ix_(own, own)]
    by_x = [1 / (a * k), -np.log(a / (2 - c)) / k**2, 1 / ((2 - c) * k)]
    for slopes, each in (([k, a, 0], found.quantities[7]), (by_x, found.crossings[7])):
        assert each.sigma == pytest.approx(np.sqrt(slopes @ covariance @ slopes))
    assert (found.design[7].group, found.design[7].x) == ("w7", [0.0])


def test_groups_at_a_limit_make_one_warning():
    (note,) = [each for each in fit(24, amax=2.185).notes if "limit" in each]
    assert note.startswith("a in 5 groups (w19, w20, w21 and 2 more) is pinned at its upper limit")


def test_singular_groups_make_one_warning_whose_advice_works():
    data = decays(60)
    data = {name: column[(np.arange(360) < 120) | (data["x"] == 0)] for name, column in data.items()}
    result = regfit.fit(MODEL, data)
    (warning,) = result.to_json()["warnings"]
    assert "a[w20] and c[w20]. The same holds in 39 more groups" in warning["text"]
    assert "20 of 60" in result.report()
    assert regfit.fit(f"{MODEL}; {warning['try']}", data).status == "converged"


@pytest.mark.parametrize("name", ["covariance", "r_factor", "singular_values", "singular_vectors"])
def test_full_matrices_are_refused(many, name):
    with pytest.raises(InputError, match="603 unknowns, and the limit is 500"):
        getattr(many, name)


def test_a_grid_counts_in_every_group():
    with pytest.raises(InputError, match="NP makes 3,000,000 points"):
        fit(30, np=100_000, x0=0, dx=1)


def test_the_chart_has_every_record_but_few_curves_or_else_one_group(many):
    subject = Subject(None, many._analysis.problem, many._analysis)
    chart = chart_of(subject, View(band=False))
    layers = chart.plots[0].layers
    assert sum(len(each.x) for each in layers if each.style in (Style.DATA, Style.CROWD)) == 301 * 6
    assert [each.label for each in chart.legend] == ["w0", "w1", "w2", "w3", "297 more, no curves"]
    assert chart.points.labels[chart.points.series[-1]] == "w300"
    points, curve = chart_of(subject, View(band=False, group="w200")).plots[0].layers
    assert (len(points.x), points.y[0], curve.y[0]) == (6, pytest.approx(5, abs=0.01), pytest.approx(5, abs=0.01))
