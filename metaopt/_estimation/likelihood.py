"""Standard errors for a cost that is a negative log-likelihood.

The covariance is the inverse of the cost's Hessian, the observed information. Integers and
parameters on a bound are held where they are. Under equality constraints it is the Hessian of the
Lagrangian, within the directions that keep them (Aitchison and Silvey 1958).
"""

import numpy as np
from scipy.linalg import null_space

from metaopt._base.differences import differentiate
from metaopt._base.errors import Stop, listed
from metaopt._base.estimate import Root, keep_root
from metaopt._base.types import Array, Mask
from metaopt._estimation.curvature import Curvature, HessianEstimator
from metaopt._estimation.errors import add_undetermined, blank_errors, set_errors
from metaopt._estimation.probe import Probe
from metaopt._estimation.rivals import add_minima
from metaopt._estimation.source import remember_problem
from metaopt._evaluation.view import View
from metaopt._result import Result

MAX_PARAMETERS = 200
FIRST_MOVE, GRADIENT_MOVE = 1e-3, 1e-6  # of a coordinate's size
NEAR = 1e-4  # of a coordinate's size, from a bound
LEAST_SHARE = 1e-3  # of a flat direction, for a parameter to have a part in it
CONVERGED = 0.05  # in the cost, which is a third of a standard error


