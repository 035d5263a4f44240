"""Editing the source in the user's own editor."""

import contextlib
import os
import shlex
import signal
import subprocess
import tempfile
from pathlib import Path

from regfit.disk import files
from regfit.support.errors import InputError
from regtui.session.session import Session
from regtui.session.workspace import read_source


def edited(text: str) -> str:
    """The text as $VISUAL or $EDITOR leaves it. The caller must have given up the terminal."""
    editor = os.environ.get("VISUAL") or os.environ.get("EDITOR") or "vi"
    with contextlib.ExitStack() as cleanup:
        try:
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            path = Path(folder, "source.par")
            path.touch(0o600)
            path.write_bytes(files.encode(text))
        except OSError as error:
            cause = f"the editor's copy cannot be written: {error.strerror}"
            raise InputError(cause, hint="Set TMPDIR to a folder that has room.") from None
        try:
            status = _run([*shlex.split(editor), str(path)])
        except (OSError, ValueError) as error:
            cause = f"{editor} could not be run: {getattr(error, 'strerror', None) or error}"
            raise InputError(cause, hint="Set EDITOR to an editor that is installed.") from None
        if status:
            how = f"ended with status {status}" if status > 0 else "was interrupted"
            raise InputError(f"the editor {how}, so nothing was changed")
        return read_source(path)


def _run(arguments: list[str]) -> int:
    """Run the editor, and give its exit status. Meanwhile, Ctrl-C is meant for the editor."""
    with subprocess.Popen(arguments) as process:
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            return process.wait()
        finally:
            signal.signal(signal.SIGINT, before)


def take_edit(session: Session, text: str) -> None:
    if text != session.workspace.unfolded(session.source):
        session.set_draft(session.workspace.folded_draft(text))
    session.apply_draft()
