"""The record of a run's evaluations, from which it resumes. docs/journal.md gives the format.

This file loads with `metaopt`; the rest, and SQLite, only when a journal is used.
"""


class JournalError(OSError):
    """A journal could not be written. What it held before is kept."""


class JournalWarning(UserWarning):
    """A run could not go on from its journal quite as it was asked to."""


class Departure(BaseException):
    """Replay asked for a point other than the one on record, so the run must start anew."""
