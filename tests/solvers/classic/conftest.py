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
