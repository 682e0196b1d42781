"""Bayesian optimization in a trust region, after Eriksson et al. (2019) and Acerbi and Ma (2017).

Each step fits the points nearest the best one, whoever evaluated them. The model's own minimum
then competes with random points of the region for a place in the batch.
"""

import math
import threading
from functools import cache
from itertools import islice

import numpy as np
from threadpoolctl import ThreadpoolController

from metaopt import Outcome, Search
from metaopt.toolkit import INFEASIBLE, Array, Indices, Mask
from metaopt_solvers.surrogate._choice import promising
from metaopt_solvers.surrogate._descents import Limits
from metaopt_solvers.surrogate._kriging import Kriging
from metaopt_solvers.surrogate._region import Region, offsets_from

# Counts of points, for each variable and one more.
DESIGN, MODELLED, PATIENCE, ANOTHER_START = 1.5, 10, 5, 10
MOST_MODELLED, MOST_WITH_BATCHES, BATCHES_MODELLED = 150, 300, 4  # a fit's work is cubic in these
CANDIDATES, CANDIDATES_PER_POINT = 60, 12
MOST_CHOSEN = 128  # in a step; the rest of a larger batch is drawn at random
MOST_LESSONS = 10  # steps of learning in a fit, which takes one for each new point
# Radii are fractions of the cube's diagonal.
FIRST_RADIUS = 0.55  # of the search's own
LARGEST_RADIUS, SETTLED_RADIUS, SMALLEST_RADIUS = 0.5, 0.01, 1e-10
SHRINKING, FASTEST_SHRINKING = 0.25, 0.7  # logarithms: for a point in each variable, and in a step
GROWTH = 2.0  # times a step that gained
FAILED = 3.0  # beside -1 for a success, so that the modelled border lies nearer the successes
NEGLIGIBLE = 1e-6  # of the typical modelled cost above the best

_ONE_AT_A_TIME = threading.Lock()  # the number of BLAS threads belongs to the whole process
_libraries = cache(ThreadpoolController)


