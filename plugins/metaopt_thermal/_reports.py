"""A solution as a study reports it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metaopt.cases import Findings, Listing
from metaopt_thermal._esatan._comparison import Comparison
from metaopt_thermal._heat_reports import flow_findings, heater_findings
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._units import Scale, scale_for


@dataclass(frozen=True)
class Reporter:
    """What every study says of its network.

    doubts: the warnings about its files.
    unit, flows: the case file's `results_in` and `flows`.
    """

    doubts: Sequence[str] = ()
    comparison: Comparison | None = None
    unit: str | None = None
    flows: bool | None = None

    def scale(self, solution: Temperatures) -> Scale:
        return scale_for(solution._model.units, self.unit)

    def findings(self, solution: Temperatures, warned: Sequence[str] = ()) -> Findings:
        scale, model = self.scale(solution), solution._model
        warned = [*self.doubts, *warned, *solution._warn_of_curves()]
        notes = [f"Warning: {text}" for text in warned]
        if solution.times is None and model.loads.varies:
            span = "period" if model.loads.period else "times in ESATAN's output"
            notes.append(f"Loads that vary with time were averaged over the {span}.")
        return joined(
            _temperatures(solution, scale),
            heater_findings(solution),
            flow_findings(solution, self.flows),
            Findings() if self.comparison is None else self.comparison.findings(scale),
            Findings(notes=notes),
        )


def joined(*parts: Findings) -> Findings:
    return Findings(
        {key: value for part in parts for key, value in part.values.items()},
        [listing for part in parts for listing in part.listings],
        [note for part in parts for note in part.notes],
    )


def _temperatures(solution: Temperatures, scale: Scale) -> Findings:
    """Report every temperature, and for the nodes that have limits, β and what sets it."""
    nodes, units = solution.nodes, solution._model.units
    degrees, shown = scale.name, scale.of(solution.values)
    by_case = {
        case: dict(zip(nodes, values.T.tolist(), strict=True))
        for case, values in zip(solution.cases, shown, strict=True)
    }
    if solution.times is None:
        values, header = {}, ["node", *solution.cases]
        rows = [[node, *row] for node, row in zip(nodes, shown.T.tolist(), strict=True)]
    else:
        times = solution.times.tolist()
        values = {"times": times}
        header = ["case", "node", f"time [{units.time}]", f"temperature [{degrees}]"]
        rows = [
            [case, node, *reading]
            for case, histories in by_case.items()
            for node, history in histories.items()
            for reading in zip(times, history, strict=True)
        ]
    listing = Listing("temperatures", f"Temperatures [{degrees}]", header, rows)
    temperatures = Findings(
        {"temperatures": by_case, "temperature_unit": degrees, **values}, [listing]
    )
    return joined(_margins(solution, scale), temperatures)


def _margins(solution: Temperatures, scale: Scale) -> Findings:
    beta, critical, parts = solution.beta, solution.critical, solution._model.nodes
    lowest, highest = scale.of(solution.lowest.min(axis=0)), scale.of(solution.highest.max(axis=0))
    names, degrees = solution.nodes, scale.name
    header = ["node", f"lowest [{degrees}]", f"highest [{degrees}]"]
    if beta is None or critical is None:
        rows = list(zip(names, lowest.tolist(), highest.tolist(), strict=True))
        ranges = [] if solution.times is None else [Listing("ranges", "Ranges", header, rows)]
        return Findings(listings=ranges)
    betas = solution._excursions().max(axis=(0, 1))
    columns = np.column_stack(
        (lowest, highest, scale.of(parts.t_min), scale.of(parts.t_max), betas)
    ).tolist()
    worst_first = np.argsort(-betas, kind="stable")[: np.count_nonzero(~np.isnan(betas))]
    header += [f"t_min [{degrees}]", f"t_max [{degrees}]", "beta"]
    listing = Listing(
        "ranges", "Ranges against limits", header, [[names[k], *columns[k]] for k in worst_first]
    )
    outside = np.count_nonzero(betas > 0)
    limit = scale.of(getattr(parts, critical.limit)[parts.index[critical.node]])
    critical = critical._replace(temperature=scale.of(critical.temperature))
    notes = [
        f"β = {beta:.5f} is set by node {critical.node} in case {critical.case}: "
        f"{critical.temperature:.2f} {degrees} against {critical.limit} = {limit:.2f} {degrees}.",
        f"Nodes outside their limits: {outside} of {len(worst_first)}."
        if outside
        else "Every node is within its limits.",
    ]
    return Findings({"beta": beta, "critical": critical._asdict()}, [listing], notes)
