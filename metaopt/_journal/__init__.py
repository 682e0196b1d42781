"""The record of a run's evaluations, from which it resumes.

This file loads with `metaopt`; the rest, and SQLite, only when a journal is used.

The file is an SQLite database whose `application_id` is 0x4D4F5054 ("MOPT") and whose
`user_version` is the format, 3. Format 2 lacks what is marked **, and format 1 what is marked * as
well. They are read as they are, and become format 3 when a run adds to them. Blobs are
little-endian doubles, and times are seconds since 1970. store.py has the schema, and append_log.py
the format of the file JOURNAL-tail.

A formula fit poses its problem in several ways, and each has a section**. Section k has the numbers
from k·2⁴⁰ up, and those from −k·2⁴⁰ − 1 down. Any other run has only section 0.

Table `problem` has a JSON `value` for each `key`, which outside section 0 ends in its number:
    identity        the variables, the kind of function, the loss and so on
    fingerprint     digests of the function's code and data
    coordinates**   how the points of a fit's search stand for its parameters
    asked*          a digest of the options
    story*          the last search's turns and minima; its gradients** and how it ended**
    pending*        the points that AskTell last handed out
    openings*       the points that a new search began with
    sections**      the number of each later section, by a digest of its formulation

Table `calls` has a row for each call and each section in which it evaluated something. Section
0 always has one:
    origin, start   the evaluations at which its seeded search began, and at which it took over
    budget          the evaluations that the search planned for; null with no `max_evals`
    seed, batch, method, version, began     how and when it ran
    message         in the call's last row, how it ended; null if it was cut short

Table `evaluations`:
    number          in the order asked; negative for a fit's descents, standard errors, averaging,
                    and points that were told without being asked
    task            "whole" or "jacobian"; "block K N" or "block-jacobian K N"* for the first N
                    residuals of block K; "told N"* for a point taken in after N others
    x               every variable, in the user's units or a search's coordinates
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


class ReplayMismatch(BaseException):
    """Replay asked for a point other than the one on record, so the search must start anew."""
