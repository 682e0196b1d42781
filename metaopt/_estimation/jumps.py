"""The error of a parameter, such as a breakpoint, on which the residuals depend only by jumps.

Its profile is followed outward on each side, with the other parameters refitted by the linear
model. The 95% limit for such a parameter is a rise of 7.35 in χ², not 3.84 (Hansen 2000). The
standard error is the one whose usual 95% interval would reach the farther end.
"""

import numpy as np

from metaopt._base.differences import FIRST_STEP, difference_moves
from metaopt._base.types import Array, Mask
from metaopt._estimation.jacobian import Jacobian
from metaopt._estimation.probe import Probe

LIMIT, NORMAL_QUANTILE = 7.35, 1.96
FIRST_DISTANCE, GROWTH, OUTWARD_STEPS, BISECTIONS = 1e-6, 8.0, 9, 5
EVALUATIONS = 2 * (OUTWARD_STEPS + BISECTIONS)
MOST_PARAMETERS = 10


def are_flat(probe: Probe, jacobian: Jacobian, suspects: Mask) -> Mask:
    """Say which suspects change nothing in a very small step, on one side at least."""
    flat = jacobian.flat & suspects
    others = np.flatnonzero(suspects & ~flat & (probe.cube.cell == 0))
    if len(others) <= MOST_PARAMETERS and probe.can_afford(len(others)):
        # The fit may lie right at a jump, which the first small step then crossed.
        steps = difference_moves(probe.point, FIRST_STEP * probe.sizes, probe.low, probe.high)[1]
        flat[others] = ~probe.changes(np.diag(steps)[others]).any(axis=1)
    return flat


def profile_error(
    probe: Probe, jacobian: Jacobian, factor: Array, weights: Array, variance: float, axis: int
) -> float:
    """Return the error, or infinity if the data set no limit. `factor` is the others' inverse."""
    residuals = probe.centre[: probe.count]

    def misfit(moved: Array) -> float:
        weighted = weights * moved
        return float(weighted @ moved - np.sum((jacobian.gradient(weighted) @ factor) ** 2))

    def is_outside(move: float) -> bool:
        moves = np.zeros((1, len(probe.point)))
        moves[0, axis] = move
        return not misfit(residuals + probe.changes(moves)[0, : probe.count]) <= ceiling

    if not probe.can_afford(EVALUATIONS):
        return np.inf
    ceiling, farthest = misfit(residuals) + LIMIT * variance, 0.0
    for side, limit in ((-1, probe.low[axis]), (1, probe.high[axis])):
        longest = min(abs(limit - probe.point[axis]), probe.spans[axis])
        inside, outside = 0.0, FIRST_DISTANCE * min(probe.sizes[axis], probe.spans[axis])
        for _ in range(OUTWARD_STEPS):
            if is_outside(side * (outside := min(outside, longest))):
                break
            if outside == longest:
                return np.inf
            inside, outside = outside, GROWTH * outside
        else:
            return np.inf
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if is_outside(side * middle) else (middle, outside)
        farthest = max(farthest, (inside + outside) / 2)
    return farthest / NORMAL_QUANTILE
