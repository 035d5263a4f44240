"""Running commands without root's privileges, where setpriv allows."""

import os
import shutil
import subprocess

import pytest

GROUP = 61000


def works(command):
    try:
        return subprocess.run(command, capture_output=True, timeout=30).returncode == 0
    except OSError:
        return False


def as_user(number):
    """One of several users who have a group each, and share GROUP."""
    return ["setpriv", f"--reuid={number}", f"--regid={number}", f"--groups={GROUP}"]


def bound_by_permissions():
    """A prefix under which this user is refused what a file's mode refuses."""
    if os.geteuid():
        return []
    prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]
    if not (shutil.which("setpriv") and works([*prefix, "true"])):
        pytest.skip("root's privileges cannot be dropped here")
    return prefix
