"""Decides which parameters are solved for, and where the others are looked for."""

import math
from functools import cached_property

import numpy as np

from metaopt._base.types import Array
from metaopt._fit.function import Function
from metaopt._fit.task import Task
from metaopt._formula.calculus import linear_names
from metaopt._formula.curves import tabulate
from metaopt._formula.guesses import KNOTS, TAIL, Guess, guess_from_data, guess_from_formula
from metaopt._formula.symmetry import phases, shifts, signless
from metaopt._formula.tree import Node, names_in
from metaopt._problem.variables import Variable, is_discrete

TRUST_IN_START = 0.5  # beside a whole guess


class Space:
    """linear: the model's parameters that are solved for, if `project`.

    searched: the variables that are searched. Each has a row of `knots`, its equally likely values.
    periodic: those of them that wrap.
    shifts, phases, signless: the model's symmetries in the parameters that are free to use them.
    base: the variables, with fixed ones at their values and the others at zero.
    starts: one or more rows of values to look near, or NaN.
    """

    def __init__(self, task: Task, starts: Array, project: bool = True) -> None:
        self.task, variables, starts = task, task.unknowns.variables, np.atleast_2d(starts)
        self.copies: dict[str, list[Variable]] = {key: [] for key in task.model.parameters}
        for each in variables:
            self.copies[task.unknowns.owners[each.name]].append(each)
        linear = self._linear()
        self.linear = linear if project else []
        owners = list(task.unknowns.owners.values())
        self.base = np.array([each.low if each.low == each.high else 0.0 for each in variables])
        self.searched = [
            k for k, v in enumerate(variables) if v.low < v.high and owners[k] not in self.linear
        ]
        unhinted = {key for key in self.copies if self._is_unbounded(key)}
        unhinted -= {owners[k] for k in np.flatnonzero(np.isfinite(starts).any(axis=0)) if project}
        self.shifts: dict[str, list[Node]] = {}
        self.phases: dict[str, float] = {}
        self.signless: set[str] = set()
        self._find_symmetries(unhinted, linear)
        self.periodic = {
            k for k in self.searched if variables[k].periodic or owners[k] in self.phases
        }
        rows = [self._knots(variables[k], owners[k], starts[:, k]) for k in self.searched]
        self.knots = np.array(rows).reshape(-1, KNOTS)

    def _is_unbounded(self, key: str) -> bool:
        return all(each.low == -math.inf == -each.high for each in self.copies[key])

    def _linear(self) -> list[str]:
        """Each group is solved alone, so among several only local parameters can be."""
        model, unknowns = self.task.model, self.task.unknowns
        if isinstance(model, Function):
            return []
        dynamic = names_in(model.dynamics)
        candidates = [
            key
            for key in (unknowns.local if len(unknowns.places) > 1 else model.parameters)
            if key not in dynamic
            and not any(is_discrete(v) or v.periodic or v.low == v.high for v in self.copies[key])
        ]
        return linear_names(model.outputs.values(), candidates)

    def _find_symmetries(self, free: set[str], linear: list[str]) -> None:
        model, curved = self.task.model, sorted(free.difference(linear))
        if isinstance(model, Function):
            return
        self.shifts = shifts(model.roots, curved, model.parameters)
        self.phases = phases(self.shifts)
        linear = [key for key in linear if self._is_unbounded(key)]
        others = [key for key in curved if key not in self.shifts]
        self.signless = signless(model.roots, others, linear, list(self.phases))

    def half_period(self, variable: int, x: Array) -> float:
        """Return how far a variable slides its slowest wave in half a cycle, or NaN."""
        unknowns = self.task.unknowns
        key = unknowns.owners[unknowns.variables[variable].name]
        if not self.shifts.get(key):
            return math.nan
        places = unknowns.places[(unknowns.places == variable).any(axis=1)][0]
        values = dict(zip(self.task.model.parameters, x[places].tolist(), strict=True))
        slowest = float(np.abs(tabulate(self.shifts[key], {"": np.zeros(1)}, values)).min())
        return math.pi / slowest if slowest else math.nan

    @cached_property
    def _guesses(self) -> dict[str, Guess]:
        model, fitted = self.task.model, self.task.readings.fitted
        columns = {key: self.task.columns[key] for key in model.inputs}
        if not isinstance(model, Function):
            return guess_from_formula(model, columns or fitted, fitted)
        guess = guess_from_data(columns, fitted[model.y])
        hints = {key: guess.near(value, TRUST_IN_START) for key, value in model.defaults.items()}
        return dict.fromkeys(model.parameters, guess) | hints

    def _knots(self, variable: Variable, key: str, starts: Array) -> Array:
        low, high = variable.low, variable.high
        if is_discrete(variable):
            return np.full(KNOTS, np.nan)
        if key in self.phases:
            return np.linspace(-0.5, 0.5, KNOTS) * self.phases[key]
        if variable.periodic:
            return np.linspace(low, high, KNOTS)
        if variable.log and high < math.inf:
            return np.geomspace(low, high, KNOTS)
        guess = self._guesses[key]
        for start in starts[np.isfinite(starts)]:
            guess = guess.near(start, TRUST_IN_START / len(starts))
        if key in self.shifts:  # the tails hold only the same waves again
            low, high = np.quantile(guess.knots(), [TAIL, 1 - TAIL])
            return guess.knots(min(low, -abs(high) / 10), max(high, abs(low) / 10))
        return guess.within(0.0 if key in self.signless else low, high)
