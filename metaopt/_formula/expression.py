"""One expression of named values."""

from collections.abc import Mapping

import numpy as np

from metaopt._base.errors import unknown_name
from metaopt._formula.functions import CONSTANTS
from metaopt._formula.parser import parse_expression
from metaopt._formula.program import Section, assemble
from metaopt._formula.tokens import plain_name
from metaopt._formula.tree import Node, names_in, substitute


def value_and_gradient(
    text: str, values: Mapping[str, float], meanings: Mapping[str, Node] | None = None
) -> tuple[float, dict[str, float]]:
    """Evaluate an expression such as "log(2) / k", with its derivative by each name that it uses.

    A name that is not a plain word is written in backticks, except that `x[0]` and
    `volume[first]` may stand as they are. A mistake raises InputError with its place.
    `meanings` are names that stand for expressions of the values.
    """
    tree = substitute(parse_expression(text), meanings or {})
    known = CONSTANTS | {plain_name(key): value for key, value in values.items()}
    names = names_in([tree])
    for each in names:
        if each not in known:
            raise unknown_name("name", each, values)
    program = assemble(names, [], len(names), [Section([tree], names)])
    table = program.tabulate([[float(known[each]) for each in names]], np.empty((0, 1)))
    value, *gradient = table.ravel().tolist()
    by_name = dict(zip(names, gradient, strict=True))
    return value, {key: by_name[plain_name(key)] for key in values if plain_name(key) in by_name}
