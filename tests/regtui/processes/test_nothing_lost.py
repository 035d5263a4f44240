"""Real processes are cut off, and --resume must bring the work back."""

import resource
import signal

import pytest

from tests.helpers.terminal import Terminal


def change(terminal, line):
    """Type a change, and wait until the history lists it."""
    terminal.expect("LOG(2)/k")
    terminal.send(f"{line}\rhistory\r")
    terminal.expect("CHANGE", f"converged  {line}")


def journals(state):
    return sorted(state.rglob("*.jsonl"))


def expect_on_resuming(folder, *words, environment=None):
    with Terminal(["--resume"], folder.parent, (120, 40), environment) as terminal:
        terminal.expect("Resumed decay.par", "CONVERGED", *words)
        return terminal.text


def ignore_hangup():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)


@pytest.mark.parametrize("ending", ["hang-up", "SIGHUP", "SIGKILL"])
def test_history_model_and_unapplied_edit_survive(folder, private_state, ending):
    with Terminal(["decay"], folder) as terminal:
        change(terminal, "k=0.25")
        terminal.send("F2")
        terminal.send("! half typed")
        terminal.until(lambda: "half typed" in journals(private_state)[0].read_text(), "the edit")
        if ending == "hang-up":
            terminal.hang_up()
        else:
            terminal.process.send_signal(getattr(signal, ending))
        assert terminal.exit_status() == (-signal.SIGKILL if ending == "SIGKILL" else 128 + signal.SIGHUP)
        assert ending != "SIGHUP" or terminal.is_restored
    expect_on_resuming(folder, "(edited)", "opened decay.par", "converged  k=0.25", "! half typed")


@pytest.mark.parametrize("face", [[], ["repl"], ["run"]], ids=["workbench", "repl", "run"])
def test_a_lost_terminal_ends_the_process_even_under_nohup(folder, face):
    with Terminal([*face, "damped-sine"], folder, preexec=ignore_hangup) as terminal:
        terminal.expect("Continue? (y/n)")
        terminal.hang_up()
        assert terminal.exit_status() in (0, 128 + signal.SIGHUP)


def test_run_has_written_its_report_before_it_asks(folder):
    with Terminal(["run", "damped-sine"], folder) as terminal:
        terminal.expect("Continue? (y/n)")
    assert "8.50665" in (folder / "damped-sine.out").read_text()


def test_a_hang_up_during_long_work_in_the_repl(folder):
    with Terminal(["repl", "decay"], folder) as terminal:
        terminal.expect("LOG(2)/k")
        terminal.type("bootstrap 100000")
        terminal.expect("of 100,000")
        terminal.hang_up()
        assert terminal.exit_status() == 128 + signal.SIGHUP
    with Terminal(["--resume"], folder, (120, 40)) as terminal:
        terminal.expect("of 100,000", "opened decay.par")


def test_a_torn_last_entry_loses_nothing_else(folder, private_state):
    with Terminal(["decay"], folder) as terminal:
        change(terminal, "k=0.25")
    with journals(private_state)[0].open("a") as stream:
        stream.write('{"kind": "revision", "set": 1, "sour')
    with Terminal(["--resume"], folder) as terminal:
        change(terminal, "k=0.35")
    expect_on_resuming(folder, "converged  k=0.25", "converged  k=0.35")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux's prlimit")
def test_a_full_disk_is_reported_and_spoils_no_file(folder, private_state):
    """A limit on the size of files makes writes fail part of the way through, as a full disk does."""
    original = (folder / "decay.par").read_text()
    with Terminal(["decay"], folder) as terminal:
        change(terminal, "k=0.25")
        resource.prlimit(terminal.process.pid, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
        terminal.type("k=0.35")
        terminal.expect("The journal cannot be written", "converged  k=0.35")
        terminal.type("write")
        terminal.expect("decay.par: cannot be written")
        assert (folder / "decay.par").read_text() == original
        resource.prlimit(terminal.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        terminal.type("k=0.45")
        terminal.expect("nothing missing")
    expect_on_resuming(folder, "converged  k=0.25", "converged  k=0.35", "k=0.45")


def test_with_a_home_that_cannot_be_written_the_journal_goes_elsewhere(folder):
    """Permissions do not bind root, so a file stands where the folder must go."""
    (folder / "home").write_text("")
    environment = {"HOME": str(folder / "home"), "XDG_STATE_HOME": ""}
    with Terminal(["decay"], folder, environment=environment) as terminal:
        change(terminal, "k=0.25")
    expect_on_resuming(folder, "converged  k=0.25", environment=environment)


def test_two_workbenches_on_one_file_each_come_back(folder):
    with Terminal(["decay"], folder) as first, Terminal(["decay"], folder) as second:
        change(first, "k=0.25")
        change(second, "k=0.35")
        first.process.kill()
        first.exit_status()
        assert "k=0.35" not in expect_on_resuming(folder, "converged  k=0.25")
        change(second, "k=0.45")
    assert "k=0.25" not in expect_on_resuming(folder, "converged  k=0.35", "converged  k=0.45")
