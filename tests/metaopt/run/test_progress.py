"""The bar and the time estimate. The times are made up, never measured."""

import math

import numpy as np
import pytest
from rich.console import Console

import metaopt
from metaopt._run import progress
from metaopt._run.progress import Pace
from metaopt._run.settings import Settings


def test_a_steady_run_is_foreseen_exactly():
    pace = Pace(1000, None)
    assert pace.at(0.1, 0) == (0, math.inf)
    for count in range(10, 1001, 10):
        assert pace.at(count / 2, count) == pytest.approx((count / 1000, (1000 - count) / 2))


def test_a_quick_replay_does_not_shorten_the_estimate():
    pace = Pace(1000, None)
    pace.at(1.0, 900)
    for count in (901, 902):
        _, left = pace.at(1 + 60 * (count - 900), count)
    assert left == pytest.approx(98 * 60)
    assert pace.at(151, 902)[1] == pytest.approx(98 * 60 - 30)  # it counts down while it waits


def test_the_nearer_of_two_limits_counts():
    assert Pace(1000, 20).at(10, 100) == (0.5, 10)
    assert Pace(None, 20).at(25, 100) == (1, 0)


def test_the_terminal_has_a_bar_only_with_a_budget(monkeypatch):
    shown = []
    for budget in (None, 400):
        monkeypatch.setattr(progress, "monotonic", iter([0, 30]).__next__)
        live = progress._Progress(Settings(max_evals=budget), lambda: 100)
        live.note(metaopt.Result(fun=1.5, maxcv=0, solver="lm"))
        console = Console(width=80, color_system=None)
        with console.capture() as capture:
            console.print(live.display())
        shown.append(capture.get())
    assert shown[0].strip() == "0:00:30 evaluation 100, best 1.5, running lm"
    assert "━" in shown[1] and "25%, about 0:01:30 left" in shown[1]


def test_a_log_has_the_estimate_too(monkeypatch, capsys):
    calls = []
    monkeypatch.setattr(progress, "monotonic", lambda: float(len(calls)))
    metaopt.minimize(lambda x: calls.append(x) or np.pi, [(0, 1)], max_evals=300, progress=True)
    line = capsys.readouterr().err.splitlines()[1]
    left = 300 - int(line.split()[2])
    assert line.endswith(f"about 0:{left // 60:02}:{left % 60:02} left")
