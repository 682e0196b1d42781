import numpy as np
import pytest

from metaopt._base.differences import differentiate, extrapolate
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


def waves(points):
    return np.sin(np.asarray(points) @ WEIGHTS).reshape(-1, 2, 2)


WEIGHTS = np.random.default_rng(0).normal(size=(3, 4))
POINT = np.array([0.0, 0.4, 1.0])


@pytest.mark.kernel
@pytest.mark.parametrize(("central", "step", "error"), [(False, 1e-7, 1e-6), (True, 1e-5, 1e-9)])
@pytest.mark.parametrize("along", [None, [2, 0], [[1.0, 2.0, -1.0], [0.0, -3.0, 0.0]], []])
def test_derivatives_match_the_closed_form_and_keep_to_the_bounds(along, central, step, error):
    calls = []

    def function(points):
        calls.append(points)
        return waves(points)

    found = differentiate(
        function, POINT, waves(POINT)[0], step, 0, 1, along=along, central=central
    )
    directions = along if np.ndim(along) == 2 else np.eye(3)[along if along is not None else ...]
    rates = directions @ WEIGHTS
    first, second = rates * np.cos(POINT @ WEIGHTS), -(rates**2) * np.sin(POINT @ WEIGHTS)
    assert found.derivatives == pytest.approx(first.reshape(-1, 2, 2), abs=10 * error)
    if central:
        assert found.curvatures == pytest.approx(second.reshape(-1, 2, 2), abs=1e-3)
    assert [len(each) for each in calls] == [len(rates) * (1 + central)] * bool(len(rates))
    assert all(((each >= 0) & (each <= 1)).all() for each in calls)


@pytest.mark.kernel
@pytest.mark.parametrize("central", [False, True])
def test_a_failed_point_gives_way_to_the_other_side(central):
    def function(points):
        return np.where((points[:, 0] > 1) | (points[:, 2] != 1), np.nan, points @ [2.0, 3.0, 4.0])

    found = differentiate(function, np.ones(3), 9.0, 1e-6, central=central)
    assert found.derivatives == pytest.approx([2, 3, np.nan], nan_ok=True)


@pytest.mark.kernel
def test_an_error_in_the_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        differentiate(lambda _: 1 / 0, [1.0], 0.0, 1e-6)


@pytest.mark.kernel
def test_two_quotients_give_a_parabola_exactly():
    near, far = (np.array([3 + 5 * move]) for move in (0.1, 0.3))  # of 3 x + 5 x²
    assert np.ravel(extrapolate(near, far, 0.1, 0.3)) == pytest.approx([3, 10])
