"""`result.status` says why a run ended."""

import pickle
import signal

import numpy as np
import pytest
from scipy.optimize import minimize

import metaopt
from metaopt import Status

BOX = [(-2, 3)] * 2


def bowl(x):
    return x @ x


def failing_after(count):
    calls = []
    return lambda x: calls.append(x) or bowl(x) + 0 / int(len(calls) <= count)


@pytest.mark.parametrize(
    ("status", "success", "keywords"),
    [
        (Status.CONVERGED, True, {}),
        (Status.CONVERGED, True, {"method": "bfgs", "max_evals": 5000}),
        (Status.TARGET, True, {"target": 0.1}),
        (Status.MAX_EVALS, True, {"max_evals": 900}),
        (Status.MAX_EVALS, True, {"max_evals": 900, "batch": 7}),
        (Status.MAX_EVALS, False, {"max_evals": 50, "fun": lambda x: np.nan}),
        (Status.MAX_TIME, False, {"max_time": 1e-9}),
        (Status.CALLBACK, True, {"callback": lambda state: state.nfev > 10}),
        (Status.INTERRUPTED, False, {"callback": lambda _: signal.raise_signal(signal.SIGINT)}),
        (Status.EXHAUSTED, True, {"integrality": [1, 1]}),
        (Status.UNBOUNDED, False, {"fun": np.sum, "bounds": [(None, None)]}),
        (Status.OUTAGE, False, {"fun": failing_after(30), "on_error": "skip"}),
        (Status.ALL_FAILED, False, {"fun": failing_after(0), "on_error": "skip"}),
        (Status.ALL_FAILED, False, {"fun": lambda x: np.nan}),
    ],
)
def test_each_way_to_end(status, success, keywords):
    result = metaopt.minimize(**{"fun": bowl, "bounds": BOX, "rng": 0, **keywords})
    assert (result.status, result.success) == (status, success)
    assert metaopt.Result.from_json(result.to_json()).status is status
    assert pickle.loads(pickle.dumps(result)).status is status


def test_the_numbers_never_change():
    assert [(each.value, each.name) for each in Status] == [
        *enumerate(
            "CONVERGED TARGET MAX_EVALS MAX_TIME CALLBACK INTERRUPTED EXHAUSTED NO_NEW_POINTS "  # noqa: SIM905
            "UNBOUNDED OUTAGE ALL_FAILED".split()
        )
    ]


def test_scipy_method_keeps_scipys_numbers():
    options = {"max_evals": 50}
    result = minimize(
        lambda x: np.nan, [0], bounds=BOX[:1], method=metaopt.scipy_method, options=options
    )
    restored = metaopt.Result.from_json(result.to_json())
    assert (
        (type(result.status), result.status) == (type(restored.status), restored.status) == (int, 1)
    )


def test_closing_ask_tell_interrupts_it():
    with metaopt.AskTell(BOX, rng=0) as optimizer:
        optimizer.tell(points := optimizer.ask(), [bowl(x) for x in points])
    assert optimizer.result.status is Status.INTERRUPTED
