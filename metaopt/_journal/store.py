"""The journal's SQLite file: its format, reading it, and writing it."""

import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._journal import JournalError
from metaopt._journal.append_log import Row, as_entry, rows_of
from metaopt._journal.files import beside, choose_mode, connect, fold_in_log, is_local
from metaopt._journal.lock import has_writer, is_written_here

APPLICATION_ID = int.from_bytes(b"MOPT")
FORMAT = 3
SPAN = 2**40  # of numbers, for each section
NOTES = "identity", "fingerprint", "coordinates", "asked", "story", "pending", "openings"
SCHEMA = f"""
PRAGMA page_size = 1024;
PRAGMA journal_mode = OFF;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
BEGIN;
CREATE TABLE problem (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE calls (
    origin INTEGER NOT NULL, start INTEGER NOT NULL, budget INTEGER, seed TEXT NOT NULL,
    batch INTEGER NOT NULL, method TEXT NOT NULL, version TEXT NOT NULL, began REAL NOT NULL,
    message TEXT
);
CREATE TABLE evaluations (
    number INTEGER PRIMARY KEY, task TEXT NOT NULL, x BLOB NOT NULL, outputs BLOB NOT NULL,
    checksum INTEGER NOT NULL, failure TEXT, error TEXT, objective REAL, violation REAL,
    time REAL NOT NULL
);
COMMIT;
"""
INSERT = "INSERT OR IGNORE INTO evaluations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
SELECT = "SELECT * FROM evaluations WHERE "
WITH_APPEND_LOG = """
CREATE TEMP VIEW evaluations AS SELECT * FROM main.evaluations
UNION ALL SELECT * FROM appended WHERE number NOT IN (SELECT number FROM main.evaluations)
"""
ANSWERED = "abs(objective) < 1e999 AND violation < 1e999"
FAILED = "failure IS NOT NULL OR (task = 'whole' AND NOT ifnull(abs(objective) < 1e999, 0))"
LAST_CALL = "SELECT max(rowid) FROM calls"
BYTES_AT_ONCE = 1 << 19
SECONDS_BETWEEN_SYNCS = 5.0


class Call(NamedTuple):
    """One call that added to the journal."""

    origin: int
    start: int
    budget: int | None
    seed: str
    batch: int
    method: str
    version: str
    began: float
    message: str | None = None


class Entry(NamedTuple):
    """One evaluation. In bulk they are plain tuples in this order."""

    number: int
    task: str
    x: bytes
    outputs: bytes
    checksum: int
    failure: str | None
    error: str | None
    objective: float | None
    violation: float | None
    time: float

    @property
    def point(self) -> Array:
        """`x` as a matrix of one row."""
        return np.frombuffer(self.x)[None]


def note_key(key: str, section: int) -> str:
    return f"{key} {section}" if section else key


