"""Runs a solver for a slice of evaluations. A lone solver and a manager's bank both use it."""

import logging
import warnings
from dataclasses import dataclass, field
from typing import Any

from metaopt._base.errors import InputError, PluginWarning, Stop
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View
from metaopt._plugins.registry import registry
from metaopt._plugins.roles import candidates
from metaopt._plugins.solver import Solver, SolverSpec
from metaopt._problem.model import Model

MAX_IDLE_STEPS = 1000

logger = logging.getLogger("metaopt")


class IdleSolverError(RuntimeError):
    """A solver keeps stepping without evaluating anything."""


class Manager:
    """Marks a solver that runs other solvers: it records their turns and decides when to stop.

    It is built with the search's state too. Its step returns a reason only when there is no budget.
    """


def is_manager(spec: SolverSpec) -> bool:
    return isinstance(spec.factory, type) and issubclass(spec.factory, Manager)


class Runner:
    """One solver at work on one Search. It can be paused between steps and continued.

    outcome: why it ended, or None while it can go on.
    """

    def __init__(self, spec: SolverSpec, options: Any, search: ManagedSearch, *more: Any) -> None:
        self.spec, self.search, self._arguments = spec, search, (search, options, *more)
        self.outcome: str | None = None
        self._solver: Solver | None = None

    def advance(self, evaluations: int, ceiling: int | None = None) -> None:
        """Take steps until `evaluations` more are made or the solver converges.

        A step is cut short, which ends the solver, only past `ceiling` more evaluations.
        """
        search, gate = self.search, self.search.view.gate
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
        search, view, gate, idle = self.search, self.search.view, self.search.view.gate, 0
        if self._solver is None:
            self._solver = self.spec.factory(*self._arguments)
        step = self._solver.step
        while search.used < goal and gate.status is None and gate.error is None:
            if gate.nfev >= view.noise.due and not is_manager(self.spec):  # its solvers do it
                search.check_noise()
            search.tighten()
            count = gate.nfev + search.used
            if outcome := step():
                if not search.is_relaxed:
                    self.outcome = outcome if isinstance(outcome, str) else "it converged"
                    return
                # It converged under relaxed constraints, so it starts over, ranked strictly.
                search.tighten(fully=True)
                self._solver = self.spec.factory(*self._arguments)
                step = self._solver.step
            idle = idle + 1 if gate.nfev + search.used == count else 0
            # A manager's solvers may all be refused by a guard, and the gate then ends the run.
            if idle > MAX_IDLE_STEPS and not (view.gate.guard and is_manager(self.spec)):
                name = self.spec.name
                raise IdleSolverError(f"{name} took {idle} steps without evaluating a point")


@dataclass
class Bank:
    """The solvers that a manager may deploy, less any that have failed."""

    view: View
    specs: dict[str, SolverSpec] = field(default_factory=dict)

    @classmethod
    def of(cls, view: View, names: Any = None, frugal: bool = False) -> "Bank":
        """Gather the named solvers, or the installed ones that suit the problem and `frugal`."""
        if names is None:
            specs = [
                spec
                for spec in candidates(view.model.features, view.cube.dim)
                if spec.frugal == frugal and (not spec.discrete or view.cube.cell.any())
            ]
        elif isinstance(names, str) or not names:
            raise InputError(f"option solvers: expected a list of names, got {names!r}")
        else:
            specs = [suitable(registry().solver(name), view.model) for name in names]
            for spec in filter(is_manager, specs):
                raise InputError(
                    f"option solvers: {spec.name} manages solvers and cannot be one of them"
                )
        return cls(view, {spec.name: spec for spec in specs})

    def without(self, names: Any) -> "Bank":
        """Leave out some installed solvers, whether or not they are here."""
        if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
            raise InputError(f"option exclude: expected a list of names, got {names!r}")
        unwanted = {registry().solver(name).name for name in names}
        return Bank(self.view, {n: spec for n, spec in self.specs.items() if n not in unwanted})

    def advance(self, runner: Runner, evaluations: int, ceiling: int | None = None) -> None:
        """Advance a runner. A solver that raises or idles is dropped with a warning."""
        try:
            runner.advance(evaluations, ceiling)
        except Exception as error:
            if self.view.gate.error is not None:
                raise
            runner.outcome = "it failed"
            if self.specs.pop(runner.spec.name, None):
                warn_of_dropped(runner.spec, error)


def warn_of_dropped(spec: SolverSpec, error: Exception) -> None:
    logger.debug("solver %s failed", spec.name, exc_info=error)
    message = f"solver {spec.name} was dropped from the bank: {type(error).__name__}: {error}"
    warnings.warn(message, PluginWarning, stacklevel=2)


def suitable(spec: SolverSpec, model: Model) -> SolverSpec:
    """Refuse a solver that needs what the problem does not offer."""
    if missing := sorted(set(spec.needs) - model.features):
        raise InputError(f"method {spec.name} needs a problem that offers {' and '.join(missing)}")
    return spec
