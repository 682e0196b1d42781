"""A network's solution, and how it stands against the nodes' limits."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metaopt.toolkit import Array
from metaopt_thermal._model import Model
from metaopt_thermal._sheets import unknown


class Critical(NamedTuple):
    """The node and case that set β, and which limit, "t_min" or "t_max", they are nearest."""

    node: str
    case: str
    limit: str
    temperature: float


def excursions(lowest: Array, highest: Array, t_min: Array, t_max: Array) -> Array:
    """Return how far below and how far above its range each node is, in units of that range.

    The largest is β (Costello, Harper and Aston 1968, Eq. 2.1 and 2.2).
    """
    return np.stack((t_min - lowest, highest - t_max)) / (t_max - t_min)


@dataclass(eq=False, slots=True)
class Temperatures:
    """`temperatures[case, node]` is a number, or for a transient an array that matches `times`.

    values: by case and node, or by case, time and node.
    lowest, highest: by case and node, over every step of a transient, reported or not.
    iterations, factorizations: what the solution took.
    """

    _model: Model = field(repr=False)
    values: Array
    lowest: Array = field(repr=False)
    highest: Array = field(repr=False)
    iterations: int
    factorizations: int
    times: Array | None = None

    @property
    def nodes(self) -> list[str]:
        return list(self._model.nodes.index)

    @property
    def cases(self) -> list[str]:
        return list(self._model.loads.cases)

    def __getitem__(self, key: tuple[str, str]) -> Array:
        case, node = map(str, key)
        cases, nodes = self._model.loads.cases, self._model.nodes.index
        for kind, name, known in ("case", case, cases), ("node", node, nodes):
            if name not in known:
                raise KeyError(unknown(kind, name, known))
        return self.values[cases[case]].T[nodes[node]]

    @property
    def beta(self) -> float | None:
        """At most 0 if every node is within its limits, -0.5 at best; None if none has any."""
        beyond = self._excursions()
        return None if np.isnan(beyond).all() else float(np.nanmax(beyond))

    @property
    def critical(self) -> Critical | None:
        """What sets β."""
        beyond = self._excursions()
        if np.isnan(beyond).all():
            return None
        side, case, node = map(int, np.unravel_index(np.nanargmax(beyond), beyond.shape))
        temperature = float((self.lowest, self.highest)[side][case, node])
        return Critical(self.nodes[node], self.cases[case], ("t_min", "t_max")[side], temperature)

    def _excursions(self) -> Array:
        nodes = self._model.nodes
        return excursions(self.lowest, self.highest, nodes.t_min, nodes.t_max)
