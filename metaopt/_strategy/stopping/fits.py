"""When a fit has been searched enough.

A plausible χ² proves nothing, since a fit that misses a faint signal has one too. What gives such a
fit away is the landscape: a model that is fitting noise can do so in many ways, about equally well.
So a minimum within a few standard deviations of the best is a *contender*, and the search goes on
for as long as new contenders appear. It also goes on longer if the residuals look wrong.
"""

import numpy as np
from scipy.special import chdtrc

from metaopt._base.types import Array, Indices
from metaopt._evaluation.view import View
from metaopt._problem.definition import WatchedBlock
from metaopt._problem.outputs import Record
from metaopt._problem.scatter import MAD_TO_SIGMA, serial_correlation
from metaopt._strategy.state import SearchState
from metaopt._strategy.stopping.agreement import FEWEST_HITS, Minima

# Lengths are in evaluations for each variable. benchmarks/fit_reliability.py measures these.
OPENING_ATTEMPTS = 4  # experts have the problem to themselves at first, being so much the cheaper
SAME_CHI2 = 0.01  # a tenth of a standard error
CONTENDING = 25  # in χ²: about as much as the best of many fits to noise gains
IMPLAUSIBLE = 1e-3  # the chance below which a χ² contradicts sigma
CORRELATED = 2.5  # the z-score above which residuals follow each other too closely for noise
EXACT = 1e-18  # of a start's cost: what is left is rounding
UNANIMITY, UNANIMITY_IF_WRONG = 8, 12  # descents that agree; hops then look for what they missed
MOST_OPENING = 30  # as many hits are enough among other ends, if those are few and far worse
HITS_WITH_BLOCKS = 4  # each is already the best of many starts
QUIET, QUIET_IF_WRONG = 600, 1500  # with no new contender
POOR = 0.1  # of a column's variance, left unexplained


def explains_little(
    residuals: Array, readings: Array, weights: Array, columns: Indices, rounding: float
) -> bool:
    """Say whether a fit is not much better than a constant in some column of its readings."""
    means = np.bincount(columns, weights**2 * readings) / np.bincount(columns, weights**2)
    spreads = np.bincount(columns, (weights * (readings - means[columns])) ** 2)
    return bool((np.bincount(columns, residuals**2) > POOR * spreads + rounding).any())


class FitMinima(Minima):
    def __init__(self, view: View, state: SearchState, by_cost: bool) -> None:
        super().__init__(view, state, by_cost)
        self._freedom = 0
        self._judged: tuple[int, bool] = -1, False

    def notice_gain(self) -> bool:
        if not self._freedom and self.gate.has_values and (row := self.gate.template) is not None:
            count = Record.of(self.place, row).terms.size - len(self.gate.omitted)
            self._freedom = count - self.view.cube.dim or -1
        if gained := super().notice_gain():
            scales, x = self.view.scales, self.place
            scales.learn(x, scales.coarse(x))
        return gained

    def may_be_simple(self) -> bool:
        """Say whether the descents so far leave it open that there is only one real basin."""
        if self._is_misled():
            return False
        few = self.attempts < OPENING_ATTEMPTS
        likely = self.attempts <= MOST_OPENING and 3 * self.hits >= self.attempts
        return "constraints" not in self.view.model.features and (few or likely)

    def wants_a_challenge(self) -> bool:
        return self.hits >= self._enough_hits() and self.last_failed_polish < self.improvements

    def _enough_hits(self) -> int:
        """A fit over a growing horizon is already the best of several starts, so fewer will do.

        They still need the challenge: misleading first readings lead them all the same way.
        """
        is_staged = self._has_a_horizon and self.hits == self.attempts
        return FEWEST_HITS if is_staged else UNANIMITY

    @property
    def _has_a_horizon(self) -> bool:
        return [block.times is not None for block in self.view.blocks] == [True]

    def _is_misled(self) -> bool:
        """Say whether staged fits agree on what looks wrong, so that other solvers must try."""
        if not self._has_a_horizon or isinstance(self.view.problem.blocks[0], WatchedBlock):
            return False
        return self.hits >= FEWEST_HITS and self._looks_wrong()

    def _is_agreed(self) -> bool:
        if self.hits < FEWEST_HITS:
            return False
        found, best, nfev = self.view.minima, self.gate.best_cost, self.gate.nfev
        same, excess = max(self._same(best), self.tolerance(best)), found.costs - best
        contenders = (excess > same) & (excess < CONTENDING * self._variance(best))
        latest = found.since[contenders].max(initial=self.found_at)
        quiet = (nfev - latest) / (self.view.cube.dim + 1)
        is_wrong = self._looks_wrong()
        if quiet > (QUIET_IF_WRONG if is_wrong else QUIET):
            return True
        if contenders.any():
            return False
        is_unanimous = self.hits == self.attempts
        if len(self.view.blocks) > 1:
            return self.hits >= HITS_WITH_BLOCKS or (is_unanimous and not is_wrong)
        # Ends that share a cost but no place lie on a plateau, where a term of the model is lost.
        counts = found.counts[excess <= same]
        repeats = counts[counts > 1].sum()
        if self.last_failed_polish < self.improvements:
            return False
        if self._has_a_horizon:
            return self.hits >= self._enough_hits() and not self._is_misled()
        if is_unanimous:
            return repeats >= (UNANIMITY_IF_WRONG if is_wrong else UNANIMITY)
        return repeats >= UNANIMITY and 3 * self.hits >= self.attempts and not is_wrong

    def _variance(self, cost: float) -> float:
        """Return the rise in cost that counts as one in χ²."""
        if self._freedom < 1 or cost >= self.view.gate.infeasible:
            return 0.0
        variance = cost / self._freedom
        return min(variance, 1.0) if self.view.problem.sigma is not None else variance

    def _same(self, cost: float) -> float:
        return SAME_CHI2 * self._variance(cost)

    def _looks_wrong(self) -> bool:
        """Say whether the best fit leaves more, or more correlated, residuals than noise would."""
        problem, cost = self.view.problem, self.gate.best_cost
        if (
            self._judged[0] != self.improvements
            and (best := self.gate.best)
            and best.status == "ok"
        ):
            terms = best.terms
            is_exact = cost <= EXACT * self._lowest_start < np.inf
            is_wrong = serial_correlation(problem, terms)[1] > CORRELATED and not is_exact
            if problem.sigma is not None and problem.loss != "linear":
                is_wrong |= MAD_TO_SIGMA * np.median(abs(terms)) > 1 + 4 / len(terms) ** 0.5
            elif problem.sigma is not None and self._freedom > 0:
                is_wrong |= chdtrc(self._freedom, cost) < IMPLAUSIBLE
            self._judged = self.improvements, bool(is_wrong)
        return self._judged[1]
