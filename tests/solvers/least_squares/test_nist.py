"""NIST's Statistical Reference Datasets for nonlinear regression."""

import runpy
from pathlib import Path

import pytest

import metaopt

nist = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "nist.py"))
pytestmark = pytest.mark.skipif(not nist["DATA"].is_dir(), reason="../shared/outside is absent")


def assert_certified(data, fit):
    assert data.is_solved(fit.chi2)
    assert data.stderr_miss(fit.stderr) < 0.01


@pytest.mark.parametrize("name", nist["MODELS"])
def test_lm_from_the_far_start(name):
    data = nist["Dataset"].read(name)
    fit = metaopt.least_squares(data.residuals, data.box("tenfold"), x0=data.starts[0], method="lm")
    assert_certified(data, fit)


@pytest.mark.parametrize("name", nist["MODELS"])
def test_the_default_method_from_bounds_alone(name):
    data = nist["Dataset"].read(name)
    fit = metaopt.least_squares(data.residuals, data.box("tenfold"), rng=0)
    assert_certified(data, fit)
