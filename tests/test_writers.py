"""Every writer leaves the old file whole if it fails, and otherwise acts as open(path, "wb")."""

import errno
import io
import os
import signal
import stat
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

import rankcov
from rankcov._storage import writing
from rankcov.exceptions import DataError
from tests.samples import fit, trial

resource = pytest.importorskip("resource")
OLD = b"the old file " * 20
NOBODY = 65534


@cache
def writers():
    res = fit(trial())
    return {"save": res.save, "to_docx": rankcov.table(res).to_docx}


@pytest.fixture(params=["save", "to_docx"])
def write(request):
    return writers()[request.param]


@pytest.fixture
def old():
    """In a folder that any user can reach, which pytest's own is not."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        path = Path(folder, "old")
        path.write_bytes(OLD)
        yield path


def save(path):
    writing.write_whole(b"new", path, "save")


def is_untouched(old):
    return old.read_bytes() == OLD and not list(old.parent.glob(".*"))


@contextmanager
def full_disk(room=500):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@contextmanager
def ordinary_user():
    """Permissions do not bind root."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize("room", [100, 500])
@pytest.mark.parametrize("is_linked", [False, True])
def test_a_full_disk_leaves_the_old_file(write, old, is_linked, room):
    if is_linked:
        os.link(old, old.with_name("twin"))
    with pytest.raises(OSError) as error, full_disk(room):
        write(old)
    assert (error.value.errno, error.value.filename) == (errno.EFBIG, str(old))
    assert is_untouched(old)


def test_a_failure_leaves_no_part_of_a_new_file(write, tmp_path):
    with pytest.raises(OSError), full_disk():
        write(tmp_path / "new")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_ctrl_c_leaves_the_old_file(write, old, monkeypatch, step):
    monkeypatch.setattr(os, step, lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        write(old)
    assert is_untouched(old)


def test_the_home_folder_and_open_files(write, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    write("~/first")
    write(Path("~second"))  # No user has that name, so it is the file's.
    write(file := io.BytesIO())
    assert {path.name: path.read_bytes()[:2] for path in tmp_path.iterdir()} == dict.fromkeys(
        ["first", "~second"], file.getvalue()[:2]
    )
    with pytest.raises(DataError, match=f'{write.__name__} takes a path.*"wb"'):
        write(io.StringIO())


def test_errors_name_the_path_that_was_given(write, tmp_path):
    for path, kind in [(tmp_path / "no" / "x", FileNotFoundError), (tmp_path, IsADirectoryError)]:
        with pytest.raises(kind) as error:
            write(path)
        assert str(error.value).endswith(f": {str(path)!r}")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_links_are_written_through(old, link):
    link(old, other := old.with_name("link"))
    save(other)
    assert old.read_bytes() == b"new"
    assert other.samefile(old)


def test_a_link_to_no_file_makes_that_file(tmp_path):
    (tmp_path / "link").symlink_to("target")
    save(tmp_path / "link")
    assert (tmp_path / "target").read_bytes() == b"new"


def test_old_files_keep_their_owner_and_bits_and_new_ones_follow_the_umask(old):
    old.chmod(0o604)
    owner = os.geteuid() or NOBODY
    os.chown(old, owner, -1)
    os.utime(old, (0, 0))
    umask = os.umask(0o027)
    try:
        save(old)
        save(new := old.with_name("n" * 255))
    finally:
        os.umask(umask)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (old, new)] == [0o604, 0o640]
    assert old.stat().st_uid == owner
    assert old.stat().st_mtime > 0


def test_a_read_only_file_is_refused(old):
    os.chown(old, os.geteuid() or NOBODY, -1)
    old.chmod(0o444)
    with pytest.raises(PermissionError), ordinary_user():
        save(old)
    assert is_untouched(old)


@pytest.mark.parametrize("folder", [0o555, 0o777])
def test_a_writable_file_of_another_user_or_in_a_closed_folder(old, folder):
    old.chmod(0o666)
    old.parent.chmod(folder)
    with ordinary_user():
        with pytest.raises(OSError, match="too large"), full_disk():
            writing.write_whole(bytes(1000), old, "save")
        assert is_untouched(old)
        save(old)
    assert old.read_bytes() == b"new"
    assert old.stat().st_uid == os.geteuid()


def test_whoever_made_an_empty_file_can_read_it():
    with tempfile.NamedTemporaryFile() as file:
        save(file.name)
        assert file.read() == b"new"


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    read = []
    reader = threading.Thread(target=lambda: read.append(pipe.read_bytes()), daemon=True)
    reader.start()
    save(pipe)
    assert pipe.is_fifo()
    reader.join()
    assert read == [b"new"]


def test_standard_output_that_is_a_file_is_not_replaced(old):
    code = "from rankcov._storage.writing import *; write_whole(b'new', '/dev/stdout', 'save')"
    with old.open("r+b") as output:
        subprocess.run([sys.executable, "-c", code], stdout=output, check=True)
        assert output.read() == b"new"
