"""Lets one run at a time write a journal, by a lock on the file JOURNAL-lock.

The lock belongs to the open file. SQLite's belong to the process, which loses them when it closes
any copy of the file, as a model does when it copies the journal's folder.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from metaopt._base.errors import InputError
from metaopt._journal.files import beside

# A reader holds the lock for a moment, to see whether it is free.
TRIES, SECONDS_BETWEEN_TRIES = 10, 0.025
TAKEN = errno.EAGAIN, errno.EACCES

_held: dict[Path, FileIO] = {}

if sys.platform == "win32":
    import msvcrt

    FAR_BYTE = 1 << 30  # nobody may read a locked byte, so it lies far past the end

    def _take(file: FileIO) -> None:
        file.seek(FAR_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

    def _give_up(file: FileIO, name: Path) -> None:
        with file:
            msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
        name.unlink()  # refused, as it should be, if another run has opened it meanwhile

else:
    import fcntl

    def _take(file: FileIO) -> None:
        fcntl.flock(file, (fcntl.LOCK_EX if file.writable() else fcntl.LOCK_SH) | fcntl.LOCK_NB)

    def _give_up(file: FileIO, name: Path) -> None:
        with file:
            if _is_named(file, name):
                name.unlink()

    def _leave_to_the_parent() -> None:
        """Keep a forked child from holding the locks after the run has died."""
        while _held:
            _held.popitem()[1].close()

    os.register_at_fork(after_in_child=_leave_to_the_parent)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the lock on a journal. The system lifts it if this process dies."""
    name = beside(path, "lock")
    file = _held[name] = _acquire(path, name)
    try:
        yield
    finally:
        if _held.get(name) is file:
            del _held[name]
        if not file.closed:
            with suppress(OSError):
                _give_up(file, name)


def is_written_here(path: Path) -> bool:
    """Say whether a run in this process holds the journal's lock."""
    return beside(path, "lock") in _held


def has_writer(path: Path) -> bool:
    """Say whether any run holds the journal's lock now."""
    try:
        file = FileIO(beside(path, "lock"))
    except OSError:
        return False
    with file:
        try:
            _take(file)
        except OSError as error:
            return error.errno in TAKEN
    return False


def _acquire(path: Path, name: Path) -> FileIO:
    for _ in range(TRIES):
        try:
            file = FileIO(name, "a")
        except OSError:
            cause = "cannot write in" if path.parent.is_dir() else "there is no folder"
            raise InputError(f"journal {path}: {cause} {path.parent}") from None
        try:
            _take(file)
        except OSError as error:
            if error.errno not in TAKEN:
                file.close()
                with suppress(OSError):
                    name.unlink()
                raise InputError(
                    f"journal {path}: its file system gives no locks ({error.strerror}); "
                    f"keep the journal on another disk"
                ) from None
        else:
            if _is_named(file, name):  # or its last holder has just taken it away
                return file
        file.close()
        time.sleep(SECONDS_BETWEEN_TRIES)
    raise InputError(f"{path}: the journal is in use by another run")


def _is_named(file: FileIO, name: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), name.stat())
    except OSError:
        return False
