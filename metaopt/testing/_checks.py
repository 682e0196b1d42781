"""The checks. `Subject.run` audits the budget, the bounds and the answer in every one of them."""

import dataclasses
import pickle
import random
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._evaluation.gate import INFEASIBLE
from metaopt._evaluation.search import ManagedSearch
from metaopt._problem.variables import Variable
from metaopt.testing._subject import BOX, Fault, Subject, require

# In five variables, 5,000 uniform draws come this near the bottom about one time in forty.
NEAR = {"cost": 0.06**2, "residuals": 2 * 0.06**2, "pieces": 0.045}
CONVERGED = {"cost": 1e-12, "residuals": 1e-12, "pieces": 1e-6}
BOWL_BUDGET = 5000


def budget(subject: Subject) -> None:
    for limit in (1, 3, 37):
        subject.run(f"a budget of {limit}", max_evals=limit)


def nan(subject: Subject) -> None:
    for bad, start in ((np.nan, [2.5, 12, 0]), (np.inf, [0.5, 12, 0])):

        def spoil(x: Array, answer: Any, bad: float = bad) -> Any:
            return answer + bad if x[0] > 0.5 else answer

        subject.run(f"{bad} on half of the box", twist=spoil, x0=start)
    result = subject.run("NaN everywhere", twist=lambda _, answer: answer + np.nan).result
    require(not result.success and "NaN" in result.message, f"the message is {result.message!r}")


def variables(subject: Subject) -> None:
    subject.run("one variable", BOX[:1])
    subject.run("fixed variables", [(1.5, 1.5), *BOX[:2], (0, 0)])
    subject.run("every variable fixed", [(1.5, 1.5)])
    subject.run("integers", [Variable(-3, 9, integer=True), Variable(0, 1, integer=True)])
    mixed = [Variable(0, 7, integer=True), Variable(1e-3, 10, log=True)]
    subject.run("integer, log and periodic", [*mixed, Variable(0, 360, periodic=True)])
    trial = subject.run("x0 on a bound", [(0.7, 0.9), (0.1, 0.3)], x0=[0.7, 0.3])
    require(trial.bowl.points[0].tolist() == [0.7, 0.3], "x0 was not the first point evaluated")


def flat(subject: Subject) -> None:
    subject.run("zero everywhere", twist=lambda _, answer: 0 * answer)
    subject.run("a negative constant", twist=lambda _, answer: 0 * answer - 2.5)


def constraints(subject: Subject) -> None:
    for situation, low, high in (
        ("an inequality", 15.0, np.inf),
        ("an equality", 15.0, 15.0),
        ("a constraint that no point meets", 30.0, np.inf),
    ):
        limit = LinearConstraint(np.ones(len(BOX)), low, high)
        result = subject.run(situation, constraints=[limit]).result
        feasible = low - 2e-6 <= result.x.sum() <= high + 2e-6
        require(feasible or not result.success, f"success is true at the infeasible {result.x}")


class _Interruption(BaseException):
    """Passes any `except Exception`."""


def exceptions(subject: Subject) -> None:
    calls = sum(turn.nfev for turn in subject.run("the bowl", max_evals=80).result.history)
    kinds = (ValueError, StopIteration, np.linalg.LinAlgError, _Interruption)
    for kind, share in zip(kinds, (0.0, 0.15, 0.3, 0.45), strict=True):
        planted, countdown = kind("planted"), iter(range(int(share * calls)))

        def fail(_: Array, answer: Any, error: Any = planted, left: Any = countdown) -> Any:
            if next(left, None) is None:
                raise error
            return answer

        try:
            subject.run(f"the function raises {kind.__name__}", twist=fail, max_evals=80)
        except (Exception, _Interruption) as error:
            require(error is planted, f"the caller got {error!r}")
        else:
            raise Fault("the exception did not reach the caller")


def argument(subject: Subject) -> None:
    kept = []

    def keep(x: Array, answer: Any) -> Any:
        kept.append(x)
        return np.atleast_1d(answer)

    def overwrite(x: Array, answer: Any) -> Any:
        x[:] = np.nan
        return answer

    plain = subject.run("the bowl", max_evals=100)
    if not plain.retraces(subject.run("the bowl", max_evals=100)):
        return  # the seed check reports this
    for situation, twist in (("keeps", keep), ("changes", overwrite)):
        trial = subject.run(f"the function {situation} its argument", twist=twist, max_evals=100)
        require(trial.retraces(plain), "the run took another course")
        require(np.array_equal(kept, plain.bowl.points), "a kept argument was changed later")


def seed(subject: Subject) -> None:
    def global_state() -> bytes:
        return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

    before = global_state()
    first, second = (subject.run("the same seed twice", max_evals=300) for _ in range(2))
    require(global_state() == before, "it used a global random generator; use only search.rng")
    require(
        first.retraces(second), "the runs differ; use only search.rng, and keep no global state"
    )


