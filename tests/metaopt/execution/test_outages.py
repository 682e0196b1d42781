"""A model that stops working everywhere, against one that fails in a region or by chance."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

import metaopt

BOX = [(-5, 5)] * 3
pytestmark = pytest.mark.filterwarnings("error::metaopt.JournalWarning")


class Killed(BaseException):
    pass


def licensed(function, working=np.inf, nan=False, killed_at=None):
    """Return a model that works for so many calls, and keeps its points."""
    calls = count(1)

    def model(x):
        if (call := next(calls)) == killed_at:
            raise Killed
        model.points.append(x.tobytes())
        if call <= working:
            return function(x)
        return np.nan if nan else {}["licence"]

    model.points = []
    return model


def sphere(x):
    return float(np.sum((x - 1) ** 2))


def narrow(x):
    return sphere(x) if x[0] < -3.5 else 1 / 0


def solve(model, front=metaopt.minimize, bounds=BOX, **how):
    keywords = {"on_error": "skip", "max_evals": 400, "rng": 0, "trust_journal": True}
    return front(model, bounds, **keywords | how)


@pytest.mark.parametrize("nan", [False, True])
@pytest.mark.parametrize("how", [{}, {"batch": 4}, {"method": "l-shade"}, {"method": "cma-es"}])
def test_an_outage_stops_the_run_and_leaves_no_mark_once_mended(how, nan, tmp_path, outcome):
    journal = tmp_path / "run.db"
    broken = licensed(sphere, 60, nan)
    first = solve(broken, journal=journal, **how)
    assert not first.success
    assert "stopped working" in first.message
    assert nan or "KeyError: 'licence'" in first.message
    assert first.nfev == len(broken.points) < 130
    assert first.failures["nan" if nan else "exception"] == first.nfev - 60
    assert not solve(licensed(sphere, 0, nan), journal=journal, **how).success
    mended = licensed(sphere)
    assert outcome(solve(mended, journal=journal, **how)) == outcome(solve(sphere, **how))
    assert len(mended.points) == 340


def test_an_outage_on_workers(tmp_path, outcome):
    with ThreadPoolExecutor(4) as threads:
        how = {"workers": threads, "journal": tmp_path / "run.db"}
        assert not solve(licensed(sphere, 62), **how).success
        assert outcome(solve(sphere, **how)) == outcome(solve(sphere, batch=4))


@pytest.mark.parametrize(("budget", "working"), [(30, 12), (100, 70), (None, 50)])
def test_small_budgets_and_none(budget, working):
    result = solve(model := licensed(sphere, working), max_evals=budget)
    assert not result.success
    assert len(model.points) == result.nfev <= (budget or 100)


def test_a_descent_that_an_outage_ends_has_not_converged():
    result = solve(licensed(lambda x: np.sin(x) - 0.3, 6), metaopt.least_squares, method="lm")
    assert not result.success


def test_an_outage_during_the_error_bars_is_made_good(tmp_path, outcome):
    def residuals(x):
        return np.append(x - 1, np.sin(x))

    how = {"front": metaopt.least_squares, "method": "lm"}
    whole = solve(residuals, **how)
    searched = sum(turn.nfev for turn in whole.history)
    how["journal"] = tmp_path / "run.db"
    assert not solve(licensed(residuals, searched), **how).success
    assert outcome(solve(residuals, **how)) == outcome(whole)


@pytest.mark.parametrize("working", [10, 24])
def test_a_space_that_an_outage_used_up_is_not_exhausted(working, tmp_path):
    how = {"bounds": [(0, 4)] * 2, "integrality": [1, 1], "journal": tmp_path / "run.db"}
    first = solve(licensed(sphere, working), noisy=False, **how)
    assert not first.success
    assert "proven" not in first.message
    second = solve(mended := licensed(sphere), noisy=False, **how)
    assert second.message.endswith("this minimum is proven.")
    assert len(mended.points) == 25 - working


@pytest.mark.parametrize("batch", [1, 4])
def test_a_bad_region_is_no_outage_and_checks_keep_to_the_budget(batch, tmp_path, outcome):
    class Wander:
        def __init__(self, search, options):
            self.search = search

        def step(self):
            points = self.search.rng.random((90, 3))
            points[:, 0] = np.where(np.arange(90) < 45, 0.1, 0.9)
            self.search.evaluate(points[: 90 if self.search.used > 300 else 45])

    metaopt.register(metaopt.SolverSpec("wander", Wander, prior=0))
    try:
        how = {"method": "wander", "batch": batch, "max_evals": 500}
        whole = solve(model := licensed(narrow), **how)
        assert whole.success
        assert whole.nfev == len(model.points) == 500
        assert len(set(model.points)) < 500, "some point was checked"
        with ThreadPoolExecutor(2) as threads:
            assert outcome(solve(narrow, workers=threads, **how)) == outcome(whole)
        how["journal"], made = tmp_path / "run.db", []
        for call in [350, *[7] * 15]:
            with pytest.raises(Killed):
                solve(part := licensed(narrow, killed_at=call), **how)
            made += part.points
        part = licensed(narrow)
        assert outcome(solve(part, **how)) == outcome(whole)
        assert made + part.points == model.points
    finally:
        metaopt.unregister("wander")


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_failures_by_chance_are_no_outage(share):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        result = solve(lambda x, rng=rng: sphere(x) / int(rng.random() > share), rng=seed)
        assert (result.success, result.nfev) == (True, 400)


def test_a_plain_run_that_ends_in_nan_says_so():
    result = solve(licensed(sphere, 60, nan=True), on_error="raise")
    assert "The last 340 points gave no value" in result.warnings[-1]
