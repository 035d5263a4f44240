"""The loop in each face, through a real pseudo-terminal. The figures of damped-sine.par are the manual's."""

import re
import signal
import subprocess
import sys

import pytest

from tests.helpers.terminal import REGTUI, Terminal

PHASE = "NUMITMAX=99 F='A1+A2*EXP(A3*X1)*SIN(PI*X2+A4)'"
FACES = pytest.mark.parametrize("face", [[], ["repl"]], ids=["workbench", "repl"])


@FACES
def test_fit_alter_and_refit(folder, face):
    with Terminal([*face, "damped-sine"], folder) as terminal:
        terminal.expect("8.50665", "Continue? (y/n) >")
        terminal.type("NUMITMAX=2")
        terminal.expect("Fails to converge in 2 iterations")
        terminal.send("CAF=0.5\ry\r")
        terminal.expect("Fails to converge in 4 iterations")
        terminal.type(PHASE)
        terminal.expect("9.32360")
        terminal.type("chart residuals")
        terminal.expect("residuals of Y against YCALC")
        terminal.type("quit")
        terminal.expect("Quit anyway?")
        terminal.type("y")
        assert terminal.exit_status() == 0
        assert terminal.is_restored


def test_run_asks_as_the_manual_says(folder):
    with Terminal(["run", "damped-sine"], folder) as terminal:
        for seen, answer in [
            ("Set 2 of 2 is next. Continue?", "y"),
            ("9.32360", "y"),
            ("New parameters", "NUMITMAX=2"),
            ("Fails to converge in 2 iterations. Continue?", "CAFF=1"),
            ("Did you mean CAF?", "NUMITMAX=99\ry\rn"),
        ]:
            terminal.expect(seen)
            terminal.type(answer)
        assert terminal.exit_status() == 0
    report = (folder / "damped-sine.out").read_text()
    assert re.findall(r"S/\(N - P\) +: (\S+)", report) == ["8.50665", "9.32360", "9.32360"]


@pytest.mark.parametrize(("key", "status"), [("\x04", 1), ("\x03", 130)], ids=["end of input", "interrupt"])
def test_run_writes_its_report_when_a_question_is_cut_short(folder, key, status):
    (folder / "short.par").write_text("NUMITMAX=2 " + (folder / "damped-sine.par").read_text())
    with Terminal(["run", "short"], folder) as terminal:
        terminal.expect("iterations. Continue?")
        terminal.send(key + "\x04")
        assert terminal.exit_status() == status
    assert "NOT CONVERGED" in (folder / "short.out").read_text()


@FACES
def test_ctrl_c_stops_the_work_and_keeps_the_session(folder, face):
    with Terminal([*face, "decay"], folder) as terminal:
        terminal.expect("LOG(2)/k")
        terminal.type("bootstrap 100000")
        terminal.expect("of 100,000 (Ctrl")
        terminal.until(lambda: re.search(r"[1-9],\d{3} of 100,000", terminal.text), "a thousand refits")
        terminal.send("\x03")
        terminal.expect("of 100,000)", "Stopped before")
        terminal.type("history")
        terminal.expect("  bootstrap 100000")


@FACES
def test_bracketed_paste(folder, face):
    with Terminal([*face, "decay.csv"], folder) as terminal:
        terminal.expect("40 records")
        terminal.until(lambda: b"\x1b[?2004h" in terminal.received, "bracketed paste")
        terminal.type("\x1b[200~counts = a*exp(-k*time) + c\rk=0.5\romit 3\rhistory\r\x1b[201~")
        terminal.expect("CHANGE", "  omit 3")


@FACES
def test_the_editor_is_opened_and_its_text_applied(folder, face):
    (folder / "editor.py").write_text(
        "import pathlib, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.SIG_DFL)\n"
        "path = pathlib.Path(sys.argv[1])\n"
        "path.write_text(path.read_text().replace('LOG(2)/k', input('derive: ')))\n"
    )
    with Terminal([*face, "decay"], folder, environment={"VISUAL": f"{sys.executable} editor.py"}) as terminal:
        terminal.expect("LOG(2)/k")
        terminal.type("edit")
        terminal.expect("derive:")
        terminal.send("\x03")
        terminal.expect("nothing was changed")
        terminal.type("edit")
        terminal.until(lambda: terminal.received.count(b"derive: ") > 1, "the editor")
        terminal.type("LOG(4)/k")
        terminal.until(lambda: re.search(r"LOG\(4\)/k +4\.5", terminal.text), "twice the half-life")


@FACES
def test_an_appended_record_is_noticed(folder, face):
    with Terminal([*face, "decay"], folder) as terminal:
        terminal.expect("LOG(2)/k")
        with (folder / "decay.csv").open("a") as stream:
            stream.write("20,88\n")
        terminal.expect("Reload? (y/n)")
        terminal.send("y\rhistory\r")
        terminal.expect("reloaded, 41 records")


def test_the_workbench_follows_a_resize_and_is_then_silent(folder):
    with Terminal(["decay"], folder) as terminal:
        terminal.expect("residuals")
        terminal.type("k=0.2")
        terminal.expect("(edited)")
        terminal.resize(120, 40)
        terminal.expect("Source", "Iterations", "History", "95% band")
        terminal.send("F2")
        terminal.expect("F5 apply")
        terminal.settle(1)
        assert terminal.read(1.5) == b""


@pytest.mark.parametrize(
    ("environment", "unwanted"),
    [
        ({"LC_ALL": "C", "REGTUI_ASCII": ""}, rb"[\x80-\xff]"),
        ({"NO_COLOR": "1"}, rb"\x1b\[(\d+;)*[349][0-8](;\d+)*m"),
        ({"TERM": "xterm", "COLORTERM": ""}, rb"\x1b\[(\d+;)*[34]8;[0-9;]*m"),
    ],
    ids=["ASCII", "no colour", "16 colours"],
)
@FACES
def test_a_plain_terminal_gets_nothing_that_it_cannot_show(folder, face, environment, unwanted):
    with Terminal([*face, "decay"], folder, (120, 40), environment) as terminal:
        terminal.expect("LOG(2)/k")
        terminal.type("chart histogram")
        terminal.expect("Histogram of")
        terminal.send("c\t")
        terminal.expect("compare")
        assert not re.findall(unwanted, terminal.received)


@FACES
def test_the_terminal_is_restored_after_sigterm(folder, face):
    with Terminal([*face, "damped-sine"], folder) as terminal:
        terminal.expect("Continue? (y/n) >")
        terminal.process.send_signal(signal.SIGTERM)
        assert terminal.exit_status() == 128 + signal.SIGTERM
        assert terminal.is_restored


def test_the_repl_reads_piped_lines_to_their_end(folder):
    lines = "y\nnonsense=1\nnudge A3\nNUMITMAX=1\n"
    done = subprocess.run([*REGTUI, "repl", "damped-sine"], input=lines, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0
    assert "nonsense is not a keyword" in done.stderr
    after_nudge = done.stdout.partition("> nudge A3")[2]
    assert (
        after_nudge.index("9.32360") < after_nudge.index("residuals against YCALC") < after_nudge.index("NOT CONVERGED")
    )


def test_run_imports_no_user_interface(folder):
    arguments = [sys.executable, "-X", "importtime", *REGTUI[1:], "run", "damped-sine"]
    done = subprocess.run(arguments, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "regtui.session.session" in imported
    assert not imported & {"textual", "rich", "prompt_toolkit", "plotext", "regtui.commands"}
