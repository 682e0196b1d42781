"""Heaters, heat flows and the nodes' balances, as a study reports them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metaopt.cases import Findings, Listing
from metaopt.toolkit import Array
from metaopt_thermal._temperatures import Temperatures

# Rows of flows and balances: up to the first they are reported unasked, and past the second never.
FEW_FLOWS, MAX_FLOWS = 20_000, 5_000_000


def heater_findings(solution: Temperatures) -> Findings:
    heaters, units = solution._model.heaters, solution._model.units
    if heaters is None:
        return Findings()
    header = ["case", "heater", f"mean power [{units.power}]", "duty cycle"]
    if solution.times is not None:
        header += [f"energy [{units.energy}]", "times on"]
    values: dict[str, dict[str, Any]] = {case: {} for case in solution.cases}
    rows, notes = list[list[Any]](), []
    for (case, name), use in solution.heaters.items():
        own = values[case][name] = {"power": use.power, "duty_cycle": use.duty_cycle}
        rows.append([case, name, use.power, use.duty_cycle])
        if solution.times is not None:
            own |= {"energy": use.energy, "switches": use.switches}
            rows[-1] += [use.energy, (len(use.switches) + 1) // 2]
        elif use.duty_cycle == 1:
            notes.append(f"Heater {name} is full on in case {case}, and short of its set point.")
    return Findings({"heaters": values}, [Listing("heaters", "Heaters", header, rows)], notes)


def flow_findings(solution: Temperatures, wanted: bool | None) -> Findings:
    """wanted: None leaves them out where they would swamp the rest."""
    model, nodes = solution._model, solution.nodes
    count = solution.values[..., 0].size * (len(nodes) + len(model.conductors.first))
    if wanted is False:
        return Findings()
    if count > (MAX_FLOWS if wanted else FEW_FLOWS):
        advice = "set flows = true" if count <= MAX_FLOWS else f"the limit is {MAX_FLOWS:,}"
        return Findings(
            notes=[f"Heat flows would take {count:,} rows, and are left out; {advice}."]
        )
    flows, balances, properties = solution.flows, solution.balances, solution._used
    kinds = np.select(
        [properties["radiative_area"] == 0, properties["conductance"] == 0],
        ["linear", "radiative"],
        "both",
    )
    conductors = [(*ends, str(kind)) for ends, kind in zip(solution.conductors, kinds, strict=True)]
    values: dict[str, Any] = {"heat_flows": {}, "balances": {}}
    for number, case in enumerate(solution.cases):
        values["heat_flows"][case] = [
            {"from": first, "to": second, "kind": kind, "flow": flow}
            for (first, second, kind), flow in zip(
                conductors, flows[number].T.tolist(), strict=True
            )
        ]
        by_node = np.array([terms[number].T for terms in balances.values()]).swapaxes(0, 1)
        values["balances"][case] = {
            node: dict(zip(balances, own, strict=True))
            for node, own in zip(nodes, by_node.tolist(), strict=True)
        }
    shown = {way: terms for way, terms in balances.items() if terms.any() or way == "net"}
    listings = [
        _listing(
            solution, "flows", "Heat flows", ["from", "to", "kind"], conductors, {"flow": flows}
        ),
        _listing(solution, "balances", "Heat into each node", ["node"], list(zip(nodes)), shown),
    ]
    return Findings(values, [listing for listing in listings if listing.rows])


def _listing(
    solution: Temperatures,
    name: str,
    title: str,
    keys: list[str],
    subjects: Sequence[Sequence[str]],
    columns: Mapping[str, Array],
) -> Listing:
    """Lay out a row for each case, subject and time."""
    units, times = solution._model.units, solution.times
    instants = [[]] if times is None else times[:, None].tolist()
    shape = len(solution.cases), len(instants), len(subjects), len(columns)
    numbers = np.stack(list(columns.values()), axis=-1).reshape(shape).swapaxes(1, 2).tolist()
    rows = [
        [case, *subject, *instant, *row]
        for case, of_case in zip(solution.cases, numbers, strict=True)
        for subject, history in zip(subjects, of_case, strict=True)
        for instant, row in zip(instants, history, strict=True)
    ]
    header = ["case", *keys, *([] if times is None else [f"time [{units.time}]"])]
    return Listing(name, title, [*header, *(f"{way} [{units.power}]" for way in columns)], rows)
