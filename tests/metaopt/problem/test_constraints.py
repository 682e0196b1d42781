import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import metaopt
from metaopt._evaluation.relaxation import needs_relaxing
from metaopt._problem.constraints import Constraints

pytestmark = pytest.mark.kernel

BOX = [(-2, 3)] * 2
LIMIT = st.sampled_from([-np.inf, -1.0, 0.0, 2.5, np.inf])
RANGE = st.tuples(LIMIT, LIMIT).map(sorted).filter(lambda r: r[0] < np.inf and r[1] > -np.inf)


def nearest_origin(constraints, **settings):
    settings = {"method": "slsqp", "rng": 0} | settings
    return metaopt.minimize(lambda x: x @ x, BOX, constraints=constraints, **settings)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.tuples(st.floats(-5, 5), RANGE), min_size=1, max_size=6))
def test_the_violation_is_the_summed_distance_from_the_limits(rows):
    values, (low, high) = np.array([r[0] for r in rows]), np.transpose([r[1] for r in rows])
    constraints = Constraints(NonlinearConstraint(np.array, low, high), len(values), 0.25)
    violation, _, equalities = constraints(values[None])
    distance = np.abs(values - values.clip(low, high)) - 0.25 * (low == high)
    assert violation[0] == pytest.approx(distance.clip(0).sum())
    assert list(equalities[0]) == list((values - low)[low == high])


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 1], 2),
        LinearConstraint(sparse.csr_array([[1.0, 1.0]]), 2),
        LinearConstraint(sparse.csr_matrix([[1.0, 1.0]]), 2),
        LinearConstraint([[1, -1], [1, 1]], [0, 2], [0, 9]),
        NonlinearConstraint(np.sum, 2, 2),
        NonlinearConstraint(lambda x: (x[0], 1), 1, np.inf),
        NonlinearConstraint(lambda x: np.repeat(x, 2)[::2], 1, np.inf),
        NonlinearConstraint(lambda x: x.astype(">f8").reshape(2, 1), 1, np.inf),
        {"type": "ineq", "fun": lambda x, total: x.sum() - total, "args": (2,)},
        [
            {"type": "eq", "fun": lambda x: [x[0] - 1, x[1] - 1]},
            {"type": "ineq", "fun": lambda x: []},
        ],
        Bounds(1, np.inf),
    ],
)
def test_every_form_is_read(constraint):
    result = nearest_origin([*constraint] if isinstance(constraint, list) else constraint)
    assert result.success
    assert result.fun == pytest.approx(1 if result.x[1] < 0.5 else 2, abs=1e-5)
    assert result.x[0] == pytest.approx(1, abs=1e-5)


def test_constraints_may_share_a_buffer_and_spoil_their_argument():
    buffer = np.empty(1)

    def coordinate(x, axis):
        buffer[0] = x[axis] - 1
        x[:] = np.nan
        return buffer

    limits = [{"type": "ineq", "fun": coordinate, "args": axis} for axis in (0, 1)]
    assert nearest_origin(limits).x == pytest.approx([1, 1])


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("failure", [np.nan, [np.nan, 5.0]])
def test_nan_from_a_constraint_fails_the_point(failure, vectorized):
    limit = NonlinearConstraint(lambda x: x if x[0] > 2 else failure, [1, 1], np.inf)
    result = metaopt.minimize(
        lambda x: x.sum(axis=-1),
        BOX,
        constraints=limit,
        x0=[0, 0],
        method="crs2",
        rng=0,
        max_evals=1500,
        vectorized=vectorized,
    )
    assert result.x[0] > 2
    assert result.x == pytest.approx([2, 1], abs=1e-2)


