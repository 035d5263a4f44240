"""The workbench on a Result from Python."""

import subprocess
import sys
import tempfile
from pathlib import Path

from regfit import InputError, Result
from regtui import terminal
from regtui.session.workspace import UNTITLED, Workspace
from regtui.storage import opening


def open_result(result: Result) -> None:
    """Run the workbench in a process of its own, since it takes over the signals and the terminal."""
    text, folder = result._source()
    if not terminal.is_interactive():
        raise InputError("the workbench needs a terminal", hint="In a notebook, use result.plot().")
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".par") as source:
        source.write(text)
        source.flush()
        subprocess.run([sys.executable, "-m", __name__, source.name, folder], check=False)


def _main(source: str, folder: str) -> int:
    import argparse

    from regtui.cli.interactive import open_workbench

    text = Path(source).read_text(encoding="utf-8")
    workspace = Workspace(UNTITLED, None, Path(folder))
    return open_workbench(
        argparse.Namespace(jobs=None, scheduler=None),
        lambda session: opening.open_text(session, text, workspace, None, saved=False),
    )


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
