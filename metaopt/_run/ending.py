"""Says why a search ended, and whether it succeeded."""

import math
from typing import Any

from metaopt._base.status import Status
from metaopt._evaluation.monitor import FailureMonitor
from metaopt._evaluation.view import View
from metaopt._run.run import FINAL, Ending, Run
from metaopt._run.standing import snapshot

REASONS = {
    Status.TARGET: "the target was reached",
    Status.MAX_EVALS: "the budget of evaluations was spent",
    Status.MAX_TIME: "the time limit was reached",
    Status.CALLBACK: "the callback asked to stop",
    Status.INTERRUPTED: "the run was interrupted",
    Status.EXHAUSTED: "the space was exhausted",
    Status.NO_NEW_POINTS: "no new point could be found to evaluate",
    Status.UNBOUNDED: "the cost has no minimum within the bounds",
    Status.OUTAGE: "the model stopped working",
    Status.ALL_FAILED: "the run was stopped early",
}
# A search that ended so had more to do, and goes on when it is called again.
UNFINISHED = FINAL | {Status.TARGET, Status.MAX_TIME}


def ending_of(run: Run, verdict: str | None, evidence: str = "") -> Ending:
    """Say how the work in the present view ended. verdict: why its method ended by itself."""
    view, monitor, signal = run.service.view, run.service.monitor, run.interrupts.caught
    gate = view.gate
    if monitor.outage is not None:
        return outage(monitor)
    status = run.ending.status if run.ending.status in FINAL else gate.status
    status = Status.INTERRUPTED if signal else status
    status = status or (Status.CONVERGED if verdict else Status.MAX_EVALS)
    reason, is_feasible = REASONS.get(status, verdict or ""), gate.feasible_cost() < math.inf
    if signal:
        reason += f" by {signal}"
    elif status is Status.EXHAUSTED and is_feasible:
        among = f" among all but the {gate.failed:,} points that failed" * bool(gate.failed)
        reason += f", so this minimum is proven{among}"
    elif evidence and status in (Status.CONVERGED, Status.UNBOUNDED):
        reason += f": {evidence}"
    elif evidence and status in (Status.MAX_EVALS, Status.MAX_TIME):
        reason += f"; {evidence}"
    if not is_feasible:
        return Ending(status, _sentence(_fault(view, monitor.first_error, reason)), False)
    opens_with_name = reason.startswith(f"{run.spec.name} ")
    message = f"{reason.removesuffix('.')}." if opens_with_name else _sentence(reason)
    return Ending(status, message, status not in (Status.INTERRUPTED, Status.UNBOUNDED))


def outage(monitor: FailureMonitor) -> Ending:
    message = (
        f"{REASONS[Status.OUTAGE]}: the last {monitor.streak:,} evaluations failed, even at a "
        f"point that had worked. The last error: {monitor.outage}"
    )
    return Ending(Status.OUTAGE, _sentence(message), False)


def stored_ending(summary: dict[str, Any], message: str | None) -> Ending | None:
    """Return how the search in a journal ended, unless it was cut short."""
    if "status" in summary:
        is_current = summary["status"] is not None
        return Ending(Status(summary["status"]), *summary["outcome"]) if is_current else None
    if message is None:
        return None
    # Formats 1 and 2 kept only the message, which had one of these words in it.
    found = [status for status, words in REASONS.items() if words in message.lower()]
    status = max(found, key=UNFINISHED.__contains__, default=Status.CONVERGED)
    has_failed = message.startswith(("No feasible", "All ", "The function was", "No point"))
    return Ending(status, message, not has_failed and status is not Status.UNBOUNDED)


def _fault(view: View, first_error: str | None, reason: str) -> str:
    """Return the whole message of a search that has no feasible point."""
    gate = view.gate
    is_all_nan = gate.failed and not gate.has_values
    if gate.best_cost < math.inf and not is_all_nan:
        return f"no feasible point was found (violation {snapshot(view).maxcv:.3g}); {reason}"
    if first_error is not None:
        return f"all {gate.nfev} evaluations failed; {reason}. The first error: {first_error}"
    if gate.nfev:
        return f"the function was NaN or infinite at all {gate.nfev} points tried; {reason}"
    return f"no point was evaluated; {reason}"


def _sentence(message: str) -> str:
    return f"{message[0].upper()}{message[1:].removesuffix('.')}."