class Surrogate:
    """radius: of the trust region, in the metric of the cost's model.

    skipped: how many of the archive's first points it ignores.
    idle: evaluations since the last gain that mattered.
    """

    def __init__(self, search: Search, _: object) -> None:
        self.search = search
        self.cost_model, self.constraint_model = Kriging(search.dim), Kriging(search.dim)
        self.radius, self.lessons, self.idle = FIRST_RADIUS * search.radius, MOST_LESSONS, 0
        costs = search.archive(terms=False)[1].cost
        # A start away from the best point is to be independent; old points would lead it back.
        self.skipped = len(costs) if (costs < search.best_cost).any() else 0

    def step(self) -> str | None:
        search, (points, outcome) = self.search, self._recall()
        sound = np.isfinite(outcome.objective) & (outcome.cost < np.inf)
        wanted = max(2, min(int(DESIGN * (search.dim + 1)), search.budget // 3))
        if len(points) < wanted or sound.sum() < 2:
            search.evaluate(self._design(max(1, wanted - len(points))))
            return None
        best = int(np.where(sound, outcome.cost, np.inf).argmin())
        offsets = offsets_from(points[best], points, search)
        # Threads only slow such small matrices, and their number would change the rounding.
        with _ONE_AT_A_TIME, _libraries().limit(limits=1, user_api="blas"):
            rows = self._nearest(offsets, sound)
            self._train(self.cost_model, offsets[rows], outcome.objective[rows, None], warp=True)
            limits = self._limits(offsets, outcome, sound)
            feasible = (outcome.cost[rows] < INFEASIBLE) | ("constraints" not in search.features)
            chosen = self._choose(points[best], offsets, limits, feasible)
        if not len(chosen):
            return "no new point is left near the best"
        costs = search.evaluate(chosen)
        step = offsets_from(points[best], chosen[costs.argmin()], search)
        typical = np.sort(outcome.cost[rows][feasible if feasible.any() else ...])
        self._adapt(step, float(costs.min()), typical, len(chosen))
        return "the model finds nothing lower" if self._has_converged() else None

    def _recall(self) -> tuple[Array, Outcome]:
        points, outcome = self.search.archive(terms=False)
        if len(points) < self.skipped:  # the archive has been thinned
            self.skipped = 0
        return points[self.skipped :], Outcome(*(part[self.skipped :] for part in outcome))

    def _design(self, count: int) -> Array:
        """Return a Latin hypercube that fills whole batches."""
        search = self.search
        count = search.batch * math.ceil(count / search.batch)
        strata = search.rng.random((count, search.dim)).argsort(axis=0)
        return (strata + search.rng.random(strata.shape)) / count

    def _nearest(self, offsets: Array, among: Mask) -> Indices:
        search, rows = self.search, np.flatnonzero(among)
        size = min(MODELLED * (search.dim + 1), MOST_MODELLED)
        size = max(size, min(BATCHES_MODELLED * search.batch, MOST_WITH_BATCHES))
        if len(rows) <= size:
            return rows
        places = offsets[rows] @ self.cost_model.metric
        return rows[np.einsum("ij,ij->i", places, places).argsort(kind="stable")[:size]]

    def _train(self, model: Kriging, offsets: Array, values: Array, warp: bool = False) -> None:
        for _ in range(self.lessons):
            model.fit(offsets, values, warp)
            model.learn()

    def _limits(self, offsets: Array, outcome: Outcome, sound: Mask) -> list[Limits]:
        """Model the constraints, and as one more of them, where the function fails."""
        limits: list[Limits] = []
        constraints = np.hstack((outcome.inequalities, outcome.equalities))
        if constraints.size:
            is_known = np.asarray(np.isfinite(constraints).all(axis=1))
            if len(rows := self._nearest(offsets, is_known)):
                self._train(self.constraint_model, offsets[rows], constraints[rows])
                limits.append((self.constraint_model, outcome.inequalities.shape[1]))
        if not sound.all() and not sound[rows := self._nearest(offsets, np.ones_like(sound))].all():
            failures = Kriging(self.search.dim)
            failures.fit(offsets[rows], np.where(sound[rows, None], -1.0, FAILED))
            limits.append((failures, 1))
        return limits

    def _choose(self, centre: Array, known: Array, limits: list[Limits], feasible: Mask) -> Array:
        search, model = self.search, self.cost_model
        region = Region(search, centre, self.radius * math.sqrt(search.dim), model)
        count = min(search.batch, MOST_CHOSEN)
        leads = np.array([region.lowest(limits), model.centroid()])
        points = region.scatter(leads, CANDIDATES + CANDIDATES_PER_POINT * count)
        goal = model.smoothed[feasible].min() if feasible.any() else 2 * model.values.max()
        order = promising(model, limits, offsets_from(centre, points, search), known, goal)
        chosen = points[list(islice(order, count))]
        if len(chosen) == MOST_CHOSEN:
            return np.vstack((chosen, region.scatter(leads, search.batch - count)[len(leads) :]))
        return chosen

    def _adapt(self, step: Array, cost: float, earlier: Array, count: int) -> None:
        """Resize the region after `count` points, whose best was `step` away and had this cost."""
        dim, best, typical = self.search.dim, float(earlier[0]), float(earlier[len(earlier) // 2])
        self.radius *= math.exp(-min(SHRINKING * count / dim, FASTEST_SHRINKING))
        if cost < best:
            length = float(np.linalg.norm(step @ self.cost_model.metric)) / math.sqrt(dim)
            self.radius = min(max(self.radius, GROWTH * length), LARGEST_RADIUS)
        self.idle = 0 if best - cost > NEGLIGIBLE * (typical - best) else self.idle + count
        self.lessons = min(count, MOST_LESSONS)

    def _has_converged(self) -> bool:
        search, size = self.search, self.search.dim + 1
        is_idle = self.idle > max(PATIENCE * size, 3 * search.batch)
        # Evaluations too few for another start are better spent here, unless the run is extended.
        left = search.budget - search.used
        has_time = not 0 < left <= max(ANOTHER_START * size, 5 * search.batch)
        return self.radius < (SETTLED_RADIUS if is_idle and has_time else SMALLEST_RADIUS)
