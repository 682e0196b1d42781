"""Decides what each name in a formula is: data, a definition, a state or a parameter."""

from collections.abc import Collection, Iterable
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from metaopt._base.errors import InputError
from metaopt._formula.calculus import gradient, is_linear
from metaopt._formula.functions import CONSTANTS, JUMPS
from metaopt._formula.parser import Equation, parse_equations
from metaopt._formula.tokens import mistake
from metaopt._formula.tree import ZERO, Node, dependents, name, names_in, number, substitute, walk

MAX_STATES = 100
MAX_PARAMETERS = 300
START_TIME = "t0"


def mentioned_names(text: str) -> tuple[list[str], bool]:
    """List the names that could be columns, and say whether the formula has states."""
    equations = parse_equations(text)
    sides = [side for each in equations for side in (each.left, each.right) if side is not None]
    starts = [f"{each.label}0" for each in equations if each.is_rate]
    return list(dict.fromkeys(names_in(sides) + starts)), bool(starts)


class Formula:
    """Equations with every definition written out, given which names are columns.

    y: the column that a bare expression is fitted to.
    time: the column of times, if there are states. `t` may stand for it.
    outputs: the model's side of each fitted equation. `measured` has the data's side.
    inputs: the columns that the model reads, the time first if there are states.
    rates, starts: each state's derivative and its value at `start_time`.
    """

    def __init__(
        self, text: str, columns: Collection[str], y: str | None = None, time: str = "t"
    ) -> None:
        self.text, self.columns, self.y, self.time = text, frozenset(columns), y, time
        self._equations = self._by_label(parse_equations(text))
        self.states = [label for label, each in self._equations.items() if each.is_rate]
        if len(self.states) > MAX_STATES:
            raise InputError(f"formula: {len(self.states)} states; the limit is {MAX_STATES}")
        meanings = self._write_out()
        self.definitions = {key: meanings[key] for key in self._equations if key in meanings}
        self.rates = [substitute(self._equations[x].right, meanings) for x in self.states]
        self.starts = [substitute(name(f"{x}0"), meanings) for x in self.states]
        self.start_time = self.definitions.get(START_TIME) if self.states else None
        self.measured = self._measured()
        self.outputs = {key: self.definitions.get(key, name(key)) for key in self.measured}
        written = names_in(each.right for each in self._equations.values())
        used = names_in(self.roots)
        order = [each for each in dict.fromkeys(written + used) if each in set(used)]
        read = [each for each in order if each in self.columns and each not in self.states]
        self.inputs = list(dict.fromkeys([time] * bool(self.states) + read))
        self.parameters = [each for each in order if each not in (*self.inputs, *self.states)]
        self._check()

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.columns, self.y, self.time)

    @property
    def roots(self) -> list[Node]:
        """Every expression that the fit depends on."""
        return [*self.outputs.values(), *self.dynamics]

    @property
    def dynamics(self) -> list[Node]:
        """The expressions that the states depend on."""
        return [*self.rates, *self.starts, *filter(None, [self.start_time])]

    @cached_property
    def jump_times(self) -> list[Node]:
        """The times at which a comparison in a rate switches, where the formula gives them."""
        found = []
        for node in walk(self.rates):
            if node.operation in ("less", "less_equal", "sign"):
                gap = node.arguments[0] - (*node.arguments, ZERO)[1]
                names = set(names_in([gap]))
                is_timed = self.time in names and names.isdisjoint(self.states)
                if is_timed and is_linear(walk([gap]), [self.time]):
                    slope = gradient(gap, [self.time])[0]
                    found.append(-substitute(gap, {self.time: ZERO}) / slope)
        return found

    @cached_property
    def has_exact_derivatives(self) -> bool:
        """The sensitivities are inexact if a parameter moves the start or a jump in a rate."""
        nodes = walk(self.dynamics)
        dependent = dependents(nodes, [*self.parameters, *self.states])
        jumps = (node for node in walk(self.rates) if node.operation in JUMPS)
        return self.start_time not in dependent and dependent.isdisjoint(jumps)

    def curves(self) -> dict[str, Node]:
        """Return all that can be predicted: outputs, states, and definitions that vary."""
        variables = {*self.inputs, *self.states}
        known = variables | set(self.parameters)
        varying = {
            key: tree
            for key, tree in self.definitions.items()
            if (names := set(names_in([tree]))) <= known and names & variables
        }
        return self.outputs | {x: name(x) for x in self.states} | varying

    def derived(self) -> dict[str, Node]:
        """Return the definitions that depend on parameters alone."""
        return {
            key: tree
            for key, tree in self.definitions.items()
            if key not in self.outputs and set() < set(names_in([tree])) <= set(self.parameters)
        }

    def unused(self) -> list[str]:
        """List the definitions that are neither fitted nor used."""
        used = {*names_in(each.right for each in self._equations.values()), *self.outputs}
        used |= {f"{x}0" for x in self.states} | ({START_TIME} if self.states else set())
        return [key for key in self.definitions if key not in used]

    def _error(self, label: str, cause: str) -> InputError:
        return mistake(self.text, self._equations[label].start, cause)

    def _by_label(self, equations: Iterable[Equation]) -> dict[str, Equation]:
        found: dict[str, Equation] = {}
        for each in equations:
            if each.left is None:
                if self.y is None:
                    cause = "name the column to fit, as in y = a * x"
                    raise mistake(self.text, each.start, cause)
                each = each._replace(left=name(self.y), label=self.y)
            if each.label in found:
                raise mistake(self.text, each.start, f"{each.label} is already defined")
            found[each.label] = each
        return found

    def _write_out(self) -> dict[str, Node]:
        """Return the meaning of every name that stands for something else."""
        meanings = {key: number(value) for key, value in CONSTANTS.items()}
        if self.states:
            meanings["t"] = name(self.time)
        meanings = {
            key: tree
            for key, tree in meanings.items()
            if key not in self.columns and key not in self._equations
        }
        defined = {key: each.right for key, each in self._equations.items() if not each.is_rate}
        needs = {key: set(names_in([tree])) & defined.keys() for key, tree in defined.items()}
        try:
            for key in TopologicalSorter(needs).static_order():
                meanings[key] = substitute(defined[key], meanings)
        except CycleError as error:
            circle = error.args[1]
            through = f", through {', '.join(circle[1:-1][:5])}" if len(circle) > 2 else ""
            raise self._error(circle[0], f"{circle[0]} depends on itself{through}") from None
        return meanings

    def _measured(self) -> dict[str, Node]:
        """A column is fitted as it stands unless a left side such as log(y) transforms it."""
        lefts = {key: each.left for key, each in self._equations.items() if each.left is not None}
        transformed: set[str] = set()
        for key, left in lefts.items():
            if left.operation != "name":
                names = set(names_in([left]))
                if not names or not names <= self.columns:
                    hint = "; write a derivative as x' = ..." if left.operation == "divide" else ""
                    raise self._error(key, f"a left side is one name, or holds only columns{hint}")
                transformed |= names
        fitted = self.columns - transformed
        return {key: left for key, left in lefts.items() if left.arguments or key in fitted}

    def _check(self) -> None:
        if self.states and self.time in self._equations:
            raise self._error(self.time, f"{self.time} is the time, so it cannot be defined")
        starts = {f"{x}0": (x, tree) for x, tree in zip(self.states, self.starts, strict=True)}
        if self.start_time is not None:
            starts[START_TIME] = START_TIME, self.start_time
        for key, (label, tree) in starts.items():
            if late := [each for each in names_in([tree]) if each in self.states]:
                cause = f"{key} is a starting value, so it cannot depend on the state {late[0]}"
                raise self._error(key if key in self._equations else label, cause)
        if len(self.parameters) > MAX_PARAMETERS:
            count = len(self.parameters)
            raise InputError(f"formula: {count} parameters; the limit is {MAX_PARAMETERS}")
