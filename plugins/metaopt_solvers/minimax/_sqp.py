"""`minimax-sqp`: SQP on the epigraph form, min t with every piece below t, in turn with a search
among the integers' neighbours.

At a kink no single change of an integer lowers the cost, though two together often do. So each
single change is evaluated, their effects on the pieces are taken to add, and the most promising
pairs are tried.
"""

import numpy as np

from metaopt import Search
from metaopt.toolkit import Array
from metaopt_solvers._shared.integers import single_changes
from metaopt_solvers._shared.sqp import Sqp
from metaopt_solvers._shared.starts import first_sqp
from metaopt_solvers._shared.stepper import Stepper, Steps

# A changed integer may pay only once the continuous variables have followed it.
NEIGHBOURS_FOLLOWED = 3
NEGLIGIBLE = 1e-9
# An integer with no more values than this tries them all, as its order may mean nothing.
FEW_VALUES = 40
MAX_PAIRED, MAX_PIECES, PAIRS_TRIED = 300, 60, 8


def minimax_sqp(search: Search, options: object) -> Stepper:
    """Build the solver."""
    return Stepper(_solve(search), "no feasible move lowers the largest piece")


def _solve(search: Search) -> Steps[None]:
    best = yield from first_sqp(search, to_beat=-np.inf)
    while best.best_cost < np.inf and search.cell.any():
        points, costs = _neighbours(search, best.best)
        for row in costs.argsort(kind="stable")[:NEIGHBOURS_FOLLOWED]:
            rival = yield from Sqp(search, points[row], to_beat=-np.inf).run()
            if rival.best_cost < best.best_cost - NEGLIGIBLE * abs(best.best_cost):
                best = rival
                break
        else:
            return


def _neighbours(search: Search, point: Array) -> tuple[Array, Array]:
    """Return the changes of one integer and the best changes of two, with their costs."""
    axes, points = single_changes(search, point, FEW_VALUES)
    costs, _, pieces, *_ = search.examine(points)
    chosen = costs.argsort(kind="stable")[: min(MAX_PAIRED, np.count_nonzero(costs < np.inf))]
    if len(set(axes[chosen])) < 2:
        return points, costs
    # Minus infinity marks a piece that does not apply.
    here, changed = search.terms(point)[0].clip(-1e100), pieces[chosen].clip(-1e100)
    watched = np.argsort(-(here + changed.max(axis=0)), kind="stable")[:MAX_PIECES]
    first, second = np.triu_indices(len(chosen), 1)
    apart = axes[chosen[first]] != axes[chosen[second]]
    first, second, changed = first[apart], second[apart], changed[:, watched]
    forecast = (changed[first] + changed[second] - here[watched]).max(axis=1)
    best = np.argsort(forecast, kind="stable")[:PAIRS_TRIED]
    pairs, other = points[chosen[first[best]]], chosen[second[best]]
    pairs[np.arange(len(best)), axes[other]] = points[other, axes[other]]
    return np.vstack((points, pairs)), np.append(costs, search.examine(pairs).cost)
