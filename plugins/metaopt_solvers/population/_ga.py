"""The conventional genetic algorithm with adaptive penalties, after Yadollahi and Moavenian.

With g the amount by which a constraint is broken, the fitness is the objective plus a sum of

    quadratic  c g²        linear  c g        step-linear  c (1 + g) where g > 0,

and the draw-down coefficient c in generation n is 2 ("constant"), n ("linear"), n² ("quadratic"),
2ⁿ ("exponential"), or the standard deviation or the variance of the last generation's fitness.

Departures:
- The paper leaves the operators open. Here: a Gray code, tournaments of two, uniform crossover,
  bit-flip mutation, and the fittest member always survives.
- By default there is no penalty: members are ranked as in every other solver, feasible first.
- g ≤ 0 is feasible. An equality is broken by what exceeds its tolerance.
- c is at most 1e100, since both the exponential and the variance would otherwise overflow.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from metaopt import Population, Search, tunable
from metaopt.toolkit import Array, check_range
from metaopt_solvers._shared.codes import decode, encode
from metaopt_solvers.population._members import MAX_POPULATION
from metaopt_solvers.population._violations import HUGE, fresh_points, violations_of


@dataclass(frozen=True)
class GaOptions:
    """bits: the length of each variable's code, which sets the resolution.

    crossover: the chance that a child has two parents.
    mutation: how many of a child's bits flip, on average.
    penalty, drawdown: the penalty's form, and the strategy for its coefficient.
    """

    population: int = tunable(60, low=20, high=200)
    bits: int = 24
    crossover: float = tunable(0.9, low=0.5, high=1.0)
    mutation: float = tunable(1.0, low=0.2, high=3.0)
    penalty: Literal["none", "quadratic", "linear", "step-linear"] = "none"
    drawdown: Literal["constant", "linear", "quadratic", "exponential", "deviation", "variance"] = (
        "linear"
    )

    def __post_init__(self) -> None:
        check_range(self, 2, MAX_POPULATION, "population")
        check_range(self, 1, 52, "bits")
        check_range(self, 0, 1, "crossover")
        check_range(self, 0, 1000, "mutation")
        if self.penalty == "none" and self.drawdown != "linear":
            raise ValueError("drawdown needs a penalty: quadratic, linear or step-linear")


def penalties(broken: Array, form: str) -> Array:
    """Return each row's penalty for a coefficient of 1."""
    if form == "quadratic":
        return np.square(broken).sum(axis=1)
    return (broken + (broken > 0) if form == "step-linear" else broken).sum(axis=1)


def coefficient(strategy: str, generation: int, fitness: Array) -> float:
    """Return the draw-down coefficient, given the fitness of the generation before."""
    if strategy in ("deviation", "variance"):
        finite = fitness[np.isfinite(fitness)].clip(-HUGE, HUGE)
        variance = float(finite.var()) if finite.size else 1.0
        value = variance if strategy == "variance" else variance**0.5
    elif strategy == "exponential":
        value = 2.0 ** min(generation, 1000)
    else:
        value = {"constant": 2, "linear": generation, "quadratic": generation**2}[strategy]
    return min(value, HUGE)


class Ga:
    """With a penalty, the population's costs are its objectives and `penalties` holds the rest."""

    def __init__(self, search: Search, options: GaOptions) -> None:
        self.search, self.options, self.generation = search, options, 0
        self.is_penalized = options.penalty != "none" and "constraints" in search.features
        if self.is_penalized:
            points = fresh_points(search, options.population)
            objectives, self.penalties = self._measure(points)
            self.population = Population(points, objectives)
        else:
            self.population = search.population(options.population)
        self.fitness = self.population.costs

    def step(self) -> None:
        population = self.population
        self.generation += 1
        if self.is_penalized:
            weight = coefficient(self.options.drawdown, self.generation, self.fitness)
            self.fitness = population.costs + weight * self.penalties
        else:
            self.fitness = population.costs
        children, elite = self._breed(), self.fitness.argmin()
        if self.is_penalized:
            costs, added = self._measure(children)
            self.penalties = np.append(added, self.penalties[elite])
        else:
            costs = self.search.evaluate(children)
        population.points = np.concatenate((children, population.points[elite, None]))
        population.costs = np.append(costs, population.costs[elite])

    def _breed(self) -> Array:
        options, rng, count = self.options, self.search.rng, self.options.population - 1
        one, other = rng.integers(options.population, size=(2, 2, count))
        winners = np.where(self.fitness[one] <= self.fitness[other], one, other)
        mothers, fathers = encode(self.population.points, options.bits)[winners]
        masks = rng.integers(2**options.bits, size=mothers.shape)
        masks[rng.random(count) >= options.crossover] = 0
        codes = mothers ^ ((mothers ^ fathers) & masks)
        flips = rng.integers(codes.size * options.bits, size=rng.poisson(options.mutation * count))
        np.bitwise_xor.at(codes.reshape(-1), flips // options.bits, 1 << flips % options.bits)
        return decode(codes, options.bits)

    def _measure(self, points: Array) -> tuple[Array, Array]:
        objectives, broken = violations_of(self.search, self.search.examine(points))
        return objectives, penalties(broken, self.options.penalty)
