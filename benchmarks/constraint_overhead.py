"""model_overhead.py's figure under a constraint, for other sizes, an equality and a cheaper cost.

python benchmarks/constraint_overhead.py
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from model_overhead import ball, measure, ripples
from scipy.optimize import NonlinearConstraint
from threadpoolctl import threadpool_limits

import metaopt

BUDGET = 5000


def saddle(x: np.ndarray) -> float:
    return (x[0] - 1.3) ** 2 + x[1] * x[-1]


def run(dim: int, least: float, model: Callable[..., Any], seed: int) -> metaopt.Result:
    limit = NonlinearConstraint(ball, least, 4)
    return metaopt.minimize(model, [(-5, 4)] * dim, constraints=limit, rng=seed, max_evals=BUDGET)


if __name__ == "__main__":
    with threadpool_limits(1):
        for cost, dim, least in product((ripples, saddle), (2, 5, 20), (-np.inf, 4)):
            name = f"{cost.__name__}, {dim} variables, {'=' if least == 4 else '≤'}"
            measure(name, partial(run, dim, least), cost, ball)
