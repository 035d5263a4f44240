"""Every line that the help says to type is typed here."""

import datetime
import re

import numpy as np
import pytest

from regtui.commands.completion import completions
from regtui.commands.help import help_lines
from regtui.commands.subjects import SUBJECTS
from regtui.commands.table import COMMANDS
from regtui.commands.word_search import phrase_key

FUNCTION = "y = a*exp(-k*x) + c"
BY_NAME = {subject.name: subject for subject in SUBJECTS}


def decay(x, random):
    return x, 100 * np.exp(-0.3 * x) + 10 + random.normal(0, 1, x.size)


def two_peaks(x, random):
    x = np.linspace(560, 610, x.size)
    heights = sum(h * np.exp(-0.5 * ((x - at) / w) ** 2) for h, at, w in [(5, 570, 2), (90, 582, 3), (60, 596, 3)])
    return x, heights + 10 + random.normal(0, 0.5, x.size)


def circle(x, random):
    return 3 + 2 * np.cos(x) + random.normal(0, 0.02, x.size), 5 + 2 * np.sin(x) + random.normal(0, 0.02, x.size)


SHAPES = {"peaks": two_peaks, "baseline": two_peaks, "implicit": circle}


@pytest.fixture
def fitted(new_driver, folder):
    """A session that has fitted the function of the examples, to a file with the columns that they name."""

    def begin(name=""):
        random = np.random.default_rng(1)
        for file in ("run1.csv", "run2.csv", "points.csv"):
            x, y = SHAPES.get(name, decay)(np.repeat(np.linspace(0.5, 10, 20), 2), random)
            y = y.round() if name == "poisson" else y
            z = 50 * np.exp(-0.3 * np.abs(x)) + random.uniform(1, 2, x.size)
            days = (datetime.date(2023, 5, 1) + datetime.timedelta(k) for k in range(x.size))
            rows = zip(x, z, [1] * 40, [0.01] * 40, ["treated", "control"] * 20, days, y, strict=True)
            lines = ["x,z,err,xerr,state,day,y", *(",".join(map(str, row)) for row in rows)]
            (folder / file).write_text("\n".join(lines) + "\n")
        driver = new_driver().open("points.csv")
        return driver.type("y = c + 0*x" if name in SHAPES else FUNCTION)

    return begin


def hold_true(driver, line):
    """The line is taken, it changes the source unless it is a command, and no note says that it did nothing."""
    before = driver.session.source
    driver.type(line)
    if driver.session.question:
        driver.type("n")
    assert line.split()[0] in COMMANDS or driver.session.source != before, line
    assert "no effect" not in driver.said, line


@pytest.mark.parametrize("name", BY_NAME)
def test_each_line_of_a_subject_can_be_typed(fitted, name):
    if any("export chart" in line or ".html" in line for line in BY_NAME[name].examples):
        pytest.importorskip("matplotlib")
    driver = fitted(name)
    for line in BY_NAME[name].examples:
        hold_true(driver, line)
    assert driver.session.fresh
    assert np.isfinite(driver.solution.values).all()


@pytest.mark.parametrize(
    ("name", "count", "quantity", "expected"),
    [
        ("constraints", 2, lambda a, k, c: a * k, pytest.approx(30)),
        ("implicit", 1, lambda p, q, r: (p, q, abs(r)), pytest.approx((3, 5, 2), abs=0.02)),
        ("column", 4, lambda a, k, c: (a, k / 60), pytest.approx((1, 0.3), abs=0.02)),
        ("ode", 1, lambda k, c, y0: (k, y0), pytest.approx((0.3, 110), rel=0.05)),
    ],
)
def test_the_lines_do_what_they_say(fitted, name, count, quantity, expected):
    driver = fitted(name).type(*list(BY_NAME[name].examples)[:count])
    assert quantity(**driver.values) == expected


def test_each_line_of_the_introduction_can_be_typed(fitted):
    introduction = help_lines("")[: help_lines("").index("")]
    assert len(introduction) <= 16, "it must show whole above the prompt of a screen of 24 rows"
    driver = fitted()
    for line in [row[:23].strip() for row in introduction if row.startswith("  ")][1:]:
        hold_true(driver, line)
        if line.startswith("gaussian"):
            driver.type("undo")


def test_a_subject_points_only_to_help_that_exists():
    for subject in SUBJECTS:
        for topic in re.findall(r"`help ([^`]+)`", subject.text):
            assert "speak of" not in help_lines(topic)[0], topic


def test_each_word_gives_its_own_subject_on_a_small_screen():
    for subject in SUBJECTS:
        for word in subject.words:
            lines = help_lines(word)
            assert lines[0].startswith(subject.title), word
            assert max(map(len, lines)) < 80, word
            assert len(lines) < 24, word


def test_no_word_is_listed_twice():
    keys = [phrase_key(word) for subject in SUBJECTS for word in subject.words]
    assert not [key for key in keys if keys.count(key) > 1]


@pytest.mark.parametrize(
    ("topic", "line"),
    [
        ("ODEs", "dy/dx ="),
        ("Differential Equations", "dy/dx ="),
        ("weight", "SYCOL=err"),
        ("errorbar", "SYCOL=err"),
        ("'Error-Bars'", "SYCOL=err"),
        ("bound", "k > 0"),
        ("global  fits", "each a, k by state"),
        ("shared parameters", "share k"),
        ("each", "each a, k by state"),
        ("columns", "column u ="),
        ("initial guesses", "k=0.5"),
        ("P0", "k=0.5"),
        ("uncertainties", "CONFIDENCE=95"),
        ("confint()", "CONFIDENCE=95"),
        ("R^2", "R-squared"),
        ("χ²", "reduced chi-square"),
        ("log axis?", "scale logy"),
    ],
)
def test_the_usual_words_find_their_subject(fitted, topic, line):
    assert line in " ".join(fitted().type(f"help {topic}").said.split())


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("help ", "ode"), ("help wei", "weights"), ("help glo", "global fit"), ("help error b", "error bars")],
)
def test_completion_offers_the_subjects(new_driver, typed, offered):
    offers = completions(typed, new_driver().session.loaded)
    assert f"help {offered}" in [typed[: len(typed) - each.replaces] + each.text for each in offers]
