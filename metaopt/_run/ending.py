"""Says why a search ended, and what is wrong if it has no answer."""

import math
from typing import Any

from metaopt._base.status import Status
from metaopt._evaluation.monitor import FailureMonitor
from metaopt._run.run import FINAL, Ending, Fault, Run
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
    gate, monitor, signal = run.service.view.gate, run.service.monitor, run.interrupts.caught
    if monitor.outage is not None:
        return outage(monitor)
    status = run.ending.status if run.ending.status in FINAL else gate.status
    status = Status.INTERRUPTED if signal else status
    status = status or (Status.CONVERGED if verdict else Status.MAX_EVALS)
    reason = REASONS.get(status, verdict or "")
    if signal:
        reason += f" by {signal}"
    elif status is Status.EXHAUSTED and gate.feasible_cost() < math.inf:
        among = f" among all but the {gate.failed:,} points that failed" * bool(gate.failed)
        reason += f", so this minimum is proven{among}"
    elif evidence and status in (Status.CONVERGED, Status.UNBOUNDED):
        reason += f": {evidence}"
    elif evidence and status in (Status.MAX_EVALS, Status.MAX_TIME):
        reason += f"; {evidence}"
    return Ending(status, reason)


def outage(monitor: FailureMonitor) -> Ending:
    reason = (
        f"{REASONS[Status.OUTAGE]}: the last {monitor.streak:,} evaluations failed, even at a "
        f"point that had worked. The last error: {monitor.outage}"
    )
    return Ending(Status.OUTAGE, reason)


def stored_ending(summary: dict[str, Any], message: str | None) -> Ending | None:
    """Return how the search in a journal ended, unless it was cut short."""
    if "status" in summary:
        is_current = summary["status"] is not None
        return Ending(Status(summary["status"]), summary["reason"]) if is_current else None
    if message is None:
        return None
    # Formats 1 and 2 kept only the message, which had one of these words in it.
    found = [status for status, words in REASONS.items() if words in message.lower()]
    status = max(found, key=UNFINISHED.__contains__, default=Status.CONVERGED)
    has_fault = message.startswith(("No feasible", "All ", "The function was", "No point"))
    return Ending(status, message.partition("; ")[2] if has_fault else message)


def fault_of(run: Run) -> Fault | None:
    """Say why the present view has no feasible point, if it has none."""
    service = run.service
    gate, first_error = service.view.gate, service.monitor.first_error
    if gate.feasible_cost() < math.inf:
        return None
    if gate.best_cost < math.inf and (gate.has_values or not gate.failed):
        violation = snapshot(service.view).maxcv
        return Fault(f"no feasible point was found (violation {violation:.3g})")
    if first_error is not None:
        return Fault(f"all {service.nfev} evaluations failed", f". The first error: {first_error}")
    if service.nfev:
        return Fault(f"the function was NaN or infinite at all {service.nfev} points tried")
    return Fault("no point was evaluated")
