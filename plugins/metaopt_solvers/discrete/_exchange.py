"""Iterated local search (Lourenço, Martin and Stützle 2003) that keeps to the linear constraints.

A descent draws many flips, swaps and exchanges for each evaluation, and evaluates the one that a
model of the cost favours. When none is promising, the best setting is kicked a few moves away and
another descent begins. If the model is exact or nearly so, the cost is separable, and branch and
bound finds the model's minimum. Constraints that are functions are modelled too, and under those
the minimum is sought by annealing.

With continuous variables, the cost of a setting is where a descent in those ends. That is costly,
so neighbours are screened with the continuous variables as they are, and only the best descend.
Every variable of a setting may be suited to the same continuous values, so that no small move
helps. A kick therefore mostly draws new continuous values, and finds the setting that suits those.

The moves and the model are in pyx/metaopt_solvers/discrete.
"""

from dataclasses import dataclass
from itertools import zip_longest
from operator import itemgetter
from statistics import median_low

import numpy as np

from metaopt import Search
from metaopt.toolkit import INFEASIBLE, Array, check_range
from metaopt_solvers._shared.stepper import MAX_FAILED_STARTS, Stepper, Steps
from metaopt_solvers.discrete._continuous import solve_continuous
from metaopt_solvers.discrete._held import DRAWS, UNPROMISING_TRIALS, descend_held, with_setting
from metaopt_solvers.discrete._space import Space
from metaopt_solvers.discrete._throttle import Throttle
from metaopt_solvers.discrete._walk import Walk

DRAWS_IF_MIXED = 48  # moves drawn for each neighbour screened
DESCENDED_TRIALS = 3  # of a round's neighbours; at a record, one more for each two variables
UPHILL_CHANCE = 0.2  # the chance of going on from a worse minimum
KICKED_SHARE = 0.25  # of the variables: the most moves in a kick
REDRAWN, REDRAWN_IF_GATED = 0.75, 0.5  # the chance that a kick has new continuous values
MOST_STARTS = 6  # that descend in search of one that is better than most
EXACT_FORECASTS = 12  # in a row, after which the cost is taken to be separable
NEARLY_SEPARABLE = 0.03  # the model's roughness, below which its minimum is still worth a trial
ROUGHLY_SEPARABLE = 0.1  # the same for annealing, which is cheaper and only gives a start
ANNEALINGS = 8  # take about as long as one branch and bound
REAL_GAIN = 1e-9


@dataclass(frozen=True)
class Options:
    """patience: the fewest kicks without a gain after which it stops."""

    patience: int = 10

    def __post_init__(self) -> None:
        check_range(self, 0, np.inf, "patience")


