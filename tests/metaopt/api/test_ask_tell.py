import gc
import threading

import numpy as np
import pytest

import metaopt

BOX = [(-5, 5)] * 3


def finish(optimizer, function, rng=None):
    rng = np.random.default_rng(rng)
    while not optimizer.done:
        for x in rng.permutation(optimizer.ask()):
            optimizer.tell(x, function(x))
    return optimizer.result


@pytest.mark.parametrize("method", metaopt.list_solvers())
def test_every_method_does_as_it_does_in_a_loop_of_its_own(method, outcome):
    def residuals(x):
        return np.append(x - 1, np.sin(3 * x))

    keywords = {"method": method, "max_evals": 150, "rng": 2, "batch": 4}
    try:
        expected = metaopt.least_squares(residuals, BOX, **keywords)
    except metaopt.InputError as refusal:
        with pytest.raises(metaopt.InputError, match=str(refusal)):
            metaopt.AskTell(BOX, residuals=True, **keywords)
    else:
        told = finish(metaopt.AskTell(BOX, residuals=True, **keywords), residuals, rng=0)
        assert outcome(told) == outcome(expected)


def test_ask_returns_what_is_still_to_be_told():
    with metaopt.AskTell(BOX, method="l-shade", batch=4, rng=0) as optimizer:
        points = optimizer.ask()
        assert points.shape == (4, 3)
        optimizer.tell(points[[3, 1]], [5.0, np.nan])
        assert np.array_equal(optimizer.ask(), points[[0, 2]])
        assert (optimizer.result.fun, optimizer.result.nfev) == (5, 2)
    assert optimizer.done
    assert optimizer.ask().shape == (0, 3)
    result = optimizer.result
    assert (result.fun, result.nfev, result.interrupted) == (5, 2, True)
    assert np.array_equal(result.x, points[3])


def test_a_refused_tell_changes_nothing():
    with metaopt.AskTell(BOX, method="l-shade", batch=2) as optimizer:
        points = optimizer.ask()
        for bad, values, words in [
            (points.round(3), [1, 2], "not waiting"),
            (points[[0, 0]], [1, 2], "not waiting"),
            (points, [1], "each of the 2"),
            (points, 1, "each of the 2"),
            (points, [1, None], "real numbers"),
            (points, [1, [2, 3]], "one number"),
        ]:
            with pytest.raises(metaopt.InputError, match=words):
                optimizer.tell(bad, values)
            assert np.array_equal(optimizer.ask(), points)
    with pytest.raises(metaopt.InputError, match="over"):
        optimizer.tell(points, [1, 2])


def test_equal_points_in_one_batch_each_take_a_value():
    optimizer = metaopt.AskTell([(0, 1)], integrality=True, method="l-shade", max_evals=30)
    assert finish(optimizer, np.sum).x == [0]


def test_constraints_are_told_or_computed():
    floor = {"type": "ineq", "fun": lambda x: x[1] - 2}
    optimizer = metaopt.AskTell(BOX, constraints=floor, inequalities=1, max_evals=3000, rng=0)
    with pytest.raises(metaopt.InputError, match="inequalities"):
        optimizer.tell(optimizer.ask()[0], 1.0)
    while len(points := optimizer.ask()):
        optimizer.tell(points, (points**2).sum(axis=1), inequalities=1 - points[:, 0])
    assert optimizer.result.x == pytest.approx([1, 2, 0], abs=0.05)
    assert optimizer.result.maxcv == 0


def test_each_value_may_be_told_to_a_new_optimizer_through_the_journal(
    tmp_path, rastrigin, outcome
):
    keywords = {"max_evals": 30, "batch": 4, "rng": 5}
    for _ in range(30):
        with metaopt.AskTell(BOX, journal=tmp_path / "lab.db", **keywords) as optimizer:
            x = optimizer.ask()[-1]
            optimizer.tell(x, rastrigin(x))
    assert outcome(optimizer.result) == outcome(metaopt.minimize(rastrigin, BOX, **keywords))


def test_dropping_an_optimizer_frees_its_thread_and_journal(tmp_path):
    before = threading.active_count()
    optimizer = metaopt.AskTell(BOX, batch=4, journal=tmp_path / "lab.db")
    points = optimizer.ask()
    del optimizer
    gc.collect()
    assert threading.active_count() <= before
    with metaopt.AskTell(BOX, journal=tmp_path / "lab.db") as again:
        assert np.array_equal(again.ask(), points)
