"""A fit of any kind is one run: one budget, clock, journal and callback."""

import csv
import io
import itertools
import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

import metaopt
from metaopt import Status
from metaopt._cli import main

T = np.linspace(0, 5, 20)
DATA = {
    "t": T,
    "y": 3 * np.exp(-0.8 * T) + 0.03 * np.sin(1000 * T * T),
    "z": 2 * np.exp(-0.8 * T) + 0.003 * np.sin(900 * T * T),
    "n": np.random.default_rng(0).poisson(300 * np.exp(-0.8 * T)),
}
TWO_COLUMNS = "y = a * exp(-k * t); z = b * exp(-k * t)"
KINDS = {
    "plain": {"y": "y"},
    "robust": {"y": "y", "loss": "soft_l1", "sigma": 0.03},
    "separate": {"y": "y", "noise": "separate"},
    "counts": {"y": "n", "noise": "poisson"},
    "constrained": {"y": "y", "constraints": {"type": "ineq", "fun": lambda p: p[1] - 0.9}},
}
each_kind = pytest.mark.parametrize("kind", KINDS)
SAMPLES = Path(__file__).with_name("journals")


class Model:
    """A decay that counts its calls, and does `act` from one of them on."""

    def __init__(self, act=None, after=0):
        calls = self.calls = []

        def decay(t, a, k):
            calls.append((a, k))
            if act is not None and len(calls) > after:
                act()
            return a * np.exp(-k * t)

        self.decay = decay

    def fit(self, kind, **keywords):
        return metaopt.fit(self.decay, DATA, **{"rng": 1, **KINDS[kind], **keywords})


def fail():
    raise OSError("no licence")


def show(capsys, *arguments):
    with pytest.raises(SystemExit):
        main(["show", *map(str, arguments)])
    return capsys.readouterr().out


@each_kind
@pytest.mark.parametrize("budget", [1, 2, 9, 40, 300])
def test_every_call_is_counted_and_within_the_budget(kind, budget):
    model = Model()
    fit = model.fit(kind, max_evals=budget)
    assert len(model.calls) == fit.nfev <= budget
    assert fit.status is Status.MAX_EVALS


@each_kind
def test_only_the_error_bars_come_after_the_time_limit(kind, monkeypatch):
    model = Model()
    for module in ("_run.run", "_fit.plan", "_evaluation.gate", "_evaluation.service"):
        monkeypatch.setattr(f"metaopt.{module}.monotonic", lambda: float(len(model.calls)))
    fit = model.fit(kind, max_time=200)
    assert fit.status is Status.MAX_TIME
    assert 120 < len(model.calls) < 200 + 25
    assert np.isfinite(fit.stderr).any()


@each_kind
@pytest.mark.parametrize("limit", [1, 2, 4, 7, 12, 20, 35, 60])
def test_a_fit_says_when_time_ran_out_in_any_phase_and_goes_on(kind, limit, monkeypatch, tmp_path):
    """The clock ticks whenever it is read, so time also runs out between the evaluations."""
    expected, path = Model().fit(kind), tmp_path / "run.db"
    with monkeypatch.context() as patch:
        clock = itertools.count().__next__
        for module in ("_run.run", "_fit.plan", "_evaluation.gate", "_evaluation.service"):
            patch.setattr(f"metaopt.{module}.monotonic", clock)
        fit = Model().fit(kind, max_time=limit, journal=path)
    assert fit.status is Status.MAX_TIME
    assert fit.success == (np.isfinite(fit.fun) and fit.maxcv == 0)
    assert fit.message.startswith("No point") == (fit.nfev == 0)
    assert Model().fit(kind, journal=path).x == pytest.approx(expected.x, rel=1e-5)


@pytest.mark.parametrize("budget", [1, 20, 60])
@pytest.mark.parametrize("seed", range(2))
def test_a_first_search_that_was_far_too_short_goes_on(budget, seed, tmp_path):
    t = np.linspace(0, 10, 80)
    counts = np.random.default_rng(5).poisson(40 * np.exp(-0.5 * ((t - 4) / 0.7) ** 2) + 3)
    fit = partial(metaopt.fit, "n = h * gaussian(t, m, s) + b", {"t": t, "n": counts}, rng=seed)
    fit(noise="poisson", max_evals=budget, journal=tmp_path / "run.db")
    fit(noise="poisson", callback=lambda state: state.nfev > 40, journal=tmp_path / "run.db")
    resumed, again = (fit(noise="poisson", journal=tmp_path / "run.db") for _ in range(2))
    assert resumed.x == pytest.approx(fit(noise="poisson").x, rel=1e-5)
    assert again.nfev == resumed.nfev