class Exchange(Stepper):
    """point: where the walk stands, with the continuous variables."""

    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options, self.space = search, options, Space(search)
        self.is_mixed = not search.cell.all()
        self.alternates = self.is_mixed and not self.space.gates
        self.models_constraints = not (self.is_mixed or search.linear.complete)
        self.point, self.record, self.is_solved = search.best, np.inf, False
        self._paused_at = self._solved_at = 0
        self._throttle, self._start_costs = Throttle(search), list[float]()
        super().__init__(self._solve(), "no exchange lowers the cost")

    def _solve(self) -> Steps[None]:
        search, space, rng = self.search, self.space, self.search.rng
        start = search.linear.repair(self.point)
        if not space.axes.size:
            return (yield from self._descend_alone())
        self.walk = walk = Walk(
            search, space, DRAWS_IF_MIXED if self.is_mixed else DRAWS, self.models_constraints
        )
        self._jump(self.point if start is None else start)
        home, home_cost, kicks, gained_at = self.point, np.inf, 0, 0
        while True:
            yield from self._descend_mixed() if self.is_mixed else self._descend()
            is_unsolved = not (self.is_mixed or self.models_constraints or self.is_solved)
            if is_unsolved and self._is_model_due(NEARLY_SEPARABLE):
                self._solve_model()
                yield from self._descend()
            if self._is_record():
                self.record, gained_at = walk.cost, kicks
                if self.is_mixed:
                    self._jump(self.point, fully=True)
                    self.record = min(self.record, walk.cost)
            if walk.cost <= home_cost or rng.random() < UPHILL_CHANCE:
                home, home_cost = self.point, walk.cost
            kicks += 1
            is_short = self.is_mixed or (self.is_solved and search.linear.complete)
            patience = self.options.patience + (0 if is_short else len(space.axes) // 2)
            if kicks - gained_at > max(patience, gained_at):
                return None
            is_overdue = search.used > search.budget and kicks > gained_at + 1
            if is_overdue:
                return None
            if self.is_mixed:
                yield from self._leave_mixed(home)
            elif (start := self._next_start(home)) is not None:
                self._jump(start)
            else:
                return None

    def _descend_alone(self) -> Steps[None]:
        point = self.point
        for _ in range(MAX_FAILED_STARTS):
            if self.search.linear.repair(point) is None:
                self.search.evaluate(point)
                return
            if solve_continuous(self.search, point, np.inf, fully=True)[1] < np.inf:
                return
            point = self.search.draw()
            yield

    def _is_record(self) -> bool:
        cost = self.walk.cost
        return cost < np.inf and cost + self.is_mixed * REAL_GAIN * abs(cost) < self.record

    def _is_model_due(self, roughness: float) -> bool:
        has_new_data = self.search.used > self._solved_at + len(self.space.axes)
        return has_new_data and self.walk.model.roughness < roughness

    def _descend(self) -> Steps[None]:
        search, walk, size = self.search, self.walk, len(self.space.axes)
        while walk.failures < self.space.most_trials:
            if walk.unpromising >= UNPROMISING_TRIALS + size * self._is_record():
                break
            if len(trials := walk.propose(search.batch)):
                self._try(trials)
            if walk.model.streak >= EXACT_FORECASTS and not self.is_solved:
                self.is_solved = True
                self._solve_model()
            if search.used > self._paused_at + search.dim:
                self._paused_at = search.used
                yield

    def _try(self, trials: Array) -> None:
        table, inequalities, _ = self.search.values(trials)
        self.walk.update(trials, table)
        if self.walk.tell(trials, table, inequalities):
            self.point = self.walk.current

    def _descend_mixed(self) -> Steps[None]:
        walk, axes, before = self.walk, self.space.axes, np.nan
        while walk.cost != before:
            before, count = walk.cost, DESCENDED_TRIALS + len(axes) // 2 * self._is_record()
            for start in (yield from self._screen_neighbours())[:count]:
                end, cost = solve_continuous(self.search, start, before)
                if walk.tell(start[axes][None], _as_table(cost), 0):
                    self.point = end
                yield
                if cost < before:
                    break

    def _screen_neighbours(self) -> Steps[list[Array]]:
        """Evaluate neighbours at just one point each, and return them, the most promising first."""
        search, walk = self.search, self.walk
        feasible: list[tuple[float, Array]] = []
        infeasible: list[tuple[float, Array]] = []
        for _ in range(self.space.most_trials):
            if not len(trials := walk.propose(1)):
                break
            if (start := with_setting(search, self.space, self.point, trials[0])) is None:
                walk.tell(trials, _as_table(np.inf), 0)
                continue
            table = search.values(start)[0]
            walk.update(trials, table)
            if (cost := table[0, 0]) < walk.cost:
                if self.alternates:
                    start = yield from descend_held(search, self.space, start)
                return [start]
            # A lower objective may well be worth restoring the constraints for.
            is_promising = INFEASIBLE <= cost < np.inf and table[0, 1] < walk.cost
            (infeasible if is_promising else feasible).append((cost, start))
        ranked = (sorted(each, key=itemgetter(0)) for each in (infeasible, feasible))
        return [entry[1] for pair in zip_longest(*ranked) for entry in pair if entry]

    def _jump(self, point: Array, fully: bool = False) -> None:
        """Evaluate a point and go there."""
        cost, inequalities = np.inf, 0
        if self.is_mixed:
            point, cost = solve_continuous(self.search, point, np.inf, fully)
            table = _as_table(cost)
        if not (self.is_mixed and self.search.used):
            table, inequalities, _ = self.search.values(point)
        self.point = point
        self.walk.place(point[self.space.axes], table[0], inequalities)

    def _next_start(self, home: Array) -> Array | None:
        best = None
        if self.models_constraints and self._is_model_due(ROUGHLY_SEPARABLE):
            best = self._model_minimum()
        return self._kicked(home) if best is None else best

    def _leave_mixed(self, home: Array) -> Steps[None]:
        """Jump to a new start. A descent costs many starts, so the worse half are passed over."""
        search, space, costs = self.search, self.space, self._start_costs
        for _ in range(MOST_STARTS):
            is_redrawn = search.rng.random() < (REDRAWN if self.alternates else REDRAWN_IF_GATED)
            setting = self._kicked(home)
            start = search.draw() if is_redrawn or setting is None else home.copy()
            start[space.axes] = home[space.axes] if setting is None else setting
            if is_redrawn and self.alternates:
                suited = yield from descend_held(search, space, start)
                if setting is None or not self.walk.has_visited(suited[space.axes]):
                    start = suited
            self._jump(start)
            costs.append(self.walk.cost)
            if not self.alternates or self.walk.cost <= median_low(costs):
                return
            yield

    def _kicked(self, home: Array) -> Array | None:
        """Return an unvisited setting some moves from that of `home`."""
        axes = self.space.axes
        strength = round(2 * max(2, KICKED_SHARE * len(axes) / 2) ** self.search.rng.random())
        if self.record >= INFEASIBLE:
            strength *= 2
        return self.walk.kick(home[axes], strength)

    def _model_minimum(self) -> Array | None:
        self._solved_at, linear = self.search.used, self.search.linear
        if self.models_constraints:
            return self.walk.anneal() if self._throttle.allows(ANNEALINGS) else None
        if linear.matrix.size and self._throttle.allows():
            return linear.cheapest(*self.walk.model.separable())
        return None

    def _solve_model(self) -> None:
        if (best := self._model_minimum()) is not None and (best != self.point).any():
            self._try(best[None])


def _as_table(cost: float) -> Array:
    """Write a descent's cost as the walk reads it. An infeasible one hides the objective."""
    return np.array([[cost, cost if cost < INFEASIBLE else np.nan]])
