"""The report of the manual's own examples, against the figures printed there."""

import re

import numpy as np
import pytest

from regfit.par.reader import read
from regfit.report.full import heading, result_text
from tests.helpers.fits import analysis_of, rows

SINE = """NCOL=3 A01 = 1 A02 = 1 A0(3)=0.5 AMIN3=-4 AMAX3=4 METHOD='REGRESS'
F='A1 + A2*EXP(A3*X1)*SIN(PI*X2)';
1 0.5 10  2 0.9 5  2.5 1.5 -18  3 2.3 10  5 2.7 5.5  10 3.8 -8  12 5.0 2  15 7.0 -2;
F='A1 + A2*EXP(A3*X1)*SIN(PI*X2+A4)'"""
TWO_Y = """NCOL=5 display=0 numitmax=100 XCOL(1)=1 YCOL(1)=3 SYCOL(1)=4 YCOL(2)=5
A01=1 A02=1 A03=1 A04=1 AMIN2=0.01 AMAX2=4 AMIN4=0.01 AMAX4=4
Y1='A1*exp(-A2*X)' Y2='A3*(1 - exp(-A2*X)*exp(-A4*X))';
1 100 5007 34 42  1.5 110 4532 30.5 103  2.0 107 4117 28.6 150  2.5 113 3760 25 202
3.0 112 3303 23 267  4.0 120 3027 21.5 265  5.0 118 2786 20 215  6.0 105 2515 19.2 183;
Y1='A1*exp(-A2*X) + A5';"""
GROWTH = """dependent growth, pressure; independent temperature; unknown growthcoeff, pressure_c1, pressure_c2, p_c3;
growth = 'growthcoeff + pressure_c1 * pressure'
pressure = 'pressure_c2 * int(temperature ^ 0.5, 0, temperature) + p_c3'
a0[2] = 2.4 pressure_c20 = 3 growthcoeff = 1.2 pressure_c2min=-1000 growthcoeffmax = 10000 pressure_c2sig = 0.5
ncol=3 xcol = 1 ycol1=2 ycol2=3;
1.0 2.0 3.0  1.1 2.2 3.7  1.2 2.4 3.9  1.3 2.7 4.8  1.4 3.0 6.0  1.5 3.5 9.0"""
X = np.arange(1.0, 13.0)
Y = X - 9.5 + np.cos(3 * X)
LINE = f"SIGY=C CY=2 F='A1 + A2*X';\n{rows(X, Y)}"


def report(par, index=0):
    """Its lines, with single blanks."""
    analysis = analysis_of(par, index)
    head = [*heading.parameters(analysis.problem), *heading.set_heading(analysis.problem, index + 1)]
    return [
        " ".join(line.split())
        for line in [*head, *result_text.iteration_table(analysis), *result_text.result(analysis)]
    ]


def below(lines, heading, count):
    """The numbers of a table."""
    first = lines.index(heading) + 1
    body = [line for line in lines[first:] if not line.startswith("(")][:count]
    return np.array([[float(cell) for cell in line.split() if re.match(r"-?\d", cell)] for line in body], dtype=object)


def column(lines, heading, count, position):
    return [row[position] for row in below(lines, heading, count)]


def figure(lines, label):
    return next(float(line.rpartition(": ")[2].split()[0]) for line in lines if line.startswith(label))


UNKNOWNS = "K A0(K) AMIN(K) AMAX(K) A(K) SIGA(K)"


