"""What a journal keeps of a search, beyond what its evaluations show."""

from typing import Any

import numpy as np

from metaopt._base.fields import Turn
from metaopt._evaluation.view import View
from metaopt._run.run import Ending
from metaopt._run.standing import minima_of


def summary_of(view: View, ending: Ending) -> dict[str, Any]:
    gradients = view.gate.archive.gradients or ()
    return {
        "status": ending.status,
        "reason": ending.reason,
        "turns": [(t.solver, t.start, t.nfev, t.before, t.after) for t in view.history.turns],
        "minima": [(each.x.tolist(), each.fun) for each in minima_of(view)[1:]],
        "gradients": [(x.tolist(), fun, gradient.tolist()) for x, fun, gradient in gradients],
    }


def restore_history(summary: dict[str, Any], view: View) -> None:
    """Take over an earlier call's turns, minima and gradients. The rest is the journal's turn."""
    gate, count, cost = view.gate, 0, np.inf
    for solver, start, nfev, before, after in summary.get("turns", ()):
        if count + nfev <= gate.inherited:
            view.history.add(Turn(solver, start, nfev, before, after, {}))
            count, cost = count + nfev, min(cost, after)
    if left := gate.inherited - count:
        view.history.add(Turn("journal", count, left, cost, gate.feasible_cost(), {}))
    for x, fun in summary.get("minima", ()):
        view.minima.add(np.array(x), fun, gate.inherited, independent=False, sure=True)
    gradients = summary.get("gradients", ())
    gate.archive.keep_gradients([(np.array(x), fun, np.array(g)) for x, fun, g in gradients])