def progress(subject: Subject) -> None:
    kind = next((kind for kind in NEAR if kind in subject.features), "cost")
    goal, purpose = NEAR[kind], "to do better than chance"
    if "descent" in subject.spec.roles:
        goal, purpose = CONVERGED[kind], "of a descent, since intervals rest on its refits"
    result = subject.run(
        "a bowl in five variables", [*BOX, *BOX[:2]], max_evals=BOWL_BUDGET, target=goal
    ).result
    require(
        result.fun <= goal,
        f"it got to {result.fun:.3g} in {result.nfev} evaluations, and {goal:.3g} is needed "
        f"{purpose} ({result.message})",
    )


class _Watched:
    """Runs a solver, and calls `between(search)` after each of its steps."""

    def __init__(
        self, solver: Any, search: ManagedSearch, between: Callable[[ManagedSearch], None]
    ) -> None:
        self.solver, self.search, self.between = solver, search, between

    def step(self) -> str | None:
        outcome = self.solver.step()
        require(
            outcome is None or isinstance(outcome, str),
            f"step returned {outcome!r}; return None to go on, or the reason it has converged",
        )
        self.between(self.search)
        return outcome


def _watched(subject: Subject, between: Callable[[ManagedSearch], None]) -> Subject:
    def factory(search: ManagedSearch, options: Any) -> _Watched:
        return _Watched(subject.spec.factory(search, options), search, between)

    return dataclasses.replace(subject, spec=dataclasses.replace(subject.spec, factory=factory))


def pause(subject: Subject) -> None:
    situation = "another run of the solver is made between two steps"
    interruptions = [1, 2]

    def interrupt(_: ManagedSearch) -> None:
        if interruptions:
            subject.run(situation, BOX[::-1], max_evals=100, rng=interruptions.pop())

    subject.situation = situation
    plain = _watched(subject, lambda _: None).run(situation)
    paused = _watched(subject, interrupt).run(situation)
    require(paused.retraces(plain), "it took another course; keep all state on the solver object")


def population(subject: Subject) -> None:
    subject.situation = "the Population is read between steps"
    seen: set[float] = set()
    snapshots: list[tuple[Array, Array]] = []

    def read(search: ManagedSearch) -> None:
        if (members := search.members) is not None:
            shapes = np.shape(members.points), np.shape(members.costs)
            require(shapes[0] == (*shapes[1], search.dim), f"points and costs have shapes {shapes}")
            snapshots.append((np.clip(members.points, 0, 1), np.array(members.costs)))
            seen.add(search.best_cost)

    bowl = _watched(subject, read).run(subject.situation, [(0, 1)] * 2, max_evals=400).bowl
    known = {point.tobytes(): value for point, value in zip(bowl.points, bowl.values, strict=True)}
    for points, costs in snapshots[-1:]:
        values = np.array([known.get(point.tobytes(), np.nan) for point in points])
        matches = np.isclose(values, costs, rtol=1e-9, atol=0) | (costs >= INFEASIBLE)
        require(matches.all(), "it holds a point with a cost that is not that point's own")
    require(
        len(seen) < 4 or not np.array_equal(snapshots[0][0], snapshots[-1][0]),
        "the solver made progress but left it as it was; keep it up to date",
    )


def options(subject: Subject) -> None:
    declared: Any = subject.spec.options
    subject.situation = "its declaration"
    require(declared.__dataclass_params__.frozen, "the options must be a frozen dataclass")
    for field in dataclasses.fields(declared):
        if "range" not in field.metadata:
            continue
        low, high = field.metadata["range"]
        subject.situation = f"option {field.name}"
        require(low <= field.default <= high, f"the default is outside ({low}, {high})")
        for value in (low, high):
            given = {field.name: value}
            subject.run(f"option {field.name}={value}", options=given, max_evals=120)


def refusals(subject: Subject) -> None:
    def refused(word: str, situation: str, *bounds: Any, **settings: Any) -> None:
        try:
            subject.run(situation, *bounds, **settings)
        except InputError as error:
            require(word in str(error), f"the message does not name {word}: {error}")
        else:
            raise Fault("it was accepted")

    for low, high in ((2, 1), (np.nan, 1)):
        refused("mass", f"bounds ({low}, {high})", [Variable(low, high, name="mass")])
    for field in dataclasses.fields(subject.spec.options)[:1]:
        refused(repr(field.name), "a misspelt option", options={f"{field.name}~": 1})


BY_NAME: dict[str, Callable[[Subject], None]] = {
    check.__name__: check
    for check in (
        budget,
        nan,
        variables,
        flat,
        constraints,
        exceptions,
        argument,
        seed,
        progress,
        pause,
        population,
        options,
        refusals,
    )
}
