import re

import numpy as np
import pytest

from regtui.charts.draw import draw
from regtui.charts.plot import Layer, Plot
from regtui.charts.scenes import main_plot, residual_plot
from regtui.storage.places import examples


def picture(plot, width=60, height=14, ascii_only=False):
    return re.sub(r"\x1b\[[0-9;]*m", "", draw(plot, width, height, ascii_only).text).split("\n")


def layer(plot, style):
    return next(each for each in plot.layers if each.style == style)


@pytest.fixture
def desk(new_desk, line_data):
    return new_desk().open("line.csv").type("y = a + b*x", "omit 5")


def test_the_curve_and_the_residuals_are_those_of_the_fit(desk, line_data):
    x, y = (np.delete(column, 4) for column in line_data)
    line = np.poly1d(np.polyfit(x, y, 1))
    curve, residuals = layer(main_plot(desk.session.state()), "curve"), residual_plot(desk.session.state())
    assert curve.y == pytest.approx(line(curve.x))
    assert layer(residuals, "data").y == pytest.approx(y - line(x))
    assert layer(residuals, "omitted").y == pytest.approx([15 - line(5)])


def test_a_left_out_point_is_marked_without_colour(desk):
    assert "".join(picture(main_plot(desk.session.state()))).count("x") == 1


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
def test_zoom_and_pan_move_both_charts(desk, lines, window):
    state = desk.type(*lines).session.state()
    assert main_plot(state).x_range == residual_plot(state).x_range == window


def test_several_x_show_observed_against_calculated(new_desk):
    desk = new_desk().open("damped-sine")
    assert main_plot(desk.session.state()).title == "Observed against calculated Y"
    assert layer(residual_plot(desk.type("against X2").session.state()), "data").x[:2].tolist() == [0.5, 0.9]


def test_the_profile_of_a_linear_unknown_has_the_textbook_interval(desk, line_data):
    from scipy.stats import linregress, t

    found = linregress(*(np.delete(column, 4) for column in line_data))
    half = t.ppf(0.975, 5) * found.stderr
    title = main_plot(desk.type("chart profile b").session.state()).title
    assert list(map(float, title.split()[-3::2])) == pytest.approx([found.slope - half, found.slope + half], rel=1e-3)


@pytest.mark.parametrize("name", examples())
def test_every_chart_of_every_example_fits_its_pane(new_desk, name):
    desk = new_desk().open(examples()[name].name)
    for line in ["starts", "scale log", "chart histogram", "chart normal", "chart iterations", "against order"]:
        scene = residual_plot if line.startswith("against") else main_plot
        lines = picture(scene(desk.type(line).session.state()), ascii_only=True)
        assert len(lines) in (1, 14)
        assert all(len(each) <= 60 and each.isascii() for each in lines)


def test_one_spike_in_a_million_points_is_drawn():
    x, y = np.arange(1e6), np.zeros(10**6)
    y[500_001] = 1
    top = picture(Plot("", [Layer("data", x, y)]), ascii_only=True)[0]
    assert top.count("o") == 1
    assert 28 <= top.index("o") <= 34


def test_timestamps_and_tiny_values_get_readable_axes():
    plot = Plot("y", [Layer("data", 1.7e9 + 60 * np.arange(20.0), 1e-16 * np.arange(20.0))])
    lines = picture(plot)
    assert draw(plot, 60, 14).title == "y; x counts from 1.7e9"
    assert lines[-1].split() == ["0", "500", "1000"]
    assert any(line.lstrip().startswith("1e-15") for line in lines)


@pytest.mark.parametrize("y", [[2, 2], [0, 0], [1e-320, 0], [1, np.inf], [np.nan, 1], [1e299, -1e299]])
def test_degenerate_values_are_still_drawn(y):
    assert "o" in "".join(picture(Plot("", [Layer("data", np.ones(2), np.array(y, float))]), ascii_only=True))
