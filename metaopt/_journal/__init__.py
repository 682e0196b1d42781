"""The record of a run's evaluations, from which it resumes.

This file loads with `metaopt`; the rest, and SQLite, only when a journal is used.

The file is an SQLite database whose `application_id` is 0x4D4F5054 ("MOPT") and whose
`user_version` is the format, 2. Format 1 lacks the entries marked *. It is read as it is, and
becomes format 2 when a run adds to it. Blobs are little-endian doubles, and times are seconds
since 1970. store.py has the schema, and append_log.py the format of the file JOURNAL-tail.

Table `problem` has a JSON `value` for each `key`:
    identity        the variables, the kind of function, the loss and so on
    fingerprint     digests of the function's code and data
    asked*          a digest of the options
    story*          the last call's turns and minima
    pending*        the points that AskTell last handed out
    openings*       the points that a new search began with

Table `calls` has a row for each call that evaluated something:
    origin, start   the evaluations at which its seeded search began, and at which it took over
    budget          the evaluations that the search planned for; null with no `max_evals`
    seed, batch, method, version, began     how and when it ran
    message         how it ended; null if it was cut short

Table `evaluations`:
    number          from 0, in the order asked; negative for standard errors, averaging, and
                    points that were told without being asked
    task            "whole" or "jacobian"; "block K N" or "block-jacobian K N"* for the first N
                    residuals of block K; "told N"* for a point taken in after N others
    x               every variable, in the user's units
    outputs         the row that _problem/outputs.py describes, with the residuals weighted
    checksum        CRC-32 of `x` followed by `outputs`
    failure, error  "exception", "timeout" or "crash", and its text
    objective, violation    the first two outputs of a whole evaluation, for queries
    time            when it ended
"""


class JournalError(OSError):
    """A journal could not be written. What it held before is kept."""


class JournalWarning(UserWarning):
    """A run could not go on from its journal quite as it was asked to."""


class Departure(BaseException):
    """Replay asked for a point other than the one on record, so the run must start anew."""
