"""Effort follows the landscape. The fits are those of benchmarks/fit_reliability.py."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import metaopt

fits = runpy.run_path(str(Path(__file__).parents[4] / "benchmarks" / "fit_reliability.py"))


@pytest.mark.parametrize("with_sigma", [True, False])
@pytest.mark.parametrize("kind", ["line", "decay", "saturation", "logistic"])
def test_one_basin_is_soon_agreed_on(kind, with_sigma):
    excess, fit = fits["trial"](fits["KINDS"][kind], 500, with_sigma)
    assert excess < 1e-3 and fit.nfev < 1000
    assert "independent searches found the same minimum" in fit.message


@pytest.mark.parametrize("kind", ["faint tone", "faint line", "chirp", "shoulder", "step"])
def test_a_plausible_chi_square_does_not_hide_a_faint_feature(kind):
    excess, fit = fits["trial"](fits["KINDS"][kind], 500, True)
    assert excess < 0.01 and fit.nfev > 2000


def test_a_fit_to_pure_noise_says_that_it_has_rivals():
    rng = np.random.default_rng(0)
    t, y = np.sort(rng.uniform(0, 100, 80)), rng.normal(size=80)
    fit = metaopt.least_squares(
        lambda p: p[0] * np.sin(p[1] * t) - y, [(-3, 3), (0.1, 10)], sigma=1.0, rng=0
    )
    grid = np.sin(np.linspace(0.1, 10, 20_000)[:, None] * t)
    assert fit.fun <= y @ y - np.max((grid @ y) ** 2 / np.sum(grid**2, axis=1)) + 1e-6
    assert any("Another minimum" in warning for warning in fit.warnings)


def test_a_budget_that_runs_out_first_says_how_little_is_known():
    result = metaopt.minimize(
        lambda x: np.sum(x**2 - 10 * np.cos(5 * x + x[::-1])), [(-5, 6)] * 4, max_evals=1500, rng=0
    )
    assert "so a lower one may exist" in result.message


def test_the_minima_of_a_plain_function_are_listed():
    result = metaopt.minimize(
        lambda x: (x[0] ** 2 - 4) ** 2 + x[0] + x[1] ** 2, [(-4, 5)] * 2, rng=0
    )
    left, _, right = np.sort(np.roots([4, 0, -16, 1]).real)
    assert [each.x[0] for each in result.minima] == pytest.approx([left, right], abs=1e-2)
    assert result.minima[0].fun == result.fun and result.warnings == []