@pytest.mark.parametrize("start", [[-1.5, 0], [2, 2]])
def test_a_fit_survives_a_constraint_that_fails(start):
    limit = NonlinearConstraint(lambda x: x if x[0] > 0 else np.nan, -np.inf, 1.5)
    fit = metaopt.least_squares(
        lambda x: x - [0.01, 2], BOX, constraints=limit, x0=start, method="slsqp", rng=0
    )
    assert fit.x == pytest.approx([0.01, 1.5], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_inequalities_hold_exactly(seed):
    result = nearest_origin(NonlinearConstraint(np.prod, 2.7, np.inf), x0=[2, 1 + seed / 2])
    assert 2.7 <= result.x.prod() < 2.7 + 1e-9
    assert result.maxcv == 0


def test_rounding_does_not_exclude_a_whole_number():
    constraints = Constraints(LinearConstraint(0.1 * np.eye(2), ub=0.3), 2, 0.0, [True, False])
    violations, _, _ = constraints(np.array([[3.0, 0.0], [0.0, 3.0]]))
    assert list(violations > 0) == [False, True]


def test_the_least_violation_is_reported_when_nothing_is_feasible():
    result = nearest_origin(LinearConstraint([1, 1], 10))
    assert not result.success
    assert "No feasible point" in result.message
    assert result.maxcv == pytest.approx(4)


def test_constraints_travel_to_workers_after_use():
    constraints, points = Constraints(LinearConstraint([1, 1], 2), 2, 0.0), np.zeros((1, 2))
    assert constraints(points)[0] == pickle.loads(pickle.dumps(constraints))(points)[0] == 2


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        (np.sum, "expected a LinearConstraint"),
        (LinearConstraint([1, 1, 1], 2), "3 columns for 2 variables"),
        (LinearConstraint([1, np.nan], 2), "finite"),
        (NonlinearConstraint(np.sum, 2, 1), "no value lies between"),
        (NonlinearConstraint(np.sum, np.nan, 1), "no value lies between"),
        (NonlinearConstraint(np.sum, [0, 0], [1, 1, 1]), "one length"),
        (NonlinearConstraint(np.array, [0, 0, 0], 1), "2 values for 3 limits"),
        (NonlinearConstraint(lambda x: x[x > 0], 0, 1), "values, and then"),
        (NonlinearConstraint(lambda x: None, 0, 1), "real numbers"),
        (NonlinearConstraint(lambda x: [1.0, "2"], 0, 1), "real numbers"),
        ({"type": "ineq", "fun": lambda x: x[0] > 1}, "not true or false"),
        ({"type": "ineq", "fun": lambda x: [bool(x[0] > 1)]}, "not true or false"),
        ({"type": "ineq"}, "fun must be a function"),
        ({"type": "inequ", "fun": np.sum}, "ineq"),
        ({"type": "eq", "func": np.sum}, "'fun'"),
    ],
)
def test_a_bad_constraint_is_named(constraint, words):
    with pytest.raises(metaopt.InputError, match=words) as caught:
        nearest_origin([LinearConstraint([1, 1], -9), constraint], method="crs2")
    assert "constraints[1]" in str(caught.value)


@pytest.mark.parametrize(("width", "expected"), [(0, True), (1e-4, True), (0.5, False)])
def test_only_equalities_and_narrow_bands_are_relaxed(width, expected):
    limits = [LinearConstraint([1, 2], -width, width), LinearConstraint([[1, 0], [0, 0]], ub=0.1)]
    points = np.random.default_rng(0).random((20, 2))
    violation, inequalities, equalities = Constraints(limits, 2, 1e-6)(points)
    outcome = metaopt.Outcome(violation, violation, points[:, :0], inequalities, equalities)
    assert needs_relaxing(outcome) == expected


@pytest.mark.parametrize(("method", "max_evals"), [("crs2", 8000), ("l-shade", None)])
def test_a_population_slides_along_an_equality(method, max_evals):
    result = metaopt.minimize(
        np.sum,
        [(-2, 3)] * 4,
        constraints=NonlinearConstraint(lambda x: x @ x, 1, 1),
        method=method,
        rng=0,
        max_evals=max_evals,
        target=-1.999,
    )
    assert result.success
    assert result.fun <= -1.999
