"""What the gate guarantees, seen through a solver that offers whatever points a test wants."""

import ctypes
import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import LowLevelCallable
from scipy.optimize import Bounds

import metaopt
from metaopt import InputError, Problem, SolverSpec, Variable

pytestmark = pytest.mark.kernel


def scripted(script, problem, **keywords):
    """Run `script(search)` as a solver's only step."""

    class Scripted:
        def __init__(self, search, options):
            self.search = search

        def step(self):
            script(self.search)
            return "done"

    name = metaopt.register(SolverSpec("scripted", Scripted, prior=0))
    try:
        return metaopt.solve(problem, method="scripted", rng=0, **keywords)
    finally:
        metaopt.unregister(name)


def seen_at(points, bounds, **keywords):
    seen = []
    problem = Problem(bounds, cost=lambda x: seen.append(x) or 0.0)
    scripted(lambda search: search.evaluate(points), problem, **keywords)
    return np.array(seen)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    ends=st.lists(st.floats(1e-300, 1e15), min_size=2, max_size=2, unique=True).map(sorted),
    point=st.floats(),
    kind=st.sampled_from([{}, {"log": True}, {"periodic": True}]),
)
def test_any_coordinate_lands_within_the_bounds(ends, point, kind):
    [[x]] = seen_at([[point]], [Variable(*ends, **kind)])
    assert ends[0] <= x <= ends[1]


def test_the_ends_of_the_cube_are_the_bounds_exactly():
    bounds = [(0.7, 0.9), Variable(3e-9, 7e5, log=True)]
    assert seen_at([[0, 0], [1, 1]], bounds).tolist() == [[0.7, 3e-9], [0.9, 7e5]]


def test_log_periodic_and_fixed_variables():
    bounds = [Variable(1e-6, 1e2, log=True), (5, 5), Variable(-180, 180, periodic=True)]
    assert seen_at([[0.5, 1.25]], bounds)[0] == pytest.approx([1e-2, 5, -90])


def test_each_integer_gets_an_equal_share_of_its_axis():
    points = (np.arange(500)[:, None] + 0.5) / 500
    values, counts = np.unique(
        seen_at(points, [Variable(-2.5, 2, integer=True)], noisy=True)[:500], return_counts=True
    )
    assert values.tolist() == [-2, -1, 0, 1, 2]
    assert counts.tolist() == [100] * 5


def test_x0_is_evaluated_first_and_without_rounding():
    x0 = [0.1 + 0.2, 1 / 3]
    assert seen_at([[0, 0]], [(-1e6, 3e7), Variable(1e-9, 1e3, log=True)], x0=x0)[0].tolist() == x0


@pytest.mark.parametrize(
    "bounds",
    [
        [(1, 2), (3, 4)],
        np.array([[1, 2], [3, 4]]),
        Bounds([1, 3], [2, 4]),
        {"a": (1, 2), "b": (3, 4)},
    ],
)
def test_every_form_of_bounds(bounds):
    assert seen_at([[0, 1]], bounds).tolist() == [[1, 4]]


def test_a_row_with_nan_costs_infinity():
    costs = []
    problem = Problem([(0, 1)] * 2, cost=sum)
    scripted(lambda search: costs.extend(search.evaluate([[math.nan, 1], [1, 1]])), problem)
    assert costs == [math.inf, 2]


def test_feasible_beats_infeasible_which_beats_failed():
    costs = []
    problem = Problem(
        [(0, 1)],
        cost=lambda x: math.nan if x[0] == 0 else 1e30 * x[0],
        constraints={"type": "ineq", "fun": lambda x: x[0] - 0.5},
    )
    points = [[0.5], [1], [0.5 - 1e-15], [0.1], [0]]
    result = scripted(lambda search: costs.extend(search.evaluate(points)), problem)
    assert (np.diff(costs) > 0).all()
    assert (result.x[0], result.maxcv) == (0.5, 0)


def test_examine_and_jacobian_are_weighted_and_in_unit_coordinates():
    found = {}
    problem = Problem(
        [(0, 4), (2, 2), Variable(1, 100, log=True)],
        residuals=lambda x: [x[0] * x[1], x[2]],
        jacobian=lambda x: [[x[1], x[0], 0], [0, 0, 1]],
        sigma=[2, 5],
    )

    def script(search):
        found.update(terms=search.examine([0.5, 0.5]).terms, slopes=search.jacobian([0.5, 0.5]))

    scripted(script, problem)
    assert found["terms"][0] == pytest.approx([2, 2])
    assert found["slopes"] == pytest.approx(np.array([[4, 0], [0, 2 * math.log(100)]]))


@pytest.mark.parametrize("error", [KeyError("k"), StopIteration(), SystemExit(3)])
def test_a_solver_cannot_swallow_the_users_exception(error):
    def fail(x):
        raise error

    def script(search):
        try:
            search.evaluate([0.5])
        except BaseException:
            raise RuntimeError("rewrapped") from None

    with pytest.raises(type(error)) as caught:
        scripted(script, Problem([(0, 1)], cost=fail))
    assert caught.value is error


@pytest.mark.parametrize("answer", [None, "1.5", 1j, [1, 2], {}])
def test_an_answer_that_is_not_a_number_is_refused(answer):
    with pytest.raises(InputError, match="the function must return"):
        metaopt.minimize(lambda x: answer, [(0, 1)])


