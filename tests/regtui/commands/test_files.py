"""The source and the data as files: writing, mending, reloading and watching."""

import numpy as np
import pytest

from regtui.commands.editor import take_edit
from regtui.session.watching import notice_data


def append(path, text):
    with open(path, "a") as stream:
        stream.write(text)


def noticed(driver):
    notice_data(driver.session)
    return driver.work()


@pytest.fixture
def driver(new_driver, line_data):
    return new_driver().open("line.csv").type("y = a + b*x")


def test_a_source_written_elsewhere_still_finds_its_data(driver, new_driver, folder):
    (folder / "models").mkdir()
    driver.type("omit 5", "write models/my line")
    assert not driver.session.unsaved
    assert new_driver().type("open models/my line.par").values == driver.values


@pytest.mark.parametrize("verb", ["write", "save"])
def test_two_sessions_do_not_overwrite_each_other(driver, new_driver, folder, verb):
    name = "line.par" if verb == "write" else "line.session"
    driver.type(verb)
    new_driver().open(name).type("omit 5", verb)
    theirs = (folder / name).read_text()
    assert "changed by something else" in driver.type("omit 6").refusal(verb)
    assert (folder / name).read_text() == theirs
    driver.type(f"{verb} {name}")
    assert "OMIT='6'" in (folder / name).read_text()


@pytest.mark.parametrize("line", ["write line.csv", "export line.csv"])
def test_the_data_is_never_overwritten(driver, line):
    assert "is an input file" in driver.refusal(line)


def test_a_faulty_edit_is_located_and_the_last_fit_stays(driver):
    values, source = driver.values, driver.session.source
    driver.session.set_draft("! note\nCAFF=1\n" + source)
    assert driver.refusal("fit").startswith("line.par:2:1:")
    assert "revert" in driver.refusal("a=1")
    assert driver.values == values
    assert driver.type("revert").session.source == source


def test_a_change_at_the_prompt_builds_on_an_edit(driver):
    driver.session.set_draft("! note\n" + driver.session.source)
    assert driver.type("a=1").session.loaded.revision.text.startswith("! note\n")


def test_a_long_block_of_data_is_set_aside_even_in_a_faulty_source(new_driver, folder):
    records = "".join(f"{k} {3 * k + k % 2}\n" for k in range(5000))
    (folder / "long.par").write_text(f"NCOL=2 CAFF=1\nF='A1*X';\n{records}")
    driver = new_driver().open("long", lenient=True)
    assert driver.session.source.count("\n") < 5
    driver.session.set_draft(driver.session.source.replace("CAFF", "CAF"))
    driver.type("write")
    assert (folder / "long.par").read_text() == f"NCOL=2 CAF=1\nF='A1*X';\n{records}"


def test_the_editor_gets_the_data_that_the_pane_sets_aside(new_driver, folder):
    (folder / "long.par").write_text("NCOL=2 F='A1*X';\n" + "1 3\n" * 300)
    driver = new_driver().open("long").type("edit")
    take_edit(driver.session, driver.events[0].argument.replace("1 3", "1 4"))
    assert list(driver.work().values.values()) == pytest.approx([4])


def test_changed_data_is_offered_once(driver):
    append("line.csv", "9,19\n")
    assert noticed(driver).session.question.text == "line.csv has changed on disk."
    assert noticed(driver.type("n")).session.question is None
    append("line.csv", "10,21\n")
    assert noticed(driver).type("y").changes[-1] == "reloaded, 10 records"


def test_watching_refits_whole_lines_and_keeps_a_half_typed_edit(driver, line_data):
    driver.type("watch")
    driver.session.set_draft(draft := driver.session.source + "CAF=")
    append("line.csv", "9,19\n10,2")
    x, y = line_data
    assert list(noticed(driver).values.values()) == pytest.approx(np.polyfit([*x, 9], [*y, 19], 1)[::-1])
    assert driver.session.source == draft
