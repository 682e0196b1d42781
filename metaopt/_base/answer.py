"""A result's answer as tables: the estimates, the constraints and the other minima."""

import math
from collections.abc import Sequence

import numpy as np

from metaopt._base.fields import (
    ConstraintValue,
    Fields,
    Minimum,
    bounds_of,
    listed_under,
    units_of,
)
from metaopt._base.rounding import Limits, to_digits, to_error
from metaopt._base.tabular import Listing, Numeral

MOST_RIVALS = 3
MOST_DIFFERENCES = 12


def answer(result: Fields) -> list[Listing]:
    """The tables that come first, less those that have no rows."""
    tables = estimates(result), constraints(result), rivals(result)
    return [table for table in tables if table.rows]


def rounded(result: Fields, multiple: float = 1.0) -> list[tuple[str, str]]:
    """Write each value, and a multiple of its standard error or else why it has none."""
    on_bound = set(listed_under(result, "at_bound", str))
    errors = result.get("stderr", np.full(len(result.x), np.nan))
    choices = given if isinstance(given := result.get("choices"), dict) else {}
    digits = 6 if "stderr" in result else 8

    def texts(name: str, value: float, error: float, bounds: Limits | None) -> tuple[str, str]:
        if name in choices:
            return str(choices[name]), "on a bound" * (name in on_bound)
        if name in on_bound:
            remark = "on a bound"
        elif 0 < error < math.inf:
            return to_error(value, multiple * error, bounds)
        elif bounds and bounds[0] == bounds[1]:
            remark = "fixed"
        else:
            remark = "undetermined" if error == math.inf else ""
        return to_digits(value, digits, bounds), remark

    return list(map(texts, result.names, result.x, errors, bounds_of(result)))


def estimates(result: Fields, local: bool = False) -> Listing:
    """The shared parameters, or those that belong to one block of the data, rounded for reading."""
    own = set(listed_under(result, "local", str))
    columns = zip(result.names, rounded(result), units_of(result), strict=True)
    chosen = [(name, *texts, unit) for name, texts, unit in columns if (name in own) == local]
    rows: list[list[str]]
    if "stderr" in result:
        title, header = "Estimates", ["parameter", "estimate", "standard error", "unit"]
        rows = [[name, Numeral(x), Numeral(error), unit] for name, x, error, unit in chosen]
    else:
        title, header = "Best point", ["parameter", "value", "unit", "note"]
        rows = [[name, Numeral(x), unit, remark] for name, x, remark, unit in chosen]
    if own:
        title += ": each experiment's own" if local else ": shared by the experiments"
    return _without_blank_columns("local" if local else "parameters", title, header, rows)


def constraints(result: Fields) -> Listing:
    """Each constraint's value and limits. Of a long list, those that matter come first."""
    values = listed_under(result, "constraints", ConstraintValue)
    if len(values) > MOST_DIFFERENCES:
        values = sorted(values, key=lambda each: (not each.violated, not each.active))
    rows = []
    for each in values:
        state = "violated" if each.violated else "active" if each.active else "inactive"
        # Enough digits to show on which side of its limit the value lies.
        side = (each.high, math.inf) if each.value > each.high else (-math.inf, each.low)
        value = to_digits(each.value, 6, side if each.violated else None)
        rows.append([each.name, Numeral(value), _limit_text(each), each.unit, state])
    header = ["constraint", "value", "limit", "unit", "state"]
    return _without_blank_columns("constraints", "Constraints", header, rows)


def rivals(result: Fields) -> Listing:
    """The minima that fit as well as the best, beside it, in the parameters that differ most."""
    found = [each for each in listed_under(result, "minima", Minimum) if each.rival]
    shown, title = found[:MOST_RIVALS], "Rival minima, which fit as well within the noise"
    if not shown:
        return Listing("rivals", title, [], [])
    points = np.array([result.x, *(each.x for each in shown)])
    bounds, units = bounds_of(result), units_of(result)
    costs = (Numeral(f"{fun:.8g}") for fun in (result.fun, *(each.fun for each in shown)))
    rows = [["(cost)", *costs, result.get("cost_unit", "")]]
    for j in sorted(_most_different(result, points, MOST_DIFFERENCES)):
        values = (Numeral(to_digits(value, 6, bounds[j])) for value in points[:, j])
        rows.append([result.names[j], *values, units[j]])
    if len(found) > len(shown):
        title += f" (the best {len(shown)} of {len(found)})"
    header = ["parameter", "best", *(f"rival {k + 1}" for k in range(len(shown))), "unit"]
    return _without_blank_columns("rivals", title, header, rows)


def minima(result: Fields) -> Listing:
    """Every minimum in a line, with the few parameters in which it is furthest from the best."""
    found, bounds, units = (
        listed_under(result, "minima", Minimum),
        bounds_of(result),
        units_of(result),
    )
    rows = []
    for rank, each in enumerate(found if len(found) > 1 else (), 1):
        places = [
            f"{result.names[j]} = {to_digits(each.x[j], 4, bounds[j])} {units[j]}".rstrip()
            for j in sorted(_most_different(result, np.array([result.x, each.x]), 3))
        ]
        kind = "rival" if each.rival else "best" * (rank == 1)
        where = ", ".join(places) * (rank > 1)
        rows.append([Numeral(rank), Numeral(f"{each.fun:.8g}"), kind, where])
    header = ["minimum", "cost", "note", "where it differs most"]
    return Listing("minima", "The minima that were found", header, rows)


def _most_different(result: Fields, points: np.ndarray, count: int) -> list[int]:
    """Rank by the spread in standard errors, or failing those in shares of the value."""
    errors = np.asarray(result.get("stderr", np.nan))
    scale = np.where((errors > 0) & np.isfinite(errors), errors, np.abs(points).max(axis=0))
    spread = np.ptp(points, axis=0) / np.where(scale > 0, scale, 1.0)
    return [j for j in np.argsort(-spread, kind="stable")[:count].tolist() if spread[j] > 0]


def _limit_text(constraint: ConstraintValue) -> str:
    low, high = f"{constraint.low:.10g}", f"{constraint.high:.10g}"
    if constraint.low == constraint.high:
        return f"exactly {low}"
    if constraint.high == math.inf:
        return "none" if constraint.low == -math.inf else f"at least {low}"
    return f"at most {high}" if constraint.low == -math.inf else f"{low} to {high}"


def _without_blank_columns(
    name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[str]]
) -> Listing:
    kept = [
        k
        for k, heading in enumerate(header)
        if heading not in ("unit", "note") or any(row[k] for row in rows)
    ]
    return Listing(name, title, [header[k] for k in kept], [[row[k] for k in kept] for row in rows])
