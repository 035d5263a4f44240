"""Components keep their names from one fit of a session to the next."""

import numpy as np
import pytest

from regfit.diagnostics.moved import Moved


def write_peaks(folder, *centres):
    x = np.linspace(0, 40, 161)
    y = sum((3 + k) * np.exp(-0.5 * (x - centre) ** 2) for k, centre in enumerate(centres))
    y += np.random.default_rng(4).normal(0, 0.02, len(x))
    (folder / "peaks.csv").write_text("x,y\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y, strict=True)))


def centres(driver):
    return [round(value) for name, value in driver.values.items() if name.startswith("centre")]


def moved(driver):
    return [each.name for each in driver.session.analysis.findings if isinstance(each, Moved)]


@pytest.fixture
def crossed(new_driver, folder):
    """A session in which the first peak has passed the second."""
    write_peaks(folder, 10, 20)
    driver = new_driver().open("peaks.csv").type("gaussian 2")
    assert (centres(driver), moved(driver)) == ([10, 20], [])
    write_peaks(folder, 30, 20)
    return driver.type("reload")


def test_a_move_is_told_once_and_the_names_last(crossed):
    assert (centres(crossed), moved(crossed)) == ([30, 20], ["gaussian 1"])
    for line in ("omit x 0..3", "SIGY=C CY=0.02", "add line", "remove line"):
        assert (centres(crossed.type(line)), moved(crossed)) == ([30, 20], []), line


def test_undo_and_a_saved_session_give_the_same_names(crossed, new_driver):
    crossed.type("omit x 0..3", "gaussian 2")
    assert (centres(crossed), moved(crossed)) == ([20, 30], [])
    assert centres(crossed.type("undo", "save work")) == [30, 20]
    reopened = new_driver().open(crossed.session.session_path.name)
    assert centres(reopened) == [30, 20]
    assert (centres(reopened.type("SIGY=C CY=0.02")), moved(reopened)) == ([30, 20], [])


def test_new_starts_say_where_the_names_are_wanted(crossed):
    assert (centres(crossed.type("centre1=20.3 centre2=29.5")), moved(crossed)) == ([20, 30], [])


def test_a_written_source_is_told_when_it_needs_new_starts(crossed, new_driver, folder):
    write_peaks(folder, 30, 23)
    crossed.type("reload")
    write_peaks(folder, 30, 27)
    assert centres(crossed.type("reload")) == [30, 27]
    assert "`adopt`" in crossed.type("write first").said
    assert "`adopt`" not in crossed.type("adopt", "write second").said
    assert centres(new_driver().open("second.par")) == [30, 27]


def test_a_decay_that_is_split_in_two_has_not_moved(new_driver, folder):
    x = np.linspace(1, 20, 60)
    y = 4 * np.exp(-0.1 * x) + 6 * np.exp(-x) + np.random.default_rng(5).normal(0, 0.005, len(x))
    (folder / "two.csv").write_text("x,y\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y, strict=True)))
    driver = new_driver().open("two.csv").type("exponential", "add exponential")
    assert ([driver.values["k"], driver.values["k2"]], moved(driver)) == (pytest.approx([0.1, 1], rel=0.05), [])
