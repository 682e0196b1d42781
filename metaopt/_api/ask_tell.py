"""For users who own the loop. They ask for points, and tell their values."""

import threading
import weakref
from collections.abc import Mapping
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from metaopt._api.suspended_run import SuspendedRun, Told
from metaopt._base.errors import InputError
from metaopt._base.types import Array
from metaopt._base.values import as_numbers
from metaopt._evaluation.known import in_space
from metaopt._problem import Problem
from metaopt._problem.failures import FAILED_ROW
from metaopt._problem.model import Model
from metaopt._problem.outputs import WHOLE
from metaopt._problem.variables import BoundsLike, as_keywords, as_variables, is_discrete
from metaopt._result import Result
from metaopt._run.keywords import front_end
from metaopt._run.settings import SearchKeywords, Settings, Start

NEAR = 0.01  # of a variable's range: a point that was rounded by more is another point


class AskTell:
    """An optimizer that hands out points and is told their values.

        with metaopt.AskTell(bounds, batch=8, max_evals=400) as optimizer:
            while not optimizer.done:
                points = optimizer.ask()
                optimizer.tell(points, [simulate(x) for x in points])
        print(optimizer.result)

    residuals: each value is a vector of residuals, and the result is that of `least_squares`.
    constraints: functions that the optimizer can call itself, as for `minimize`.
    inequalities, equalities: how many constraint values come with each point, to `tell`.
    by_name: each point is a dict of the variables' names and values, in place of a row.
    batch: the most points that `ask` returns. With none, as many as the solver offers.
    The other keywords are those of `minimize` and `least_squares`.
    """

    @front_end
    def __init__(
        self,
        bounds: BoundsLike,
        *,
        x0: Start = None,
        residuals: bool = False,
        sigma: ArrayLike | None = None,
        loss: str = "linear",
        constraints: Any = (),
        inequalities: int = 0,
        equalities: int = 0,
        equality_tolerance: float = 1e-6,
        integrality: ArrayLike | None = None,
        by_name: bool = False,
        **settings: Unpack[SearchKeywords],
    ) -> None:
        if (inequalities or equalities) and settings.get("known") is not None:
            raise InputError("known: it has no constraint values, so give these points to `tell`")
        self._told = told = _ToldValues(inequalities, equalities)
        if not isinstance(constraints, list | tuple):
            constraints = [] if constraints is None else [constraints]
        problem = Problem(
            as_variables(bounds, integrality),
            cost=None if residuals else told.value,
            residuals=told.value if residuals else None,
            sigma=sigma,
            loss=loss,
            constraints=[*constraints, *told.constraints()],
            equality_tolerance=equality_tolerance,
            by_name=by_name,
        )
        self._run = SuspendedRun(Model(problem), Settings(x0, **settings))
        self._width: int | None = None
        self._heard: set[int] = set()
        thread = threading.Thread(target=self._run.work, name="metaopt", daemon=True)
        # The thread knows nothing of this object, so dropping it ends the run.
        self._leave = weakref.finalize(self, self._run.leave, thread)
        thread.start()
        self._run.wait()

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        self._run.wait()
        return not self._run.waiting

    @property
    def result(self) -> Result:
        """The result. Before the end it has just the best `x` so far, its `fun`, and `nfev`."""
        self._run.wait()
        return self._run.interim() if self._run.result is None else self._run.result

    def ask(self) -> Any:
        """Return the points of the batch whose values have not been told, a row for each.

        There are none once the run is over.
        """
        self._run.wait()
        problem = self._run.model.problem
        points = np.array([job.points for job in self._run.waiting.values()])
        points = points.reshape(-1, len(problem.variables))
        return [as_keywords(problem.variables, x) for x in points] if problem.by_name else points

    def tell(
        self,
        points: Any,
        values: Any,
        *,
        inequalities: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
    ) -> None:
        """Give the values of some or all of the points asked, in any order, or of a single point.

        Points that were not asked for are taken in too, and do not count toward the budget.
        NaN marks a point that failed. Inequalities hold at or below zero, and equalities at zero.
        The values are in the journal when this returns. A call that is refused changes nothing.
        """
        if self.done:
            raise InputError("tell: the run is over")
        rows = as_numbers(self._unnamed(points), "tell: points", "be")
        given = {"values": values, "inequalities": inequalities, "equalities": equalities}
        if rows.ndim == 1:
            rows, given = rows[None], {k: None if v is None else [v] for k, v in given.items()}
        for name, entries in given.items():
            needed = name == "values" or self._told.counts[name]
            if (needed or entries is not None) and not _has_length(entries, len(rows)):
                raise InputError(f"tell: give {name} for each of the {len(rows)} points")
        answers: dict[int, Array] = {}
        unasked: Told = []
        width, heard = self._width, set()
        for k, point in enumerate(rows):
            index = self._place(point, answers)
            self._told.take(
                {name: entries[k] for name, entries in given.items() if entries is not None}
            )
            row = self._run.model(WHOLE, point[None]) if self._told.any else FAILED_ROW
            if np.isfinite(row[0, 0]) and row.shape[1] != (width := width or row.shape[1]):
                raise InputError("tell: the number of residuals must be the same for every point")
            mark = hash((point + 0.0).tobytes())
            if index is not None:
                answers[index] = row
            elif (mark in self._heard or mark in heard) and not self._run.settings.noisy:
                raise InputError(
                    f"tell: {point} is not waiting for a value; a repeat needs noisy=True"
                )
            else:
                unasked.append((point, row[0]))
            heard.add(mark)
        self._width = width
        self._heard |= heard
        self._run.hand_in(answers, unasked)

    def close(self) -> None:
        """End the run, if it is not over, and release the journal."""
        self._leave()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _unnamed(self, points: Any) -> Any:
        """Turn points that are given by name into rows."""
        if isinstance(points, list | tuple) and any(isinstance(p, Mapping) for p in points):
            return [self._unnamed(point) for point in points]
        if not isinstance(points, Mapping):
            return points
        try:
            return Settings(points).start(self._run.model.problem.variables)
        except InputError as error:
            raise InputError(str(error).replace("x0", "tell: points", 1)) from None

    def _place(self, point: Array, taken: Mapping[int, Array]) -> int | None:
        """Return the point's place in the run, or None for a point of the user's own."""
        for index in self._run.places.get((point + 0.0).tobytes(), ()):
            if index in self._run.waiting and index not in taken:
                return index
        variables = self._run.model.problem.variables
        if point.shape != (len(variables),) or not in_space(point[None], variables)[0]:
            raise InputError(f"tell: {point} is not a point within the bounds")
        rounding = np.minimum(_last_digits(point), [NEAR * (v.high - v.low) for v in variables])
        rounding[[is_discrete(variable) for variable in variables]] = 0
        if any(
            (abs(point - job.points) <= rounding).all() and (point != job.points).any()
            for job in self._run.waiting.values()
        ):
            raise InputError(
                f"tell: {point} is not waiting for a value, but is a rounded copy of a point that "
                f"is; tell each point that `ask` returned with all its digits"
            )
        return None


