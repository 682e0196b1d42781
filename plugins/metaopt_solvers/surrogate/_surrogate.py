"""Bayesian optimization in a trust region, after Eriksson et al. (2019) and Acerbi and Ma (2017).

Each step fits the points nearest the best one, whoever evaluated them. The model's own minimum
then competes with random points of the region for a place in the batch. As in Regis and Shoemaker
(2013), the search narrows as the budget is spent.

Under noise the model is a regression on the newest points. The region then stays large enough to
show a signal, and the answer is a running mean of the model's minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from metaopt import Search
from metaopt.toolkit import INFEASIBLE, Array, Mask
from metaopt_solvers.surrogate._fit import Fit
from metaopt_solvers.surrogate._models import Kriging
from metaopt_solvers.surrogate._record import STUCK_OUTSIDE, Record, one_thread
from metaopt_solvers.surrogate._region import Region, avoid_failure
from metaopt_solvers.surrogate._space import Space


class Hyperparameters(NamedTuple):
    """What differs under noise. A factorial study chose these, on functions that we do not report.

    modelled, most_modelled: points for each variable and one more, and in all.
    exploration_weight: on the model's standard deviation, at the start and the end of the budget.
    decades: below the radius, over which the distances of candidates range.
    isotropy: the weight of the prior that the metric is isotropic.
    shrinking: the logarithm of the region's shrinking, for a point in each variable.
    patience: the power by which a longer budget slows that.
    growth: the radius after a gain, in lengths of that step.
    """

    modelled: int
    most_modelled: int
    exploration_weight: tuple[float, float]
    decades: float
    isotropy: float
    shrinking: float
    patience: float
    growth: float


EXACT = Hyperparameters(11, 200, (3.0, 1.5), 1.2, 5.0, 0.23, 0.5, 1.4)
NOISY = Hyperparameters(28, 300, (6.0, 6.0), 0.8, 2.5, 0.3, 0.3, 2.2)

# Counts of points, for each variable and one more.
DESIGN, PATIENCE, ANOTHER_START, USUAL_BUDGET = 2, 6, 10, 30
BATCHES_MODELLED, MOST_WITH_BATCHES = 4, 300  # a fit's work is cubic in its points
NOISY_STEPS = 25  # a noisy point tells so little that several may be chosen at once
CANDIDATES, CANDIDATES_PER_POINT = 45, 12
MOST_CHOSEN = 128  # in a step; the rest of a larger batch is drawn at random
TRAINING_STEPS, MOST_TRAINING_STEPS = 2.5, 10  # for dim new points, and at once
ELITE = 0.25  # of the modelled points, whose mean is a candidate
GREEDY = 0.4  # of the steps under constraints; a minimum on several is unlikely to be chosen
# Radii are fractions of the cube's diagonal.
FIRST_RADIUS = 0.55  # of the search's own
LARGEST_RADIUS, CONVERGED_RADIUS, SMALLEST_RADIUS = 0.45, 0.003, 1e-10
FINAL_SPEEDUP, FASTEST_SHRINKING = 2.0, 0.8  # of the shrinking: at the end, and in one step
NEGLIGIBLE = 1e-6  # of the typical modelled cost above the best
SIGNAL = 3.0  # deviations of the noise, by which the model should change across the region
SHORT = 1e-3  # of the radius: a step over which the curvature is constant
AVERAGED = 0.3  # of the points since the signal first fell below the noise


class Surrogate:
    """radius: of the trust region, in the metric of the cost's model.

    interval: the new points after which the models are trained again.
    idle: evaluations since the last gain that mattered.
    below_noise: those made while the signal was below the noise.
    estimate: under noise, the point that is believed best.
    """

    def __init__(self, search: Search, _: object) -> None:
        self.search, self.record, self.space = search, Record(search), Space(search)
        self.radius, self.idle, self.below_noise = FIRST_RADIUS * search.radius, 0, 0
        self.interval = math.ceil(self.space.dim / TRAINING_STEPS)
        self.estimate: Array | None = None
        self._set_up(search.noisy)

    def _set_up(self, noisy: bool) -> None:
        search, dim = self.search, self.space.dim
        self.is_noisy, self.hyper = noisy, NOISY if noisy else EXACT
        size = min(self.hyper.modelled * (dim + 1), self.hyper.most_modelled)
        size = max(size, min(BATCHES_MODELLED * search.batch, MOST_WITH_BATCHES))
        self.cost = Fit(Kriging(dim, size + self.interval), size, warp=True)
        self.constraints: Fit | None = None
        self.least_step = (
            min(math.ceil(search.budget / NOISY_STEPS / dim), size // 6) if noisy else 1
        )
        self.trained_at, self.version = 0, -1

    def step(self) -> str | None:
        search, record = self.search, self.record
        if record.is_stuck_outside:
            return STUCK_OUTSIDE
        if search.noisy != self.is_noisy:
            self._set_up(search.noisy)
        wanted = max(2, min(int(DESIGN * (search.dim + 1)), search.budget // 3))
        if len(record.points) < wanted or np.count_nonzero(record.valid) < 2:
            design = self._design(max(1, wanted - len(record.points)))
            for points in np.split(design, len(design) // search.batch if search.batch > 1 else 1):
                record.evaluate(points)
            return None
        best = int(np.where(record.valid, record.costs, np.inf).argmin())
        with one_thread():
            offsets = self._update(best)
            costs, smoothed = record.costs[self.cost.rows], self.cost.model.smoothed
            feasible = costs < (INFEASIBLE if record.constraint_count else np.inf)
            goal = 2 * smoothed.max()
            if feasible.any():
                leader = np.where(feasible, smoothed, np.inf).argmin()
                goal, costs = smoothed[leader], costs[feasible]
                best = self.cost.rows[leader] if self.is_noisy else best
            chosen = self._choose(offsets, offsets[best], goal)
        if not len(chosen):
            return "no new point is left near the best"
        found = record.evaluate(self.space.points(chosen))
        self._adapt(chosen - offsets[best], found, np.sort(costs))
        return "the model finds nothing lower" if self._has_converged() else None

    def _design(self, count: int) -> Array:
        """Return a Latin hypercube that fills whole batches."""
        search = self.search
        count = search.batch * math.ceil(count / search.batch)
        strata = search.rng.random((count, search.dim)).argsort(axis=0)
        return (strata + search.rng.random(strata.shape)) / count

    def _update(self, best: int) -> Array:
        """Bring the models up to date, and return the offsets of the record's points."""
        record, space = self.record, self.space
        fresh = len(record.points) - self.trained_at
        if record.version == self.version and fresh < self.interval:
            offsets = space.offsets(record.points)
            for fit, usable, values in self._parts():
                fit.extend(usable, offsets, values)
            return offsets
        space.move_to(record.points[best])
        offsets = space.offsets(record.points)
        places = None if self.is_noisy else offsets @ self.cost.model.metric
        steps = min(max(1, fresh // max(self.interval, self.least_step)), MOST_TRAINING_STEPS)
        for fit, usable, values in self._parts():
            fit.select(usable, places)
            fit.train(offsets, values, steps, self.interval**0.5, self.hyper.isotropy)
        self.trained_at, self.version = len(record.points), record.version
        return offsets

    def _parts(self) -> list[tuple[Fit, Mask, Array]]:
        """Return each model, with the rows that it can use and their values."""
        record, size = self.record, self.cost.size
        parts = [(self.cost, record.valid, record.objectives)]
        if count := record.constraint_count:
            if self.constraints is None:
                model = Kriging(self.space.dim, size + self.interval, count, record.inequalities)
                self.constraints = Fit(model, size, warp=False)
            is_known = np.asarray(np.isfinite(record.constraints).all(axis=1))
            parts.append((self.constraints, is_known, record.constraints))
        return parts

    def _choose(self, offsets: Array, centre: Array, goal: float) -> Array:
        search, model, hyper = self.search, self.cost.model, self.hyper
        constraints = [self.constraints.model] if self.constraints else []
        constraints += avoid_failure(self.space, offsets, self.record, centre, self.cost.size)
        axes, fixed = self.radius * math.sqrt(search.dim) * model.inverse, self.space.fixed
        region = Region(self.space, centre, axes - axes @ fixed.T @ fixed if len(fixed) else axes)
        width = search.batch * math.ceil(self.least_step / search.batch)
        seeds = np.array([region.lowest(model, constraints), self._centroid(offsets)])
        if self.is_noisy:
            self._weigh_noise(region, seeds[0], width)
        count = min(width, MOST_CHOSEN)
        trials = region.scatter(seeds, CANDIDATES + CANDIDATES_PER_POINT * count, hyper.decades)
        first, last = hyper.exploration_weight
        exploration_weight = first + (last - first) * self._progress()
        rows = model.choose(constraints, trials, offsets, goal, exploration_weight, count)
        is_greedy = constraints and len(rows) and rows.all() and search.rng.random() < GREEDY
        if is_greedy and len(model.choose([], trials[:1], offsets, goal, exploration_weight, 1)):
            rows[0] = 0
        if len(rows) < MOST_CHOSEN:
            return trials[rows]
        others = region.scatter(seeds, width - count, hyper.decades)[len(seeds) :]
        return np.vstack((trials[rows], others))

    def _centroid(self, offsets: Array) -> Array:
        """Return a weighted mean of the best offsets, in which ripples and luck cancel out."""
        rows = self.cost.rows
        order = self.record.objectives[rows].argsort(kind="stable")
        rows = rows[order[: max(2, int(ELITE * len(rows)))]]
        weights = np.log((len(rows) + 0.5) / np.arange(1, len(rows) + 1))
        return weights @ offsets[rows] / weights.sum()

    def _weigh_noise(self, region: Region, lowest: Array, count: int) -> None:
        """Keep the region large enough to show a signal, and report the model's minimum."""
        model, axes = self.cost.model, region.axes
        gradient = model.linearize(region.centre)[1][0]
        # The metric makes the model nearly isotropic, so one direction gives its curvature.
        step = np.sign(self.search.rng.random(len(axes)) - 0.5) @ axes / math.sqrt(len(axes))
        curvature = (model.linearize(region.centre + SHORT * step)[1][0] - gradient) @ step / SHORT
        if np.linalg.norm(axes @ gradient) + abs(curvature) / 2 < SIGNAL * model.noise:
            self.radius = min(self.radius * math.exp(2 * self._shrinking(count)), LARGEST_RADIUS)
            self.below_noise += count
        if self.estimate is not None:
            earlier = self.space.offsets(self.estimate[None])[0]
            lowest = earlier + (lowest - earlier) * count / (count + AVERAGED * self.below_noise)
        self.estimate = self.space.points(lowest[None])[0]
        self.search.report_estimate(self.estimate)

    def _spent(self) -> int:
        return self.search.used - self.record.refused

    def _progress(self) -> float:
        return min(1.0, self._spent() / self.search.budget)

    def _shrinking(self, count: int) -> float:
        dim, hyper = self.search.dim, self.hyper
        rate = max(0.02, USUAL_BUDGET * dim / self.search.budget) ** hyper.patience
        rate *= 1 + FINAL_SPEEDUP * self._progress() ** 2
        return min(hyper.shrinking * rate * count / dim, FASTEST_SHRINKING)

    def _adapt(self, steps: Array, costs: Array, earlier: Array) -> None:
        """Resize the region after some steps, given the modelled costs in order."""
        cost, best, typical = map(float, (costs.min(), earlier[0], earlier[len(earlier) // 2]))
        self.radius *= math.exp(-self._shrinking(len(costs)))
        if cost < best:
            step = steps[costs.argmin()] @ self.cost.model.metric
            length = math.sqrt(step @ step / self.search.dim)
            self.radius = min(max(self.radius, self.hyper.growth * length), LARGEST_RADIUS)
        self.idle = 0 if best - cost > NEGLIGIBLE * (typical - best) else self.idle + len(costs)

    def _has_converged(self) -> bool:
        search, size = self.search, self.search.dim + 1
        is_idle = self.idle > max(PATIENCE * size, 3 * search.batch) and not self.is_noisy
        # Evaluations too few for another start are better spent here, unless the run is extended.
        left = search.budget - self._spent()
        has_time = not 0 < left <= max(ANOTHER_START * size, 5 * search.batch)
        return self.radius < (CONVERGED_RADIUS if is_idle and has_time else SMALLEST_RADIUS)