def test_a_search_that_is_left_behind_still_counts_toward_the_budget(tmp_path):
    t = np.linspace(0, 10, 60)
    noise = np.random.default_rng(1).normal(size=(2, 60))
    data = {"t": t, "u": np.sin(5.3 * t) + 0.02 * noise[0], "v": 30 * np.cos(5.3 * t) + noise[1]}
    path, model = tmp_path / "run.db", "u = a * sin(w * t); v = c * cos(w * t)"
    fit = partial(metaopt.fit, model, data, noise="separate", rng=0, journal=path)
    fit(max_evals=60)
    second, content = fit(max_evals=400), path.read_bytes()
    assert "journal" in [turn.solver for turn in second.history]
    assert sum(turn.nfev for turn in second.history) <= second.nfev <= 400
    assert (fit(max_evals=400).nfev, path.read_bytes()) == (second.nfev, content)


@pytest.mark.parametrize("keywords", [KINDS["robust"], KINDS["constrained"]])
def test_a_formula_leaves_enough_of_its_budget_for_errors_by_differences(keywords):
    model, keywords = "y = a * exp(-k * t) + b * t + c", keywords | {"y": None}
    assert np.isfinite(metaopt.fit(model, DATA, max_evals=400, rng=0, **keywords).stderr).all()


@pytest.mark.parametrize("failures", [1, 2, 4])
def test_an_outage_within_the_error_bars_is_found_and_mended(failures, tmp_path):
    def fit(model, **keywords):
        residuals = lambda p: model.decay(T, *p) - DATA["y"]  # noqa: E731
        keywords |= {"on_error": "skip", "max_evals": 200, "rng": 0}
        return metaopt.least_squares(residuals, [(0, 10), (0, 5)], **keywords)

    whole, path = fit(Model()), tmp_path / "run.db"
    broken = fit(Model(fail, whole.nfev - failures), journal=path)
    assert (broken.status, broken.at_bound, broken.undetermined) == (Status.OUTAGE, [], [])
    assert np.isnan(broken.stderr).all()
    assert fit(Model(), journal=path, trust_journal=True).stderr == pytest.approx(whole.stderr)


def test_no_listed_minimum_breaks_a_constraint():
    limit = {"type": "ineq", "fun": lambda p: 2 - p[0] * p[1]}
    fit = Model().fit("plain", constraints=limit)
    assert max(each.x[0] * each.x[1] for each in fit.minima) <= 2 + 1e-9
    assert not any("Another minimum" in warning for warning in fit.warnings)


@each_kind
@pytest.mark.parametrize("after", [30, 115, 125, 170])
def test_an_outage_keeps_the_best_fit_and_the_journal_goes_on(kind, after, tmp_path):
    keywords = {"on_error": "skip", "max_evals": 300, "journal": tmp_path / "run.db"}
    broken = Model(fail, after).fit(kind, **keywords)
    assert (broken.status, broken.success) == (Status.OUTAGE, False)
    assert "no licence" in broken.message and np.isfinite(broken.fun)
    if kind == "plain":
        errors = broken.x[0] * np.exp(-broken.x[1] * T) - DATA["y"]
        assert broken.fun == pytest.approx(errors @ errors)
    mended = Model().fit(kind, trust_journal=True, **keywords)
    assert mended.success
    assert mended.x == pytest.approx(Model().fit(kind).x, rel=1e-3)


