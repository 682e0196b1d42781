"""CMA-ES with the active update (Hansen 2016), and its restarts.

IPOP (Auger and Hansen 2005) doubles the population at each restart. BIPOP (Hansen 2009) spends as
much again on runs with a small population and a short first step. cma.c is one run.
"""

import math
from dataclasses import dataclass
from typing import Literal

from metaopt import Search
from metaopt_solvers.population._kernels import CmaRun
from metaopt_solvers.population._members import MAX_NUMBERS

LARGEST_FULL_COVARIANCE = 150
NOISY_GENERATIONS = 50


@dataclass(frozen=True)
class Options:
    population: int | Literal["budget"] | None = None
    sigma: float | None = None
    restarts: Literal["bipop", "ipop", "none"] = "bipop"
    active: bool = True
    diagonal: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.population, int) and not 4 <= self.population <= 100_000:
            raise ValueError("population must be from 4 to 100,000")
        if self.sigma is not None and not 0 < self.sigma <= 1:
            raise ValueError("sigma is a share of the box, above 0 and at most 1")


class CmaEs:
    """Runs CMA-ES again and again from new points."""

    def __init__(self, search: Search, options: Options) -> None:
        self.search, self.options = search, options
        self.sigma = options.sigma or 0.6 * search.radius
        self.smallest = self.largest = _first_population(search, options)
        self.spent = {"large": 0, "small": 0}
        self.regime, self.began = "large", 0
        self.run = self._new_run(self.smallest, self.sigma, first=True)

    def step(self) -> str | None:
        outcome = self.run.step()
        if self.search.noisy:
            self.search.report_estimate(self.run.mean)
        if outcome is None or self.options.restarts == "none":
            return outcome
        self.spent[self.regime] += self.search.used - self.began
        self.began = self.search.used
        if self.options.restarts == "bipop" and self.spent["small"] < self.spent["large"]:
            size, length = self.search.rng.random(2)
            population = self.smallest * max(1, self.largest / (2 * self.smallest)) ** size**2
            self.regime, self.run = "small", self._new_run(population, self.sigma * 0.01**length)
        else:
            self.largest = min(2 * self.largest, 512 * self.smallest)
            self.regime, self.run = "large", self._new_run(self.largest, self.sigma)
        return None

    def _new_run(self, population: float, sigma: float, first: bool = False) -> CmaRun:
        search, diagonal = self.search, self.options.diagonal
        return CmaRun(
            search,
            search.best if first else search.rng.random(search.dim),
            sigma,
            max(4, min(int(population), MAX_NUMBERS // search.dim)),
            self.options.active,
            search.dim > LARGEST_FULL_COVARIANCE if diagonal is None else diagonal,
        )


def _first_population(search: Search, options: Options) -> int:
    usual = max(4 + int(3 * math.log(search.dim)), search.batch)
    if options.population != "budget":
        return options.population or usual
    if search.noisy:  # many members average the noise out
        return max(usual, search.budget // (NOISY_GENERATIONS + 5 * search.dim))
    # The largest that can be expected to find its basin within the budget, once the covariance
    # has been paid for.
    generations = 75 + 5 * search.dim
    spare = search.budget - 25 * search.dim**2
    return max(usual, int(spare / generations))
