"""Giving a file new contents, so that it keeps its owner, permissions and links, and the old text is never lost.

Where a new file can be made the same in all of those, it is renamed over the old one, which is atomic.
Otherwise the file is written in place, and a copy of the old text is on disk for as long as that takes.
"""

import contextlib
import errno
import os
import signal
import time
from collections.abc import Iterator
from pathlib import Path

from regfit.disk.access import copy_access, create, create_like
from regfit.disk.state import create_state_file
from regfit.disk.streams import write_all

# How long to wait for another program's lock on the file, and how often to try for it.
_LOCK_SECONDS = 5.0
_LOCK_POLL_SECONDS = 0.02
# Names have a limit of 255 bytes, and a character can take four.
_NAME_CHARACTERS = 50


def check_writable(target: Path) -> None:
    """Raise what writing would, as far as that can be known beforehand."""
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder")
    if target.exists():
        has_write_bit = target.stat().st_mode & 0o222  # os.access alone would let root write any file
        if not (has_write_bit and os.access(target, os.W_OK)):
            raise PermissionError(errno.EACCES, "it is read-only")
    elif not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no such folder")
    elif not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, "its folder is read-only")


def overwrite(target: Path, raw: bytes) -> None:
    """Give a file these contents. `target` is a real path, to an ordinary file or to none."""
    check_writable(target)
    if not _replaced(target, raw):
        _write_in_place(target, raw)


def _unique_name(target: Path, suffix: str) -> str:
    return f"{target.name[:_NAME_CHARACTERS]}.{os.urandom(4).hex()}.{suffix}"


def _replaced(target: Path, raw: bytes) -> bool:
    """Rename a new file over the target. False, with nothing changed, if a new file cannot stand in for the old."""
    exists = target.exists()
    if exists and target.stat().st_nlink > 1:
        return False
    scratch = target.with_name("." + _unique_name(target, "tmp"))
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(_remove, scratch)
        try:
            descriptor = create(scratch, 0o600 if exists else 0o666)
            cleanup.callback(os.close, descriptor)
            if exists:
                copy_access(target, descriptor, with_owner=True)
        except OSError:
            if not exists:
                raise
            return False
        write_all(descriptor, raw)
        os.fsync(descriptor)
        try:
            scratch.replace(target)
        except OSError:
            if not exists:
                raise
            return False  # a file that is mounted by itself, as in a container
    return True


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _write_in_place(target: Path, raw: bytes) -> None:
    if not os.access(target, os.R_OK):
        raise PermissionError(errno.EACCES, "it cannot be read, so its old text could not be kept safe")
    with target.open("r+b", buffering=0) as file:
        _lock(file.fileno())
        old = file.readall()
        with _signals_deferred():
            copy = _safety_copy(target, old)
            try:
                _put(file.fileno(), raw)
            except BaseException:
                try:
                    _put(file.fileno(), old)
                except OSError as error:
                    raise OSError(error.errno, f"{error.strerror}. Its old text is in {copy}") from None
                _remove(copy)
                raise
            _remove(copy)


def _put(descriptor: int, raw: bytes) -> None:
    """Rewrite an open file. It grows first, so that a full disk is met before any of the old text is touched."""
    size = os.lseek(descriptor, 0, os.SEEK_END)
    if len(raw) > size:
        write_all(descriptor, raw[size:])
        os.fsync(descriptor)
    os.lseek(descriptor, 0, os.SEEK_SET)
    write_all(descriptor, raw[:size])
    os.ftruncate(descriptor, len(raw))
    os.fsync(descriptor)


def _safety_copy(target: Path, old: bytes) -> Path:
    """Keep the old text beside the file, where its other users will see it, or else in the user's state directory."""
    name = _unique_name(target, "old")
    try:
        copy = target.with_name(name)
        return _filled(copy, create_like(copy, target), old)
    except OSError:
        try:
            return _filled(*create_state_file("rescue", name), old)
        except OSError as error:
            raise OSError(error.errno, f"there is nowhere to keep its old text meanwhile ({error.strerror})") from None


def _filled(path: Path, descriptor: int, raw: bytes) -> Path:
    """Write a new file through to the disk, and close it. One that cannot be finished is removed."""
    try:
        write_all(descriptor, raw)
        os.fsync(descriptor)
    except BaseException:
        _remove(path)
        raise
    finally:
        os.close(descriptor)
    # A power cut must not take the copy's name either.
    with contextlib.suppress(OSError), contextlib.ExitStack() as cleanup:
        folder = os.open(path.parent, os.O_RDONLY)
        cleanup.callback(os.close, folder)
        os.fsync(folder)
    return path


def _lock(descriptor: int) -> None:
    """Wait for sole use of the file, so that two who save at once take turns."""
    import fcntl

    deadline = time.monotonic() + _LOCK_SECONDS
    while time.monotonic() < deadline:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_LOCK_POLL_SECONDS)
            continue
        except OSError:
            pass  # some network file systems have no locks
        return
    raise OSError(errno.EAGAIN, "another program has locked it")


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
