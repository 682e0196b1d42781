import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from metaopt.toolkit import least_distance

pytestmark = [
    pytest.mark.kernel,
    pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning"),
]


@pytest.mark.parametrize("seed", range(10))
def test_the_shortest_move_is_scipys(seed):
    rng = np.random.default_rng(seed)
    matrix, inside = rng.normal(size=(seed, 6)), rng.normal(size=6)
    rows = np.vstack((matrix, np.eye(6)))
    widths = rng.choice([0, 0.5, 0.5, 2, np.inf], (2, len(rows)))
    low, high = rows @ inside - widths[0], rows @ inside + widths[1]
    peer = minimize(
        lambda d: d @ d, inside, constraints=LinearConstraint(rows, low, high), tol=1e-12
    )
    assert least_distance(matrix, low, high) == pytest.approx(peer.x, abs=1e-5)


def test_contradictions_have_no_answer():
    assert least_distance([[1, 1]], [3, 0, 0], [4, 1, 1]) is None
    assert least_distance([[1, 1]], [1, 0, 0], [0, 1, 1]) is None
