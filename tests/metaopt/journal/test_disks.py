"""The journal's lock, and disks on which SQLite's write-ahead log is not safe."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import metaopt
from metaopt._journal import files
from metaopt._journal.lock import has_writer
from metaopt._journal.store import Reader

BOX = [(-5, 5)] * 2
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses flock, or forks")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "case").mkdir()
    return tmp_path / "case" / "run.db"


@pytest.fixture
def mount(monkeypatch, tmp_path):
    def mount_as(kind, opts="rw"):
        table = [
            SimpleNamespace(mountpoint=tmp_path.anchor, fstype="ext4", opts="rw"),
            SimpleNamespace(mountpoint=str(tmp_path), fstype=kind, opts=opts),
            SimpleNamespace(mountpoint=str(tmp_path / "ca"), fstype="ext4", opts="rw"),
        ]
        monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)

    return mount_as


def tell(optimizer, count):
    for _ in range(count):
        optimizer.tell(x := optimizer.ask()[0], x @ x)


def stored(path):
    with closing(Reader(path)) as reader:
        reader.verify()
        return reader.query("SELECT count(*) FROM evaluations")[0][0]


def uses_wal(path):
    return path.with_name("run.db-shm").exists()


OUTSIDER = """
import sys, pathlib, metaopt
from metaopt._journal.store import Reader
print(Reader(pathlib.Path(sys.argv[1])).query("SELECT count(*) FROM evaluations")[0][0])
metaopt.AskTell([(-5, 5)] * 2, journal=sys.argv[1])
"""


def test_copying_the_folder_lets_in_no_writer_and_a_reader_disturbs_nothing(path, tmp_path, mount):
    mount("ext4")
    with metaopt.AskTell(BOX, journal=path) as first:
        tell(first, 5)
        shutil.copytree(path.parent, tmp_path / "copy")
        index = path.with_name("run.db-shm").read_bytes()
        other = subprocess.run([sys.executable, "-c", OUTSIDER, path], capture_output=True)
        assert b"in use by another run" in other.stderr
        assert int(other.stdout) == 5
        assert path.with_name("run.db-shm").read_bytes() == index
        tell(first, 5)
    assert stored(path) == 10


@posix_only
def test_a_run_whose_lock_file_is_removed_gives_way_to_the_next(path):
    with metaopt.AskTell(BOX, journal=path) as first:
        tell(first, 3)
        path.with_name("run.db-lock").unlink()
        with metaopt.AskTell(BOX, journal=path) as second:
            tell(second, 2)
            with pytest.raises(metaopt.JournalError, match="another run"):
                tell(first, 1)
            assert has_writer(path)
            tell(second, 2)
    assert stored(path) == 7


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_share_the_lock(path):
    def cost(x):
        if not (pid := os.fork()):
            names = [file.path for file in psutil.Process().open_files()]
            os._exit(any(name.endswith("-lock") for name in names))
        return os.waitpid(pid, 0)[1] + (not has_writer(path))

    assert metaopt.minimize(cost, BOX, max_evals=1, journal=path).fun == 0


@posix_only
def test_a_disk_with_no_locks_is_refused(path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.raises(metaopt.InputError, match="gives no locks"):
        metaopt.minimize(np.sum, BOX, journal=path)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize(
    ("kind", "opts", "is_safe"),
    [
        ("xfs", "rw", True),
        ("NTFS", "rw,fixed", True),
        ("NTFS", "rw,remote", False),
        ("nfs4", "rw", False),
        ("fuse.unheard-of", "rw", False),
    ],
)
def test_the_write_ahead_log_is_for_local_disks(kind, opts, is_safe, path, mount):
    mount(kind, opts)
    with metaopt.AskTell(BOX, journal=path) as optimizer:
        tell(optimizer, 2)
        assert uses_wal(path) == is_safe
        assert stored(path) == 2
    assert list(path.parent.iterdir()) == [path]


def test_where_sqlite_declines_the_log_commits_still_have_a_rollback_file(path, mount):
    mount("ext4")
    vfs = "win32-none" if sys.platform == "win32" else "unix-none"
    with closing(files.connect(path, f"mode=rwc&vfs={vfs}")) as database:
        has_wal = files.choose_mode(database, path)
        mode = database.execute("PRAGMA journal_mode").fetchone()[0]
    assert mode == ("wal" if has_wal else "delete")
    assert sys.platform == "win32" or not has_wal


def test_a_killed_run_is_moved_to_a_network_disk_and_resumes(path, tmp_path, mount):
    mount("ext4")
    with metaopt.AskTell(BOX, journal=path) as first:
        tell(first, 4)
        moved = shutil.copytree(path.parent, tmp_path / "copy") / path.name
    mount("lustre")
    with metaopt.AskTell(BOX, journal=moved) as second:
        tell(second, 1)
        assert not uses_wal(moved)
    assert stored(moved) == 5


def test_a_commit_that_a_kill_cut_short_is_undone(path, tmp_path, mount):
    mount("nfs")
    whole = metaopt.minimize(np.sum, BOX, max_evals=300, journal=path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA cache_size = 1")  # so that the change reaches the file early
        database.execute("UPDATE evaluations SET x = zeroblob(99)")
        cut = shutil.copytree(path.parent, tmp_path / "copy") / path.name
    assert cut.read_bytes() != path.read_bytes()
    assert metaopt.minimize(np.sum, BOX, max_evals=300, journal=cut).fun == whole.fun


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db"),
        (PureWindowsPath(r"Z:\runs\#1.db"), "file:///Z:/runs/%231.db"),
        (PurePosixPath("/runs/50%?.db"), "file:///runs/50%25%3F.db"),
    ],
)
def test_an_address_never_has_a_host(name, expected):
    assert files.address(name) == expected


def test_sqlite_gets_all_but_the_address_by_keyword(path, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda address, **rest: connect(address, **rest))
    metaopt.minimize(np.sum, BOX, max_evals=5, journal=path)
    assert stored(path) == 5
