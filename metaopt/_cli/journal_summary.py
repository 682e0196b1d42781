"""What a journal holds, for people and spreadsheets. It may be read while its run goes on."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._fit.reduced import parameters_at
from metaopt._journal.lock import has_writer
from metaopt._journal.store import ANSWERED, SPAN, Entry, Reader
from metaopt._problem.failures import KINDS


def summarize(reader: Reader) -> dict[str, Any]:
    calls, note = reader.calls(), cache(reader.note)
    last, best = calls[-1], _best(reader)
    is_nan = f"task = 'whole' AND failure IS NULL AND NOT ifnull({ANSWERED} OR number < 0, 0)"
    [(count, nans, latest)] = reader.query(
        f"SELECT count(*), total({is_nan}), max(time) FROM evaluations"
    )
    failed = dict(reader.query("SELECT failure, count(*) FROM evaluations GROUP BY failure"))
    first_failure = reader.one("failure IS NOT NULL ORDER BY number")
    state = "running" if has_writer(reader.path) else "ended" if last.message else "cut short"
    earlier = "SELECT count(*) FROM evaluations WHERE number BETWEEN 0 AND ?"
    return {
        "state": state,
        "message": last.message if state == "ended" else None,
        "method": last.method,
        "seed": int(last.seed),
        "batch": last.batch,
        "calls": len({call.began for call in calls}),
        "began": _moment(calls[0].began),
        "latest": latest and _moment(latest),
        "nfev": count,
        "failures": {"nan": int(nans), **{kind: failed.get(kind, 0) for kind in KINDS}},
        "first_error": first_failure and first_failure.error,
        "fun": best and best.objective,
        "violation": best and best.violation,
        "best_at": best and reader.query(earlier, best.number)[0][0],
        "x": best and dict(zip(_names(note), _variables(note, best), strict=True)),
    }


def table(reader: Reader) -> tuple[list[str], Iterator[list[Any]]]:
    """Return a header, and a row for each evaluation: the searches', then those that followed."""
    note: Callable[..., dict[str, Any]] = cache(reader.note)
    try:
        names = _names(note)
    except InputError:  # the points of a damaged file are worth saving without their names
        first, note = reader.one("number >= 0"), lambda *_: {}
        names = [f"x[{k}]" for k in range(first.point.size if first else 0)]

    def rows() -> Iterator[list[Any]]:
        for first, end in ((0, 2**62), (-(2**62), 0)):
            entries = (Entry(*row) for page in reader.pages(first, end) for row in page)
            for count, entry in enumerate(entries, 1):
                yield [
                    count if entry.number >= 0 else None,
                    *_variables(note, entry),
                    entry.objective,
                    entry.violation,
                    entry.task,
                    entry.failure,
                    entry.error,
                    _moment(entry.time),
                ]
        reader.note("identity")  # which reports that damage

    others = ["cost", "violation", "task", "failure", "error", "time"]
    return ["evaluation", *names, *others], rows()


def _best(reader: Reader) -> Entry | None:
    """Return the best point of the latest search. An earlier one's costs are of another kind."""
    return reader.one(
        f"number >= 0 AND {ANSWERED} ORDER BY number / {SPAN} DESC, violation, objective, number"
    )


def _names(note: Callable[..., dict[str, Any]]) -> list[str]:
    names = [variable["name"] for variable in note("identity")["variables"]]
    return note("coordinates").get("names", names)


def _variables(note: Callable[..., dict[str, Any]], entry: Entry) -> list[float | None]:
    """A parameter that a fit's search solves for has no stored value."""
    x = np.frombuffer(entry.x)
    if coordinates := note("coordinates", abs(entry.number) // SPAN):
        x = parameters_at(x, coordinates)
    return [None if np.isnan(value) else value for value in x.tolist()]


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
