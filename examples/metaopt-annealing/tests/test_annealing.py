import numpy as np

import metaopt
from metaopt.testing import check_solver


def test_it_conforms() -> None:
    check_solver("annealing")


def test_it_leaves_local_minima() -> None:
    def rastrigin(x: np.ndarray) -> float:
        return np.sum((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1)))

    assert metaopt.minimize(rastrigin, [(-5, 5)] * 2, method="annealing", rng=0).fun < 0.1
