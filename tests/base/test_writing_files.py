import errno
import os
import stat
import subprocess
import sys

import pytest
from ridgequad._base.files import write_atomically

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "table").write_bytes(b"old table")
    return path


@pytest.mark.parametrize("data", [b"", b"new", b"a longer new table"])
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_every_name_sees_the_new_contents(link, data, old):
    link(old, other := old.with_name("other"))
    write_atomically(other, data)
    assert old.read_bytes() == other.read_bytes() == data
    assert other.samefile(old)


def test_an_ordinary_file_is_replaced_in_one_step(old):
    with open(old, "rb") as reader:
        write_atomically(old, b"new")
        assert (reader.read(), old.read_bytes()) == (b"old table", b"new")


@pytest.mark.parametrize("may_give", [True, False])
def test_the_group_and_mode_are_kept(may_give, old, monkeypatch):
    groups = ({4321} if os.geteuid() == 0 else set(os.getgroups())) - {old.stat().st_gid}
    if not groups:
        pytest.skip("the user has one group")
    os.chown(old, -1, group := min(groups))
    old.chmod(0o640)

    def refuse(*_):
        raise OSError(errno.EPERM, "not permitted")

    if not may_give:
        monkeypatch.setattr(os, "chown", refuse)
    write_atomically(old, b"new")
    assert (old.stat().st_gid, stat.S_IMODE(old.stat().st_mode)) == (group, 0o640)
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"new"]


def test_a_full_disk_leaves_a_linked_file_whole(old, python):
    os.link(old, old.with_name("other"))
    script = f"""
        import resource
        from ridgequad._base.files import write_atomically
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        write_atomically({str(old)!r}, bytes(200))
    """
    assert "cannot write" in python(script, check=False).stderr
    assert old.read_bytes() == b"old table"


def test_the_folder_is_synced_once_it_holds_the_name(tmp_path, monkeypatch):
    path, synced = tmp_path / "new", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))
    write_atomically(path, b"new")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_pipe_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, b"new")
        assert reader.read() == b"new"


@pytest.mark.parametrize("mode", ["wb", "ab"])
def test_standard_output_adds_to_a_jobs_log(mode, tmp_path):
    (link := tmp_path / "link").symlink_to("/dev/stdout")
    script = (
        "from ridgequad._base.files import write_atomically; print('printed')\n"
        f"for name in '/dev/stdout', '/dev/fd/1', {str(link)!r}: write_atomically(name, b'row ')"
    )
    with open(tmp_path / "log", mode, buffering=0) as log:
        log.write(b"before ")
        subprocess.run([sys.executable, "-c", script], stdout=log, check=True, timeout=100)
        log.write(b"after")
    assert (tmp_path / "log").read_bytes() == b"before printed\nrow row row after"


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_a_read_only_file_is_left_alone(link, old):
    old.chmod(0o444)
    if link:
        link(old, old := old.with_name("other"))
    with pytest.raises(PermissionError, match="read-only"):
        write_atomically(old, b"new")
    assert old.read_bytes() == b"old table"
