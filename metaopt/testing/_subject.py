"""Poses one simple bowl in whatever form a solver needs, and audits each run on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from metaopt._api.functions import solve
from metaopt._base.types import Array
from metaopt._plugins.registry import register, unregister
from metaopt._plugins.solver import SolverSpec
from metaopt._problem import Problem
from metaopt._problem.variables import Variable, as_variables
from metaopt._result import Result

BOX = ((-2.0, 3.0), (10.0, 20.0), (-0.5, 0.25))
BUDGET = 200
KINDS = frozenset({"residuals", "pieces"})
# Where the bottom of the bowl lies along each side of the box, and a limit that leaves it feasible.
BOTTOM = (0.23, 0.81, 0.36, 0.72, 0.14)
LIMIT = 0.25

# Changes what the user's function returns: it gets the argument and the honest answer.
Twist = Callable[[Array, Any], Any]


class Fault(Exception):
    """A broken promise, in words for the solver's author."""


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise Fault(fault)


def forms(spec: SolverSpec) -> list[frozenset[str]]:
    """Return the sets of features to try: the least that the solver takes, and the most."""
    needs, uses = frozenset(spec.needs), frozenset(spec.uses)
    kinds = [] if needs & KINDS else [{kind} for kind in sorted(uses & KINDS)]
    richest = [needs | (uses - KINDS) | kind for kind in kinds or [set()]]
    return list(dict.fromkeys([needs, *richest]))


class Bowl:
    """A bowl, as a cost, residuals or pieces, that keeps a record of how it is called.

    points, values: each point at which the function was called, and the objective there.
    others: the points given to the Jacobian and the constraints.
    """

    def __init__(
        self, features: frozenset[str], bounds: Sequence[Any], twist: Twist | None
    ) -> None:
        self.features, self.twist = features, twist
        self.kind = next(iter(features & KINDS), "cost")
        self.variables: tuple[Variable, ...] = as_variables(bounds)
        self.low, self.high = np.array([(v.low, v.high) for v in self.variables]).T
        self.width = np.where(self.high > self.low, self.high - self.low, 1.0)
        self.bottom = self.low + np.resize(BOTTOM, len(self.low)) * (self.high - self.low)
        self.points: list[Array] = []
        self.values: list[float] = []
        self.others: list[Array] = []
        self.jacobians = 0

    def offsets(self, x: Array) -> Array:
        """Return the distances from the bottom, as fractions of the box."""
        return (x - self.bottom) / self.width

    def __call__(self, x: Array) -> Any:
        self.points.append(x.copy())
        self.values.append(np.nan)
        offsets = self.offsets(x)
        answer: Any = offsets @ offsets if self.kind == "cost" else np.append(offsets, -offsets)
        if self.twist is not None:
            answer = self.twist(x, answer)
        self.values[-1] = answer @ answer if self.kind == "residuals" else answer.max()
        return answer

    def jacobian(self, x: Array) -> Array:
        self.others.append(x.copy())
        self.jacobians += 1
        if self.kind == "cost":
            return 2 * self.offsets(x) / self.width
        return np.vstack((np.diag(1 / self.width), np.diag(-1 / self.width)))

    def limited(self, x: Array) -> float:
        self.others.append(x.copy())
        return self.offsets(x)[0]

    def problem(self, constraints: Sequence[Any]) -> Problem:
        if "constraints" in self.features:
            constraints = [NonlinearConstraint(self.limited, -np.inf, LIMIT), *constraints]
        parts: dict[str, Any] = {self.kind: self}
        if "jacobian" in self.features:
            parts["jacobian"] = self.jacobian
        return Problem(self.variables, constraints=constraints, **parts)


@dataclass
class Trial:
    """A finished run."""

    bowl: Bowl
    result: Result

    def retraces(self, other: "Trial") -> bool:
        return np.array_equal(self.bowl.points, other.bowl.points)


@dataclass
class Subject:
    """The solver under test, on one form of problem.

    situation: what is being tried, for the message if it fails.
    """

    spec: SolverSpec
    options: dict[str, Any]
    features: frozenset[str]
    situation: str = field(default="", init=False)

    def run(
        self,
        situation: str,
        bounds: Sequence[Any] = BOX,
        twist: Twist | None = None,
        constraints: Sequence[Any] = (),
        **settings: Any,
    ) -> Trial:
        """Run the solver, and hold the run to the promises that every run makes."""
        self.situation = situation
        bowl = Bowl(self.features, bounds, twist)
        settings = {"max_evals": BUDGET, "rng": 0, "options": self.options, **settings}
        # A name of its own, since the solver may be installed already.
        name = register(replace(self.spec, name=f"{self.spec.name}@{id(bowl):x}", prior=0))
        try:
            result = solve(bowl.problem(constraints), method=name, **settings)
        finally:
            unregister(name)
        _audit_calls(bowl, result, settings["max_evals"])
        if not constraints:
            _audit_answer(bowl, result)
        return Trial(bowl, result)


def _audit_calls(bowl: Bowl, result: Result, budget: int) -> None:
    calls = len(bowl.points) + bowl.jacobians
    require(calls, "it ended without evaluating a point")
    require(calls <= budget, f"it made {calls} evaluations on a budget of {budget}")
    require(result.nfev == calls, f"nfev is {result.nfev} after {calls} evaluations")
    points = np.array(bowl.points + bowl.others)
    whole = np.array([variable.integer for variable in bowl.variables])
    allowed = (points >= bowl.low) & (points <= bowl.high) & (~whole | (points == points.round()))
    stray = points[np.argmin(allowed.all(axis=1))]
    require(allowed.all(), f"the function was called at {stray}, which the variables do not allow")


def _audit_answer(bowl: Bowl, result: Result) -> None:
    points, values = np.array(bowl.points), np.array(bowl.values)
    sound = np.isfinite(values)
    if "constraints" in bowl.features:
        sound &= bowl.offsets(points)[:, 0] <= LIMIT
    # A fit's last evaluations only describe the answer, so they are not candidates.
    describing = result.nfev - sum(turn.nfev for turn in result.history)
    sound[max(0, len(sound) - describing) :] = False
    if not sound.any():
        return
    require(result.success, f"success is false: {result.message}")
    own = values[(points == result.x).all(axis=1)]
    require(
        np.isclose(own, result.fun, rtol=1e-12, atol=0).any(),
        f"it returned {result.fun}, which is not the function's value at {result.x}",
    )
    best = values[sound].min()
    require(result.fun <= best + 1e-12 * abs(best), f"it returned {result.fun} but had seen {best}")
