"""Saving files that several people share."""

import errno
import os
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import regfit
from regfit.disk import files, overwrite
from regfit.support.errors import InputError
from tests.helpers.users import GROUP, as_user, works

OWNER, COLLEAGUE, GUEST = 61001, 61002, 61003
OLD = "the old text\n"
SAVE = """
import os, pathlib, resource, sys
from regfit import InputError
from regfit.disk import files
{}
try:
    files.write_atomically(pathlib.Path(sys.argv[1]), sys.argv[2])
except InputError as error:
    sys.exit(str(error))
"""
KILLED_HALFWAY = "os.ftruncate = lambda *_: os.kill(os.getpid(), 9)"


class Lab:
    """A group's folder with one member's file. Each member has a state folder."""

    def __init__(self, root, python):
        self.root, self.python = root, python
        self.folder, self.file = root / "shared", root / "shared" / "model.par"
        self.folder.mkdir()
        self.file.write_text(OLD)
        for path, mode in ((self.folder, 0o770), (self.file, 0o660)):
            os.chown(path, OWNER, GROUP)
            path.chmod(mode)
        for user in (OWNER, COLLEAGUE):
            (root / str(user)).mkdir()
            os.chown(root / str(user), user, user)

    def save(self, user, text, mishap=""):
        home = str(self.root / str(user))
        environment = {"PATH": os.environ["PATH"], "PYTHONPATH": str(self.root), "XDG_STATE_HOME": home, "TMPDIR": home}
        command = [*as_user(user), self.python, "-c", SAVE.format(mishap), self.file, text]
        return subprocess.run(command, cwd=self.root, env=environment, capture_output=True, text=True, timeout=30)

    def read(self, user, path):
        return subprocess.run([*as_user(user), "cat", path], capture_output=True, text=True, timeout=30).stdout


@pytest.fixture
def lab():
    check = ["-c", "import sys; assert sys.version_info >= (3, 11)"]
    pythons = (each for each in (sys.executable, "/usr/bin/python3") if works([*as_user(OWNER), each, *check]))
    if not (python := next(pythons, None)):
        pytest.skip("Python cannot be run as other users here")
    # pytest's own folders are closed to other users.
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        shutil.copytree(Path(regfit.__file__).parent, Path(name, "regfit"), ignore=shutil.ignore_patterns("*.pyc"))
        subprocess.run(["chmod", "-R", "a+rX", name], check=True)
        yield Lab(Path(name), python)


def access(path):
    status = path.stat()
    return status.st_uid, status.st_gid, status.st_mode, {name: os.getxattr(path, name) for name in os.listxattr(path)}


def allow_guest(path, kind="access"):
    entries = [(1, 6, -1), (2, 4, GUEST), (4, 6, -1), (16, 6, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, f"system.posix_acl_{kind}", acl)
        os.setxattr(path, "user.sample", b"42")
    except OSError:
        pytest.skip("this file system has no ACLs")


@pytest.mark.parametrize("user", [OWNER, COLLEAGUE])
@pytest.mark.parametrize("folder_mode", [0o770, 0o550, 0o1770])
def test_a_file_stays_its_owners(lab, user, folder_mode):
    lab.folder.chmod(folder_mode)
    before = access(lab.file)
    for text in ("short", "much longer than the old text was"):
        assert lab.save(user, text).stderr == ""
        assert (lab.read(OWNER, lab.file), access(lab.file)) == (text, before)
    assert [*lab.folder.iterdir(), *lab.root.rglob("*.old")] == [lab.file]


@pytest.mark.parametrize("user", [OWNER, COLLEAGUE])
@pytest.mark.parametrize("is_on_file", [True, False])
def test_an_acl_is_neither_lost_nor_gained(lab, user, is_on_file):
    allow_guest(lab.file) if is_on_file else allow_guest(lab.folder, "default")
    before = access(lab.file)
    assert lab.save(user, "new").stderr == ""
    assert (lab.file.read_text(), access(lab.file)) == ("new", before)


@pytest.mark.parametrize(("folder_mode", "reader"), [(0o770, OWNER), (0o550, COLLEAGUE)])
def test_a_kill_halfway_leaves_the_old_text_in_a_copy(lab, folder_mode, reader):
    lab.folder.chmod(folder_mode)
    assert lab.save(COLLEAGUE, "new", KILLED_HALFWAY).returncode == -signal.SIGKILL
    (copy,) = lab.root.rglob("model.par.*.old")
    assert (lab.read(reader, copy), copy.stat().st_mode & 0o007) == (OLD, 0)


@pytest.mark.parametrize("room", [5, 100])
def test_running_out_of_room_leaves_the_old_text(lab, room):
    done = lab.save(COLLEAGUE, "new" * 100, f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))")
    assert "model.par: cannot be written" in done.stderr
    assert (lab.file.read_text(), list(lab.root.rglob("*.old"))) == (OLD, [])


def test_a_colleague_cannot_replace_a_file_that_is_not_shared(lab):
    lab.file.chmod(0o640)
    assert "read-only" in lab.save(COLLEAGUE, "new").stderr
    assert lab.file.read_text() == OLD


@pytest.fixture
def linked(tmp_path):
    (tmp_path / "one").write_text(OLD)
    os.link(tmp_path / "one", tmp_path / "two")
    return tmp_path / "one", tmp_path / "two"


def test_hard_links_stay_one_file(linked):
    files.write_atomically(linked[0], "new")
    assert linked[1].read_text() == "new"


@pytest.mark.parametrize("failures", [1, 2])
def test_a_failure_halfway_restores_the_old_text_or_says_where_it_is(linked, monkeypatch, failures):
    errors, truncate = [OSError(errno.EIO, "Input/output error")] * failures, os.ftruncate

    def failing(*arguments):
        if errors:
            raise errors.pop()
        truncate(*arguments)

    monkeypatch.setattr(os, "ftruncate", failing)
    with pytest.raises(InputError, match="Input/output") as caught:
        files.write_atomically(linked[0], "new")
    kept = Path(caught.value.cause.partition("is in ")[2]) if failures == 2 else linked[1]
    assert kept.read_text() == OLD


@pytest.mark.parametrize("has_link", [False, True])
def test_a_private_file_is_never_in_a_readable_copy(linked, monkeypatch, has_link):
    linked[0].chmod(0o600)
    if not has_link:
        linked[1].unlink()
    modes, real_open = [], os.open

    def watched(path, flags, *rest):
        descriptor = real_open(path, flags, *rest)
        modes.extend([os.fstat(descriptor).st_mode & 0o777] if flags & os.O_CREAT else [])
        return descriptor

    monkeypatch.setattr(overwrite.os, "open", watched)
    files.write_atomically(linked[0], "new")
    assert modes == [0o600]
