"""The default method must not care how the cost or the variables are scaled."""

import numpy as np
import pytest

import metaopt

ANSWER = np.array([0.7, -1.4, 2.2])


def dimpled(x):
    offsets = x - ANSWER
    return float(np.sum(offsets**2 + 2 - 2 * np.cos(2 * np.pi * offsets)))


@pytest.mark.parametrize("max_evals", [None, 10_000])
@pytest.mark.parametrize(
    ("constant", "factor", "units"),
    [(0, 1, 1), (1e9, 1, 1), (0, 1e-30, 1), (0, 1, np.array([1e-9, 1, 1e9]))],
    ids=["plain", "large constant", "tiny cost", "18 orders of magnitude"],
)
def test_meta_finds_the_same_answer(constant, factor, units, max_evals):
    bounds = np.outer(np.ones(3) * units, [-4, 5])
    result = metaopt.minimize(
        lambda x: constant + factor * dimpled(x / units), bounds, max_evals=max_evals, rng=0
    )
    # Beside 1e9, a double resolves the cost to 1e-7 and so the variables to about 5e-5.
    assert result.x / units == pytest.approx(ANSWER, abs=3e-4 if constant else 1e-6)
    assert result.success and result.nfev == (max_evals or result.nfev)
