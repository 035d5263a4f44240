"""Who may use a file: giving a new file the owner, group, mode and extended attributes of another."""

import contextlib
import errno
import os
import stat
from pathlib import Path

# The kernel works these out from the contents.
_CHECKSUMS = ("security.ima", "security.evm")
_ALL_MODE_BITS = 0o7777
_READ_WRITE_BITS = 0o666


def _attributes(file: Path | int) -> dict[str, bytes]:
    """A file's extended attributes. Linux keeps ACLs among them; elsewhere Python cannot see either."""
    if not hasattr(os, "listxattr"):
        raise OSError(errno.ENOTSUP, "extended attributes cannot be copied")
    try:
        return {name: os.getxattr(file, name) for name in os.listxattr(file) if name not in _CHECKSUMS}
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        return {}


def copy_access(model: Path, descriptor: int, with_owner: bool) -> None:
    """Give an open file the group, attributes and mode of `model`, and perhaps its owner.

    The mode comes last, so that a private file is never opened to the wrong group.
    """
    wanted, own = model.stat(), os.fstat(descriptor)
    owner = wanted.st_uid if with_owner else own.st_uid
    if (owner, wanted.st_gid) != (own.st_uid, own.st_gid):
        os.fchown(descriptor, owner, wanted.st_gid)
    attributes, inherited = _attributes(model), _attributes(descriptor)
    for name in inherited.keys() - attributes.keys():
        os.removexattr(descriptor, name)
    for name, value in attributes.items() - inherited.items():
        os.setxattr(descriptor, name, value)
    copied_bits = _ALL_MODE_BITS if with_owner else _READ_WRITE_BITS
    os.fchmod(descriptor, stat.S_IMODE(wanted.st_mode) & copied_bits)


def create(path: Path, mode: int) -> int:
    """The descriptor of a new file. One that exists already is an error."""
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode)


def create_like(path: Path, model: Path) -> int:
    """A new file that nobody can read who cannot read `model`. Where there is none, the umask decides."""
    if not model.exists():
        return create(path, 0o666)
    descriptor = create(path, 0o600)
    with contextlib.suppress(OSError):  # then it stays private
        copy_access(model, descriptor, with_owner=False)
    return descriptor
