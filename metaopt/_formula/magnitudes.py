"""The size of each parameter, by dimensional analysis of the formula against its data.

The terms of a sum are of one size, the argument of a function is about 1, an output is as large as
its readings, and a rate is its state over a time. In logarithms these are linear equations. They
are solved twice, with each column at its finest step and at its whole extent, which gives a range.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaopt._base.types import Array
from metaopt._formula.curves import tabulate
from metaopt._formula.system import Formula
from metaopt._formula.tree import Node, dependents, name, walk

STRONG, WEAK, RIDGE = 1.0, 0.1, 0.003  # the weights of equations
WIDEST = 250.0  # natural logarithms
_ALIKE = ("add", "subtract", "min", "max", "less", "less_equal", "equal", "not_equal", "atan2")
_KEEP_SIZE = ("add", "subtract", "min", "max")
_POWERS = {"negative": 1.0, "abs": 1.0, "floor": 1.0, "sqrt": 1 / 2, "cbrt": 1 / 3}


class Extent(NamedTuple):
    """The usual step between some numbers, how far they spread, and their largest size."""

    step: float
    span: float
    size: float

    @classmethod
    def of(cls, values: Array) -> "Extent":
        distinct = np.unique(values[np.isfinite(values)])
        size = float(np.abs(distinct).max(initial=0.0)) or 1.0
        gaps = np.diff(distinct)
        gaps = gaps[gaps > 1e-13 * size]
        if not gaps.size:
            return cls(size, size, size)
        # Readings that crowd towards zero, as on a log scale, resolve their first step too.
        step = min(np.median(gaps), max(gaps[0], abs(distinct[0])))
        return cls(float(step), float(distinct[-1] - distinct[0]), size)


class Magnitudes:
    """ranges: the least and the greatest size that is natural to each parameter.

    places: for a parameter that is added to data or compared with them, those data, with the sign
        that makes them values of the parameter, and whether it was added.
    """

    def __init__(
        self, formula: Formula, columns: Mapping[str, Array], sizes: Mapping[str, float]
    ) -> None:
        self.formula, self.unknowns = formula, [*formula.parameters, *formula.states]
        self.places: dict[str, tuple[Array, bool]] = {}
        self._equations: list[Array] = []
        # A form holds each unknown's exponent, then the logarithm at the fine and the coarse end.
        self._forms: dict[Node, Array] = {}
        nodes = walk([*formula.roots, *map(name, formula.states)])
        dependent = dependents(nodes, self.unknowns)
        operands = [each for node in nodes if node in dependent for each in node.arguments]
        fixed = list(dict.fromkeys(n for n in operands + formula.roots if n not in dependent))
        self._forms |= {
            node: self._known(abs(node.value) or 1) for node in fixed if _is_number(node)
        }
        fixed = [node for node in fixed if not _is_number(node)]
        self._data = dict(zip(fixed, tabulate(fixed, columns), strict=True)) if fixed else {}
        self._extents = {node: Extent.of(values) for node, values in self._data.items()}
        self._forms |= {node: self._known(e.step, e.size) for node, e in self._extents.items()}
        for node in nodes:
            if node in dependent:
                self._forms[node] = self._form(node)
        self._tie_to_data(columns, sizes)
        self.ranges = self._solve()

    def _known(self, fine: float = 1.0, coarse: float | None = None) -> Array:
        form = np.zeros(len(self.unknowns) + 2)
        form[-2:] = np.log([fine, coarse or fine])
        return form

    def _equate(self, left: Array, right: Array | float = 0.0, weight: float = STRONG) -> None:
        self._equations.append(weight * (left - right))

    def _form(self, node: Node) -> Array:
        operation, forms = node.operation, [self._forms[each] for each in node.arguments]
        if operation == "name":
            return np.eye(1, len(self.unknowns) + 2, self.unknowns.index(node.value))[0]
        if operation in ("multiply", "divide"):
            return forms[0] + forms[1] if operation == "multiply" else forms[0] - forms[1]
        if operation in _POWERS:
            return _POWERS[operation] * forms[0]
        if operation == "where":
            return self._alike(node.arguments[1:])
        if operation in _ALIKE:
            form = self._place(node)
            form = self._alike(node.arguments) if form is None else form
            return form if operation in _KEEP_SIZE else self._known()
        if operation == "pow":
            base, exponent = node.arguments
            if exponent.operation == "number":
                return np.clip(exponent.value, -20, 20) * forms[0]
            self._equate(forms[1])
            return self._known() if base.operation == "number" else forms[0]
        for form in forms if operation not in ("both", "either", "sign") else ():
            self._equate(form, weight=WEAK if operation == "log" else STRONG)
        return self._known()

    def _alike(self, pair: Sequence[Node]) -> Array:
        """Make two terms of one size, and return it. Zero has no size."""
        forms = [self._forms[each] for each in pair if each.value != 0] or [self._known()]
        self._equate(forms[0], forms[-1])
        return min(forms, key=lambda form: np.count_nonzero(form[:-2]))

    def _place(self, node: Node) -> Array | None:
        """Note a parameter that stands against data, and return the size of their difference."""
        for one, other in (node.arguments, node.arguments[::-1]):
            if one.value in self.formula.parameters and other in self._data:
                is_added = node.operation == "add"
                values = -self._data[other] if is_added else self._data[other]
                self.places.setdefault(one.value, (values, is_added))
                self._equate(self._forms[one], self._forms[other])
                step, span, size = self._extents[other]
                return self._known(step, size if is_added else span)
        return None

    def _tie_to_data(self, columns: Mapping[str, Array], sizes: Mapping[str, float]) -> None:
        formula, forms = self.formula, self._forms
        for label, output in formula.outputs.items():
            self._equate(forms[output], self._known(sizes[label] or 1.0), 3 * STRONG)
        if not formula.states:
            return
        times = Extent.of(columns[formula.time])
        typical = self._known(max(sizes.values()) or 1.0)
        for x, rate, start in zip(formula.states, formula.rates, formula.starts, strict=True):
            state = forms[name(x)]
            self._equate(forms[rate], state - self._known(times.step, times.span))
            self._equate(state, typical, WEAK / 3)
            if start.value != 0:
                self._equate(forms[start], state, STRONG if start.value in self.unknowns else WEAK)
        if formula.start_time is not None and formula.start_time.value in formula.parameters:
            self.places[formula.start_time.value] = columns[formula.time], False
            self._equate(forms[formula.start_time], self._known(times.step, times.size))

    def _solve(self) -> dict[str, tuple[float, float]]:
        count = len(self.unknowns)
        rows = np.vstack([*self._equations, RIDGE * np.eye(count, count + 2)])
        rows = rows[np.isfinite(rows).all(axis=1) & (np.abs(rows).max(axis=1) < 1e6)]
        logarithms = np.linalg.lstsq(rows[:, :-2], -rows[:, -2:])[0].clip(-WIDEST, WIDEST)
        ranges = np.sort(np.exp(logarithms), axis=1).tolist()
        return dict(zip(self.formula.parameters, map(tuple, ranges), strict=False))


def _is_number(node: Node) -> bool:
    return node.operation == "number"
