"""Says why a run ended, and whether it succeeded."""

import math

from metaopt._evaluation.context import Context

REASONS = {
    "target": "the target was reached",
    "budget": "the budget of evaluations was spent",
    "time": "the time limit was reached",
    "callback": "the callback asked to stop",
    "hopeless": "the run was stopped early",
    "outage": "the model stopped working",
    "unbounded": "the cost has no minimum within the bounds",
    "gaps": "the run was stopped early",
    "interrupted": "the run was interrupted",
    "exhausted": "the space was exhausted",
    "barren": "no new point could be found to evaluate",
}
# A run that ended so had more to do, and goes on when it is called again.
UNFINISHED = [
    REASONS[reason] for reason in ("target", "time", "callback", "interrupted", "gaps", "outage")
]


def reason_for_ending(context: Context, verdict: str | None, signal: str | None) -> str:
    """verdict: why the method ended by itself. signal: what interrupted the run."""
    gate = context.gate
    message = REASONS[gate.reason] if gate.reason else verdict or REASONS["budget"]
    if signal:
        return f"{REASONS['interrupted']} by {signal}"
    if gate.reason == "exhausted" and context.feasible_cost() < math.inf:
        among = f" among all but the {gate.failed:,} points that failed" * bool(gate.failed)
        return f"{message}, so this minimum is proven{among}"
    if context.evidence and gate.reason in (None, "unbounded"):
        return f"{message}: {context.evidence}"
    if context.evidence and gate.reason in ("budget", "time"):
        return f"{message}; {context.evidence}"
    return message


def fault(context: Context, violation: float, first_error: str | None, reason: str) -> str | None:
    """Return the whole message of a run that has no feasible point, or None for one that has."""
    count = context.gate.nfev
    if context.feasible_cost() < math.inf:
        return None
    is_all_nan = context.gate.failed and not context.gate.has_values
    if context.gate.best_cost < math.inf and not is_all_nan:
        return f"no feasible point was found (violation {violation:.3g}); {reason}"
    if first_error is not None:
        return f"all {count} evaluations failed; {reason}. The first error: {first_error}"
    if count:
        return f"the function was NaN or infinite at all {count} points tried; {reason}"
    return f"no point was evaluated; {reason}"


def outage(streak: int, cause: str) -> str:
    return (
        f"{REASONS['outage']}: the last {streak:,} evaluations failed, even at a point that had "
        f"worked. The last error: {cause}"
    )


def sentence(message: str, method: str) -> str:
    opening = message[0] if message.startswith(f"{method} ") else message[0].upper()
    return f"{opening}{message[1:].removesuffix('.')}."


def is_finished(message: str | None) -> bool:
    """Say whether a run that ended with this message would do no more if it were called again."""
    return message is not None and not any(words in message.lower() for words in UNFINISHED)
