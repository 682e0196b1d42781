"""Pickles written by earlier releases, which name modules that have since moved."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import metaopt


def load(name):
    return pickle.loads(Path(__file__).with_name(name).read_bytes())


def test_a_result_opens_whole():
    fit = load("result-1.pickle")
    slope, level = np.polyfit(np.arange(8), [1.1, 2.9, 5.2, 6.8, 9.1, 11.2, 12.8, 15.1], 1)
    assert type(fit) is metaopt.Result and fit.x == pytest.approx([level, slope])
    assert type(fit.history[0]) is metaopt.Turn
    assert "standard error" in repr(fit)
    assert metaopt.Result.from_json(fit.to_json()).stderr == pytest.approx(fit.stderr)


def test_the_other_public_objects_open_and_work():
    problem, error, findings, population, function, suite = load("objects-1.pickle")
    assert metaopt.solve(problem, rng=0, max_evals=200).x == pytest.approx([1])
    assert type(error) is metaopt.InputError and function is metaopt.minimize
    assert (findings.listings[0].rows, len(population.costs), suite.name) == ([[1.0]], 8, "s")


def test_fits_of_the_second_release_still_predict():
    curve, states, limited, others = load("objects-2.pickle")
    k, start = states.x
    assert states.predict(t=1)["y"].value == pytest.approx(start * np.exp(-k))
    assert curve.derive("period").value == pytest.approx(2 * np.pi / curve.parameters["w"].value)
    assert limited.choices == {"b": 1} and "status" not in limited
    assert metaopt.solve(others["problem"], rng=0, max_evals=50).x == pytest.approx([1])
    assert others["spec"].roles == () and others["outcome"].cost == [1]
    assert set(others["names"]) <= {getattr(metaopt, name) for name in metaopt.__all__}
    stored = metaopt.Result.from_json(Path(__file__).with_name("result-2.json").read_bytes())
    assert stored.stderr == pytest.approx(states.stderr)
