"""How far the network, just as ESATAN's output gives it, is from the temperatures in that output.

The output may leave out loads or not mark its boundary nodes, and only this shows it.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaopt import InputError, ModelError
from metaopt.cases import Findings, Listing
from metaopt.toolkit import Array
from metaopt_thermal._esatan._description import describe
from metaopt_thermal._esatan._export import LEFT_OUT, Export
from metaopt_thermal._esatan._loads import cases_of
from metaopt_thermal._model import Model
from metaopt_thermal._sheets import warn
from metaopt_thermal._steady import steady_state
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._transient import TRANSIENT_TOLERANCE, Transient
from metaopt_thermal._units import Scale, Units

# In K. ESATAN's own convergence and time steps seldom leave more than this.
TOLERATED = 0.5


@dataclass(frozen=True)
class Comparison:
    exports: Mapping[str, Export]
    units: Units
    fixed: Sequence[str]
    stepwise: bool

    @property
    def times(self) -> Array | None:
        """The times of the longest transient in the output, from its start; None if it has none."""
        times = max((case.times for case in cases_of(self.exports, False)), key=lambda t: t[-1])
        return times if len(times) > 1 else None

    def findings(self, scale: Scale) -> Findings:
        rows, squares, notes = [], [], []
        for name, export in self.exports.items():
            if np.isnan(export.values["T"]).all():
                notes.append(f"{export.source} holds no temperatures to compare with.")
                continue
            try:
                solution, recorded = self._solved(name, export)
            except (InputError, ModelError) as error:
                notes.append(f"ESATAN's model could not be solved as it stands: {error}")
                continue
            own = _worst_of_each_node(export, solution, recorded)
            rows += own
            squares.append((solution.values - recorded)[~np.isnan(recorded)] ** 2)
            if max(abs(row[-1]) for row in own) > TOLERATED:
                notes.append(_warning(export, solution, recorded))
        if not rows:
            return Findings(notes=notes)
        return _reported(rows, float(np.sqrt(np.concatenate(squares).mean())), scale, notes)

    def _solved(self, name: str, export: Export) -> tuple[Temperatures, Array]:
        """Return the solution, and the output's temperatures in the same shape."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # given already
            description, cases = describe(
                {name: export}, self.units, self.fixed, None, None, self.stepwise
            )
        model = Model(description, description.properties)
        active = np.array(export.types) != LEFT_OUT
        recorded = np.array([export.values["T"][case.rows][:, active] for case in cases])
        if len(cases[0].rows) > 1:
            return Transient(model, cases[0].times, TRANSIENT_TOLERANCE).run(
                model.nominal
            ), recorded
        model.check_steady()
        return steady_state(model, model.steady_terms(model.nominal)), recorded[:, 0]


def _worst_of_each_node(export: Export, solution: Temperatures, recorded: Array) -> list[list[Any]]:
    """Return case, node, label, time, the two temperatures and their difference."""
    label, nodes, rows = dict(zip(export.names, export.labels, strict=True)), solution.nodes, []
    shape = len(recorded), -1, len(nodes)
    for case, ours, theirs in zip(
        solution.cases, solution.values.reshape(shape), recorded.reshape(shape), strict=True
    ):
        for node in np.flatnonzero(~np.isnan(theirs[0])):
            when = np.abs(ours[:, node] - theirs[:, node]).argmax()
            time = None if solution.times is None else float(solution.times[when])
            here, there = float(ours[when, node]), float(theirs[when, node])
            rows.append([case, nodes[node], label[nodes[node]], time, there, here, here - there])
    return rows


def _warning(export: Export, solution: Temperatures, recorded: Array) -> str:
    """Name the node that is likeliest to be an unmarked boundary."""
    model, hint = solution._model, ""
    free = np.isnan(model.nodes.t_fixed)
    if solution.times is not None:
        still = np.flatnonzero(free & (np.ptp(recorded[0], axis=0) == 0))
        hint = f" Node {solution.nodes[still[0]]} never changes in it." if len(still) else ""
    else:
        recorded = np.where(np.isnan(recorded), solution.values, recorded)
        net = Temperatures(model, recorded, recorded, recorded, 0, 0).balances["net"] * free
        case, node = np.unravel_index(np.abs(net).argmax(), net.shape)
        hint = f" Node {solution.nodes[node]} is furthest from balance, by {net[case, node]:.3g} W."
    cause = (
        f"{export.source}: its own temperatures are not reproduced to {TOLERATED} K. It may lack "
        f"some loads or times, or have boundary nodes to name in `fixed`.{hint}"
    )
    warn([], cause)
    return f"Warning: {cause}"


def _reported(rows: list[list[Any]], rms: float, scale: Scale, notes: list[str]) -> Findings:
    rows.sort(key=lambda row: -abs(row[-1]))
    for row in rows:
        row[-3:] = scale.of(row[-3]), scale.of(row[-2]), scale.size * row[-1]
    case, node, _, time, *_, largest = rows[0]
    rms, degrees = scale.size * rms, scale.difference
    when = "" if time is None else f" at {time:g} s"
    note = (
        f"As read, the model is within {abs(largest):.2g} {degrees} of ESATAN's temperatures "
        f"({rms:.2g} {degrees} rms), and furthest at node {node} in case {case}{when}."
    )
    header = ["case", "node", "label", "time [s]", f"ESATAN [{scale.name}]"]
    header += [f"computed [{scale.name}]", f"difference [{degrees}]"]
    if all(row[3] is None for row in rows):
        header, *rows = (row[:3] + row[4:] for row in (header, *rows))
    values = {"largest": largest, "rms": rms, "case": case, "node": node, "time": time}
    listing = Listing("esatan", "Each node's largest difference from ESATAN", header, rows)
    return Findings({"esatan_difference": values}, [listing], [note, *notes])
