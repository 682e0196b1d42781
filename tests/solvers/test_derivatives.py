import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import metaopt
from metaopt import Problem, Variable

AT = np.array([0.3, 1.0, 0.5])
BOUNDS = [(0, 2), (0, 1), Variable(0, 4, integer=True)]
X, SCALES = np.array([0.6, 1.0, 2.0]), np.array([2, 1, 0])


def terms(x):
    return np.array([x[0] * x[1], np.exp(x[0]) + x[2]])


def jacobian(x):
    return np.array([[x[1], x[0], 0], [np.exp(x[0]), 0, 1]])


FORMS = {
    "cost": (lambda x: terms(x)[0], lambda x: jacobian(x)[0], [1, 0]),
    "residuals": (terms, jacobian, 2 * terms(X)),
    "pieces": (terms, jacobian, [0, 1]),
}


def derivatives(problem, **keywords):
    """Return the derivatives at AT, and the evaluations that they took."""
    found = []

    class Asking:
        def __init__(self, search, _):
            outcome = search.examine(AT)
            found.extend((search.derivatives(AT, outcome, **keywords), search.used - 1))

        def step(self):
            return "done"

    name = metaopt.register(metaopt.SolverSpec("asking", Asking, prior=0))
    metaopt.solve(problem, method="asking", rng=0)
    metaopt.unregister(name)
    return found


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("exact", "central", "error", "evaluations"),
    [(False, False, 1e-4, 2), (False, True, 1e-7, 4), (True, False, 1e-12, 1)],
)
def test_derivatives_match_the_closed_form(form, exact, central, error, evaluations):
    function, own, weights = FORMS[form]
    problem = Problem(BOUNDS, jacobian=own if exact else None, **{form: function})
    found, used = derivatives(problem, central=central)
    expected = jacobian(X) * SCALES
    assert found.gradient == pytest.approx(weights @ expected, abs=error)
    assert found.terms == pytest.approx(expected[: 0 if form == "cost" else 2], abs=error)
    assert used == evaluations


def test_constraints_are_differenced_unless_they_are_not_wanted():
    constraints = NonlinearConstraint(terms, [-np.inf, 1], [5, 1])
    problem = Problem(BOUNDS, residuals=terms, jacobian=jacobian, constraints=constraints)
    found, _ = derivatives(problem)
    assert np.vstack(found[2:]) == pytest.approx(jacobian(X) * SCALES, abs=1e-5)
    found, used = derivatives(problem, constraints=False)
    assert (len(found.inequalities), len(found.equalities), used) == (0, 0, 1)


def test_a_failure_on_one_side_is_differenced_on_the_other():
    problem = Problem(BOUNDS, residuals=lambda x: terms(x) if x[0] <= X[0] else np.nan)
    assert derivatives(problem)[0].terms == pytest.approx(jacobian(X) * SCALES, abs=1e-5)
