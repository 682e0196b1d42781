"""Gives a run all that a journal holds from before its origin."""

from collections import Counter
from typing import Any

import numpy as np

from metaopt._base.fields import Turn
from metaopt._evaluation.context import Context
from metaopt._evaluation.known import in_space
from metaopt._execution.failures import FailureCounter
from metaopt._journal.store import Reader, Record
from metaopt._result import Result


def inherit(reader: Reader, origin: int, context: Context, counter: FailureCounter) -> None:
    """Count the stored evaluations as the run's own, and put their points in its archive."""
    gate, variables = context.gate, context.problem.variables
    failures: Counter[str] = Counter()
    gate.archive.remember()
    for page in reader.pages(0, origin):
        points = np.frombuffer(b"".join([row[2] for row in page])).reshape(len(page), -1)
        for record, x, fits in zip(
            map(Record._make, page), points, in_space(points, variables), strict=True
        ):
            is_whole = record.task == "whole" and fits
            gate.inherit(x, np.frombuffer(record.outputs) if is_whole else None)
            if record.failure is not None:
                failures[record.failure] += 1
                counter.whole += is_whole
                counter.first = counter.first or record.error
    counter.take_over(failures, gate.nfev > failures.total())
    context.inherited = gate.nfev
    context.earlier += gate.nfev


def story(result: Result, context: Context) -> dict[str, Any]:
    """Return what a later run could not work out from the evaluations."""
    return {
        "turns": [(t.solver, t.start, t.nfev, t.before, t.after) for t in result.history],
        "minima": [(each.x.tolist(), each.fun) for each in result.minima[1:]],
        "gradients": [(x.tolist(), f, g.tolist()) for x, f, g in context.gate.archive.gradients],
    }


def retell(told: dict[str, Any], context: Context) -> None:
    """Take over the turns and minima of an earlier call. What has no turn is the journal's."""
    count, cost = 0, np.inf
    for solver, start, nfev, before, after in told.get("turns", ()):
        if count + nfev <= context.inherited:
            context.record(Turn(solver, start, nfev, before, after, {}))
            count, cost = count + nfev, min(cost, after)
    if left := context.inherited - count:
        context.record(Turn("journal", count, left, cost, context.feasible_cost(), {}))
    for x, fun in told.get("minima", ()):
        context.found.add(np.array(x), fun, context.inherited, independent=False, sure=True)
    for x, fun, gradient in told.get("gradients", ()):
        context.gate.archive.gradients.append((np.array(x), fun, np.array(gradient)))
