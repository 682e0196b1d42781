"""Where a journal's files lie, and how SQLite may safely use the disk that holds them."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path, PurePath
from urllib.parse import quote

import psutil

# SQLite's write-ahead log needs memory that is shared through a file, which a network cannot give.
# Network file systems have too many names to list, so whatever is not here is taken for one.
LOCAL = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "bcachefs", "tmpfs", "overlay"),
    *("apfs", "hfs", "ufs", "ntfs", "ntfs3", "refs"),
}
SECONDS_FOR_A_LOCK = 30.0


def beside(path: Path, suffix: str) -> Path:
    real = path.resolve()
    return real.with_name(f"{real.name}-{suffix}")


def connect(path: Path, how: str) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{address(path.resolve())}?{how}",
        timeout=SECONDS_FOR_A_LOCK,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )


def address(path: PurePath) -> str:
    """Return an absolute path as a URI. SQLite refuses a host, so a share's goes in the path."""
    text = path.as_posix()
    return f"file://{'/' * (not text.startswith('/'))}{quote(os.fsencode(text), safe='/:')}"


def is_local(path: Path) -> bool:
    """Say whether a file is known to lie on a disk of this machine."""
    real = path.resolve()
    try:
        mounts = [m for m in psutil.disk_partitions(all=True) if real.is_relative_to(m.mountpoint)]
    except (OSError, psutil.Error):
        return False
    # Of two mounts at one place, the later hides the earlier.
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return bool(mount and mount.fstype.lower() in LOCAL and "remote" not in mount.opts.split(","))


def choose_mode(database: sqlite3.Connection, path: Path) -> bool:
    """Use the write-ahead log if it is safe, and say whether. Otherwise use a rollback file."""
    (mode,) = database.execute("PRAGMA journal_mode").fetchone()
    if mode != "wal" and is_local(path):
        # Leaving by way of MEMORY makes no rollback file.
        database.execute("PRAGMA journal_mode=MEMORY")
        (mode,) = database.execute("PRAGMA journal_mode=WAL").fetchone()
    if mode == "wal":
        database.executescript("PRAGMA synchronous=NORMAL; PRAGMA wal_autocheckpoint=4000")
    else:
        database.executescript("PRAGMA journal_mode=DELETE; PRAGMA synchronous=FULL")
    return mode == "wal"


def fold_in_log(path: Path) -> None:
    """Take a database that nobody is writing out of WAL mode, with no use of shared memory."""
    with closing(connect(path, "mode=rw")) as database:
        database.executescript("PRAGMA locking_mode=EXCLUSIVE; PRAGMA journal_mode=DELETE")
    with suppress(OSError):
        beside(path, "shm").unlink()
