"""Tab, pressed in a real shell on a pseudo-terminal."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers.terminal import REGTUI, Terminal

SHELLS = {
    "bash": (["bash", "--norc", "--noprofile"], ":"),
    "zsh": (["zsh", "--no-rcs"], "autoload -U compinit; compinit -u -D"),
}
COMPLETED = {
    "regtui batc": "regtui batch",
    "regtui --wat": "regtui --watch",
    "regtui mod": "regtui model.par",
    "regtui model.par bat": "regtui model.par baths.csv",
    "regtui demo kin": "regtui demo kinetics",
    "regtui demo --jobs 2 lif": "regtui demo --jobs 2 lifetime",
    "regtui fit two": r"regtui fit two\ words.csv",
    "regtui fit run\t": "regtui fit runs/first.csv",
    "regtui fit baths.csv line --dig": "regtui fit baths.csv line --digits",
    "regtui batch model.par baths.csv --csv -o bat": "regtui batch model.par baths.csv --csv -o baths.csv",
    "regtui completion z": "regtui completion zsh",
    "regress bat": "regress baths.csv",
    "regress model.par --exp": "regress model.par --export",
}


@pytest.mark.parametrize("shell", SHELLS)
def test_commands_options_examples_and_files_complete(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (tmp_path / "runs").mkdir()
    for name in ("model.par", "baths.csv", "two words.csv", "runs/first.csv"):
        (tmp_path / name).touch()
    program, setup = SHELLS[shell]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {"PATH": path, "HOME": str(tmp_path)}
    with Terminal([], tmp_path, (120, 60), environment, program=program) as terminal:
        # Keys sent before the new prompt would be echoed across it. The typed line must not look like that prompt.
        terminal.type(f'{setup}; eval "$(regtui completion {shell})"; PS1="$((6 * 7))> "')
        terminal.expect("42> ")
        for typed, completed in COMPLETED.items():
            terminal.send(f"\x15{typed}\t")
            terminal.expect(f"> {completed} ", timeout=20)
    assert not list(tmp_path.glob("*.out")), "Tab must not run the command"


def test_an_ordinary_run_does_not_import_the_library():
    arguments = [sys.executable, "-X", "importtime", *REGTUI[1:], "demo", "list"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60, check=True)
    assert "regtui.cli.arguments" in done.stderr
    assert "argcomplete" not in done.stderr
