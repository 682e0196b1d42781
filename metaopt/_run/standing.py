"""Where the best point stands among its bounds and constraints, and what its numbers are called."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from metaopt._base.fields import ConstraintValue, Minimum
from metaopt._base.types import Array
from metaopt._evaluation.view import View
from metaopt._problem import Problem
from metaopt._problem.choices import label_of
from metaopt._problem.constraint_values import recovered_values
from metaopt._problem.model import Model
from metaopt._problem.variables import ChoiceVariable, Variable
from metaopt._result import Result

# Shares of a limit's own size. Solvers clip to a bound, but only creep up to a constraint.
ON_BOUND = 1e-8
ACTIVE = 1e-4

_LABEL = re.compile(r"(.+?)\s+\[([^\[\]]*)\]", re.DOTALL)


def snapshot(view: View) -> Result:
    """Return the best point so far."""
    gate, best = view.gate, view.gate.best
    if best is None:
        return Result(x=gate.best_x, fun=math.nan, maxcv=0.0)
    missed = best.violation
    if missed and gate.guard and not (best.inequalities.size or best.equalities.size):
        missed = gate.guard.missed_by(best.x)
    elif view.model.constraints:
        missed = float(np.max(np.append(best.inequalities, np.abs(best.equalities)), initial=0.0))
    return Result(x=best.x, fun=float(best.objectives[0]), maxcv=missed)


def minima_of(view: View) -> list[Minimum]:
    """Return the best point, and then the other minima that were found."""
    gate = view.gate
    if gate.feasible_cost() == math.inf:
        return []
    minima = view.minima.listed(Minimum(gate.best_x, gate.best_cost), gate.infeasible)
    is_lucky = view.noise.is_present and view.noise.is_averaged  # the others are single draws
    return [Minimum(each.x, gate.objective(each.fun)) for each in minima[: 1 if is_lucky else None]]


def describe_standing(view: View) -> Result:
    """Return the best point with the keys that every result has."""
    result, model, output = snapshot(view), view.model, view.gate.best_output
    problem, is_sound = model.problem, not math.isnan(result.fun)
    cost_name, cost_unit = _name_and_unit(problem.cost_label)
    result.update(
        constr_violation=result.maxcv,
        names=problem.names,
        minima=minima_of(view),
        units=[variable.unit for variable in problem.variables],
        bounds=np.array([(variable.low, variable.high) for variable in problem.variables]),
        local=_local_names(problem),
        cost_name=cost_name,
        cost_unit=cost_unit,
        constraints=[],
    )
    if is_sound and model.constraints and output is not None:
        result.constraints = list(_constraints(model, output, result.x))
    pairs = list(zip(problem.variables, result.x.tolist(), strict=True))
    if choices := {v.name: _chosen(v, x) for v, x in pairs if isinstance(v, ChoiceVariable)}:
        result.choices = choices
    result.at_bound = [v.name for v, x in pairs if is_sound and _is_on_a_bound(v, x)]
    return result


def _chosen(variable: ChoiceVariable, number: float) -> Any:
    """A result must pickle and go into JSON, so any but a plain value is given as text."""
    value = variable.value_at(number)
    value = value.item() if isinstance(value, np.generic) else value
    return value if type(value) in (str, int, float, bool) else label_of(value)


def _name_and_unit(label: str) -> tuple[str, str]:
    match = _LABEL.fullmatch(label)
    return (match[1], match[2]) if match else (label, "")


def _local_names(problem: Problem) -> list[str]:
    """The variables that just one block depends on, if others are shared."""
    uses = Counter(index for block in problem.blocks for index in block.variables)
    if max(uses.values(), default=0) < 2:
        return []
    return [name for index, name in enumerate(problem.names) if uses[index] == 1]


def _is_on_a_bound(variable: Variable, value: float) -> bool:
    span = variable.high - variable.low
    if variable.periodic or span <= variable.integer:  # fixed, or a switch with no other place
        return False
    if isinstance(variable, ChoiceVariable):
        has_middle = variable.ordered and len(variable.levels) > 2
        return has_middle and value in (variable.low, variable.high)
    return any(
        abs(value - bound) <= ON_BOUND * min(abs(bound) or 1.0, span) * (not variable.integer)
        for bound in (variable.low, variable.high)
        if math.isfinite(bound)
    )


def _constraints(model: Model, output: Array, x: Array) -> Iterator[ConstraintValue]:
    problem = model.problem
    given = problem.constraints
    given = given if isinstance(given, list | tuple) else [given]
    labels, tolerance = iter(problem.constraint_labels), problem.equality_tolerance
    found = recovered_values(model.constraints, output, x)
    for one, limits, name, (values, excesses) in zip(
        given, model.constraints.limits, _names(given), found, strict=False
    ):
        lows, highs, terms = limits.low, limits.high, np.zeros(1)
        if isinstance(one, LinearConstraint):
            values, terms = np.ravel(one.A @ x), np.ravel(abs(one.A) @ np.abs(x))
            lows, highs = one.lb, one.ub  # the gate's are widened for integers
        table = np.column_stack(np.broadcast_arrays(values, excesses, lows, highs, terms))
        for k, (value, excess, low, high, size) in enumerate(table.tolist()):
            label, unit = _name_and_unit(next(labels, name + f"[{k}]" * (len(table) > 1)))
            violated = excess > tolerance * (low == high)
            nearest = low if value - low < high - value else high
            margin = ACTIVE * min(max(abs(nearest), size), high - low) or tolerance
            active = not violated and -excess <= margin
            yield ConstraintValue(label, value, low, high, active, violated, unit)


def _names(given: Any) -> list[str]:
    """Each constraint goes by its function's name, if that tells it from the others."""
    functions = [c.get("fun") if isinstance(c, Mapping) else getattr(c, "fun", None) for c in given]
    names = [str(getattr(function, "__name__", "")) for function in functions]
    uses = Counter(names)
    return [
        name if name.isidentifier() and uses[name] == 1 else f"constraints[{k}]"
        for k, name in enumerate(names)
    ]
