import numpy as np
import pytest

from metaopt.toolkit import balanced_step, difference_moves


@pytest.mark.kernel
def test_moves_differ_stay_inside_and_are_exact():
    rng = np.random.default_rng(0)
    low = rng.normal(size=2000) * 10.0 ** rng.integers(-6, 10, 2000)
    high = low + np.abs(low) * 10.0 ** rng.uniform(-8, 3, 2000)
    x = np.clip(low + (high - low) * rng.uniform(-0.2, 1.2, 2000), low, high)
    first, second = difference_moves(x, (high - low) * 10.0 ** rng.uniform(-20, 1, 2000), low, high)
    assert (first != second).all()
    for move in (first, second):
        assert ((low <= x + move) & (x + move <= high) & (move != 0)).all()
        assert np.allclose((x + move) - x, move, rtol=1e-12, atol=0)


def test_the_balanced_step_minimizes_the_error_of_a_forward_difference():
    steps = np.geomspace(1e-9, 1, 10_000)
    best = steps[np.argmin(2 * 1e-10 / steps + 3.0 * steps / 2)]
    assert balanced_step(1e-10, 3.0) == pytest.approx(best, rel=0.01)
