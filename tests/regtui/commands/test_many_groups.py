"""Commands on a fit of 301 groups, in which group wN has the amplitude 2 + N/100."""

import pytest

from regtui.session.record_list import RecordList


@pytest.fixture
def driver(new_driver, many_groups):
    return new_driver().open(many_groups)


def test_a_group_is_picked_by_name_or_in_turn(driver):
    assert "a[w200] = " in driver.type("group W200").said
    turns = [driver.type(line).session.view.group for line in ("group next", "group", "group previous", "group next")]
    assert turns == ["w201", "", "w300", "w0"]
    assert "is not a group" in driver.refusal("group nine")


def test_adopt_takes_the_median_and_compare_stays_short(driver):
    assert driver.type("adopt").solution.problem.start[0] == pytest.approx(3.5, abs=0.01)
    said = driver.type("compare").said
    assert "596 more" in said and said.index("\nk ") < said.index("a[w0]")


def test_compare_gives_both_values_where_the_fits_list_different_groups(driver):
    said = driver.type("WHERE='g <> \"w0\"'", "compare").said
    (row,) = (line.split() for line in said.splitlines() if line.startswith("a[w2]"))
    assert (float(row[1]), float(row[4])) == pytest.approx((2.02, 2.02), abs=0.01)
    # Among all the groups w3 is not one of the first, whose digits the history keeps.
    said = driver.type("WHERE=NONE", "compare").said
    (row,) = (line.split() for line in said.splitlines() if line.startswith("a[w3]"))
    assert (float(row[1]), float(row[4])) == pytest.approx((2.03, 2.03), abs=0.01)


@pytest.mark.parametrize("kind", ["profile", "region"])
def test_charts_that_refit_are_refused(driver, kind):
    assert "limited to 500 unknowns, and EACH makes 603" in driver.refusal(f"chart {kind}")


def test_an_added_line_leaves_each_group_its_constant(driver):
    assert "c[w300]" in driver.type("add line").values


def test_the_list_of_records_names_their_groups(driver):
    records = RecordList(driver.session.state())
    assert (records.headings[:2], records.rows(1805, 1)[0][:2]) == (["RECORD", "GROUP"], ["1806", "w300"])