def test_a_vectorized_function_must_answer_row_by_row():
    with pytest.raises(InputError, match="one in each row"):
        metaopt.minimize(lambda x: x.sum(axis=0), [(0, 1)] * 3, vectorized=True, method="de")


def test_the_target_stops_at_once():
    result = scripted(
        lambda search: search.evaluate([[0.9], [0.2], [0.1]]),
        Problem([(0, 1)], cost=sum),
        target=0.3,
    )
    assert (result.nfev, result.fun) == (2, 0.2)


def test_the_time_limit_cuts_a_batch_short():
    problem = Problem([(0, 1)], cost=lambda x: time.sleep(0.01) or x[0])
    result = scripted(lambda search: search.evaluate(np.zeros((500, 1))), problem, max_time=0.02)
    assert result.nfev <= 2
    assert "time limit" in result.message


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter(()))])
def test_a_callback_sees_the_best_so_far_and_can_stop(stop):
    seen = []

    def callback(state):
        seen.append((state.fun, state.x @ state.x))
        return len(seen) == 3 and stop()

    result = metaopt.minimize(lambda x: x @ x, [(-1, 2)] * 3, callback=callback, rng=0)
    assert len(seen) == 3
    assert seen[-1] == (result.fun, result.fun)
    assert "callback" in result.message


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"bounds": {"mass": (2, 1)}}, "mass: low is above high"),
        ({"bounds": [(0, 1), (0, "a")]}, r"x\[1\]: each must be a number"),
        ({"bounds": [(0, math.nan)]}, "no number lies"),
        ({"bounds": [Variable(0, None, periodic=True)]}, "needs both"),
        ({"seed": 1}, "use 'rng'"),
        ({"maxiter": 1}, "use 'max_evals'"),
        ({"bounds": (0, 1)}, r"expected a \(low, high\) pair"),
        ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "no whole number"),
        ({"bounds": [Variable(0, 1, log=True)]}, "must be positive"),
        ({"x0": [2]}, "outside"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"rng": -1}, "rng"),
        ({"target": math.nan}, "target"),
        ({"method": "cmaes"}, "did you mean 'cma-es'"),
        ({"method": "lm"}, "offers residuals"),
        ({"method": "cma-es", "options": {"sigm": 1}}, "did you mean 'sigma'"),
        ({"method": "cma-es", "options": {"sigma": "big"}}, "option sigma"),
        ({"options": {"solvers": ["l-shad"]}}, "did you mean 'l-shade'"),
    ],
)
def test_bad_arguments_are_named(keywords, named):
    with pytest.raises(InputError, match=named):
        metaopt.minimize(sum, **{"bounds": [(0, 1)], **keywords})


def test_a_generator_gives_a_seed_that_repeats_the_run_and_global_state_is_untouched():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first = metaopt.minimize(np.ptp, [(0, 1)] * 3, rng=np.random.default_rng(5), max_evals=50)
    again = metaopt.minimize(np.ptp, [(0, 1)] * 3, rng=first.seed, max_evals=50)
    assert first.x.tolist() == again.x.tolist()
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


DOUBLES = ctypes.POINTER(ctypes.c_double)


@pytest.mark.parametrize("count", [ctypes.c_int, ctypes.c_ssize_t])
@pytest.mark.parametrize("batch", [1, 3])
def test_a_compiled_cost_runs_as_its_python_twin(count, batch):
    pointer = ctypes.CFUNCTYPE(ctypes.c_double, count, DOUBLES)(
        lambda n, x: sum((x[j] - 0.3) ** 2 for j in range(n))
    )
    keywords = {"bounds": [(-1, 1), (2, 2), (0, 1)], "rng": 1, "max_evals": 300, "batch": batch}
    compiled = metaopt.minimize(pointer, **keywords)
    python = metaopt.minimize(lambda x: sum((value - 0.3) ** 2 for value in x.tolist()), **keywords)
    assert (compiled.x.tolist(), compiled.nfev) == (python.x.tolist(), 300)


def test_a_low_level_callable_gets_its_data():
    centre = ctypes.c_double(0.25)
    pointer = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES, ctypes.c_void_p)(
        lambda n, x, data: (x[0] - ctypes.cast(data, DOUBLES)[0]) ** 2
    )
    cost = LowLevelCallable(pointer, ctypes.cast(ctypes.pointer(centre), ctypes.c_void_p))
    assert metaopt.minimize(cost, [(0, 1)], max_evals=100, rng=0).x == pytest.approx([0.25])


def test_a_compiled_function_of_another_signature_is_refused():
    with pytest.raises(InputError, match=r"must be 'double \(int, double \*\)'"):
        metaopt.minimize(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs), [(0, 1)])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, kept: kept.append((x, x.copy())),
        lambda x, kept: kept.append((x[1:], x[1:].copy())),
        lambda x, _: x.setflags(write=False),
        lambda x, _: x.resize((1, 2), refcheck=False),
        lambda x, _: x.resize(1, refcheck=False),
        lambda x, _: x.fill(np.nan),
    ],
)
def test_nothing_that_a_function_does_to_its_argument_reaches_another_call(spoil):
    kept = []

    def cost(x):
        assert x.shape == (2,) and x.flags.writeable
        value = float(x @ x)
        spoil(x, kept)
        return value

    assert metaopt.minimize(cost, [(-1, 2)] * 2, method="de", max_evals=900, rng=0).fun < 1e-3
    assert all(np.array_equal(*pair) for pair in kept)
