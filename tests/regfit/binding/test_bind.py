"""From settings to the columns, records and weights of a problem."""

import numpy as np
import pytest
from scipy.optimize import fsolve

from regfit.report.wording.remarks import remark_text
from regfit.support.errors import InputError
from tests.helpers.fits import each, json_of, problem_of, rows

X = np.arange(1.0, 21.0)
Y = 3 + 2 * X + np.sin(5 * X)
LINE = "F='A1 + A2*X'"
DATA = ";\n" + rows(X, Y)
PAIR = "Y1='A1*X' Y2='A2*X'"
TRIO = PAIR + " Y3='Y1 + Y2'"


@pytest.mark.parametrize(
    ("par", "width", "xs", "ys"),
    [
        (LINE, 4, [1], [4]),
        ("F='A1*X1*X2' STARTXCOL=2", 4, [2, 3], [4]),
        ("F='A1*T1*T2' TCOL=3 YCOL=1", 3, [3, 2], [1]),
        (PAIR, 5, [1], [2, 3]),
        (PAIR + " M=2", 5, [1, 2], [3, 4]),
        (PAIR + " NUMXCOLS=3", 5, [1], [4, 5]),
        (PAIR + " STARTXCOL=2", 4, [2], [3, 4]),
        (PAIR + " STARTXCOL=4", 4, [4], [2, 3]),
        (PAIR + " YCOL2=0", 3, [1], [2]),
        (PAIR + " YCOL1=0", 2, [1], [2]),
        (PAIR + " YCOL1=0 SYCOL2=3", 3, [1], [2]),
        (TRIO + " YCOL2=0", 4, [1], [2, 4]),
        (TRIO + " YCOL2=0", 3, [1], [2, 3]),
        ("independent u, v; Y1='A1*u' Y2='A2*u'", 4, [1, 2], [3, 4]),
    ],
)
def test_default_columns(par, width, xs, ys):
    records = problem_of(f"{par};\n{rows(*np.arange(1.0, width + 1)[:, None])}").records
    assert (np.ravel(records.x).tolist(), np.ravel(records.y).tolist()) == (xs, ys)


def span(first, last):
    return list(range(first, last + 1))


@pytest.mark.parametrize(
    ("settings", "fitted", "held"),
    [
        ("STARTREC=3 N=4", span(3, 6), []),
        ("NEVL=5", span(1, 15), span(16, 20)),
        ("NEVL=5 NREC=6 STARTREC=2", span(2, 7), span(8, 12)),
        ("NEVL=5 NREC=6 STARTEVAL=14", span(1, 6), span(14, 18)),
        ("NEVL=5 STARTEVAL=4", span(1, 3) + span(9, 20), span(4, 8)),
        ("NEVL=5 MODEL_FIRST='N' STARTREC=3", span(8, 20), span(3, 7)),
        ("NEVL=5 GROUP=5 STARTREC=6", span(6, 10) + span(16, 20), span(11, 15)),
        ("NEVL=5 NREC=4 GROUP=2 MODEL_FIRST='N'", [3, 4, 7, 8], [1, 2, 5, 6, 9]),
        ("OMIT='2, 5-19' OMITX='..1'", [3, 4, 20], []),
    ],
)
def test_the_modelling_and_evaluation_sets(settings, fitted, held):
    problem = problem_of(f"{settings} {LINE}{DATA}")
    evaluation = problem.data.evaluation
    assert (problem.records.x[0].tolist(), evaluation.x[0].tolist() if evaluation else []) == (fitted, held)


def weighted_line(sigma, x=X, y=Y):
    values, covariance = np.polyfit(x, y, 1, w=1 / sigma, cov=True)
    return values[::-1], np.sqrt(np.diag(covariance))[::-1]


SIGMAS = {"Z": X / 10, "U": 1 + 0 * X, "C": 0.3 + 0 * X}


@pytest.mark.parametrize("y_type", "ZUCFS")
@pytest.mark.parametrize("x_type", ["", "SIGX=U", "SIGX=C", "STTYPE=3", "SXTYPE=4", "STCOL=2"])
def test_sigma_types_give_the_manuals_weights(y_type, x_type):
    sigma_y = (SIGMAS | {"F": 0.3 * Y, "S": 0.3 * np.sqrt(Y)})[y_type]
    sigma_x = {"": 0, "U": 1, "C": 0.2, "3": 0.2 * X, "4": 0.2 * np.sqrt(X), "2": X / 10}[x_type[-1:]]

    def refit(slope):
        return weighted_line(np.hypot(sigma_y, slope * sigma_x))

    values, sigmas = refit(fsolve(lambda slope: refit(slope)[0][1] - slope, 2.0))
    column = "SYCOL=2" * (y_type == "Z")
    result = json_of(f"SIGY={y_type} {column} {x_type} CY=0.3 CT=0.2 {LINE};\n{rows(X, X / 10, Y)}")
    assert each(result, "value") == pytest.approx(values, rel=1e-7)
    assert each(result, "sigma") == pytest.approx(sigmas, rel=1e-6)


