"""A noisy function's answer is an average, with an honest error."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import metaopt

BOX = [(-5, 5)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2


def noisy(seed, level=0.3):
    draw = np.random.default_rng([seed, 1])
    return lambda x: bowl(x) + draw.normal(0, level)


@pytest.mark.parametrize("whole", [False, True])
def test_the_cost_is_unbiased_and_its_interval_covers(whole):
    keywords = {"integrality": whole, "max_evals": 150}
    results = [metaopt.minimize(noisy(seed), BOX, rng=seed, **keywords) for seed in range(60)]
    errors = np.array([result.fun - bowl(result.x) for result in results])
    assert abs(errors.mean()) < 0.2 * 0.3
    assert np.mean(abs(errors) < [1.96 * result.fun_stderr for result in results]) > 0.85
    assert np.median([bowl(result.x) for result in results]) < 0.3
    assert {result.nfev for result in results} == {150}
    assert not any("proven" in result.message for result in results)


def test_a_steady_function_is_repeated_at_most_twice_and_never_if_so_declared():
    for declared, repeats in ((None, 2), (False, 0)):
        seen = []
        result = metaopt.minimize(
            lambda x, seen=seen: seen.append(x.tobytes()) or bowl(x),
            BOX,
            method="cma-es",
            max_evals=400,
            noisy=declared,
            rng=0,
        )
        assert (len(seen) - len(set(seen)), result.fun_stderr) == (repeats, 0)


def test_a_space_too_small_for_the_first_check_is_checked_before_it_is_called_proven():
    result = metaopt.minimize(noisy(0, 2.0), [(0, 1), (-2, -1)], integrality=True, max_evals=600)
    assert result.x.tolist() == [1, -2]
    assert 0 < result.fun_stderr < 0.6


def test_the_answer_is_feasible_and_a_time_limit_leaves_room_to_average():
    limit = LinearConstraint([1, 0], 2)
    result = metaopt.minimize(noisy(1), BOX, constraints=limit, max_evals=600, rng=0)
    assert result.x[0] >= 2
    assert result.fun == pytest.approx(bowl(result.x), abs=4 * result.fun_stderr)
    timed = metaopt.minimize(noisy(2), BOX, max_time=0.5, max_evals=10**9, rng=0)
    assert timed.fun_stderr > 0 or "luckiest" in timed.warnings[0]


def test_a_run_that_is_stopped_says_that_its_cost_was_lucky():
    result = metaopt.minimize(noisy(0), BOX, callback=lambda state: state.nfev > 50, rng=0)
    assert np.isnan(result.fun_stderr)
    assert "luckiest" in result.warnings[0]
    with pytest.raises(metaopt.InputError, match="noisy"):
        metaopt.minimize(bowl, BOX, noisy=0.1)