def test_the_first_example():
    lines = report(SINE)
    assert {"Analysis for Set 1", "EPS - Convergence criterion : 0.00100", "TYPE 0: SIGMA X2 = 0"} <= set(lines)
    assert [figure(lines, label) for label in ("N - ", "NCOL", "YCOL1", "M - ", "NO_DATA")] == [8, 3, 3, 2, -999]
    assert column(lines, "ITERATION A1 A2 A3 S/(N.D.F.)", 7, -1) == pytest.approx(
        [1298.58, 62.96751, 31.54384, 17.39242, 8.74594, 8.50676, 8.50665], rel=1e-4
    )
    assert column(lines, "POINT X1 X2 Y SIGY YCALC", 3, -1) == pytest.approx([12.44380, 2.34740, -15.44394], rel=1e-5)
    assert column(lines, UNKNOWNS, 3, -2) == pytest.approx([-1.91685, 14.94470, -0.03987], abs=1e-5)
    assert column(lines, UNKNOWNS, 3, -1) == pytest.approx([1.12568, 3.11798, 0.05615], abs=5e-5)
    assert {"Variance Reduction : 93.44", "S/(N - P) : 8.50665", "RMS (Y - Ycalc) : 2.30579"} <= set(lines)


def test_the_first_examples_second_set():
    lines = report(SINE, 1)
    assert column(lines, UNKNOWNS, 4, -2) == pytest.approx([-2.29563, 15.67380, -0.05541, -0.12165], rel=2e-4)
    assert {"Variance Reduction : 94.25", "S/(N - P) : 9.32360", "RMS (Y - Ycalc) : 2.15912"} <= set(lines)


@pytest.mark.parametrize(
    ("index", "values", "figures"),
    [
        (0, [5420.99, 0.13771, 248.89815, 0.37870], [79.73, 95.99, 63.47, 1317.42, 120.34751, 164.41612, 6.46067]),
        (1, [4327.29, 0.41949, 248.92927, 0.09674, 2197.73], [81.49, 99.5, 63.47, 1411.3, 51.33103, 57.75258, 2.48076]),
    ],
)
def test_the_example_with_two_y(index, values, figures):
    lines = report(TWO_Y, index)
    labels = ["Variance Reduction", "VR: Y1", "VR: Y2", "S/(N - P)", "RMS (Y - Ycalc)", "RMS(Y1-", "RMS((Y1-Ycalc)/Sy)"]
    assert column(lines, UNKNOWNS, len(values), -2) == pytest.approx(values, rel=2e-3)
    assert [figure(lines, label) for label in labels] == pytest.approx(figures, rel=1e-4)


def test_the_rounded_result_has_plain_labels_and_says_what_s_is():
    said = " ".join(" ".join(result_text.result(analysis_of(GROWTH), plus_minus="±")).split())
    assert "Variance explained : 73.67% (Average) of growth : 97.81% of pressure : 49.53%" in said
    assert "S is the weighted sum of squares, with N = 12 points, NBAYES = 1 prior and P = 4 unknowns." in said
    assert "VR" not in said
    assert "Ycalc" not in said


def test_the_example_with_aliases():
    lines = report(GROWTH)
    heading = "ALIAS INIT_VALUE SIG_BAYES MINIMUM MAXIMUM VALUE SIGMA"
    assert column(lines, heading, 4, 0) == [1.2, 2.4, 3, 0]
    assert column(lines, heading, 4, -2) == pytest.approx([-1.33007, 0.78225, 3.35041, 1.92323], rel=2e-5)
    points = column(lines, "REC Y-INDEX temperature pressure SIGpressure CALC_VALUE", 2, -1)
    assert points == pytest.approx([4.15682, 4.50010], rel=1e-5)
    labels = ["VR: growth", "VR: pressure", "RMS (Y - Ycalc)", "MAXDEPTH"]
    assert [figure(lines, label) for label in labels] == pytest.approx([97.81, 49.53, 1.00431, 10], rel=1e-5)
    assert any(line.startswith("S/(N+NBAYES-P)") for line in lines)
    assert not re.search(r"\b[AXY]\d", "\n".join(lines))


def test_the_example_of_a_prediction():
    lines = report("MODE='P' X01=1 NP1=5 DX1=0.5 A01=10 A02=-1 F='A1*exp(A2*X)'")
    assert column(lines, "POINT X1 YCALC PRED_SIGY", 5, 2) == pytest.approx(
        [3.679, 2.231, 1.353, 0.821, 0.498], abs=5e-4
    )
    assert UNKNOWNS.replace("SIGA", "PRED_SA") in lines


