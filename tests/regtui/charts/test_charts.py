"""The charts are read back from their dots, and set beside the numbers that they stand for."""

import re

import numpy as np
import pytest
from scipy import stats

import regfit
from regfit.chart.plot import Chart, Layer, Plot, Style
from regfit.chart.scenes import Subject, chart_of
from regfit.chart.view import View
from regtui.charts.draw import draw
from regtui.storage.opening import what_is_lacking
from regtui.storage.places import examples

# The bit of each braille dot, as [row from the top][column].
BITS = [[1, 8], [2, 16], [4, 32], [64, 128]]


def plain(lines):
    return [re.sub(r"\x1b\[[0-9;]*m", "", line) for line in lines]


def picture(chart, width=60, height=14, ascii_only=False):
    return plain(draw(chart, width, height, ascii_only).lines)


def chart(driver):
    state = driver.session.state()
    return chart_of(state.subject, state.view)


def layer(plot, style):
    return next(each for each in plot.layers if each.style is style)


def scatter(x, y, **others):
    return Chart("y", [Plot("y", [Layer(Style.DATA, np.array(x, float), np.array(y, float))], **others)])


def dots(drawing, k):
    """The X and Y of each dot of a plot, and the size of a dot."""
    frame, lines = drawing.frames[k], plain(drawing.lines)
    size = np.array([np.ptp(frame.across) / frame.columns / 2, np.ptp(frame.up) / frame.rows / 4])
    found = [
        (2 * column + right + 0.5, 4 * (frame.rows - row) - down - 0.5)
        for row in range(frame.rows)
        for column, cell in enumerate(lines[frame.top + row][frame.left :])
        for down in range(4)
        for right in range(2)
        if 0 < ord(cell) - 0x2800 < 256 and ord(cell) & BITS[down][right]
    ]
    return [frame.across[0], frame.up[0]] + size * np.array(found), size


@pytest.fixture
def driver(new_driver, line_data):
    return new_driver().open("line.csv").type("y = a + b*x", "omit 5")


@pytest.mark.parametrize("size", [(78, 11), (94, 38)])
def test_each_residual_is_a_dot_in_its_place_or_an_arrow(new_driver, size):
    driver = new_driver().open("spectrum.csv").type("gaussian 2")
    x, residuals = driver.solution.problem.records.x[0], driver.solution.residuals[0]
    drawing = draw(chart(driver), *size)
    (places, dot), frame = dots(drawing, 1), drawing.frames[1]
    assert frame.up[0] == -frame.up[1]
    assert frame.up[1] < residuals.max() / 2
    assert drawing.frames[0][2:5] == frame[2:5]
    for point in zip(x, residuals, strict=True):
        column, row = frame.cell(*point)
        is_near = (np.abs(places - point) <= 0.501 * dot).all(axis=1) & (places[:, 1] * point[1] > 0)
        assert is_near.any() or plain(drawing.lines)[row][column] in "▲▼"
    assert "▲" in plain(drawing.lines)[frame.top]
    assert len(places) <= len(x)


