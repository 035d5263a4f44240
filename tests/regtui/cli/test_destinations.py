"""Where output goes: streams, files with unusual names, and the record for --resume."""

import json
import os
import shlex
import subprocess

import pytest

from tests.helpers.batches import batch, make_files, started
from tests.helpers.terminal import REGTUI
from tests.helpers.users import bound_by_permissions

FIT = "regtui fit run0.csv 'y = a*exp(-k*t)' k=1"


def shell(folder, line, prefix=()):
    script = f'regtui() {{ {shlex.join(REGTUI)} "$@"; }}; {line}'
    command = [*prefix, "bash", "-c", script]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=120)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{FIT} --export unknowns=/dev/stdout >> log", "name,start,value"),
        (f"ln -s /proc/self/fd/7 link; {FIT} --export unknowns=link 7>> log", "name,start,value"),
        (f"exec 7>> log; {FIT} --export unknowns=/proc/$$/fd/7; true", "name,start,value"),
        (f"{FIT} --save /dev/fd/7 7>> log", "DATA='run0.csv'"),
        ("regtui run model.par run0.csv /dev/stderr 2>> log", "CONVERGED"),
        ("regtui batch model.par run0.csv -o /dev/stdout >> log", "sigma(k)"),
        ("regtui batch model.par run0.csv -o >(cat >> log); wait $!", "sigma(k)"),
        ("mkfifo pipe; cat pipe >> log & regtui batch model.par run0.csv -o pipe; wait", "sigma(k)"),
        ("printf 'write /dev/fd/7\\nsave /dev/fd/7\\n' | regtui repl model.par run0.csv 7>> log", "[[fit]]"),
    ],
)
def test_a_stream_is_added_to(tmp_path, line, expected):
    make_files(tmp_path, 1)
    (tmp_path / "log").write_text("earlier\n")
    shell(tmp_path, line)
    text = (tmp_path / "log").read_text()
    assert text.startswith("earlier\n")
    assert expected in text


def test_an_export_follows_the_report_on_redirected_output(tmp_path):
    make_files(tmp_path, 1)
    shell(tmp_path, f"{FIT} --export unknowns=/dev/stdout > log; echo end >> log")
    text = (tmp_path / "log").read_text()
    assert 0 < text.index("CONVERGED") < text.index("name,start,value")


def test_a_batch_writes_a_file_in_an_unwritable_folder(tmp_path):
    make_files(tmp_path, 1)
    line = "mkdir out; touch out/fits.csv; chmod 555 out; regtui batch model.par run0.csv -o out/fits.csv"
    shell(tmp_path, line, bound_by_permissions())
    assert "run0.csv" in (tmp_path / "out" / "fits.csv").read_text()


def test_the_rows_of_a_private_table_are_private(tmp_path, private_state):
    make_files(tmp_path, 1)
    (tmp_path / "fits.csv").touch(0o600)
    (tmp_path / "fits.csv.partial").write_text("left by another run")
    os.mkfifo(tmp_path / "late.csv")
    with started(tmp_path, "run0.csv", "late.csv", "-o", "fits.csv") as process:
        with (tmp_path / "late.csv").open("w"):
            mode = (tmp_path / "fits.csv.partial").stat().st_mode
        process.communicate(timeout=60)
    (ledger,) = private_state.rglob("*.jsonl")
    assert (process.returncode, mode & 0o077, ledger.stat().st_mode & 0o077) == (1, 0, 0)


def test_batches_of_one_model_keep_each_others_rows(tmp_path, private_state):
    names = make_files(tmp_path, 6)
    with started(tmp_path, *names[:2]) as first, started(tmp_path, *names[2:4]) as second:
        first.communicate(timeout=60)
        second.communicate(timeout=60)
    for _ in range(2):
        batch(tmp_path, *names[4:])
    assert len(list(private_state.rglob("*.jsonl"))) == 3
    assert "6 came from the earlier run" in batch(tmp_path, *names, "--resume").stderr


def test_rows_are_not_resumed_after_an_included_function_has_changed(tmp_path):
    model = "independent t; dependent y; unknown a, k;\nINCLUDE='own.par' a=10 k=1 y='a*fall(k*t)'\n"
    names = make_files(tmp_path, 1, model)
    for formula in ("exp(-u)", "exp(-2*u)"):
        (tmp_path / "own.par").write_text(f"fall(u) = {formula};\n")
        assert "1 of 1 fit converged; 0 came" in batch(tmp_path, *names, "--resume").stderr


@pytest.mark.parametrize("closing", ["chmod 0 .", "chmod 600 regtui/*", "chmod 300 regtui/*"])
def test_resume_finds_the_spare_state_folder(tmp_path, monkeypatch, closing):
    make_files(tmp_path, 1)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    lines = [
        f"mkdir -p state/regtui/{{batches,journals}}; (cd state; {closing})",
        "regtui batch model.par run0.csv; regtui batch model.par run0.csv --resume",
        "echo k=2 | regtui repl model.par run0.csv; regtui repl --resume",
    ]
    done = shell(tmp_path, " && ".join(lines), bound_by_permissions())
    assert "1 came from the earlier run" in done.stderr
    assert "Resumed model.par, with 2 fits" in done.stdout + done.stderr


@pytest.mark.parametrize("raw", [b"m\xe9sure", rb"m\xe9sure"])
def test_a_name_that_is_not_utf8_opens_again(tmp_path, raw):
    make_files(tmp_path, 1)
    (tmp_path / os.fsdecode(raw)).mkdir()
    name = os.fsdecode(raw + b"/" + raw + b".csv")
    (tmp_path / "run0.csv").rename(tmp_path / name)
    shell(tmp_path, "regtui fit m*/*.csv 'y = a*exp(-k*t)' k=1 --save saved.par && regtui run saved.par")
    shell(tmp_path, "echo 'save given' | regtui repl model.par m*/*.csv && regtui run given.session")
    typed = "printf 'y = a + b*t\\nwrite w.par\\nsave s\\n' | regtui repl m*/*.csv"
    shell(tmp_path, f"{typed} && regtui run w.par && regtui run s.session")
    assert "N = 12 points" in shell(tmp_path, "echo reload | regtui repl --resume").stdout
    assert (tmp_path / "w.par").read_text().count("DATA") == 1
    listed = batch(tmp_path, name, "--csv").stdout.splitlines()[1].partition(",")[0]
    assert batch(tmp_path, listed).returncode == 0
    batch(tmp_path, name, "--json")
    again = batch(tmp_path, name, "--json", "--resume")
    assert (json.loads(again.stdout)["fits"][0]["file"], "1 came" in again.stderr) == (name, True)


def test_the_editors_copy_is_private(monkeypatch):
    from regtui.commands.editor import edited

    monkeypatch.setenv("VISUAL", """sh -c 'ls -l "$0" >> "$0"'""")
    assert edited("! m\udce9sure\n").startswith("! m\\xe9sure\n-rw-------")
