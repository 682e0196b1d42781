"""When a fit has been searched enough.

A plausible χ² proves nothing, since a fit that misses a faint signal has one too. What gives such a
fit away is the landscape: a model that is fitting noise can do so in many ways, about equally well.
So a minimum within a few standard deviations of the best is a *contender*, and the search goes on
for as long as new contenders appear. It also goes on longer if the residuals look wrong.
"""

import numpy as np
from scipy.special import chdtrc

from metaopt._evaluation.context import Context
from metaopt._evaluation.scatter import MAD_TO_SIGMA, serial_correlation
from metaopt._problem.definition import WatchedBlock
from metaopt._problem.outputs import split_outputs
from metaopt._strategy.meta import tuning
from metaopt._strategy.meta.minima import Minima


class FitMinima(Minima):
    def __init__(self, context: Context, by_cost: bool) -> None:
        super().__init__(context, by_cost)
        self._freedom = 0
        self._judged: tuple[int, bool] = -1, False

    def notice_gain(self) -> bool:
        if not self._freedom and self.gate.has_values and (output := self.gate.sample) is not None:
            count = split_outputs(output[None], output)[1].size - len(self.gate.omitted)
            self._freedom = count - self.context.cube.dim or -1
        if gained := super().notice_gain():
            scales, x = self.context.scales, self.place
            scales.learn(x, scales.coarse(x))
        return gained

    def may_be_simple(self) -> bool:
        """Say whether the descents so far leave it open that there is only one real basin."""
        if self._is_misled():
            return False
        few = self.attempts < tuning.OPENING_ATTEMPTS
        likely = self.attempts <= tuning.MOST_OPENING and 3 * self.hits >= self.attempts
        return "constraints" not in self.context.model.features and (few or likely)

    def wants_a_challenge(self) -> bool:
        return self.hits >= self._enough_hits() and self.withstood < self.era

    def _enough_hits(self) -> int:
        """A fit over a growing horizon is already the best of several starts, so fewer will do.

        They still need the challenge: misleading first readings lead them all the same way.
        """
        is_staged = self._has_a_horizon and self.hits == self.attempts
        return tuning.FEWEST_HITS if is_staged else tuning.UNANIMITY

    @property
    def _has_a_horizon(self) -> bool:
        return [block.times is not None for block in self.context.blocks] == [True]

    def _is_misled(self) -> bool:
        """Say whether staged fits agree on what looks wrong, so that other solvers must try."""
        if not self._has_a_horizon or isinstance(self.context.problem.blocks[0], WatchedBlock):
            return False
        return self.hits >= tuning.FEWEST_HITS and self._looks_wrong()

    def _is_agreed(self) -> bool:
        if self.hits < tuning.FEWEST_HITS:
            return False
        found, best, nfev = self.context.found, self.gate.best_cost, self.gate.nfev
        same, excess = max(self._same(best), self.tolerance(best)), found.costs - best
        contenders = (excess > same) & (excess < tuning.CONTENDING * self._variance(best))
        latest = found.since[contenders].max(initial=self.found_at)
        quiet = (nfev - latest) / (self.context.cube.dim + 1)
        is_wrong = self._looks_wrong()
        if quiet > (tuning.QUIET_IF_WRONG if is_wrong else tuning.QUIET):
            return True
        if contenders.any():
            return False
        is_unanimous = self.hits == self.attempts
        if len(self.context.blocks) > 1:
            return self.hits >= tuning.HITS_WITH_BLOCKS or (is_unanimous and not is_wrong)
        # Ends that share a cost but no place lie on a plateau, where a term of the model is lost.
        counts = found.counts[excess <= same]
        repeats = counts[counts > 1].sum()
        if self.withstood < self.era:
            return False
        if self._has_a_horizon:
            return self.hits >= self._enough_hits() and not self._is_misled()
        if is_unanimous:
            return repeats >= (tuning.UNANIMITY_IF_WRONG if is_wrong else tuning.UNANIMITY)
        return repeats >= tuning.UNANIMITY and 3 * self.hits >= self.attempts and not is_wrong

    def _variance(self, cost: float) -> float:
        """Return the rise in cost that counts as one in χ²."""
        if self._freedom < 1 or cost >= self.context.infeasible:
            return 0.0
        variance = cost / self._freedom
        return min(variance, 1.0) if self.context.problem.sigma is not None else variance

    def _same(self, cost: float) -> float:
        return tuning.SAME_CHI2 * self._variance(cost)

    def _looks_wrong(self) -> bool:
        """Say whether the best fit leaves more, or more orderly, residuals than noise would."""
        output, problem, cost = self.gate.best_output, self.context.problem, self.gate.best_cost
        if self._judged[0] != self.era and output is not None and np.isfinite(output[0]):
            terms = split_outputs(output[None], output)[1][0]
            is_exact = cost <= tuning.EXACT * self._lowest_start < np.inf
            is_wrong = serial_correlation(problem, terms)[1] > tuning.ORDERLY and not is_exact
            if problem.sigma is not None and problem.loss != "linear":
                is_wrong |= MAD_TO_SIGMA * np.median(abs(terms)) > 1 + 4 / len(terms) ** 0.5
            elif problem.sigma is not None and self._freedom > 0:
                is_wrong |= chdtrc(self._freedom, cost) < tuning.IMPLAUSIBLE
            self._judged = self.era, bool(is_wrong)
        return self._judged[1]
