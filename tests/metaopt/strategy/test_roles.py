"""A third party's solver can do any job that a bundled one does."""

import numpy as np
import pytest
from scipy.optimize import least_squares, rosen

import metaopt
from metaopt import SolverSpec
from metaopt.landscape import survey
from metaopt.testing import check_solver

BOX = [(-2, 2)] * 4
T = np.linspace(0, 5, 20)
DATA = {"t": T, "y": 3 * np.exp(-0.8 * T) + 0.03 * np.sin(1000 * T * T)}


class Jitter:
    def __init__(self, search, options):
        self.search = search

    def step(self):
        self.search.evaluate(self.search.rng.normal(self.search.best, 0.05))
        return "done" if self.search.used > 50 else None


class SciPyDescent:
    def __init__(self, search, options):
        self.search = search

    def step(self):
        search = self.search
        least_squares(lambda x: search.terms(x)[0], search.best, xtol=1e-14, ftol=1e-14)
        return "it converged"


def spent(result, name="guest"):
    return sum(turn.nfev for turn in result.history if turn.solver == name)


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("budget", [60, 250, 500])
def test_a_frugal_solver_gets_a_trial_that_grows_with_its_prior(local, budget, plug_in):
    counts = []
    for prior in (1, 1.9, 3):
        plug_in(SolverSpec("guest", Jitter, frugal=True, local=local, prior=prior))
        counts.append(spent(result := metaopt.minimize(rosen, BOX, max_evals=budget, rng=0)))
        assert spent(result, "surrogate")
    assert 0 < counts[0] <= budget / 3
    assert counts[0] <= min(counts[1:])


def test_a_higher_prior_never_takes_fewer_of_the_users_starts(plug_in):
    def taken(prior, **role):
        plug_in(SolverSpec("guest", Jitter, local=True, prior=prior, **role))
        starts = np.random.default_rng(1).uniform(-2, 2, (4, 4))
        result = metaopt.minimize(rosen, BOX, x0=starts, max_evals=4000, rng=0)
        return sum(turn.solver == "guest" for turn in result.history[1:5])

    assert [taken(prior) for prior in (1, 2, 4.5, 10)] == [0, 0, 4, 4]
    assert taken(10, roles=["hopping"]) == 0


def test_the_best_descent_finishes_a_fit_and_makes_the_refits(plug_in):
    usual = metaopt.fit("y = a * exp(-k * t)", DATA, rng=0)
    intervals, calls = metaopt.profile_intervals(usual), []

    def factory(search, options):
        calls.append(search)
        return SciPyDescent(search, options)

    plug_in(
        SolverSpec(
            "guest", factory, needs=["residuals"], roles=["descent"], unscaled=True, prior=20
        )
    )
    fit = metaopt.fit("y = a * exp(-k * t)", DATA, method="lm", rng=0)
    assert fit.history[-1].solver == "guest"
    assert (fit.x, fit.stderr) == (pytest.approx(usual.x), pytest.approx(usual.stderr))
    calls.clear()
    assert metaopt.profile_intervals(fit)["k"] == pytest.approx(intervals["k"], rel=1e-4)
    assert calls


def test_a_coarse_solver_makes_no_refits_unless_it_claims_to_be_a_descent(plug_in):
    fit = metaopt.fit("y = a * exp(-k * t)", DATA, rng=0)
    intervals = metaopt.profile_intervals(fit)
    plug_in(SolverSpec("guest", Jitter, needs=["residuals"], local=True, prior=20))
    assert metaopt.profile_intervals(fit) == intervals
    with pytest.raises(AssertionError, match="1e-12 is needed of a descent"):
        check_solver(SolverSpec("guest", Jitter, roles=["descent"]), checks=["progress"])


def test_a_descent_that_breaks_gives_way_to_the_next(plug_in):
    plug_in(SolverSpec("guest", lambda *_: 1 / 0, needs=["residuals"], roles=["descent"], prior=20))
    with pytest.warns(metaopt.PluginWarning, match="guest was dropped"):
        fit = metaopt.fit("y = a * exp(-k * t)", DATA, method="lm", rng=0)
    assert fit.x == pytest.approx([3, 0.8], rel=0.01)


def test_a_survey_finds_a_descent_for_pieces():
    problem = metaopt.Problem([(-1, 2)], pieces=lambda x: [x[0], 1 - x[0]])
    assert [basin.fun for basin in survey(problem, 3, rng=0).basins] == [pytest.approx(0.5)]


def test_a_solver_that_only_polishes_starts_from_the_best_point(plug_in):
    costs = []
    plug_in(
        SolverSpec(
            "guest",
            lambda s, o: costs.append(s.best_cost) or Jitter(s, o),
            roles=["polish"],
            prior=9,
        )
    )
    metaopt.minimize(rosen, BOX, max_evals=5000, rng=0)
    assert costs and np.isfinite(costs).all()


def test_a_solver_can_join_the_classic_bank(plug_in):
    plug_in(SolverSpec("guest", Jitter, roles=["classic"]))
    result = metaopt.minimize(rosen, BOX, method="meta-classic", max_evals=300, rng=0)
    assert len(chances := result.history[1].probabilities) == 10 and "guest" in chances


def test_an_unknown_role_is_refused():
    with pytest.raises(metaopt.InputError, match="did you mean 'descent'"):
        SolverSpec("guest", Jitter, roles=["descend"])
