"""Editing the source in the user's own editor."""

import os
import shlex
import subprocess
import tempfile
from pathlib import Path

from regfit.errors import InputError
from regtui.session.workspace import read_source


def edited(text: str) -> str:
    """The text as $VISUAL or $EDITOR leaves it. The caller must have given up the terminal."""
    editor = os.environ.get("VISUAL") or os.environ.get("EDITOR") or "vi"
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "source.par")
            path.write_text(text, encoding="utf-8")
            if status := subprocess.call([*shlex.split(editor), str(path)]):
                raise InputError(f"{editor} ended with status {status}, so nothing was changed")
            return read_source(path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"{editor} could not be run: {error}", mend="Set EDITOR to an editor that is installed."
        ) from None