def _last_digits(point: Array) -> Array:
    """Return how much each number may have lost in being rounded, or held in single precision."""
    places = [len(np.format_float_positional(value).partition(".")[2]) for value in point]
    return np.maximum(0.5 * 10.0 ** -np.array(places), 1e-7 * abs(point))


class _ToldValues:
    """Stands in for the problem's functions, and returns what was told of the point in hand."""

    def __init__(self, inequalities: int, equalities: int) -> None:
        self.counts = {"inequalities": inequalities, "equalities": equalities}
        for name, count in self.counts.items():
            if not isinstance(count, int) or count < 0:
                raise InputError(f"{name}: expected how many there are, got {count!r}")
        self.numbers: dict[str, Array] = {}
        self.any = False

    def take(self, entries: Mapping[str, Any]) -> None:
        self.numbers = {k: as_numbers(v, f"tell: {k}", "be").ravel() for k, v in entries.items()}
        values = self.numbers["values"]
        self.any = not (values.size and np.isnan(values).all())
        for name, count in self.counts.items():
            if self.any and (size := np.size(self.numbers.get(name, ()))) != count:
                raise InputError(f"tell: {size} {name} for a point, where {count} were declared")

    def value(self, /, *x: Array, **named: Any) -> Array:
        return self.numbers["values"]

    def constraints(self) -> list[dict[str, Any]]:
        def inequalities(x: Array) -> Array:
            return -self.numbers["inequalities"]

        def equalities(x: Array) -> Array:
            return self.numbers["equalities"]

        forms = {
            "inequalities": {"type": "ineq", "fun": inequalities},
            "equalities": {"type": "eq", "fun": equalities},
        }
        return [forms[name] for name, count in self.counts.items() if count]


def _has_length(entries: Any, length: int) -> bool:
    try:
        return len(entries) == length
    except TypeError:
        return False
