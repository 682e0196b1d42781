from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import metaopt

BOX = [(-5, 5)] * 2


def patchy(x):
    if np.any(x[..., 0] > 2):
        raise ArithmeticError("the mesh folded")
    return np.where(x[..., 1] > 2, np.nan, ((x + 1) ** 2).sum(axis=-1))


def test_failures_are_counted_by_kind():
    seen = []
    result = metaopt.minimize(
        lambda x: patchy(seen.append(x) or x), BOX, on_error="skip", max_evals=1500, rng=0
    )
    raised = sum(x[0] > 2 for x in seen)
    nan = sum(x[0] <= 2 < x[1] for x in seen)
    assert min(raised, nan) > 0
    assert result.failures == {"nan": nan, "exception": raised, "timeout": 0, "crash": 0}
    assert result.first_error == "ArithmeticError: the mesh folded"
    assert result.success
    assert result.x == pytest.approx([-1, -1], abs=1e-3)


def test_a_plain_run_counts_nan():
    result = metaopt.minimize(lambda x: np.nan, BOX, max_evals=80)
    assert result.failures == {"nan": 80, "exception": 0, "timeout": 0, "crash": 0}
    assert result.first_error is None


def test_only_the_rows_at_fault_fail_in_a_vectorized_call(outcome):
    def run(**how):
        keywords = {"method": "l-shade", "on_error": "skip", "max_evals": 300, "rng": 0}
        return outcome(metaopt.minimize(patchy, BOX, **keywords, **how))

    with ThreadPoolExecutor(3) as threads:
        assert run() == run(vectorized=True) == run(vectorized=True, workers=threads)


@pytest.mark.parametrize("method", ["meta", "l-shade"])
def test_a_run_in_which_everything_fails_stops_early(method):
    def run(workers):
        keywords = {"on_error": "skip", "max_evals": 10**6, "batch": 4, "method": method}
        return metaopt.minimize(lambda x: {}["licence"], BOX * 10, workers=workers, **keywords)

    with ThreadPoolExecutor(4) as threads:
        for result in (run(1), run(threads)):
            assert not result.success
            assert result.nfev == result.failures["exception"] == 52
            assert "KeyError: 'licence'" in result.message


@pytest.mark.parametrize("error", [KeyboardInterrupt(), SystemExit(1)])
def test_skipping_spares_exceptions_that_mean_stop(error):
    def cost(x):
        raise error

    with ThreadPoolExecutor(2) as threads:
        for workers in (1, threads):
            with pytest.raises(type(error)) as caught:
                metaopt.minimize(cost, BOX, on_error="skip", workers=workers)
            assert caught.value is error