@pytest.mark.parametrize("first_sigma", [0.5, 0.0])
def test_several_y_with_x_errors_have_a_weight_matrix(first_sigma):
    problem = problem_of(f"SIGX=C CX=0.2 SIGY1=C CY1={first_sigma} {PAIR};\n{rows(X, Y, X)}")
    a = np.array([2.0, 3.0])
    weight = np.linalg.inv(np.diag([first_sigma**2, 1]) + 0.04 * np.outer(a, a))
    residuals = np.array([Y, X]) - np.outer(a, X)
    assert problem.observations == 40
    assert problem.sum_of_squares(a) == pytest.approx(np.einsum("in,ij,jn", residuals, weight, residuals))


@pytest.mark.parametrize(
    ("settings", "record", "words"),
    [
        ("", "21 1 -999", "NO_DATA"),
        ("NO_DATA=0", "21 1 0", "NO_DATA"),
        ("SYCOL=2", "21 -999 -999", "NO_DATA"),
        ("SYCOL=2", "21 0 5", "infinite weight"),
        ("SYCOL=2 SIGX=F CX=1e-30", "0 0 5", "infinite weight"),
    ],
)
def test_a_record_that_cannot_be_used_is_left_out_of_n(settings, record, words):
    result = json_of(f"{settings} {LINE};\n{rows(X, 1 + 0 * X, Y)}\n{record}")
    assert (result["dof"], each(result, "value")) == (18, pytest.approx(weighted_line(1 + 0 * X)[0]))
    assert any(words in note and "record 21" in note for note in result["notes"])


def test_a_missing_y_leaves_the_other_of_its_record():
    result = json_of(f"{PAIR};\n1 2 -999\n2 -999 6\n3 6 9")
    assert (result["dof"], each(result, "value")) == (2, pytest.approx([2, 3]))


def test_a_bayesian_estimator_is_one_more_data_point():
    design = np.vstack([np.column_stack([1 + 0 * X, X]), [0, 1 / 0.01]])
    values, (s,), *_ = np.linalg.lstsq(design, [*Y, 2.1 / 0.01])
    result = json_of(f"A02=2.1 SIGA02=0.01 {LINE}{DATA}")
    assert (result["dof"], result["s"]) == (19, pytest.approx(s))
    assert each(result, "value") == pytest.approx(values)


def test_the_interpolation_table_runs_through_the_last_x_fastest():
    result = json_of(f"NP1=3 X01=5 DX1=2.5 NP2=2 X02=-2 DX2=3 F='A1*X1 + A2*X2';\n{rows(X, np.cos(X), Y)}")
    points = np.array([[x1, x2] for x1 in (5, 7.5, 10) for x2 in (-2, 1)])
    design = np.column_stack([X, np.cos(X)])
    values, (s,), *_ = np.linalg.lstsq(design, Y)
    variances = np.diag(points @ np.linalg.inv(design.T @ design) @ points.T) * s / 18
    assert [row["x"] for row in result["interpolation"]] == points.tolist()
    assert [row["ycalc"][0] for row in result["interpolation"]] == pytest.approx(points @ values)
    assert [row["sigycalc"][0] for row in result["interpolation"]] == pytest.approx(np.sqrt(variances))


@pytest.mark.parametrize(
    ("design", "x", "sigma"),
    [
        ("NP=20 X0=1 DX=1", X, 1),
        ("NP=20 X0=1 DX=1 SIGY=F CY=0.1", X, 0.1 * (3 + 2 * X)),
        ("NP=20 X0=1 DX=1 SIGX=C CX=0.5", X, np.sqrt(2)),
        ("NCOL=1 NREC=8;\n" + rows(X), X[:8], 1),
        ("NCOL=2 SYCOL=2;\n" + rows(X, Y), X, Y),
        ("NCOL=1;\n1\nNaN\n3\n4", np.array([1.0, 3, 4]), 1),
    ],
)
def test_a_prediction_takes_the_scatter_as_one(design, x, sigma):
    slopes = np.array([1 + 0 * x, x]) / sigma
    result = json_of(f"MODE='P' A01=3 A02=2 {LINE} {design}")
    assert each(result, "value") == [3, 2]
    assert each(result, "sigma") == pytest.approx(np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T))))


def test_random_designs_have_their_distributions_and_repeat():
    par = "MODE='P' NREC=20000 GRNUM1=1 PARM11=5 PARM21=2 RNUM2=1 PARM12=-3 PARM22=4 F='A1*X1*X2'"
    normal, uniform = problem_of(par).records.x
    assert [normal.mean(), normal.std(), uniform.min(), uniform.max()] == pytest.approx([5, 2, -3, 1], rel=0.02)
    assert np.array_equal(problem_of(par).records.x[0], normal)


