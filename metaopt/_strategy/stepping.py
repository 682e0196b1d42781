"""Runs a solver for a slice of evaluations. A lone solver and a manager's bank both use it."""

import logging
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from metaopt._base.errors import InputError, PluginWarning, Stop
from metaopt._base.fields import Turn
from metaopt._evaluation.context import Context
from metaopt._evaluation.noise import check_noise
from metaopt._evaluation.search import ManagedSearch
from metaopt._plugins.registry import registry
from metaopt._plugins.solver import Solver, SolverSpec

MAX_IDLE_STEPS = 1000

logger = logging.getLogger("metaopt")


class Spinning(RuntimeError):
    """A solver keeps stepping without evaluating anything."""


class Manager:
    """Marks a solver that runs other solvers: it records their turns and decides when to stop.

    Its step returns a reason only when the run is open-ended.
    """


def is_manager(spec: SolverSpec) -> bool:
    return isinstance(spec.factory, type) and issubclass(spec.factory, Manager)


class Runner:
    """One solver at work on one Search. It can be paused between steps and continued.

    outcome: why it ended, or None while it can go on.
    """

    def __init__(self, spec: SolverSpec, options: Any, search: ManagedSearch) -> None:
        self.spec, self.options, self.search = spec, options, search
        self.outcome: str | None = None
        self._solver: Solver | None = None

    def advance(self, evaluations: int, ceiling: int | None = None) -> None:
        """Take steps until `evaluations` more are made or the solver converges.

        A step is cut short, which ends the solver, only past `ceiling` more evaluations.
        """
        search, gate = self.search, self.search.context.gate
        goal = search.used + evaluations
        search.cut_off_after(ceiling)
        try:
            self._step_until(goal)
        except Stop:
            if gate.error is None and not search.is_cut_off:
                raise
            cut = "its slice ended in the middle of a step"
            self.outcome = "it finds no new points" if search.is_stale else cut
        except Exception:
            if gate.error is None:
                raise
        # Whatever the solver made of the user's exception, the caller gets the original.
        if gate.error is not None:
            raise gate.error

    def _step_until(self, goal: int) -> None:
        search, context, gate, idle = self.search, self.search.context, self.search.context.gate, 0
        if self._solver is None:
            self._solver = self.spec.factory(search, self.options)
        step = self._solver.step
        while search.used < goal and gate.reason is None and gate.error is None:
            if gate.nfev >= context.noise_due and not is_manager(self.spec):  # its solvers do it
                check_noise(search)
            search.tighten()
            count = gate.nfev + search.used
            if outcome := step():
                if not search.is_relaxed:
                    self.outcome = outcome if isinstance(outcome, str) else "it converged"
                    return
                # It settled on points that are only excused, so it starts over, ranked strictly.
                search.tighten(fully=True)
                self._solver = self.spec.factory(search, self.options)
                step = self._solver.step
            idle = idle + 1 if gate.nfev + search.used == count else 0
            # A manager's solvers may all be refused by a guard, and the gate then ends the run.
            if idle > MAX_IDLE_STEPS and not (context.guard and is_manager(self.spec)):
                raise Spinning(f"{self.spec.name} took {idle} steps without evaluating a point")


@dataclass
class Bank:
    """The solvers that a manager may deploy, less any that have failed."""

    context: Context
    specs: dict[str, SolverSpec] = field(default_factory=dict)

    @classmethod
    def of(cls, context: Context, names: Any = None, frugal: bool = False) -> "Bank":
        """Gather the named solvers, or the installed ones that suit the problem and `frugal`."""
        installed = registry()
        if names is None:
            specs = [
                spec
                for spec in list(installed.solvers.values())
                if spec.prior > 0
                and spec.frugal == frugal
                and context.model.features.issuperset(spec.needs)
                and (not spec.discrete or context.cube.cell.any())
                and context.cube.dim <= (spec.max_dim or sys.maxsize)
            ]
        elif isinstance(names, str) or not names:
            raise InputError(f"option solvers: expected a list of names, got {names!r}")
        else:
            specs = [suitable(installed.solver(name), context) for name in names]
            for spec in filter(is_manager, specs):
                raise InputError(
                    f"option solvers: {spec.name} manages solvers and cannot be one of them"
                )
        return cls(context, {spec.name: spec for spec in specs})

    def without(self, names: Any) -> "Bank":
        """Leave out some installed solvers, whether or not they are here."""
        if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
            raise InputError(f"option exclude: expected a list of names, got {names!r}")
        unwanted = {registry().solver(name).name for name in names}
        return Bank(self.context, {n: spec for n, spec in self.specs.items() if n not in unwanted})

    def advance(self, runner: Runner, evaluations: int, ceiling: int | None = None) -> None:
        """Advance a runner. A solver that raises or spins is dropped with a warning."""
        try:
            runner.advance(evaluations, ceiling)
        except Exception as error:
            if self.context.gate.error is not None:
                raise
            runner.outcome = "it failed"
            self.drop(runner.spec, error)

    def drop(self, spec: SolverSpec, error: Exception) -> None:
        if self.specs.pop(spec.name, None):
            logger.debug("solver %s failed", spec.name, exc_info=error)
            cause = f"{type(error).__name__}: {error}"
            message = f"solver {spec.name} was dropped from the bank: {cause}"
            warnings.warn(message, PluginWarning, stacklevel=2)


def suitable(spec: SolverSpec, context: Context) -> SolverSpec:
    """Refuse a solver that needs what the problem does not offer."""
    if missing := sorted(set(spec.needs) - context.model.features):
        raise InputError(f"method {spec.name} needs a problem that offers {' and '.join(missing)}")
    return spec


@contextmanager
def recorded_turn(
    context: Context,
    solver: str,
    probabilities: Mapping[str, float],
    search: ManagedSearch | None = None,
) -> Iterator[None]:
    """Enter the evaluations made inside the block in the run's record, however it ends.

    With `search`, only its own are counted, since other turns may be under way at the same time.
    """
    start, before = context.gate.nfev, context.feasible_cost()
    used = search.paid if search else start
    context.active = solver
    try:
        yield
    finally:
        nfev, after = (search.paid if search else context.gate.nfev) - used, context.feasible_cost()
        if nfev:
            context.record(Turn(solver, start, nfev, before, after, dict(probabilities)))
            logger.debug("%s made %d evaluations; best cost %g", solver, nfev, after)
