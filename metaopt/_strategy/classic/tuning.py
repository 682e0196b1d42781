"""Auto-tuning by wandering search (Gross 2017, section 4.5).

One option, picked at random, takes a step of random length up or down. The solver is run with the
old and the new value from the same points, and the new one is kept if its population dominates: a
lower mean cost and a higher diversity. An automaton (Eq. 4.40) learns which way to step, and the
steps shorten when both ways have failed. A single point has no diversity, so its cost decides.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from metaopt._evaluation.search import Population
from metaopt._strategy.classic.population import diversity

TRIAL_EVALUATIONS = 1000
LEARNING_RATE = 0.5
FIRST_MAGNITUDE, LEAST_MAGNITUDE, SHORTENING = 0.25, 0.01, 0.5  # assumed; the paper gives none
WIDE = 100


@dataclasses.dataclass
class Knob:
    """The search along one option. Its magnitude is a share of the option's range."""

    name: str
    low: float
    high: float
    magnitude: float = FIRST_MAGNITUDE
    upward: float = 0.5
    failed: set[int] = dataclasses.field(default_factory=set)

    def turn(self, value: float, direction: int, rng: np.random.Generator) -> float:
        """Return a value one random step away. A wide positive range is stepped by ratios."""
        share = direction * self.magnitude * rng.random()
        if isinstance(self.low, int) and isinstance(value, int):
            value += direction * math.ceil(abs(share) * (self.high - self.low))
        elif 0 < WIDE * self.low <= self.high:
            value *= (self.high / self.low) ** share
        else:
            value += share * (self.high - self.low)
        return min(max(value, self.low), self.high)

    def learn(self, direction: int, accepted: bool) -> None:
        favours_up = accepted == (direction > 0)
        self.upward += LEARNING_RATE * (favours_up - self.upward)
        self.failed = set() if accepted else self.failed | {direction}
        if len(self.failed) == 2:
            self.magnitude, self.failed = max(LEAST_MAGNITUDE, SHORTENING * self.magnitude), set()


def dominates(new: Population, old: Population) -> bool:
    """Say whether `new` is better in mean cost or diversity, and no worse in either."""
    ours, theirs = (((p.costs / len(p.costs)).sum(), -diversity(p.points)) for p in (new, old))
    return ours != theirs and ours[0] <= theirs[0] and ours[1] <= theirs[1]


class Tuner:
    """One solver's current options, and the search for better ones."""

    def __init__(self, options: Any, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        self.knobs = [
            Knob(field.name, *field.metadata["range"])
            for field in dataclasses.fields(options)
            if "range" in field.metadata
        ]

    def tune(self, trial: Callable[[Any], Population]) -> Population | None:
        """Try one change. Return the points of whichever trial got lower, if any were run."""
        knob = self.knobs[self.rng.integers(len(self.knobs))]
        direction = 1 if self.rng.random() < knob.upward else -1
        value = knob.turn(getattr(self.options, knob.name), direction, self.rng)
        try:
            changed = dataclasses.replace(self.options, **{knob.name: value})
        except ValueError:  # the solver refuses it beside its other options
            changed = self.options
        if changed == self.options:
            knob.learn(direction, accepted=False)
            return None
        old, new = trial(self.options), trial(changed)
        accepted = dominates(new, old)
        knob.learn(direction, accepted)
        if accepted:
            self.options = changed
        return min(old, new, key=lambda members: members.costs.min())