@pytest.mark.parametrize("level", range(4))
def test_display_levels(level):
    lines = report(f"DISPLAY={level} {LINE}")
    headings = [UNKNOWNS, "ITERATION A1 A2 S/(N.D.F.)", "POINT X1 Y SIGY YCALC", "POINT X1 Y SIGY Y - YCALC"]
    assert [heading in lines for heading in headings] == [True, level >= 1, level == 2, level == 3]


def test_residuals_and_the_matrices():
    lines = report(f"DISPLAY=3 REL_ERROR='Y' CONDITION=1 PRINT_INVERSE=1 DEBUG=1 {LINE}")
    slopes = np.array([1 + 0 * X, X]) / 2
    c, v = slopes @ slopes.T, slopes @ Y / 2
    residuals = Y - np.polyval(np.polyfit(X, Y, 1), X)
    points = below(lines, "POINT X1 Y SIGY Y - YCALC REL_ERROR", 12).astype(float)
    assert points[:, -2:] == pytest.approx(np.column_stack([residuals, residuals / 2]), rel=1e-5)
    assert figure(lines, "CONDITION NUMBER") == pytest.approx(np.linalg.cond(c), rel=1e-5)
    assert below(lines, "Inverse C matrix", 2).astype(float) == pytest.approx(np.linalg.inv(c), rel=1e-5)
    debug = np.array(list(below(lines, "ITERATION A1 A2 S/(N.D.F.)", 5)[1:]))
    assert debug == pytest.approx(np.array([*c, v, np.linalg.solve(c, v)]), rel=1e-5)


def test_the_evaluation_set():
    lines = report(f"NEVL=5 {LINE}")
    lines = lines[lines.index("Evaluation Data Set: 5 records") :]
    y, predicted = Y[7:], np.polyval(np.polyfit(X[:7], Y[:7], 1), X[7:])
    squares = np.mean((y - predicted) ** 2)
    wanted = [100 * (1 - squares / y.var()), np.sqrt(squares), np.mean(y * predicted > 0)]
    assert [figure(lines, label) for label in ("Variance", "RMS", "FSS (")] == pytest.approx(wanted, rel=1e-3)
    assert any(line.startswith("FSS by chance") for line in lines)


def test_a_singular_fit_names_the_unknowns_that_are_entangled():
    lines = report(f"unknown p, q, slope; F='p + 2*q + slope*X';\n{rows(X, Y)}")
    assert "p and q" in " ".join(lines)
    assert [line.endswith("n/a") for line in lines if re.match(r"(p|q|slope) 0", line)] == [True, True, False]


def test_tiny_numbers_keep_their_digits():
    lines = report(f"F='A1*X';\n{rows(X, 4e-16 * X + 1e-18 * np.cos(X))}")
    assert column(lines, UNKNOWNS, 1, -2) == pytest.approx([4e-16], rel=1e-3, abs=0)


def test_a_long_table_is_abridged_unless_display_asks_for_it():
    data = f"F='A1*X';\n{rows(np.arange(300), np.sqrt(np.arange(300)))}"
    assert any("280 more" in line for line in report(data))
    assert column(report("DISPLAY=2 " + data), "POINT X1 Y SIGY YCALC", 300, 0) == list(range(1, 301))


def test_sets_count_on_from_set():
    assert read("SET=4; CAF=1; SET=9; CAF=2", "t.par").numbers == [4, 5, 9, 10]


def test_regresss_own_method_finishes_the_second_example_within_its_iterations():
    solution = analysis_of(f"METHOD='REGRESS' {TWO_Y}", 1).solution
    assert (solution.status, solution.s_per_dof) == ("converged", pytest.approx(1411.30, abs=0.005))
