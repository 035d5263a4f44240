"""New columns and dates at the prompt."""

import numpy as np
import pytest

from regfit.chart.fit_charts import FitCharts

N = np.arange(1.0, 21)
Y = 3 + 8 / N + 0.05 * np.random.default_rng(4).standard_normal(20)
WARMTH = 20 + np.cos(N)


@pytest.fixture
def driver(new_driver, folder):
    lines = [f"2023-05-{n:02.0f},{n},{warmth},{y}" for n, warmth, y in zip(N, WARMTH, Y, strict=True)]
    (folder / "log.csv").write_text("\n".join(["day,n,warmth,rate", *lines]))
    return new_driver().open("log.csv")


def line_through(x, kept=slice(None)):
    return pytest.approx(dict(zip("ab", np.polyfit(x[kept], Y[kept], 1), strict=True)))


def test_a_new_column_is_changed_undone_and_saved(driver, new_driver):
    assert driver.type("column u = 1/n", "rate = a*u + b").values == line_through(1 / N)
    assert driver.type("bend(s) = SQRT(s); column u = bend(n)").values == line_through(np.sqrt(N))
    assert driver.type("bend(s) = s^2").values == line_through(N**2)
    assert driver.type("column n = n + 1").values == line_through((N + 1) ** 2)
    assert driver.type("undo").values == line_through(N**2)
    driver.type("write kept.par")
    assert new_driver().open("kept.par").values == line_through(N**2)


def test_a_new_model_keeps_the_definitions_that_a_column_needs(driver):
    driver.type("half() = 0.5; column u = n^half", "rate = p*u + q_", "derive p/q_", "rate = a*u + b")
    assert driver.values == line_through(np.sqrt(N))
    assert driver.type("line").values["slope"] == pytest.approx(np.polyfit(np.sqrt(N), Y, 1)[0])


def test_a_column_is_removed_unless_the_model_needs_it(driver):
    driver.type("column u = 1/n", "y = a*u + b")
    assert "uses the column u" in driver.refusal("column u = NONE")
    driver.type("column n = 1/n", "rate = a*n + b", "column u = NONE")
    assert driver.values == line_through(1 / N)
    assert driver.type("column n = NONE").values == line_through(N)


def test_a_chart_runs_along_any_column_of_numbers(driver):
    driver.type("rate = a/n + b", "column kelvin = warmth + 273.15", "against kelvin")
    session = driver.session
    chart = FitCharts(session.analysis.problem, session.analysis, None, session.view).fit()
    assert chart.x_label == "kelvin"
    assert chart.points.x == pytest.approx(WARMTH + 273.15)
    assert "a column of numbers" in driver.refusal("against nothing")


def test_dates_are_omitted_and_kept_as_they_were_typed(driver):
    driver.type("rate = a*day + b", "omit day ..2023-05-03 12:00", "omit 2023-05-18..")
    assert driver.values == line_through(N - 1, slice(3, 17))
    assert driver.type("keep day 2023-05-01..2023-05-02").values == line_through(N - 1, slice(17))
    assert "OMITX='2023-05-18..'" in driver.session.loaded.revision.text
    assert driver.type("keep all", "where day > 2023-05-10").values == line_through(N - 1, slice(10, 20))
