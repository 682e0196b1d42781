"""What a journal holds, for people and spreadsheets. It may be read while its run goes on."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from metaopt._execution.failures import KINDS
from metaopt._journal.lock import has_writer
from metaopt._journal.store import ANSWERED, Reader, Record


def summarize(reader: Reader) -> dict[str, Any]:
    calls, names = reader.calls(), _names(reader)
    last, best = calls[-1], reader.best()
    is_nan = f"task = 'whole' AND failure IS NULL AND NOT ifnull({ANSWERED} OR number < 0, 0)"
    [(count, nans, latest)] = reader.query(
        f"SELECT count(*), total({is_nan}), max(time) FROM evaluations"
    )
    failed = dict(reader.query("SELECT failure, count(*) FROM evaluations GROUP BY failure"))
    first_failure = reader.one("failure IS NOT NULL ORDER BY number")
    state = "running" if has_writer(reader.path) else "ended" if last.message else "cut short"
    return {
        "state": state,
        "message": last.message if state == "ended" else None,
        "method": last.method,
        "seed": int(last.seed),
        "batch": last.batch,
        "calls": len(calls),
        "began": _moment(calls[0].began),
        "latest": latest and _moment(latest),
        "nfev": count,
        "failures": {"nan": int(nans), **{kind: failed.get(kind, 0) for kind in KINDS}},
        "first_error": first_failure and first_failure.error,
        "fun": best and best.objective,
        "violation": best and best.violation,
        "best_at": best and best.number + 1,
        "x": best and dict(zip(names, np.frombuffer(best.x).tolist(), strict=True)),
    }


def table(reader: Reader) -> tuple[list[str], Iterator[list[Any]]]:
    """Return a header, and a row for each evaluation: the search's, then those for error bars."""

    def rows() -> Iterator[list[Any]]:
        for first, end in ((0, 2**62), (-(2**62), 0)):
            for page in reader.pages(first, end):
                for record in map(Record._make, page):
                    yield [
                        record.number + 1 if record.number >= 0 else None,
                        *np.frombuffer(record.x).tolist(),
                        record.objective,
                        record.violation,
                        record.task,
                        record.failure,
                        record.error,
                        _moment(record.time),
                    ]

    others = ["cost", "violation", "task", "failure", "error", "time"]
    return ["evaluation", *_names(reader), *others], rows()


def _names(reader: Reader) -> list[str]:
    return [variable["name"] for variable in reader.problem()["identity"]["variables"]]


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
