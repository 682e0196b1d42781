"""Finds out whether a repeated point gives another value, and prepares the run if it does."""

import math
import sys
from time import monotonic

from metaopt._evaluation.context import Context
from metaopt._evaluation.search import ManagedSearch

CHECKS, FIRST_CHECK = 2, 8
SECOND_CHECK_PER_VARIABLE = 100  # noise that was lost in a large cost shows beside a small one
LEAST_BUDGET = 20  # a smaller one has nothing to spare for averaging
ROUNDING_NOISE = 1e-11  # of the cost, as from a sum whose order varies
TIME_KEPT = 0.15


def watch_for_noise(context: Context, noisy: bool | None) -> None:
    """Act on the user's word, or have the run look for itself."""
    if noisy:
        _expect_noise(context)
    elif noisy is None and (context.averages or context.gate.archive.keeps_all):
        context.noise_due, context.noise_checks = context.gate.nfev + FIRST_CHECK, CHECKS


def check_noise(search: ManagedSearch) -> None:
    """Evaluate the run's own best point once more."""
    context, gate = search.context, search.context.gate
    budget = context.planned_budget()
    if budget < LEAST_BUDGET or (best := gate.archive.best_own()) is None:
        context.noise_due = gate.nfev + 1 + gate.nfev // LEAST_BUDGET
        return
    x, before = best
    context.noise_checks -= 1
    later = gate.nfev + min(SECOND_CHECK_PER_VARIABLE * (search.dim + 1), (budget - gate.nfev) // 2)
    context.noise_due = later if context.noise_checks > 0 else sys.maxsize
    again = search.repeat(x)
    if math.isfinite(again) and abs(again - before) > ROUNDING_NOISE * abs(before):
        _expect_noise(context)


def _expect_noise(context: Context) -> None:
    gate = context.gate
    if context.is_noisy:
        return
    context.is_noisy, context.noise_due, context.noise_checks = True, sys.maxsize, 0
    gate.archive.forget()
    if gate.reason == "exhausted":
        gate.resume()
    if context.averages:
        gate.held_back = context.kept_for_averaging(context.limit) if context.limit else 0
        if gate.deadline < math.inf:
            gate.deadline -= TIME_KEPT * max(0.0, gate.deadline - monotonic())
