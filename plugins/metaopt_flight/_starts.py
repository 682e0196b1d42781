"""Where a shot may be at its first station, when any of its readings may be wrong."""

import numpy as np

from metaopt_flight._model import ANGLES, wrapped
from metaopt_flight._shots import Shot
from metaopt_flight._trend import robust_trend

NEAR = 10  # sigmas


def start_bounds(shot: Shot, name: str, sigma: float) -> tuple[float, float] | None:
    """Bound a position or an angle, or hold it if it has no sigma. None if nothing tells it.

    The bounds hold both the first reading and the trend of the others, so that the fit decides
    whether the first is right.
    """
    readings = shot.readings.get(name, np.array([np.nan]))
    first = float(readings[0])
    if np.isfinite(first) and not sigma:
        return first, first
    if np.isnan(readings).all() or (name == "phi" and not sigma):
        return None
    if name == "phi":
        middle = first if np.isfinite(first) else 0.0
        return middle - 180, middle + 180
    if name in ANGLES:
        middle = float(np.angle(np.nansum(np.exp(1j * np.radians(readings))), deg=True))
        readings = middle + wrapped(readings - middle)
    trend = robust_trend(shot.times, readings, 0 if name in ANGLES else 2)
    start = float(trend.curve(shot.times[0]))
    if not sigma:
        return start, start
    margin = NEAR * sigma + 3 * trend.max_residual + 0.01 * trend.extent
    # A first reading further off than the whole flight is an outlier, and must not widen the box.
    gap = np.nan_to_num(readings[0] - start).clip(-trend.extent - margin, trend.extent + margin)
    below, above = min(-margin, gap - NEAR * sigma), max(margin, gap + NEAR * sigma)
    furthest = {"theta": 90.0, "psi": 180.0}.get(name, np.inf)
    return start + max(float(below), -furthest), start + min(float(above), furthest)
