import csv
import io
import json
import re
import signal
import sys

import pytest

from tests.helpers.batches import SLOW_MODEL, T, batch, decay, make_files, oracle, started
from tests.helpers.terminal import Terminal


def values(fit):
    return [unknown["value"] for unknown in fit["unknowns"]]


def test_a_bad_file_is_a_row_and_the_others_are_fitted(tmp_path):
    names = make_files(tmp_path, 3)
    (tmp_path / "typo.csv").write_text("t,y\n0,5\n1,2.5\n2,l.2\n3,0.6\n")
    done = batch(tmp_path, names[0], "typo.csv", "absent.csv", *names[1:], "--json")
    fits = json.loads(done.stdout)["fits"]
    assert done.returncode == 1
    assert [fit["status"] for fit in fits] == ["converged", "failed", "failed", "converged", "converged"]
    assert "typo.csv:4" in fits[1]["error"]
    assert "no such file" in fits[2]["error"]
    assert (fits[1]["s"], fits[1]["unknowns"]) == (None, [])
    for number, fit in enumerate([fits[0], *fits[3:]]):
        assert values(fit) == pytest.approx(oracle(number), rel=1e-6)


def test_groups_keep_their_labels_and_a_slip_spoils_only_its_own(tmp_path):
    make_files(tmp_path, 0)
    lines = [
        f"{label},{t},{y}" for n, label in enumerate(["1.10", "1.1", "=2+3"]) for t, y in zip(T, decay(n), strict=True)
    ]
    (tmp_path / "all.csv").write_text("\n".join(["tube,t,y", *lines, "bad,0,1", "bad,1,O.5", "bad,2,0.2"]) + "\n")
    rows = list(csv.DictReader(io.StringIO(batch(tmp_path, "all.csv", "--by", "Tube", "--csv").stdout)))
    assert [row["group"] for row in rows] == ["1.10", "1.1", "'=2+3", "bad"]
    assert [float(row["k"]) for row in rows[:3]] == pytest.approx([oracle(n)[1] for n in range(3)], rel=1e-6)
    assert "all.csv:39" in rows[3]["notes"]


def test_the_text_table_has_values_sigmas_and_verdicts(tmp_path):
    done = batch(tmp_path, *make_files(tmp_path, 2))
    heading, _, second = done.stdout.splitlines()
    assert heading.split() == ["row", "file", "a", "sigma(a)", "k", "sigma(k)", "S/(N-P)", "verdict"]
    assert float(second.split()[4]) == pytest.approx(oracle(1)[1], rel=1e-5)
    assert (done.returncode, second.split()[-1]) == (0, "CONVERGED")


def test_output_is_whole_and_never_an_input(tmp_path):
    names = make_files(tmp_path, 2)
    before = (tmp_path / names[1]).read_text()
    assert batch(tmp_path, *names, "-o", names[1]).returncode == 2
    assert (tmp_path / names[1]).read_text() == before
    assert batch(tmp_path, *names, "-o", "fits.json").returncode == 0
    assert [fit["file"] for fit in json.loads((tmp_path / "fits.json").read_text())["fits"]] == names
    assert not list(tmp_path.glob("*.partial"))


def test_results_do_not_depend_on_the_number_of_workers(tmp_path):
    names = make_files(tmp_path, 40, SLOW_MODEL)
    alone, shared = (batch(tmp_path, *names, "--json", "--jobs", jobs).stdout for jobs in "12")
    assert len(json.loads(alone)["fits"]) == 40
    assert alone == shared


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_resume_skips_what_was_done_but_refits_a_changed_file(tmp_path, number):
    names = make_files(tmp_path, 40, SLOW_MODEL)
    with started(tmp_path, *names, "--csv") as process:
        early = [process.stdout.readline() for _ in range(6)]
        process.send_signal(number)
        process.communicate(timeout=60)
    assert process.returncode == (130 if number == signal.SIGINT else -number)
    (tmp_path / names[1]).write_bytes((tmp_path / names[30]).read_bytes())
    done = batch(tmp_path, *names, "--csv", "--resume")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [row["file"] for row in rows] == names
    assert done.stdout.splitlines(keepends=True)[3:6] == early[3:]
    assert float(rows[1]["a"]) == pytest.approx(oracle(30)[0], rel=1e-6)
    assert 4 <= int(done.stderr.partition("; ")[2].split()[0]) < 39


def test_a_terminal_shows_progress(tmp_path):
    """With no delay before the line is shown, it does not matter how fast the machine is."""
    script = (
        "import sys; from regtui.cli.main import main; from regtui.repl import progress_line; "
        "progress_line._DELAY_SECONDS = -1; sys.exit(main())"
    )
    arguments = ["batch", "model.par", *make_files(tmp_path, 3), "-o", "fits.csv"]
    with Terminal(arguments, tmp_path, program=[sys.executable, "-c", script]) as terminal:
        assert terminal.exit_status(120) == 0
        # After a while, the line also says how long the work has taken.
        assert re.search(rb"3 of 3(, \d+ s)? \(Ctrl-C stops\)", terminal.received)


@pytest.mark.parametrize("typed", ["run0", "RUN0.CSV"])
def test_output_never_replaces_an_input_however_that_was_spelt(tmp_path, typed):
    (name,) = make_files(tmp_path, 1)
    before = (tmp_path / name).read_text()
    done = batch(tmp_path, "absent.csv", typed, "-o", name)
    assert (done.returncode, (tmp_path / name).read_text()) == (2, before)
    assert "is an input file" in done.stderr