@pytest.mark.parametrize(
    ("par", "at", "words"),
    [
        (f"AMIN1=7 AMAX1=2 {LINE}", "7", "above AMAX"),
        (f"NCOL=2 YCOL=3 {LINE}", "3", "no column 3"),
        (f"SXCOL=9 {LINE}", "9", "no column 9"),
        (f"SYCOL=2 {LINE}", "2", "SYCOL is there"),
        (f"YCOL=1 {LINE}", "1", "YCOL is there"),
        (f"NCOL=2 {PAIR}", "2", "Y2 would be in column 3"),
        (f"NREC=18 NEVL=3 {LINE}", "18", "need 21 records"),
        (f"STARTREC=21 {LINE}", "21", "need 21 records"),
        (f"NEVL=5 STARTEVAL=17 {LINE}", "17", "runs past"),
        (f"SYTYPE=0 {LINE}", "0", "no SYCOL"),
        (f"YCOL=0 {LINE}", "0", "no Y is measured"),
        (f"NP=5 DX=1 {LINE}", "5", "needs X0"),
        (f"NY=3 {LINE}", "3", "NY=3"),
        (f"MODE='P' RNUM=1 {LINE}", "1", "PARM1"),
        ("M=1 F='A1*X1*X2'", "1", "use X2"),
        ("F='A1*X + Q2'", "Q2", "no value"),
        ("constant g; F='A1*X + g'", "g'", "no value"),
        ("F='A1*X2'", "A1", "not X1"),
        ("F='A1*Y2'", "Y2", "no function"),
        ("F2='A1*X'", "A1", "Y1 has no function"),
        ("F='2*X'", "2", "no unknown"),
        ("unknown rate; F='rat*X'", "rat*", "Did you mean rate?"),
        (f"NCOL=2; {LINE}", ";", "A semicolon ends a set"),
        (f"{LINE}; NCOL=2", ";", "no data in the set"),
    ],
)
def test_a_contradiction_is_a_located_error(par, at, words):
    with pytest.raises(InputError) as caught:
        problem_of(par + DATA)
    assert caught.value.place[:3] == ("test.par", 1, par.index(at) + 1)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ("CY=0.1", "CY has no effect unless SIGY is 'C', 'F' or 'S'."),
        ("GROUP=2 MODEL_FIRST='N'", "GROUP and MODEL_FIRST have no effect without NEVL."),
        ("GRNUM=1", "GRNUM has no effect without MODE='P'."),
        ("NP2=4", "NP(2) has no effect while the functions have no X2."),
        ("SYCOL2=1", "SYCOL(2) has no effect while Y2 is not a measured function."),
    ],
)
def test_a_setting_that_changes_nothing_is_noted(settings, note):
    problem = problem_of(f"{settings} {LINE}{DATA}")
    assert [remark_text(each, problem.spec) for each in problem.data.remarks] == [note]


@pytest.mark.parametrize(("given", "advice"), [("SYCOL=3", "SYCOL(2)=3"), ("SIGY='F' CY=0.5", "SIGY(2)='F' CY(2)=0.5")])
def test_sigmas_of_an_unmeasured_y_are_a_warning_whose_advice_weights_the_fit(given, advice):
    par, data = f"NCOL=3 YCOL1=0 YCOL2=2 Y1='A2*X' Y2='A1 + Y1' {given}", ";\n" + rows(X, Y, Y / 2)
    assert [each["try"] for each in json_of(par + data)["warnings"] if each["kind"] == "weights"] == [advice]
    mended = json_of(f"{par} {advice}{data}")
    assert "weights" not in [each["kind"] for each in mended["warnings"]]
    assert each(mended, "value") == pytest.approx(np.polyfit(X, Y, 1, w=1 / Y)[::-1])


def test_a_function_that_is_undefined_at_the_start_names_the_record_and_the_operation():
    result = json_of(f"METHOD='REGRESS' STARTREC=2 A01=1 F='A1*SQRT(18.5 - X)'{DATA}")
    assert result["status"] == "failed"
    assert "record 19" in result["notes"][0]
    assert "SQRT(-0.5)" in result["notes"][0]


@pytest.mark.parametrize("formula", ["A1*X^A2", "A1*SQRT(A2*X)", "A1*EXP(-A2/X)", "A1/(1 + (A2/X)^A1)"])
def test_a_derivative_that_is_zero_over_zero_takes_its_limit(formula):
    problem = problem_of(f"F='{formula}';\n0 1")
    assert problem.model.evaluate(np.array([2.0, 0.5]), problem.records, jacobian=True).ravel().tolist() == [0, 0, 0]