def reserve_for_likelihood(view: View, max_evals: int) -> int:
    """Return what three measurements of the Hessian take: at most half the budget, or nothing."""
    count = int(np.sum(view.scales.unscaled.cell == 0))
    one = 2 * count * (count + 7)
    return min(3 * one, max_evals // 2) if count <= MAX_PARAMETERS and 2 * one <= max_evals else 0


def describe_likelihood(view: View, answer: Result, is_interrupted: bool) -> Result:
    """Return the answer with its errors. The gate raises Stop past the budget."""
    problem, result = view.problem, Result(answer, warnings=[*answer.warnings])
    remember_problem(result, problem)
    lagrangian = _Lagrangian(view, result.fun)
    cube = lagrangian.probe.cube
    blank_errors(result, cube.free, with_matrices=cube.dim <= MAX_PARAMETERS)
    result.update(
        likelihood=True, sigma_known=True, undetermined=[], aic=2 * (result.fun + cube.dim)
    )
    cause = None
    if is_interrupted:
        cause = "the run was interrupted"
    elif cube.dim > MAX_PARAMETERS:
        cause = f"they are limited to {MAX_PARAMETERS} parameters"
    elif view.gate.feasible_cost() == np.inf:
        cause = "the point is not feasible"
    else:
        try:
            _add_errors(lagrangian, result)
        except Stop:
            is_spent = not lagrangian.probe.can_afford(1)
            cause = "max_evals leaves too few evaluations" if is_spent else "the run was stopped"
    if cause:
        result.warnings.append(f"There are no standard errors: {cause}.")
    add_minima(result, problem)
    return result


class _Lagrangian:
    """The cost around the best point, less its multipliers times any equalities."""

    def __init__(self, view: View, cost: float) -> None:
        self.probe, self.cost = Probe(view, np.empty(0), np.empty(0)), cost
        self.equalities = view.gate.best.equalities if view.gate.best else np.empty(0)
        self.multipliers = np.zeros(len(self.equalities))
        self.gaps = np.minimum(
            self.probe.point - self.probe.low, self.probe.high - self.probe.point
        )

    def measure(self) -> tuple[Curvature, Array, Mask]:
        """Return the curvature, each coordinate's scale, and which are held on a bound."""
        probe = self.probe
        estimator = HessianEstimator(
            self._values, self._longest_multiple, 1e-13 * max(abs(self.cost), 1.0)
        )
        is_smooth, scales = probe.cube.cell == 0, FIRST_MOVE * probe.sizes
        is_near = self.gaps < NEAR * np.minimum(probe.spans, np.maximum(abs(probe.point), 1.0))
        held = is_smooth & (self.gaps <= len(self.equalities) * GRADIENT_MOVE * probe.sizes)
        axes = np.flatnonzero(is_smooth & ~held)
        moves = np.diag(scales)[axes]
        if len(self.equalities) and len(axes):
            return (
                estimator.curvature(list(map(estimator.step, self._tangents(moves))), scales),
                scales,
                held,
            )
        steps = []
        for j, step in zip(axes, map(estimator.step, moves), strict=True):
            held[j] = step.shape == "edge" or (step.shape == "flat" and is_near[j])
            if not held[j]:
                steps.append(step)
                scales[j] = step.move[j]
        return estimator.curvature(steps, scales), scales, held

    def _tangents(self, moves: Array) -> Array:
        """Find the multipliers, and return combinations of the moves that keep the equalities."""
        zero, step = np.zeros(1 + len(self.equalities)), GRADIENT_MOVE / FIRST_MOVE
        found = differentiate(self._changes, 0 * moves[0], zero, step, along=moves, central=True)
        gradients = np.nan_to_num(found.derivatives)
        lengths = np.linalg.norm(gradients[:, 1:], axis=0).clip(1e-300)
        normals = gradients[:, 1:] / lengths
        self.multipliers = np.linalg.lstsq(normals, gradients[:, 0], rcond=1e-7)[0] / lengths
        basis = null_space(normals.T, rcond=1e-7)
        basis[np.linalg.norm(basis, axis=1) < 1e-7] = 0.0
        return basis.T @ moves

    def _changes(self, moves: Array) -> Array:
        outcome = self.probe.search.examine(self.probe.point + moves)
        changes = np.column_stack((outcome.objective, outcome.equalities))
        return np.where(abs(changes) < 1e100, changes - [self.cost, *self.equalities], np.nan)

    def _values(self, moves: Array) -> Array:
        return self._changes(moves) @ np.append(1.0, -self.multipliers)

    def _longest_multiple(self, move: Array) -> float:
        gaps = np.where(self.probe.cube.periodic, self.probe.spans / 4, self.gaps)
        return float(np.min(gaps[move != 0] / abs(move[move != 0])))


def _add_errors(lagrangian: _Lagrangian, result: Result) -> None:
    cube = lagrangian.probe.cube
    curvature, scales, held = lagrangian.measure()
    names, smooth = np.array(result.names, dtype=object)[cube.free], cube.cell == 0
    shares = curvature.flat / scales
    shares /= np.abs(shares).max(axis=1, keepdims=True, initial=0.0)
    shares[np.abs(shares) < LEAST_SHARE] = 0.0
    rates = cube.derivatives(lagrangian.probe.point)
    factor = (curvature.factor * rates[:, None])[smooth]
    unknown = (shares.any(axis=0) | held)[smooth]
    set_errors(result, cube.free[smooth], factor, np.linalg.norm(factor, axis=1), unknown)
    null = shares * scales * rates
    add_undetermined(result, null, shares, list(names))
    null = np.vstack((null, np.eye(cube.dim)[held]))
    root = Root(np.zeros((cube.size, factor.shape[1])), np.zeros((len(null), cube.size)))
    root.factor[cube.free[smooth]], root.blind[:, cube.free] = factor, null
    keep_root(result, root)
    result.aic = 2 * (result.fun + factor.shape[1] + int(np.sum(held | ~smooth)))
    result.at_bound = [name for name in result.at_bound if name in names[~smooth]] + [*names[held]]
    is_limited = any(each.active and each.low < each.high for each in result.constraints)
    doubts = {
        f"The errors take these integers as known: {listed([*names[~smooth]])}.": not smooth.all(),
        f"On a bound, so without a standard error: {listed([*names[held]])}.": held.any(),
        "The fit lies on an inequality constraint, which the errors ignore.": is_limited,
        "The cost is rough or noisy near its minimum, so the errors are only a rough guide; "
        "profile_intervals gives a better one.": curvature.is_rough,
        "The fit has not converged, so the errors are only a rough guide.": (
            curvature.gain > CONVERGED and not (is_limited or curvature.is_rough)
        ),
    }
    result.warnings += [doubt for doubt, applies in doubts.items() if applies]
