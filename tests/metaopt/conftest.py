import time

import numpy as np
import psutil
import pytest


@pytest.fixture
def rastrigin():
    return lambda x: float(np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))))


@pytest.fixture
def outcome():
    """All of a result that must not depend on how it was got, to compare bit for bit."""

    def reduce(result):
        turns = [(turn.solver, turn.start, turn.nfev, turn.after) for turn in result.history]
        errors = np.asarray(result.get("stderr", [])).tobytes()
        return result.x.tobytes(), result.fun, result.nfev, result.failures, turns, errors

    return reduce


@pytest.fixture
def wait_until():
    def wait(condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)
        return value

    return wait


@pytest.fixture
def all_gone(wait_until):
    """Wait until the processes whose ids name the files of a folder have ended."""

    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    def check(folder):
        pids = [int(path.name) for path in folder.iterdir() if path.name.isdigit()]
        assert pids
        wait_until(lambda: all(map(is_gone, pids)), 30)

    return check
