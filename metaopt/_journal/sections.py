"""Finds the sections of a journal's file, and adds to them."""

from pathlib import Path
from typing import Any

import numpy as np

from metaopt._base.types import Array
from metaopt._journal.store import ANSWERED, NOTES, SPAN, Call, Entry, Reader, Writer, note_key


class Stored:
    """What the file held of one section when it was opened."""

    def __init__(self, reader: Reader, index: int) -> None:
        self.reader, self.index, self.base = reader, index, index * SPAN
        self.calls = [call for call in reader.calls() if call.origin // SPAN == index]
        self.ordered = f"number BETWEEN {self.base} AND {self.base + SPAN - 1}"
        self.notes = {key: reader.note(key, index) for key in NOTES}

    def end(self) -> int:
        """Return the number that follows the last evaluation in the order of the search."""
        [(last,)] = self.reader.query(f"SELECT max(number) FROM evaluations WHERE {self.ordered}")
        return self.base if last is None else last + 1

    def count(self) -> int:
        return self.reader.query(f"SELECT count(*) FROM evaluations WHERE {self.ordered}")[0][0]

    def aside(self) -> list[Entry]:
        """Return the evaluations outside that order, oldest first."""
        pages = self.reader.pages(-self.base - SPAN + 1, -self.base)
        return [Entry(*row) for page in pages for row in page][::-1]

    def best(self) -> Entry | None:
        ranking = "ORDER BY violation, objective, number"
        return self.reader.one(f"{self.ordered} AND {ANSWERED} {ranking}")

    def unanswered(self) -> list[Array]:
        """Return the points that AskTell handed out and that have no value yet."""
        pending = self.notes["pending"]
        if not pending.get("points"):
            return []
        pages = self.reader.pages(self.base + pending["since"], self.end())
        answered = {row[2] for page in pages for row in page}
        return [x for x in np.array(pending["points"], dtype=float) if x.tobytes() not in answered]


class Sections:
    """A journal's file, which need not exist until something is written."""

    def __init__(self, path: Path) -> None:
        self.path, self.has_written = path, False
        self.reader: Reader | None = None
        self._writer: Writer | None = None
        self._indices: dict[str, int] = {}

    def read(self) -> Reader | None:
        if self.path.exists() and self.path.stat().st_size:
            self.reader = Reader(self.path)
            self.reader.verify()
            self._indices = self.reader.note("sections")
        return self.reader

    def forget(self) -> None:
        """Have the next write replace the file."""
        self.close()
        self.reader, self._indices = None, {}

    def index_of(self, key: str) -> int:
        return self._indices.setdefault(key, len(self._indices) + 1)

    def stored(self, index: int) -> Stored | None:
        stored = self.reader and Stored(self.reader, index)
        return stored if stored and stored.calls else None

    @property
    def writer(self) -> Writer:
        self._writer = self._writer or Writer(self.path)
        return self._writer

    def write(self, index: int, notes: dict[str, Any], call: Call | None = None) -> None:
        """Bring a section's notes up to date, and add a call to it if one is given."""
        entries = {note_key(key, index): note for key, note in notes.items()}
        if call is not None:
            entries["sections"], self.has_written = self._indices, True
        if call is not None and self.reader is None and self._writer is None:
            self._writer = Writer.create(self.path, entries, call)
        else:
            self.writer.enter(entries, call)

    def copy(self, other: Stored, index: int, notes: dict[str, Any]) -> None:
        """Make the search in another file a section of this one."""
        base = index * SPAN
        for page in other.reader.pages(0, SPAN):
            self.writer.add([(base + number, *rest) for number, *rest in page])
        for call in other.calls:
            moved = call._replace(origin=base + call.origin, start=base + call.start)
            self.write(index, other.notes | notes, moved)

    def close(self) -> None:
        for connection in (self.reader, self._writer):
            if connection is not None:
                connection.close()
