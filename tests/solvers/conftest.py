import numpy as np
import pytest

import metaopt


@pytest.fixture
def searching():
    """Return a function that gives a live Search on the unit cube, and the batches it evaluates."""

    def make(cost, dim, *, periodic=False, **settings):
        batches, found = [], []

        def recorded(points):
            batches.append(points)
            return [cost(point) for point in points]

        class Capture:
            def __init__(self, search, options):
                found.append(search)

            def step(self):
                return "captured"

        metaopt.register(metaopt.SolverSpec("capture", Capture, prior=0))
        bounds = [metaopt.Variable(0, 1, periodic=periodic)] * dim
        settings = {"max_evals": 10**6, "rng": 0} | settings
        metaopt.minimize(recorded, bounds, method="capture", vectorized=True, **settings)
        metaopt.unregister("capture")
        return found[0], batches

    return make


@pytest.fixture
def bowl():
    return lambda x: float(np.sum((x - 0.3) ** 2))


@pytest.fixture
def within_a_run():
    """Call `action(search, seen)` as a solver; `seen` lists the points evaluated in the cube."""

    def run(dim, action, cost=lambda x: 1e9):
        seen, answers = [], []

        class Acting:
            def __init__(self, search, _):
                answers.append(action(search, seen))

            def step(self):
                return "done"

        def watched(x):
            seen.append(x)
            return cost(x)

        metaopt.register(metaopt.SolverSpec("acting", Acting, prior=0))
        try:
            metaopt.minimize(watched, [(0, 1)] * dim, method="acting", rng=0, max_evals=10**6)
        finally:
            metaopt.unregister("acting")
        return answers[0]

    return run