@each_kind
def test_a_fit_that_is_killed_anywhere_ends_as_an_unbroken_one(kind, tmp_path, outcome):
    whole, made = Model(), 0
    expected = whole.fit(kind, max_evals=200)
    keywords = {"max_evals": 200, "journal": tmp_path / "run.db", "trust_journal": True}
    for _ in range(len(whole.calls) // 7):
        with pytest.raises(OSError, match="licence"):
            Model(fail, 7).fit(kind, **keywords)
        made += 7
        if made + 7 >= len(whole.calls):
            break
    last = Model()
    assert outcome(last.fit(kind, **keywords)) == outcome(expected)
    assert made + len(last.calls) == len(whole.calls)
    assert [path.name for path in tmp_path.iterdir()] == ["run.db"]


@each_kind
@pytest.mark.filterwarnings("error::metaopt.JournalWarning")
def test_a_larger_budget_goes_on_from_the_one_journal(kind, tmp_path):
    model, path = Model(), tmp_path / "run.db"
    first, second = (model.fit(kind, max_evals=budget, journal=path) for budget in (300, 500))
    assert first.nfev + 90 < second.nfev <= len(model.calls) <= 500
    made, content = len(model.calls), path.read_bytes()
    assert model.fit(kind, max_evals=500, journal=path).x.tobytes() == second.x.tobytes()
    assert (len(model.calls), path.read_bytes()) == (made, content)


@each_kind
def test_the_callback_sees_the_whole_run_and_can_stop_it_anywhere(kind):
    seen = []
    fit = Model().fit(kind, max_evals=300, callback=seen.append)
    assert np.diff([0, *(state.nfev for state in seen), fit.nfev]).max() <= 150
    assert seen[-1].x == pytest.approx(fit.x, rel=1e-4)
    for state in seen[:: len(seen) // 4]:
        cut = Model().fit(kind, max_evals=300, callback=lambda s, n=state.nfev: s.nfev >= n)
        assert cut.status is Status.CALLBACK
        assert cut.nfev <= state.nfev + 60 and cut.success == np.isfinite(cut.fun) * (
            cut.maxcv == 0
        )


@each_kind
@pytest.mark.parametrize("after", [20, 150])
def test_nothing_is_evaluated_after_ctrl_c(kind, after):
    model = Model(lambda: signal.raise_signal(signal.SIGINT), after)
    fit = model.fit(kind, max_evals=300)
    assert (fit.status, fit.interrupted, len(model.calls)) == (Status.INTERRUPTED, True, after + 1)
    assert np.isfinite(fit.fun) and not fit.message.startswith("No point")
    assert "There are no standard errors: the run was interrupted." in fit.warnings


@pytest.mark.parametrize("kind", ["robust", "counts"])
def test_workers_serve_every_phase(kind, outcome):
    expected = Model().fit(kind, max_evals=200, batch=2)
    with ThreadPoolExecutor(2) as threads:
        assert outcome(Model().fit(kind, max_evals=200, workers=threads)) == outcome(expected)
    in_processes = Model()
    assert outcome(in_processes.fit(kind, max_evals=200, workers=2)) == outcome(expected)
    assert not in_processes.calls


def test_show_gives_a_fits_parameters_and_not_its_coordinates(tmp_path, capsys):
    model, path = Model(), tmp_path / "run.db"
    fit = model.fit("robust", max_evals=300, journal=path)
    summary = json.loads(show(capsys, path, "--json"))
    assert (summary["nfev"], summary["calls"], summary["message"]) == (fit.nfev, 1, fit.message)
    assert list(summary["x"].values()) == pytest.approx(fit.x, rel=1e-4)
    rows = csv.DictReader(io.StringIO(show(capsys, path, "--csv", "-")))
    assert sorted((float(row["a"]), float(row["k"])) for row in rows) == sorted(model.calls)


@pytest.mark.filterwarnings("ignore:.*departs from the record")
@pytest.mark.filterwarnings("error:.*searches afresh")
@pytest.mark.parametrize(("name", "files"), [("robust", 2), ("robust-format-3", 1)])
def test_the_stored_journals_of_a_robust_fit_are_not_paid_for_again(name, files, tmp_path):
    """Each was made with 300 evaluations. Format 2 put the second search in a file of its own."""
    for each in [f"{name}.db", f"{name}-2.db"][:files]:
        shutil.copy(SAMPLES / each, tmp_path)
    model = Model()
    fit = model.fit("robust", max_evals=300, journal=tmp_path / f"{name}.db")
    errors = lambda p: (p[0] * np.exp(-p[1] * T) - DATA["y"]) / 0.03  # noqa: E731
    assert fit.x == pytest.approx(least_squares(errors, [3, 1], loss="soft_l1").x, rel=1e-5)
    assert len(model.calls) < 70 and 230 < fit.nfev <= 300
    for sibling in tmp_path.glob("*-2.db"):
        assert sibling.read_bytes() == (SAMPLES / sibling.name).read_bytes()
        sibling.unlink()
    made = len(model.calls)
    assert model.fit("robust", max_evals=300, journal=tmp_path / f"{name}.db").nfev == fit.nfev
    assert len(model.calls) == made


@pytest.mark.filterwarnings("ignore:.*departs from the record")
@pytest.mark.filterwarnings("error:.*searches afresh")
def test_the_sibling_journals_of_separate_noise_levels_go_on(tmp_path):
    for each in SAMPLES.glob("separate*"):
        shutil.copy(each, tmp_path)
    keywords = {"noise": "separate", "max_evals": 400, "rng": 1}
    fit = metaopt.fit(TWO_COLUMNS, DATA, journal=tmp_path / "separate.db", **keywords)
    assert fit.x == pytest.approx(metaopt.fit(TWO_COLUMNS, DATA, **keywords).x, rel=1e-6)


def test_a_file_that_only_has_a_siblings_name_is_left_alone(tmp_path):
    shutil.copy(SAMPLES / "robust.db", tmp_path)
    shutil.copy(SAMPLES / "separate.db", tmp_path / "robust-2.db")
    with pytest.warns(metaopt.JournalWarning, match="robust-2.db holds the values of another"):
        fit = Model().fit("robust", max_evals=300, journal=tmp_path / "robust.db")
    assert fit.x == pytest.approx([3.0075, 0.7971], abs=1e-4)
