"""Temperatures as a study reports them."""

import numpy as np

from metaopt.cases import Findings, Listing
from metaopt_thermal._temperatures import Temperatures


def joined(*parts: Findings) -> Findings:
    return Findings(
        {key: value for part in parts for key, value in part.values.items()},
        [listing for part in parts for listing in part.listings],
        [note for part in parts for note in part.notes],
    )


def temperature_findings(solution: Temperatures) -> Findings:
    """Report every temperature, and for the nodes that have limits, β and what sets it."""
    nodes, units = solution.nodes, solution._model.units
    degrees = units.temperature
    by_case = {
        case: dict(zip(nodes, values.T.tolist(), strict=True))
        for case, values in zip(solution.cases, solution.values, strict=True)
    }
    if solution.times is None:
        values, header = {}, ["node", *solution.cases]
        rows = [[node, *row] for node, row in zip(nodes, solution.values.T.tolist(), strict=True)]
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
    temperatures = Findings({"temperatures": by_case, **values}, [listing])
    return joined(_margins(solution, degrees), temperatures)


def _margins(solution: Temperatures, degrees: str) -> Findings:
    beta, critical, parts = solution.beta, solution.critical, solution._model.nodes
    lowest, highest, names = (
        solution.lowest.min(axis=0),
        solution.highest.max(axis=0),
        solution.nodes,
    )
    header = ["node", f"lowest [{degrees}]", f"highest [{degrees}]"]
    if beta is None or critical is None:
        rows = list(zip(names, lowest.tolist(), highest.tolist(), strict=True))
        ranges = [] if solution.times is None else [Listing("ranges", "Ranges", header, rows)]
        return Findings(listings=ranges)
    betas = solution._excursions().max(axis=(0, 1))
    columns = np.column_stack((lowest, highest, parts.t_min, parts.t_max, betas)).tolist()
    worst_first = np.argsort(-betas, kind="stable")[: np.count_nonzero(~np.isnan(betas))]
    header += [f"t_min [{degrees}]", f"t_max [{degrees}]", "beta"]
    listing = Listing(
        "ranges", "Ranges against limits", header, [[names[k], *columns[k]] for k in worst_first]
    )
    outside = np.count_nonzero(betas > 0)
    limit = getattr(parts, critical.limit)[parts.index[critical.node]]
    notes = [
        f"β = {beta:.5f} is set by node {critical.node} in case {critical.case}: "
        f"{critical.temperature:.2f} {degrees} against {critical.limit} = {limit:.2f} {degrees}.",
        f"Nodes outside their limits: {outside} of {len(worst_first)}."
        if outside
        else "Every node is within its limits.",
    ]
    return Findings({"beta": beta, "critical": critical._asdict()}, [listing], notes)
