"""A saved session reopens, and replays to the same numbers."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from regfit.support.errors import InputError
from regtui.cli.main import main
from regtui.storage.places import examples
from regtui.storage.saved import read_session, session_text

STORED = Path(__file__).parent / "stored"
STEERING = ["y", "y", "step", "CAF=0.5", "CAF=1", "NUMITMAX=1", "NUMITMAX=3", "METHOD='MARQUARDT'", "METHOD='AUTO'"]


def replayed(capsys, path):
    """The values of each fit, and what was said on standard error."""
    main(["run", str(path), "--json", "--jobs", "1"])
    out, err = capsys.readouterr()
    return [[each["value"] for each in one["unknowns"]] for one in json.loads(out)["sets"]], err


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(STEERING), st.integers(0, 3)), max_size=8))
def test_any_steering_replays_exactly(new_driver, moves):
    """Each line is followed by a few pieces of work, so the next may find the fit running or waiting."""
    driver = new_driver().open("damped-sine")
    for line, pieces in [("NUMITMAX=2", 2), *moves]:
        driver.session.submit(line)
        for _ in range(pieces):
            driver.session.advance()
    driver.type("stop", "save steered")
    again = new_driver().open("steered.session")
    for record in driver.session.history:
        again.type(f"back {record.number}")
        assert (tuple(again.values.values()), again.solution.status) == (record.values, record.score.status)


def test_a_session_reopens_with_its_history_and_its_unapplied_edit(new_driver):
    driver = new_driver().open("decay").type("omit 3", "fix c", "back 2")
    driver.session.set_draft(draft := driver.session.source + "! it's '''odd''' \x7f\\")
    again = new_driver().open(driver.type("save").session.session_path)
    assert (again.changes, again.session.current, again.values) == (driver.changes, 2, driver.values)
    assert (again.session.source, again.session.unsaved) == (draft, False)


@pytest.mark.parametrize(
    "text",
    [
        "one\r\ntwo\rthree\n",
        "\n\x00\x08\t\x1a\x1b\x7f\n",
        "one\x85two\u2028three\u2029",
        '""" and \'\'\'\nend with a quote"',
        "a backslash \\\n  and \\u0041, µ and 𝜎\\",
    ],
)
def test_any_text_reads_back_exactly(folder, text):
    saved = read_session(Path(shutil.copy(STORED / "format-1.session", folder)))
    revision = saved.revision._replace(text=text, data=str(folder / "m\udce9sure\\xe9.csv"))
    saved = saved._replace(
        name=f"m\udce9sure{text}.par",
        revision=revision,
        draft=text,
        records=[record._replace(change=text, revision=revision) for record in saved.records],
        folded={"a block": text},
    )
    path = folder / "odd.session"
    path.write_bytes(session_text(saved, path).encode())
    assert read_session(path) == saved


def test_a_saved_source_keeps_its_lines(new_driver, folder):
    source = new_driver().open("decay").type("save").session.source
    assert source.count("\n") > 1
    assert f'source = """\n{source}"""' in (folder / "decay.session").read_text()


def test_a_session_moves_with_its_data(new_driver, folder, capsys):
    driver = new_driver().open(folder / "decay.par").type("omit 3", "save")
    moved = folder.rename(folder.with_name("moved"))
    assert replayed(capsys, moved / "decay.session") == ([list(each.values) for each in driver.session.history], "")


def test_changed_data_is_reported(new_driver, folder, capsys):
    new_driver().open("decay").type("save")
    with open("decay.csv", "a") as stream:
        stream.write("20,300\n")
    assert "decay.csv has changed since fit 1" in new_driver().open("decay.session").said
    _, said = replayed(capsys, "decay.session")
    assert "decay.csv has changed since fit 1" in said
    assert "Fit 1 does not give the values that were saved" in said


def test_a_session_whose_data_is_gone_opens_for_mending(new_driver, folder):
    values = new_driver().open("decay").type("save").values
    (folder / "decay.csv").rename("renamed.csv")
    driver = new_driver().open("decay.session")
    assert "no data file decay.csv" in driver.session.draft_error.cause
    assert driver.type("data renamed.csv").values == values


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: text.rindex("'''")], "is not a whole session"),
        (lambda text: text.replace("checksum", "other"), "it lacks 'checksum'"),
        (lambda text: text.replace("format = 1", "format = 2"), "has session format 2"),
    ],
)
def test_a_damaged_session_is_refused(folder, spoil, cause):
    path = folder / "steering.session"
    path.write_text(spoil(path.read_text()))
    with pytest.raises(InputError, match=cause):
        read_session(path)


def test_the_first_format_still_opens(new_driver, folder):
    """It holds the manual's first example, stopped after two iterations and then steered to the end."""
    driver = new_driver().open(shutil.copy(STORED / "format-1.session", folder))
    assert driver.solution.s_per_dof == pytest.approx(8.50665, abs=1e-4)
    assert len(driver.type("back 2").solution.iterations) == 3


@pytest.mark.parametrize("name", examples())
def test_every_example_runs(folder, capsys, name):
    path = folder / examples()[name].name
    assert main(["run", path.name, "--jobs", "1"]) == 0
    assert "VERDICT" in path.with_suffix(".out").read_text()
    assert not capsys.readouterr().err


@pytest.mark.parametrize("name", ["peaks", "steering"])
def test_the_shipped_sessions_replay_and_name_no_machine(folder, capsys, name):
    path = folder / f"{name}.session"
    values, _ = replayed(capsys, path)
    assert values == [pytest.approx(record.values, rel=1e-6) for record in read_session(path).records]
    assert 'folder = "."\n' in path.read_text()
    assert '"/' not in path.read_text()


def test_a_replay_notices_a_changed_value_that_has_no_sigma(new_driver, folder, capsys):
    (folder / "two.csv").write_text("x,y\n1,2\n2,5\n")
    new_driver().open(folder / "two.csv").type("y = a + b*x", "save")
    assert replayed(capsys, "two.session")[1] == ""
    (folder / "two.csv").write_text("x,y\n1,2\n2,7\n")
    assert "Fit 1 does not give the values that were saved" in replayed(capsys, "two.session")[1]