@pytest.mark.parametrize("ascii_only", [False, True])
@pytest.mark.parametrize("series", [None, 1])
@pytest.mark.parametrize("height", [4, 6, 9, 14])
@pytest.mark.parametrize("residual", [1e-9, -1e-9, 0.1, -0.3, 7, -7])
def test_a_point_is_never_on_the_wrong_side_of_zero(residual, height, series, ascii_only):
    one = Chart("", [Plot("", [Layer(Style.DATA, np.ones(1), np.array([residual]), None, series)], reach=1.0)])
    drawing = draw(one, 40, height, ascii_only)
    frame, lines = drawing.frames[0], plain(drawing.lines)
    ((row, mark),) = [
        (k, c) for k, line in enumerate(lines[: frame.rows]) for c in line[frame.left :] if c not in " ─-"
    ]
    if row != frame.rows // 2:
        assert (row < frame.rows // 2) == (residual > 0)
    elif ascii_only:
        assert mark == ("'" if residual > 0 else ".")
    else:
        assert (dots(drawing, 0)[0][:, 1] * residual > 0).all()


def test_the_curve_is_unbroken_and_follows_the_function():
    x = np.linspace(0, 10, 400)
    y = np.exp(-((x - 4) ** 2) * 8) + x / 30
    places, dot = dots(draw(Chart("", [Plot("", [Layer(Style.TRACE, x, y)])]), 70, 16), 0)
    fine = np.linspace(0, 10, 20_000)
    distances = np.abs(places[:, None] - np.column_stack([fine, np.interp(fine, x, y)])) / dot
    assert distances.max(axis=2).min(axis=1).max() < 1.5
    apart = (np.abs(places[:, None] - places) / dot).max(axis=2)
    assert np.count_nonzero((apart < 1.01).sum(axis=1) < 3) <= 3


def test_the_curve_and_the_residuals_are_those_of_the_fit(driver, line_data):
    x, y = (np.delete(column, 4) for column in line_data)
    line, (upper, lower) = np.poly1d(np.polyfit(x, y, 1)), chart(driver).plots
    assert layer(upper, Style.CURVE).y == pytest.approx(line(layer(upper, Style.CURVE).x))
    assert layer(lower, Style.DATA).y == pytest.approx(y - line(x))
    assert layer(lower, Style.OMITTED).y == pytest.approx([15 - line(5)])
    assert "".join(picture(chart(driver))).count("x") == 2
    ghost = layer(chart(driver.type("ghost")).plots[0], Style.GHOST)
    assert ghost.y == pytest.approx(np.polyval(np.polyfit(*line_data, 1), ghost.x))


@pytest.mark.parametrize("ascii_only", [False, True])
@pytest.mark.parametrize(("name", "count"), [("enzyme", 3), ("kinetics", 2), ("several-files", 3), ("powder", 3)])
def test_groups_responses_and_components_can_be_told_apart_without_colour(new_driver, name, count, ascii_only):
    drawing = draw(chart(new_driver().open(name)), 90, 30, ascii_only)
    marks = [entry[0] for entry in plain(drawing.legend) if " fit" not in entry][:count]
    assert len(set(marks)) == count
    assert all(any(mark in line[drawing.frames[0].left :] for line in plain(drawing.lines)[:-1]) for mark in marks)


@pytest.mark.parametrize(
    ("lines", "window"),
    [
        (["zoom 2..4"], (2, 4)),
        (["zoom 2..4", "pan right"], (2.5, 4.5)),
        (["zoom in"], (2.75, 6.25)),
        (["zoom in", *["pan left"] * 5], (1, 4.5)),
        (["zoom in", "zoom in", *["pan left"] * 9, "zoom out"], (1, 4.5)),
        (["zoom 0..4", "scale logx"], (1, 4)),
        (["zoom 2..4", "zoom all"], None),
    ],
)
def test_zoom_and_pan(driver, lines, window):
    assert chart(driver.type(*lines)).x_range == window


def test_several_x_show_observed_against_calculated_or_a_map(new_driver):
    driver = new_driver().open("damped-sine")
    assert chart(driver).x_label == "YCALC"
    assert layer(chart(driver.type("against X2")).plots[1], Style.DATA).x[:2].tolist() == [0.5, 0.9]
    above = np.concatenate(
        [each.y for each in chart(driver.type("against X1", "chart map")).plots[0].layers if each.style is Style.ABOVE]
    )
    assert sorted(above) == sorted(driver.solution.problem.records.x[1][driver.solution.residuals[0] > 0])


def test_with_no_model_the_chart_and_the_example_follow_the_chosen_columns(new_driver, folder):
    (folder / "three.csv").write_text("t,u,v\n1,4,9\n2,7,5\n4,6,8\n")
    driver = new_driver().open("three.csv").type("YCOL='u'")
    assert list(layer(chart(driver).plots[0], Style.DATA).y) == [4, 7, 6]
    assert "u = a + b*t" in " ".join(what_is_lacking(driver.session.loaded))


def test_a_function_of_all_the_records_is_drawn_at_them_alone():
    t = np.arange(1.0, 9)
    result = regfit.fit(lambda t, a: (a * t, np.cumsum(a * t)), {"t": t, "u": t, "v": t.cumsum()}, ycol=["u", "v"])
    drawn = chart_of(Subject(None, result._analysis.problem, result._analysis), View(chart="yy"))
    assert layer(drawn.plots[0], Style.CALCULATED).y == pytest.approx(t.cumsum())


def test_one_y_against_another(new_driver):
    data = np.loadtxt("impedance.csv", delimiter=",", skiprows=1)
    points = layer(chart(new_driver().open("impedance").type("chart yy")).plots[0], Style.DATA)
    assert np.array([points.x, -points.y]) == pytest.approx(data[:, 1:3].T)


def test_the_profile_and_region_of_a_line_are_the_textbook_ones(driver, line_data):
    x, y = (np.delete(column, 4) for column in line_data)
    found = stats.linregress(x, y)
    half, title = stats.t.ppf(0.975, 5) * found.stderr, chart(driver.type("chart profile b")).title
    assert list(map(float, title.split()[-3::2])) == pytest.approx([found.slope - half, found.slope + half], rel=1e-3)


def test_a_joint_region_is_where_s_reaches_its_limit(new_driver):
    driver = new_driver().open("enzyme.csv").type("rate = v*substrate/(k + substrate)", "chart region v k")
    records, edge = driver.solution.problem.records, layer(chart(driver).plots[0], Style.TRACE)
    s = [
        np.sum((records.y[0] - v * records.x[0] / (k + records.x[0])) ** 2) for v, k in zip(edge.x, edge.y, strict=True)
    ]
    assert np.array(s) / driver.solution.s - 1 == pytest.approx(2 / 34 * stats.f.ppf(0.95, 2, 34), rel=0.01)


def test_an_unknown_across_a_batch(driver, folder):
    rows = (f"{g},{x},{g * x + x % 2 / 100}\n" for g in (2, 5, 9) for x in range(6))
    (folder / "many.csv").write_text("g,x,y\n" + "".join(rows))
    points = layer(chart(driver.type("batch many.csv by g", "chart batch b")).plots[0], Style.DATA)
    assert (points.x.tolist(), points.y) == ([2, 5, 9], pytest.approx([2, 5, 9], abs=0.01))


@pytest.mark.parametrize("name", examples())
def test_every_chart_of_every_example_fits_its_pane(new_driver, name):
    driver = new_driver().open(examples()[name].name)
    kinds = ["histogram", "normal", "iterations", "yy", "map", "residuals", "fit"]
    for line in ["starts", "scale log", *(f"chart {kind}" for kind in kinds), "against order"]:
        for ascii_only in (True, False):
            lines = picture(chart(driver.type(line)), ascii_only=ascii_only)
            assert len(lines) in (1, 14)
            assert all((len(each) <= 60 or len(lines) == 1) and (each.isascii() or not ascii_only) for each in lines)


def test_one_spike_in_a_million_points_is_drawn():
    top = picture(scatter(np.arange(1e6), np.arange(10**6) == 500_001), ascii_only=True)[0]
    assert top.count("o") == 1
    assert 28 <= top.index("o") <= 34


def test_timestamps_and_tiny_values_get_readable_axes():
    drawn = scatter(1.7e9 + 60 * np.arange(20.0), 1e-16 * np.arange(20.0))
    lines = picture(drawn)
    assert draw(drawn, 60, 14).title == "y; x counts from 1.7e9"
    assert re.findall(r"\d+", lines[-1]) == ["0", "500", "1000"]
    assert any(line.lstrip().startswith("1e-15") for line in lines)


@pytest.mark.parametrize("y", [[2, 2], [0, 0], [1e-320, 0], [1, np.inf], [np.nan, 1], [1e299, -1e299]])
def test_degenerate_values_are_still_drawn(y):
    assert "o" in "".join(picture(scatter([1, 1], y), ascii_only=True))
