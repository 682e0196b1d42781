"""A formula compiled to give curves, for many parameter sets at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from metaopt._base.types import Array
from metaopt._formula.program import Section, assemble
from metaopt._formula.system import Formula
from metaopt._formula.tree import Node, name, names_in, number

# A search gives up early on extreme parameters. The final answer gets more digits and more steps.
SEARCH_TOLERANCE, FINE_TOLERANCE = 1e-7, 1e-11
SEARCH_STEPS, FINE_STEPS = 5_000, 1_000_000
STEPS_FOR_EACH_ROW = 100
NEGLIGIBLE, BLOWN_UP, OVERFLOWING = 1e-20, 1e9, 1e100


def tabulate(
    trees: Sequence[Node], columns: Mapping[str, Array], values: Mapping[str, float] | None = None
) -> Array:
    """Evaluate expressions of columns and of single values, a row for each expression."""
    values = values or {}
    used = [each for each in names_in(trees) if each not in values] or list(columns)[:1]
    program = assemble(list(values), used, 0, [Section(trees)])
    return program.tabulate([list(values.values())], [columns[each] for each in used])[0, 0]


class Curves:
    """Called with points and the formula's inputs, a row for each, it gives an array of
    [point, slot, output, row]. Slot 0 has the values, and the others the derivatives by `by`.
    It has at least the first `wanted` rows.
    """

    def __init__(self, formula: Formula, outputs: Sequence[Node], by: Sequence[str] = ()) -> None:
        self.program = assemble(formula.parameters, formula.inputs, len(by), [Section(outputs, by)])

    def __call__(self, points: Array, columns: Array, wanted: int | None = None) -> Array:
        return self.program.tabulate(points, columns)


class Trajectories:
    """As `Curves`, for a formula with states. The times must ascend.

    first_time: when the states start, unless the formula says.
    sizes: the largest reading of each fitted column, by which a blow-up is known.
    """

    def __init__(
        self,
        formula: Formula,
        outputs: Sequence[Node],
        by: Sequence[str] = (),
        *,
        first_time: float,
        sizes: Mapping[str, float],
        fine: bool = True,
    ) -> None:
        clock = [formula.start_time or number(first_time), *formula.jump_times]
        through = [*by, *formula.states]
        sections = [
            Section(outputs, through if by else ()),
            Section([*formula.starts, *clock], by),
            Section(formula.rates),
            Section(formula.rates, through),
        ]
        variables = [*formula.inputs, *formula.states]
        self.program = assemble(formula.parameters, variables, len(by), sections)
        self.shared_clock = set(names_in(clock)).isdisjoint(formula.parameters)
        smallest = min(filter(None, sizes.values()), default=1.0)
        seen = [sizes.get(x) if formula.outputs.get(x) is name(x) else 0 for x in formula.states]
        ceilings = [BLOWN_UP * size if size and not fine else OVERFLOWING for size in seen]
        self.limits = np.array([[NEGLIGIBLE * smallest] * len(seen), ceilings])
        is_rough = formula.has_exact_derivatives and not fine
        self.tolerance = SEARCH_TOLERANCE if is_rough else FINE_TOLERANCE
        self.max_steps = FINE_STEPS if fine else SEARCH_STEPS * (1 if is_rough else 4)

    def __call__(self, points: Array, columns: Array, wanted: int | None = None) -> Array:
        return self.integrate(points, columns, wanted or columns.shape[1])[0]

    def integrate(
        self, points: Array, columns: Array, wanted: int
    ) -> tuple[Array, tuple[int, int]]:
        """Also return how many explicit and how many implicit steps were tried."""
        steps = self.max_steps + STEPS_FOR_EACH_ROW * wanted
        return self.program.integrate(
            points, columns, wanted, self.limits, self.tolerance, steps, self.shared_clock
        )
