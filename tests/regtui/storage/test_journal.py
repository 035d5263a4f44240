"""What a journal brings back. Real processes are in processes/test_nothing_lost.py."""

import errno
import os
from pathlib import Path

import pytest

from regfit.disk.state import writable_folder
from regfit.support.errors import InputError
from regtui.storage import journal
from regtui.storage.resuming import resume

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def journalled(new_driver):
    return lambda name: new_driver(journal.Journal()).open(name)


@pytest.fixture
def resumed(new_driver):
    def after(*cut_off, file=None):
        for driver in cut_off:
            driver.session.journal.close()
        driver = new_driver()
        resume(driver.session, *journal.claim(file))
        return driver.work()

    return after


def test_history_model_and_unapplied_edit_come_back_in_any_folder(journalled, resumed, monkeypatch, tmp_path):
    driver = journalled("decay").type("omit 3", "fix c", "back 2")
    driver.session.set_draft(draft := driver.session.source + "CAF=")
    monkeypatch.chdir(tmp_path)
    again = resumed(driver)
    assert (again.changes, again.session.current, again.values) == (driver.changes, 2, driver.values)
    assert (again.session.source, again.session.unsaved) == (draft, True)


def test_undo_and_redo_come_back(journalled, resumed):
    again = resumed(journalled("decay").type("k=0.2", "k=0.3", "k=0.4", "undo"))
    assert "k=0.2" in again.type("undo").session.source
    assert "k=0.4" in again.type("redo", "redo").session.source


def test_a_change_is_journalled_before_it_is_fitted(journalled, resumed):
    driver = journalled("decay")
    driver.session.submit("k=0.2")
    assert "k=0.2" in resumed(driver).session.source


def test_a_resumed_source_can_be_written_back(journalled, resumed, folder):
    resumed(journalled("decay").type("k=0.2", "save", "write", "k=0.3")).type("write")
    assert "k=0.3" in (folder / "decay.par").read_text()


def test_a_journal_cut_at_any_byte_loses_only_its_last_entry(journalled):
    journalled("decay").type("k=0.2").session.journal.close()
    (path,) = writable_folder("journals").iterdir()
    whole, entries = path.read_bytes(), journal.read_entries(path)
    for length in range(0, len(whole), 37):
        path.write_bytes(whole[:length])
        assert journal.read_entries(path) == entries[: whole[: length + 1].count(b"\n")]


def test_what_a_full_disk_refused_is_written_later(journalled, resumed, monkeypatch):
    driver, write = journalled("decay"), os.write

    def write_a_little(descriptor, data):
        write(descriptor, data[:9])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_a_little)
        assert "cannot be written (No space left on device)" in driver.type("k=0.2").said
        assert not driver.type("k=0.3").said
    assert "nothing missing" in driver.type("k=0.4").said
    assert resumed(driver).changes[1:] == ["k=0.2", "k=0.3", "k=0.4"]


def test_a_living_session_is_not_resumed(journalled):
    journalled("decay")
    with pytest.raises(InputError, match="no session to resume"):
        journal.claim(None)


def test_a_session_that_was_cut_off_comes_before_a_later_one_that_was_quit(journalled, resumed):
    first, second = journalled("decay"), journalled("growth")
    second.session.note("quit")
    assert resumed(first, second).session.workspace.name == "decay.par"
    assert resumed(file=Path("growth.par")).session.workspace.name == "growth.par"


def test_the_first_format_still_resumes(resumed):
    """It holds the manual's first example: both sets, and an undo."""
    (writable_folder("journals") / "old.jsonl").write_bytes((STORED / "format-1.jsonl").read_bytes())
    driver = resumed()
    assert [record.s_per_dof for record in driver.session.history] == pytest.approx([8.50665, 9.32360], abs=1e-4)
    assert driver.type("redo").solution.s_per_dof == pytest.approx(9.32360, abs=1e-4)
