"""Under noise, chooses the point that is best on average, and measures its cost afresh.

The solvers' own estimates, the luckiest draws and the centres of the best points compete by
successive halving (Karnin, Koren and Somekh 2013). The winner's cost is the mean of later draws,
which had no part in choosing it.
"""

import math
import statistics
from collections import defaultdict
from contextlib import suppress
from time import monotonic

import numpy as np
from scipy.special import ndtri, stdtrit

from metaopt._base.errors import Stop
from metaopt._base.types import Array
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View
from metaopt._problem.outputs import OBJECTIVE, VIOLATION

CHOOSING = 0.6  # of the evaluations; the rest measure the winner
FEWEST_FRESH = 4
MOST_CANDIDATES = 64
HANDICAP = 2.0  # standard errors by which luck must beat an estimate, which rests on far more draws
NEIGHBOURS = 15
PIECES = 8  # the last draws are asked for in parts, so that a time limit keeps those made


def average(view: View, evaluations: int, deadline: float) -> float:
    """Make the believed best point the gate's, and return the standard error of its cost.

    It is NaN, and the gate keeps its luckiest draw, if too few evaluations could be made.
    """
    gate, search = view.gate, ManagedSearch(view, view.cube.start)
    spent, began = gate.nfev, monotonic()
    choosing = min(int(CHOOSING * evaluations), evaluations - FEWEST_FRESH)
    fresh: list[Array] = []
    winner = gate.best_x
    with suppress(Stop):
        if choosing > 1:
            winner = _choose(search, choosing, began + CHOOSING * (deadline - began))
        piece = view.batch * math.ceil(evaluations / PIECES / view.batch)
        for _ in range(2 * PIECES):  # a point that a guard refuses would never spend the rest
            if (count := min(piece, spent + evaluations - gate.nfev)) > 0:
                count = view.batch if deadline < math.inf and not fresh else count
                fresh += list(search.evaluate_at(np.tile(winner, (count, 1)))[1])
    rows = [row for row in fresh if len(row) > VIOLATION and np.isfinite(row[:2]).all()]
    feasible = [row for row in rows if row[VIOLATION] <= 0]
    if len(rows) < 2 or not feasible:
        return math.nan
    values, output = np.array([row[OBJECTIVE] for row in rows]), feasible[0].copy()
    output[OBJECTIVE] = values.mean()
    gate.prefer(winner, output)
    # Widened by Student's factor, so that 1.96 errors cover 95% however few the draws.
    widening = stdtrit(len(values) - 1, 0.975) / ndtri(0.975)
    return float(widening * values.std(ddof=1) / math.sqrt(len(values)))


def _choose(search: ManagedSearch, evaluations: int, deadline: float) -> Array:
    count = 2
    while count < MOST_CANDIDATES and 4 * count * math.log2(2 * count) <= evaluations:
        count *= 2
    estimates = _estimates(search.view, count // 2)
    others = _candidates(search.view, min(count // 2, 4) if estimates else count)
    points = np.array([*estimates, *others])
    handicaps = HANDICAP * (np.arange(len(points)) >= len(estimates)) * bool(estimates)
    drawn: list[list[float]] = [[] for _ in points]
    alive = np.arange(len(points))
    for rounds_left in range(math.ceil(math.log2(len(points))), 0, -1):
        repeats = max(1, evaluations // rounds_left // len(alive))
        # Against the clock, each round is cheap, since the time for one evaluation is unknown.
        repeats = min(repeats, 2 * count // len(alive)) if deadline < math.inf else repeats
        costs = search.evaluate_at(np.tile(points[alive], (repeats, 1)))[0].reshape(repeats, -1)
        for row, column in zip(alive, costs.T, strict=True):
            drawn[row] += column[column < np.inf].tolist()
        evaluations -= costs.size
        scores = np.array([_pessimistic(drawn[row], handicaps[row]) for row in alive])
        alive = alive[scores.argsort(kind="stable")[: (len(alive) + 1) // 2]]
        if monotonic() > deadline:
            break
    return points[alive[0]]


def _pessimistic(draws: list[float], errors: float) -> float:
    if len(draws) < 2:
        return draws[0] if draws else math.inf
    return statistics.fmean(draws) + errors * float(np.std(draws, ddof=1)) / math.sqrt(len(draws))


def _estimates(view: View, count: int) -> list[Array]:
    """Return the solvers' estimates, the one with the best neighbours first."""
    if not view.noise.estimates or view.cube.count < math.inf:
        return []
    frame = view.scales.unscaled
    points, costs, *_ = view.gate.archive.read()
    places = frame.to_unit(points)
    places /= (sizes := np.ptp(places, axis=0) + 1e-300)

    def level(x: Array) -> float:
        distances = ((places - frame.to_unit(x) / sizes) ** 2).sum(axis=1)
        return float(np.median(costs[distances.argsort(kind="stable")[:NEIGHBOURS]]))

    return sorted(view.noise.estimates, key=level)[:count]


def _candidates(view: View, count: int) -> Array:
    """Return the most promising points, and centres of the best, in which luck cancels out."""
    frame = view.scales.unscaled
    points, costs, *_ = view.gate.archive.read()
    order = costs.argsort(kind="stable")[: np.count_nonzero(costs < view.gate.infeasible)]
    places = frame.to_unit(points[order])
    periods = np.where(frame.periodic, frame.last - frame.first, 0.0)
    places -= periods * np.round((places - places[0]) / np.where(periods, periods, 1.0))
    sizes = np.geomspace(min(8, len(order)), max(len(order) // 4, 1), max(1, count // 2))
    centres = [frame.to_user(places[:size].mean(axis=0)) for size in sizes.round().astype(int)]
    if frame.cell.all():  # whole numbers come round again, and all their draws count
        draws = defaultdict(list)
        for row in order.tolist():
            draws[points[row].tobytes()].append(costs[row])
        spread = float(np.median([np.std(each) for each in draws.values() if each[1:]] or [0]))
        rank = {key: np.mean(each) + spread / len(each) ** 0.5 for key, each in draws.items()}
        leaders = [np.frombuffer(key) for key in sorted(rank, key=rank.__getitem__)[:count]]
        ranked = [*leaders[: count // 2], *centres, *leaders]
    else:
        ranked = [*centres, *points[order[:count]]]
    return np.array(list({point.tobytes(): point for point in ranked}.values())[:count])
