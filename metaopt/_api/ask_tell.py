"""For users who own the loop. The run has a thread of its own, which waits while they evaluate."""

import math
import queue
import threading
import weakref
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from metaopt._api.keywords import front_end
from metaopt._base.errors import InputError
from metaopt._base.fields import ConstraintValue
from metaopt._base.types import Array
from metaopt._base.values import as_numbers
from metaopt._engine.context import Context
from metaopt._engine.known import in_space
from metaopt._engine.settings import SearchKeywords, Settings, Start
from metaopt._execution.failures import FAILED_ROW, Failure, Report, Source
from metaopt._problem import Problem
from metaopt._problem.model import Model
from metaopt._problem.outputs import OBJECTIVE, VIOLATION, WHOLE, Task
from metaopt._problem.variables import BoundsLike, as_variables
from metaopt._result import Result
from metaopt._run.run import Run

Told = list[tuple[Array, Array]]  # points that were not asked for, with their rows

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
        )
        self._run = _SuspendedRun(Model(problem), Settings(x0, **settings))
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

    def ask(self) -> Array:
        """Return the points of the batch whose values have not been told, a row for each.

        There are none once the run is over.
        """
        self._run.wait()
        size = len(self._run.model.problem.variables)
        return np.array(list(self._run.waiting.values())).reshape(-1, size)

    def tell(
        self,
        points: ArrayLike,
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
        rows = as_numbers(points, "tell: points", "be")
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

    def _place(self, point: Array, taken: Mapping[int, Array]) -> int | None:
        """Return the point's index in the request, or None for a point of the user's own."""
        for index in self._run.places.get((point + 0.0).tobytes(), ()):
            if index in self._run.waiting and index not in taken:
                return index
        variables = self._run.model.problem.variables
        if point.shape != (len(variables),) or not in_space(point[None], variables)[0]:
            raise InputError(f"tell: {point} is not a point within the bounds")
        reach = np.minimum(_last_digits(point), [NEAR * (v.high - v.low) for v in variables])
        if any(
            (abs(point - x) <= reach).all() and (point != x).any()
            for x in self._run.waiting.values()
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

    def value(self, x: Array) -> Array:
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


class _SuspendedRun(Run):
    """A run that waits for its values. It and the user take turns, never working at once.

    waiting: the points that wait for values, by their index in the request.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        super().__init__(model, settings)
        self.waiting: dict[int, Array] = {}
        self.places: dict[bytes, list[int]] = {}
        self.result: Result | None = None
        self._error: BaseException | None = None
        self._answers: queue.SimpleQueue[tuple[dict[int, Array], Told] | None] = queue.SimpleQueue()
        self._users_turn = threading.Event()
        self._left, self._request = False, 0
        self._counts: Counter[Context] = Counter()  # a departure from the journal starts a new one
        self._best = math.inf, math.inf, np.empty(0)
        self._unasked: Told = []

    def work(self) -> None:
        try:
            self.result = self.execute()
            self.result.constraints = list(map(_as_told, self.result.constraints))
        except BaseException as error:
            self._error = error
        self.waiting = {}
        self._users_turn.set()

    def open(self, inputs: Sequence[Path], stack: ExitStack) -> Source:
        source = self.journalled(self._ask, inputs, stack)

        # The gate hears of a solver's points only when all are in, which may take many batches.
        def watched(task: Task, points: Array, report: Report) -> None:
            def note(index: int, rows: Array, failure: Failure | None) -> bool:
                self._counts[self.context] += len(rows)
                for x, row in zip(points[index:], rows, strict=False):
                    self._note(x, row)
                return report(index, rows, failure)

            self._request = len(points)
            source(task, points, note)
            # Only now, so that a journal's replay can take them in at the same moment.
            while self._unasked:
                self.context.take_in(*self._unasked.pop(0))

        return watched

    def _note(self, x: Array, row: Array) -> None:
        if np.isfinite(scores := row[: VIOLATION + 1]).all():
            entry = scores[VIOLATION], scores[OBJECTIVE], x
            self._best = min(self._best, entry, key=lambda best: best[:2])

    def interim(self) -> Result:
        state, (violation, objective, x) = self.snapshot(), self._best
        feasible = self.context.feasible_cost()
        if x.size and (feasible == math.inf or (violation == 0 and objective < feasible)):
            state.update(x=x.copy(), fun=float(objective))
        return Result(
            x=state.x,
            fun=state.fun,
            nfev=self._counts[self.context] + self.context.inherited,
            success=False,
            message="The run is not over.",
        )

    def _ask(self, task: Task, points: Array, report: Report) -> None:
        size = self.settings.batch or len(points)
        for start in range(0, len(points), size):
            self.waiting, self.places = dict(enumerate(points[start : start + size], start)), {}
            for index, point in self.waiting.items():
                self.places.setdefault((point + 0.0).tobytes(), []).append(index)
            if self.journal is not None and not self.context.gate.frozen:
                self.journal.hand_out(points[start : start + size])
            wanted = True
            while self.waiting:
                self._users_turn.set()
                if self._left or (told := self._answers.get()) is None:
                    self._left = True
                    self.context.gate.stop("interrupted")
                    return
                answers, unasked = told
                for x, row in unasked:
                    if self.journal is not None:
                        self.journal.store_told(x, row, self._request)
                    self._note(x, row)
                    self._unasked.append((x, row))
                for index, row in answers.items():
                    del self.waiting[index]
                    wanted &= report(index, row, None)
            if not wanted:
                return

    def wait(self) -> None:
        self._users_turn.wait()
        if self._error is not None:
            raise self._error

    def hand_in(self, answers: dict[int, Array], unasked: Told) -> None:
        self._users_turn.clear()
        self._answers.put((answers, unasked))
        self.wait()

    def leave(self, thread: threading.Thread) -> None:
        self._answers.put(None)
        if thread is not threading.current_thread():
            thread.join()


def _as_told(constraint: ConstraintValue) -> ConstraintValue:
    """A told inequality holds at or below zero, but the gate saw it as SciPy's, turned over."""
    if constraint.name.partition("[")[0] != "inequalities":
        return constraint
    return replace(constraint, value=0.0 - constraint.value, low=-math.inf, high=0.0)


def _has_length(entries: Any, length: int) -> bool:
    try:
        return len(entries) == length
    except TypeError:
        return False
