"""Turns evaluations into rows of the journal, and into entries of its append log.

A commit costs 30 µs or more, too much beside an evaluation of 1 ms. So quick evaluations are
appended to a flat file, JOURNAL-tail, until SQLite takes them in bulk. An append costs a tenth as
much, and survives the death of the process as well.
"""

import struct
from typing import Any
from zlib import crc32

from metaopt._problem.failures import Failure

# An entry is its number, time, checksum, bytes of x, bytes of outputs and task; then x and outputs.
HEAD = struct.Struct("<qdIII32s")
OBJECTIVE_AND_VIOLATION = struct.Struct("<dd")

Row = tuple[Any, ...]


def as_row(
    number: int, task: str, x: bytes, outputs: bytes, time: float, failure: Failure | None = None
) -> Row:
    kind, text = (failure.kind, failure.text) if failure else (None, None)
    objective = violation = None
    if len(outputs) > OBJECTIVE_AND_VIOLATION.size and (task == "whole" or task[:4] == "told"):
        objective, violation = OBJECTIVE_AND_VIOLATION.unpack_from(outputs)
    checksum = crc32(outputs, crc32(x))
    return number, task, x, outputs, checksum, kind, text, objective, violation, time


def as_entry(row: Row) -> bytes:
    number, task, x, outputs, checksum, _, _, _, _, time = row
    return HEAD.pack(number, time, checksum, len(x), len(outputs), task.encode()) + x + outputs


def rows_of(log: bytes) -> list[Row]:
    """Read entries up to the end, or to one that was only partly written."""
    rows, start = [], 0
    while start + HEAD.size <= len(log):
        number, time, checksum, x_size, size, task = HEAD.unpack_from(log, start)
        middle = start + HEAD.size + x_size
        start = middle + size
        name = task.rstrip(b"\0").decode(errors="replace")
        row = as_row(number, name, log[middle - x_size : middle], log[middle:start], time)
        if not size or row[4] != checksum:
            break
        rows.append(row)
    return rows
