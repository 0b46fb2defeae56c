"""Writing a file so that a failure, or Ctrl-C, leaves the old one whole. Every writer uses this."""

import io
import os
import shutil
import stat
from contextlib import suppress
from typing import IO

from rankcov.exceptions import DataError

# Names in these folders, which /dev/stdout leads to, stand for files that are already open.
_DESCRIPTOR_FOLDERS = ("/proc/", "/dev/fd/")
_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)


def write_whole(content: bytes, path: str | os.PathLike[str] | IO[bytes], writer: str) -> None:
    """Write to a path, in which `~` is the home folder, or to an open file.

    `writer` is the method that the user called, for the error.
    """
    if isinstance(path, str | os.PathLike):
        name = os.path.expanduser(path)
        try:
            _write_path(content, name)
        except OSError as error:
            if error.errno is None:
                raise
            # It may name the temporary file, or no file at all.
            raise OSError(error.errno, error.strerror, name) from None
    elif isinstance(path, io.TextIOBase) or not hasattr(path, "write"):
        raise DataError(f'{writer} takes a path, or a file opened with "wb".')
    else:
        path.write(content)


def _write_path(content: bytes, name: str) -> None:
    try:
        old = os.stat(name)
    except FileNotFoundError:
        _swap_in(content, os.path.realpath(name), None)
        return
    if not stat.S_ISREG(old.st_mode) or _is_descriptor(name):
        with open(name, "wb") as stream:
            stream.write(content)
        return
    # A rename asks only the folder's leave, and would replace a read-only file.
    os.close(os.open(name, os.O_WRONLY))
    # Other names of the file would keep the old content. So would the handle of whoever made an
    # empty file for us to fill, as tempfile does.
    is_shared = old.st_nlink > 1 or old.st_size == 0
    if is_shared or not _swap_in(content, os.path.realpath(name), old):
        _overwrite(content, name)


def _is_descriptor(name: str) -> bool:
    while True:
        folder = os.path.realpath(os.path.dirname(name))
        if f"{folder}/".startswith(_DESCRIPTOR_FOLDERS):
            return True
        if not os.path.islink(name):
            return False
        name = os.path.join(folder, os.readlink(name))


def _swap_in(content: bytes, target: str, old: os.stat_result | None) -> bool:
    """Write beside the target and then rename. False if the old file cannot be replaced that way.

    That is so in a folder that we may not write, and for a file that is mounted or is another's.
    """
    spare = os.path.join(os.path.dirname(target), f".rankcov-{os.urandom(8).hex()}.tmp")
    is_writing = False
    try:
        # The umask acts on a new file. One that replaces another is private until it has its bits.
        with open(os.open(spare, _NEW_FILE, 0o600 if old else 0o666), "wb") as file:
            if old:
                _copy_access(target, spare, old)
            is_writing = True
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        is_writing = False
        os.utime(spare)
        os.replace(spare, target)
    except OSError:
        if is_writing or old is None:
            raise
        return False
    finally:
        with suppress(OSError):
            os.unlink(spare)
    return True


def _copy_access(target: str, spare: str, old: os.stat_result) -> None:
    new = os.stat(spare)
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        os.chown(spare, old.st_uid, old.st_gid)
    shutil.copystat(target, spare)  # The permission bits, and any access lists.


def _overwrite(content: bytes, name: str) -> None:
    """Write over the old bytes, and put them back on a failure. That needs no room on the disk."""
    can_read = os.access(name, os.R_OK)
    with open(name, "r+b" if can_read else "wb", buffering=0) as file:
        old = file.read() if can_read else b""
        file.seek(0)
        try:
            _write_all(file, content)
            file.truncate()
        except BaseException:
            reached = file.tell()
            is_cut = os.fstat(file.fileno()).st_size < len(old)
            file.seek(0)
            _write_all(file, old if is_cut else old[:reached])
            file.truncate(len(old))
            raise


def _write_all(file: IO[bytes], content: bytes) -> None:
    """An unbuffered file may take only part at a time."""
    left = memoryview(content)
    while left:
        left = left[file.write(left) :]
