"""Writing a file so that a reader, or a crash, sees the old one or the whole new one.

A new file is renamed over the old one only where nobody could tell that from writing to it. Streams
are written through, and a file whose other names or owner would be lost is rewritten in place.
"""

import contextlib
import errno
import os
import re
import stat
import sys
from pathlib import Path

_MOST_LINKS = 40  # as Linux follows
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")
# The folder is closed to us, the owner cannot be given, or the file is mounted into a container.
_NOT_REPLACEABLE = (errno.EACCES, errno.EPERM, errno.EINVAL, errno.EBUSY, errno.EXDEV, errno.EROFS)


def sync_entry(path: str | os.PathLike[str]) -> None:
    """A new name outlasts a power cut only once its folder is synced, where folders can be."""
    with contextlib.suppress(OSError):
        folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _named_descriptor(path: str) -> re.Match[str] | None:
    """The open file that a name like /dev/stdout stands for. It may well be a job's log."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        path = os.path.join(os.path.realpath(folder), name)
        if (found := _DESCRIPTOR.fullmatch(path)) or not os.path.islink(path):
            return found
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    return None


def _write_to_descriptor(named: re.Match[str], data: bytes) -> None:
    for stream in (sys.stdout, sys.stderr):  # what was printed earlier comes first
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    own = named["process"] is None or named["process"] == os.readlink("/proc/self")
    # Opening our own descriptor's file anew would leave the shell's position in it behind.
    with open(os.dup(int(named["number"])), "wb") if own else open(named[0], "ab") as file:
        file.write(data)


def _rewrite(target: Path, data: bytes) -> None:
    """The file grows first, so that a full disk leaves the old contents whole."""
    size = target.stat().st_size
    try:
        with open(target, "ab") as file:
            file.write(data[size:])
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        with contextlib.suppress(OSError):
            os.truncate(target, size)
        raise
    with open(target, "r+b") as file:
        file.write(data[:size])
        file.truncate(len(data))
        os.fsync(file.fileno())


def _copy_access(source: Path, copy: Path) -> None:
    old, new = source.stat(), copy.stat()
    if sys.platform != "win32" and (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        os.chown(copy, old.st_uid, old.st_gid)
    if sys.platform == "linux":  # access lists are extended attributes
        with contextlib.suppress(OSError):
            for name in os.listxattr(source):
                with contextlib.suppress(OSError):
                    os.setxattr(copy, name, os.getxattr(source, name))
    with contextlib.suppress(OSError):
        copy.chmod(stat.S_IMODE(old.st_mode))


def _replace(target: Path, data: bytes) -> None:
    temporary = target.with_name(f".ridgequad-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            if target.exists():
                _copy_access(target, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    sync_entry(target)


def _is_read_only(target: Path) -> bool:
    """Renaming over a file needs no leave to write to it. The mark binds the superuser too."""
    marked = not target.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    effective = os.access in os.supports_effective_ids
    return marked or not os.access(target, os.W_OK, effective_ids=effective)


def _write(path: str, data: bytes) -> None:
    target = Path(os.path.realpath(path))
    if named := _named_descriptor(path):
        _write_to_descriptor(named, data)
    elif not os.path.lexists(target) and not os.path.exists(path):
        _replace(target, data)
    elif not os.path.isfile(path):  # a device or a pipe
        Path(path).write_bytes(data)
    elif _is_read_only(target):
        raise PermissionError(errno.EACCES, "the file is read-only")
    elif target.stat().st_nlink > 1:
        _rewrite(target, data)
    else:
        try:
            _replace(target, data)
        except OSError as error:
            if error.errno not in _NOT_REPLACEABLE:
                raise
            _rewrite(target, data)


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    try:
        _write(os.fspath(path), data)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {os.fspath(path)}: {error.strerror}") from None
