"""The five rules for choosing the next solver (Gross 2017, section 4.3)."""

from collections.abc import Sequence

import numpy as np

from metaopt._base.types import Array
from metaopt._strategy.classic.options import Options

MIN_PROBABILITY = 0.03  # under the automaton, as in the paper
NEUTRAL = 0.5  # assumed: the η of a solver that has not run
BINS = 10
POWERS = {"sqrt": 0.5, "linear": 1.0, "quadratic": 2.0}
MEMORY_IN_WINDOWS = 10  # assumed: η fades by a factor of e in so many


class Random:
    """Equal chances for ever. The other rules change `weights` and `learn`."""

    def __init__(self, names: Sequence[str], options: Options) -> None:
        self.names, self.options = list(names), options

    def weights(self, now: int) -> Array:
        """Return numbers in proportion to the solvers' chances, `now` evaluations into the run."""
        return np.ones(len(self.names))

    def learn(self, name: str, efficiency: float, now: int) -> None:
        """Take in how a deployment went."""

    def probabilities(self, available: Sequence[str], now: int) -> dict[str, float]:
        """Return the chance of each solver that is still in the bank."""
        weights = self.weights(now)[[self.names.index(name) for name in available]]
        weights = weights if weights.any() else np.ones(len(available))
        return dict(zip(available, (weights / weights.sum()).tolist(), strict=True))


class Sequential(Random):
    """The bank in its order, from a random start."""

    last: str | None = None

    def learn(self, name: str, efficiency: float, now: int) -> None:
        self.last = name

    def probabilities(self, available: Sequence[str], now: int) -> dict[str, float]:
        if self.last is None:
            return super().probabilities(available, now)
        after = self.names.index(self.last) + 1
        due = next(name for name in self.names[after:] + self.names if name in available)
        return {name: float(name == due) for name in available}


class RewardPenalty(Random):
    """The linear reward-penalty automaton (Eq. 4.37, 4.38), with a floor under every chance."""

    def __init__(self, names: Sequence[str], options: Options) -> None:
        super().__init__(names, options)
        self.chances = np.full(len(names), 1 / len(names))
        self.floor = min(MIN_PROBABILITY, 0.5 / len(names))

    def weights(self, now: int) -> Array:
        return self.chances

    def learn(self, name: str, efficiency: float, now: int) -> None:
        count = len(self.names)
        if count == 1:
            return
        ran = np.arange(count) == self.names.index(name)
        reward, penalty = efficiency * self.options.reward, (1 - efficiency) * self.options.penalty
        chances = self.chances
        chances = chances + reward * (ran - chances) + penalty * (~ran / (count - 1) - chances)
        # Whatever lifts the lowest to the floor comes from the others, in proportion.
        surplus = np.maximum(chances - self.floor, 0)
        self.chances = self.floor + surplus * (1 - count * self.floor) / surplus.sum()


class Continuous(Random):
    """Weights W₀ + W₁ h(η) (Eq. 4.39), where η is the solver's last efficiency and fades."""

    def __init__(self, names: Sequence[str], options: Options) -> None:
        super().__init__(names, options)
        self.efficiencies, self.times = np.full(len(names), NEUTRAL), np.zeros(len(names))

    def level(self, efficiencies: Array) -> Array:
        return efficiencies

    def weights(self, now: int) -> Array:
        options = self.options
        fading = np.exp((self.times - now) / (MEMORY_IN_WINDOWS * options.window))
        merit = self.level(self.efficiencies * fading) ** POWERS[options.weighting]
        return options.base_weight + options.weight_slope * merit

    def learn(self, name: str, efficiency: float, now: int) -> None:
        index = self.names.index(name)
        self.efficiencies[index], self.times[index] = efficiency, now


class Discrete(Continuous):
    """The same, with η counted in ten bins. Linear weighting gives Table 4.2."""

    def level(self, efficiencies: Array) -> Array:
        return np.maximum(np.ceil(BINS * efficiencies) - 1, 0) / BINS


RULES: dict[str, type[Random]] = {
    "continuous": Continuous,
    "discrete": Discrete,
    "reward-penalty": RewardPenalty,
    "random": Random,
    "sequential": Sequential,
}
