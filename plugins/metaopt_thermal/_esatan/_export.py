"""What ESATAN's output holds, whichever format it came in."""

from dataclasses import dataclass, field

import numpy as np

from metaopt import InputError
from metaopt.toolkit import Array
from metaopt_thermal._parts import MAX_NODES, Conductors
from metaopt_thermal._sheets import LARGEST, Properties, warn

SPACE, INACTIVE = "99999", "99998"
DIFFUSION, BOUNDARY, LEFT_OUT = "D", "B", "X"
# ESATAN's names for what a node has. The loads are the absorbed ones.
LOADS = ("QS", "QA", "QE", "QI", "QR")
ENTITIES = ("T", "C", "A", "ALP", "EPS", *LOADS)
MAX_NUMBERS = 50_000_000


@dataclass
class Export:
    """names: each node's number, after its submodel's path if it is in one.
    labels, types: "" where the output has none.
    values: by entity, and then by time and node; NaN where the output has none. T is in K.
    doubts: the warnings raised while it was read.
    """

    source: str
    names: list[str]
    labels: list[str]
    types: list[str]
    times: Array
    values: Properties
    conductors: Conductors
    stefan_boltzmann: float | None = None
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        absent = np.broadcast_to(np.nan, (len(self.times), len(self.names)))
        self.values = {entity: self.values.get(entity, absent) for entity in ENTITIES}
        self.types = [self._type(node) for node in range(len(self.names))]
        self._check()

    def is_space(self, node: int) -> bool:
        return self.names[node].rpartition(":")[2] == SPACE or self.labels[node] == "ENVIRONMENT"

    def error(self, node: int | None, cause: str) -> InputError:
        about = "" if node is None else f"node {self.names[node]!r}: "
        return InputError(f"{self.source}: {about}{cause}")

    def _type(self, node: int) -> str:
        if stated := self.types[node].upper():
            if stated not in (DIFFUSION, BOUNDARY, LEFT_OUT):
                raise self.error(node, f"its type, {stated!r}, is none of D, B and X")
            return stated
        if self.names[node].rpartition(":")[2] == INACTIVE or self.labels[node] == "INACTIVE_NODE":
            return LEFT_OUT
        return BOUNDARY if self.is_space(node) else DIFFUSION

    def _check(self) -> None:
        if len(self.names) > MAX_NODES:
            raise self.error(None, f"there are more nodes than the limit of {MAX_NODES:,}")
        if not (np.isfinite(self.times).all() and (np.diff(self.times) >= 0).all()):
            raise self.error(
                None, "its times do not ascend; is it damaged, or several runs in one?"
            )
        active = np.array(self.types) != LEFT_OUT
        for entity, values in self.values.items():
            lowest = -LARGEST if entity in LOADS else -1e-9
            highest = 1 + 1e-6 if entity in ("ALP", "EPS") else LARGEST
            faulty = ((values < lowest) | (values > highest)) & active
            if faulty.any():
                row, node = np.argwhere(faulty)[0]
                value = f"{values[row, node]:g}{' K' if entity == 'T' else ''}"
                raise self.error(node, f"its {entity} cannot be {value}")
        first, second = self.conductors.first, self.conductors.second
        if not len(first):
            raise self.error(None, "there is no conductor; export GL and GR too")
        for entity, values in zip(("GL", "GR"), self.conductors.properties.values(), strict=True):
            faulty = ~((values >= 0) & (values <= LARGEST)) & active[first] & active[second]
            for row in np.flatnonzero(faulty)[:1]:
                ends = f"{self.names[first[row]]};{self.names[second[row]]}"
                raise self.error(None, f"{entity}:({ends}) cannot be {values[row]:g}")
        if all(np.isnan(self.values[entity]).all() for entity in LOADS):
            cause = f"there are no loads; export {', '.join(LOADS)} if the model has any"
            warn(self.doubts, f"{self.source}: {cause}")
        warn_of_change(self.doubts, self.source, "capacitances", self.values["C"][:, active])


def warn_of_change(warned: list[str], source: str, what: str, rows: Array) -> None:
    """Warn if values vary from row to row, since only the first row is used."""
    rows = np.nan_to_num(rows)
    largest = np.abs(rows).max(axis=0)
    change = (np.ptp(rows, axis=0) / np.where(largest > 0, largest, 1)).max(initial=0)
    if change > 1e-6:
        cause = f"its {what} vary by up to {100 * change:.2g}%, and the first values were used"
        warn(warned, f"{source}: {cause}")