class Reader:
    """Reads a journal and changes nothing. Any other file is refused."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # An immutable connection takes no locks and makes no files beside a stranger's database.
        with self._reading(), closing(connect(path, "mode=ro&immutable=1")) as glance:
            glance.execute("PRAGMA writable_schema = ON")  # a file cut short is still ours
            (application,) = glance.execute("PRAGMA application_id").fetchone()
            (version,) = glance.execute("PRAGMA user_version").fetchone()
        if application != APPLICATION_ID:
            raise _stranger(path)
        if not 1 <= version <= FORMAT:
            raise InputError(
                f"{path}: the journal has format {version}, and this metaopt reads up to {FORMAT}; "
                f"upgrade metaopt"
            )
        with self._reading():
            self._database = _open_to_read(path)
            self._database.execute("PRAGMA writable_schema = ON")
            if rows := _read_log(path):
                self._database.execute("PRAGMA temp_store = MEMORY")
                self._database.execute(
                    "CREATE TEMP TABLE appended AS SELECT * FROM evaluations LIMIT 0"
                )
                self._database.executemany(INSERT.replace("evaluations", "appended"), rows)
                self._database.execute(WITH_APPEND_LOG)

    def close(self) -> None:
        self._database.close()

    def verify(self) -> None:
        if (verdict := self.query("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise self.damaged(verdict.splitlines()[-1])

    def query(self, statement: str, *values: Any) -> list[Any]:
        with self._reading():
            return self._database.execute(statement, values).fetchall()

    def note(self, key: str, section: int = 0) -> dict[str, Any]:
        """Read one entry of the table `problem`, so that damage to another does no harm."""
        rows = self.query("SELECT value FROM problem WHERE key = ?", note_key(key, section))
        try:
            return dict(json.loads(rows[0][0])) if rows or (key, section) == ("identity", 0) else {}
        except (IndexError, TypeError, ValueError):
            raise self.damaged("its description of the problem is unreadable") from None

    def calls(self) -> list[Call]:
        calls = [Call(*row) for row in self.query("SELECT * FROM calls ORDER BY rowid")]
        if not calls or not all(str(call.seed).isdecimal() for call in calls):
            raise self.damaged("its list of calls is unreadable")
        return calls

    def one(self, condition: str, *values: Any) -> Entry | None:
        """Return the first evaluation that meets a condition."""
        rows = self._checked(self.query(f"{SELECT}{condition} LIMIT 1", *values))
        return Entry(*rows[0]) if rows else None

    def has_only_failures(self) -> bool:
        return not self.one("failure IS NULL") and self.one("failure IS NOT NULL") is not None

    def pages(self, first: int, end: int) -> Iterator[list[Any]]:
        """Yield the evaluations numbered from `first` up to `end`, in order, a list at a time."""
        statement, size = f"{SELECT}number >= ? AND number < ? ORDER BY number LIMIT ?", 1
        while rows := self._checked(self.query(statement, first, end, size)):
            yield rows
            last = Entry(*rows[-1])
            first = last.number + 1
            size = min(2 * size, 1 + BYTES_AT_ONCE // (len(last.x) + len(last.outputs)))

    def damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.path}: the journal is damaged ({cause}) and was left as it is; "
            f"`metaopt show --csv` saves what can still be read"
        )

    def _checked(self, rows: list[Any]) -> list[Any]:
        for row in rows:
            x, outputs = row[2], row[3]
            if not (type(x) is type(outputs) is bytes and crc32(outputs, crc32(x)) == row[4]):
                raise self.damaged(f"evaluation {row[0]} fails its checksum")
        return rows

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_NOTADB:
                raise _stranger(self.path) from None
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY):
                raise InputError(f"{self.path}: the journal cannot be read: {error}") from None
            raise self.damaged(error) from None


class Writer:
    """Adds to a journal. A kill cannot leave any of its methods half done."""

    def __init__(self, path: Path) -> None:
        self.path, self._synced, self._is_displaced = path, time.monotonic(), False
        try:
            self._database = connect(path, "mode=rw")
            self._has_wal = choose_mode(self._database, path)
            self._last_call = self._database.execute(LAST_CALL).fetchone()
        except sqlite3.Error as error:
            raise _unwritable(path, error) from None
        self._log: FileIO | None = None
        self._unsettled: list[Row] = []
        if rows := _read_log(path):
            self.add(rows)

    @classmethod
    def create(cls, path: Path, problem: dict[str, Any], call: Call) -> "Writer":
        """Make a journal under another name, so that it appears complete or not at all."""
        draft = beside(path, "draft")
        try:
            for suffix in ("draft", "wal", "shm", "journal", "tail"):
                beside(path, suffix).unlink(missing_ok=True)
            with closing(connect(draft, "mode=rwc")) as database:
                database.executescript(SCHEMA)
                with database:
                    database.execute("BEGIN")
                    _enter(database, problem, call)
            draft.replace(path)
        except (OSError, sqlite3.Error) as error:
            with suppress(OSError):
                draft.unlink()
            raise _unwritable(path, error) from None
        return cls(path)

    def enter(self, notes: dict[str, Any], call: Call | None, message: str | None = None) -> None:
        """Bring notes up to date, add a call if given, and say how the last one ended."""
        self.add()
        with self._writing():
            _enter(self._database, notes, call, message)
            last_call = self._database.execute(LAST_CALL).fetchone()
        self._last_call = last_call

    def forget_failures(self, since: int) -> None:
        """Remove a section's failures from this number on, and those outside its order."""
        self.add()
        base = since - since % SPAN
        limits = since, base + SPAN - 1, -base - SPAN + 1, -base - 1
        with self._writing():
            chosen = f"(number BETWEEN ? AND ? OR number BETWEEN ? AND ?) AND ({FAILED})"
            self._database.execute(f"DELETE FROM evaluations WHERE {chosen}", limits)

    def append(self, row: Row) -> None:
        """Put a row in the append log, until the next `add`."""
        self._unsettled.append(row)
        entry = as_entry(row)
        try:
            if self._log is None:
                self._log = FileIO(beside(self.path, "tail"), "a")
                self._log.truncate(0)
            while entry:
                entry = entry[self._log.write(entry) :]
        except OSError as error:
            raise _unwritable(self.path, error.strerror) from None

    def add(self, rows: Sequence[Row] = ()) -> None:
        """Commit the append log and these rows."""
        with self._writing():
            self._database.executemany(INSERT, [*self._unsettled, *rows])
        try:
            if self._unsettled and self._log is not None:
                self._log.truncate(0)
            self._unsettled.clear()
            # A commit survives the death of the process; this, that of the machine.
            if self._has_wal and time.monotonic() > self._synced + SECONDS_BETWEEN_SYNCS:
                self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                self._synced = time.monotonic()
        except (OSError, sqlite3.Error) as error:
            raise _unwritable(self.path, error) from None

    def close(self) -> None:
        """Fold the logs into the file, which then stands alone, unless a reader is at work."""
        if self._log is not None:
            self._log.close()
        with suppress(OSError, sqlite3.Error):
            if not (self._unsettled or self._is_displaced):
                beside(self.path, "tail").unlink(missing_ok=True)
            self._database.executescript("PRAGMA busy_timeout=0; PRAGMA journal_mode=MEMORY")
        self._database.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Make one commit, unless another run has got past the lock and added its call."""
        try:
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                if self._database.execute(LAST_CALL).fetchone() != self._last_call:
                    self._is_displaced = True
                    raise JournalError(
                        f"{self.path}: another run has begun to write the journal, so this one "
                        f"stops. Was the lock file removed, or do locks not reach other machines?"
                    )
                yield
        except sqlite3.Error as error:
            raise _unwritable(self.path, error) from None


def _open_to_read(path: Path) -> sqlite3.Connection:
    is_ours = is_written_here(path)
    if not is_ours and has_writer(path):
        # The writer may have lost SQLite's locks, and then we would reset its shared memory.
        return connect(path, "mode=ro" + "&readonly_shm=1" * beside(path, "shm").exists())
    if is_ours and beside(path, "wal").exists() and not is_local(path):
        fold_in_log(path)
    # A commit that a kill cut short has to be undone before anything can be read.
    return connect(path, "mode=rw" if beside(path, "journal").exists() else "mode=ro")


def _enter(
    database: sqlite3.Connection,
    problem: dict[str, Any],
    call: Call | None,
    message: str | None = None,
) -> None:
    database.execute(f"PRAGMA user_version = {FORMAT}")
    entries = [(key, json.dumps(value)) for key, value in problem.items()]
    database.executemany("REPLACE INTO problem VALUES (?, ?)", entries)
    if call is not None:
        database.execute("INSERT INTO calls VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", call)
    if message is not None:
        database.execute(f"UPDATE calls SET message = ? WHERE rowid = ({LAST_CALL})", [message])


def _read_log(path: Path) -> list[Row]:
    try:
        return rows_of(beside(path, "tail").read_bytes())
    except FileNotFoundError:
        return []


def _stranger(path: Path) -> InputError:
    return InputError(f"{path} is not a metaopt journal; it was left as it is")


def _unwritable(path: Path, cause: object) -> JournalError:
    return JournalError(
        f"{path}: cannot write to the journal: {cause}. Is the disk full? What was stored is "
        f"kept, and the same call will resume from it"
    )
