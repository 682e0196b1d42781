"""Three forms of CMA-ES from Hansen's own library."""

import math
from typing import Any

import numpy as np

from metaopt.toolkit import Array
from metaopt_benchmarks._extra import require
from metaopt_benchmarks._peers.common import (
    EDGE,
    STEP,
    Cost,
    Costs,
    contained,
    random_start,
    to_bounds,
    whole_rounds,
)

LEAST_POPULATION = 4
GENERATIONS = 70


def plain(cost: Costs, bounds: Array, budget: int, seed: int, batch: int, noisy: bool) -> Array:
    """A generation is one round, or of the default size if there are no rounds."""
    size = whole_rounds(LEAST_POPULATION, batch) if batch > 1 else _default_size(len(bounds))
    return _evolve(cost, bounds, budget, seed, size, noisy)


def large(cost: Costs, bounds: Array, budget: int, seed: int, batch: int, noisy: bool) -> Array:
    """A large population averages noise out, but must leave enough generations to converge."""
    size = max(2 * _default_size(len(bounds)), budget // GENERATIONS)
    return _evolve(cost, bounds, budget, seed, whole_rounds(size, batch), noisy)


def with_surrogate(cost: Cost, bounds: Array, budget: int, seed: int) -> None:
    """lq-CMA-ES (Hansen 2019), restarted with a doubled population."""
    rng = np.random.default_rng(seed)
    with contained(seed):
        require("cma").fmin_lq_surr2(
            lambda x: cost(to_bounds(x, bounds)),
            lambda: random_start(len(bounds), rng),
            STEP,
            _options(),
            restarts=9,
        )


def _default_size(dim: int) -> int:
    return LEAST_POPULATION + int(3 * math.log(dim))


def _options() -> dict[str, Any]:
    # With a seed of NaN it leaves the generator as it is. It reads and writes no file.
    quiet = {"verbose": -9, "verb_log": 0, "signals_filename": ""}
    return {"bounds": [-EDGE, EDGE], "seed": np.nan, **quiet}


def _evolve(cost: Costs, bounds: Array, budget: int, seed: int, size: int, noisy: bool) -> Array:
    """Return the mean of the distribution, which under noise is better than any one point."""
    with contained(seed):
        strategy = require("cma").CMAEvolutionStrategy(
            random_start(len(bounds), seed), STEP, _options() | {"popsize": size}
        )
        for _ in range(max(1, budget // size)):
            points = strategy.ask()
            strategy.tell(points, cost(to_bounds(points, bounds)).tolist())
            if not noisy and strategy.stop():
                break
        return to_bounds(strategy.result.xfavorite, bounds)
