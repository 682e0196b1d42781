"""One call's use of a journal: its lock, its sections, and how the call ended."""

from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from time import time
from typing import Any

from metaopt._base.errors import InputError, warn_caller
from metaopt._journal import JournalError, JournalWarning
from metaopt._journal.identity import digest_of
from metaopt._journal.lock import sole_writer
from metaopt._journal.section import Section
from metaopt._journal.sections import Sections, Stored
from metaopt._journal.store import SPAN, Call, Reader
from metaopt._journal.subject import Subject
from metaopt._problem.jobs import Backend
from metaopt._problem.model import Model
from metaopt._version import __version__

QUICK = 0.05  # seconds; a shorter evaluation in this thread is not worth a commit of its own
SIBLINGS_VERSION = "1.0.0"  # it gave each later search of a fit a file of its own, as run-2.db


class Journal:
    """Nothing is written until there is something new to write.

    inputs: the files that the problem was read from, or None if there is no function to look at.
    last: the call that the run goes on from, if there is one.
    """

    def __init__(self, path: Path, inputs: Sequence[Path] | None, trusted: bool) -> None:
        self.path, self._inputs, self._is_trusted = path, inputs, trusted
        self.last: Call | None = None
        self._file, self._searches = Sections(path), 0
        self._sections: dict[str, Section] = {}
        self._message: str | None = None
        self._counted: set[int] = set()

    def open(self, stack: ExitStack) -> None:
        """Lock the file, and refuse it unless it is a sound journal."""
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"journal {self.path}: it is not a file")
        stack.enter_context(sole_writer(self.path))
        stack.enter_context(closing(self._file))
        stack.callback(self._close)
        if (reader := self._file.read()) is not None:
            self.last = reader.calls()[-1]
            if self.last.message and reader.has_only_failures():
                self._file.forget()  # the cause may be mended, and replay would only fail again
                self.last = None

    def connect(
        self, backend: Backend, is_serial: bool, seed: int, batch: int, method: str
    ) -> None:
        """Say what makes the evaluations that are not stored, and how this call is made."""
        self._backend, self._quick = backend, QUICK * is_serial
        self._call = Call(0, 0, None, str(seed), batch, method, __version__, time())

    def section(self, model: Model, key: Any, is_search: bool) -> Section | None:
        """Return the section for one formulation of the problem, which `key` tells from the rest.

        The first search has the first section. Nothing before it is stored, since only a formula
        that is linear in its parameters is fitted without one.
        """
        self._searches += is_search
        if not self._searches:
            return None
        if (name := digest_of(key)) not in self._sections:
            subject, file = Subject(model, self._inputs), self._file
            index = file.index_of(digest_of((name, subject.identity))) if self._sections else 0
            if is_search:
                self._check(index, subject)
            first = next(iter(self._sections.values()), None)
            section = Section(file, index, subject, self._call, self._backend, self._quick, first)
            self._sections[name] = section
        return self._sections[name]

    @property
    def has_written(self) -> bool:
        return self._file.has_written

    def take_unused(self, section: Section) -> int:
        """Count, once, the evaluations of the older searches that this call has passed over."""
        self._counted |= {each.index for each in self._sections.values()}
        unused = set(range(section.index)) - self._counted
        self._counted |= unused
        return sum(stored.count() for index in unused if (stored := self._file.stored(index)))

    def is_superseded(self, section: Section) -> bool:
        """Say whether a later search has built on this one."""
        if (reader := self._file.reader) is None or section.last is None:
            return False
        has_sibling = bool(section.last.message and self._sibling(self._searches + 1))
        return has_sibling or reader.one("number >= ?", (section.index + 1) * SPAN) is not None

    def finish(self, message: str) -> None:
        self._message = message

    def _check(self, index: int, subject: Subject) -> None:
        """Refuse a stored search that is of another problem."""
        if (stored := self._file.stored(index)) is None:
            if index and (sibling := self._sibling(self._searches)):
                self._import(sibling, index, subject)
        elif subject.changes(stored) and stored.reader.has_only_failures():
            self._file.forget()
        elif cause := subject.difference(stored, None if self._is_trusted else self._backend):
            raise InputError(f"{self.path}: the journal is from a different problem: {cause}")

    def _sibling(self, search: int) -> Path | None:
        reader, path = self._file.reader, self.path.with_stem(f"{self.path.stem}-{search}")
        is_old = reader is not None and reader.calls()[0].version == SIBLINGS_VERSION
        return path if is_old and path.is_file() else None

    def _import(self, path: Path, index: int, subject: Subject) -> None:
        """Copy in a file that holds this search, and leave the file as it is."""
        try:
            with closing(Reader(path)) as reader:
                if subject.difference(stored := Stored(reader, 0), self._backend):
                    raise InputError(f"{path} holds the values of another problem")
                self._file.copy(stored, index, subject.notes())
        except InputError as error:
            warn_caller(f"{self.path}: the fit searches afresh, since {error}", JournalWarning)

    def _close(self) -> None:
        sections, has_written = self._sections.values(), self._file.has_written
        was_killed = self.last is not None and self.last.message is None
        has_caught_up = was_killed and not any(each.is_replaying for each in sections)
        is_outdated = any(each.is_outdated for each in sections)
        if has_written or (self._message and self._file.reader and (has_caught_up or is_outdated)):
            with suppress(JournalError):  # what failed before is already on its way up
                for each in sections:
                    each.save_fingerprint()
                message = self._message if has_written or has_caught_up else None
                self._file.writer.enter({}, None, message)
