"""Standard errors from the linearized model at the best fit.

The covariance is s² (JᵀJ)⁻¹ for the Jacobian J of the weighted residuals. s² is 1 if sigma is
known and χ²/dof if not. Integers are held at their values. Where the first J leaves a doubt, the
model is looked at more closely before the data are blamed.
"""

import numpy as np

from metaopt._base.errors import listed
from metaopt._base.estimate import Root, keep_root
from metaopt._base.types import Array, Indices, Mask
from metaopt._estimation import jumps, refinement
from metaopt._estimation.covariance import invert
from metaopt._estimation.jacobian import EXACT, Jacobian
from metaopt._estimation.probe import Probe
from metaopt._estimation.robust import robust_variance, row_weights
from metaopt._result import Result

ROUGH, JUMPING = 0.03, 0.5
# The model's own noise, in standard deviations of a reading, at which it is suspected and named.
SLIGHT_NOISE, LARGE_NOISE = 1e-3, 0.3
TOLERANCE = "tighten the tolerance of its solver or integrator"


def add_errors(
    probe: Probe, result: Result, jacobian: Jacobian, on_bound: Mask, inequalities: Array
) -> None:
    problem, cube = probe.view.problem, probe.cube
    names = np.array(problem.names, dtype=object)[cube.free]
    smooth = np.flatnonzero(cube.cell == 0)
    if len(smooth) < cube.dim:
        held = listed(list(names[cube.cell > 0]))
        kinds = "choices and integers" if cube.levels else "integers"
        result.warnings.append(f"The errors take these {kinds} as known: {held}.")
    if not smooth.size:
        return
    residuals, equalities = probe.centre[: probe.count], jacobian.constraints[len(inequalities) :]
    weights = row_weights(residuals, problem.loss)
    inverse = invert(jacobian, weights, smooth, equalities)
    is_rough = (
        (jacobian.asymmetries > ROUGH).any()
        or inverse.error_share > refinement.GOOD
        or len(inverse.null)
    )
    jumping = jacobian.flat & ~on_bound
    if is_rough and not len(equalities):
        jacobian, jumping, is_mended = _refine(probe, result, jacobian, on_bound)
        inverse = invert(jacobian, weights, smooth, equalities)
        if not is_mended:
            return
    free_dof = result.dof
    result.dof += len(smooth) - inverse.factor.shape[1]
    variance = _variance(probe, result, result.dof)

    spread = np.linalg.norm(inverse.factor, axis=1)
    jump_errors = {}
    factor = np.zeros((cube.dim, inverse.factor.shape[1]))
    factor[smooth] = inverse.factor
    for j in np.flatnonzero(jumping[smooth])[: jumps.MOST_PARAMETERS * (variance < np.inf)]:
        error = jumps.profile_error(probe, jacobian, factor, weights, variance, smooth[j])
        if error < np.inf:
            others = inverse.null[:, j] == 0
            inverse = inverse._replace(null=inverse.null[others], shares=inverse.shares[others])
            jump_errors[j], result.dof = error, max(result.dof - 1, free_dof)
            result.stepwise.append(names[smooth[j]])

    variance = _variance(probe, result, result.dof)
    spread *= np.sqrt(variance if variance < np.inf else 0.0)
    spread[list(jump_errors)] = list(jump_errors.values())

    rates, where = cube.derivatives(probe.point)[smooth], cube.free[smooth]
    unknown = inverse.undetermined | on_bound[smooth] | (variance == np.inf)
    set_errors(result, where, inverse.factor, spread * rates, unknown)

    if variance < np.inf and inverse.factor.size and not result.stepwise:
        null = np.vstack((inverse.null * rates, np.eye(len(smooth))[on_bound[smooth]]))
        root = Root(np.zeros((cube.size, factor.shape[1])), np.zeros((len(null), cube.size)))
        root.factor[where] = inverse.factor * (rates * variance**0.5)[:, None]
        root.blind[:, where] = null
        keep_root(result, root)
    add_undetermined(result, inverse.null * rates, inverse.shares, list(names[smooth]))
    if result.stepwise:
        result.warnings.append(
            f"The residuals depend on {listed(result.stepwise)} only by jumps, so its error comes "
            f"from its profile, and the other errors take it as known."
        )
    if variance == np.inf:
        result.warnings.append(
            "The errors are infinite: the residuals do not show the noise level."
        )
    elif len(jacobian.constraints):
        spreads = np.linalg.norm(jacobian.constraints[: len(inequalities)] @ factor, axis=1)
        if (inequalities > -spreads * jacobian.resolution).any():
            result.warnings.append(
                "The fit lies on an inequality constraint, which the errors ignore."
            )
    elif _can_improve(
        jacobian, factor, residuals * weights, on_bound, variance, result.model_noise
    ):
        result.warnings.append("The fit has not converged, so the errors are only a rough guide.")


def blank_errors(result: Result, free: Indices, with_matrices: bool) -> None:
    """Give fixed variables no error, and the free ones one that is not yet known."""
    size = len(result.x)
    result.update(stderr=np.zeros(size), cov=None, corr=None)
    result.stderr[free] = np.nan
    if with_matrices:
        result.cov, result.corr = np.zeros((size, size)), np.eye(size)
        result.cov[np.ix_(free, free)] = result.corr[np.ix_(free, free)] = np.nan


def set_errors(result: Result, where: Indices, factor: Array, stderr: Array, unknown: Mask) -> None:
    """Enter some variables' errors. Their correlations are those of `factor @ factor.T`."""
    lengths = np.linalg.norm(factor, axis=1)
    unit = factor / np.where(lengths > 0, lengths, 1.0)[:, None]
    corr = (unit @ unit.T).clip(-1, 1)
    corr[unknown], corr[:, unknown], stderr[unknown] = np.nan, np.nan, np.inf
    np.fill_diagonal(corr, 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        result.cov[np.ix_(where, where)] = corr * np.outer(stderr, stderr)
    result.stderr[where], result.corr[np.ix_(where, where)] = stderr, corr


def _variance(probe: Probe, result: Result, dof: int) -> float:
    problem = probe.view.problem
    if problem.loss != "linear":
        return robust_variance(result.residuals[np.isfinite(result.residuals)], problem.loss, dof)
    if problem.sigma is not None:
        return 1.0
    return result.chi2 / dof if dof > 0 else np.inf


def _refine(
    probe: Probe, result: Result, jacobian: Jacobian, on_bound: Mask
) -> tuple[Jacobian, Mask, bool]:
    """Return better derivatives, which coordinates act by jumps, and whether errors can be had."""
    variance = _variance(probe, result, result.dof)
    has_effect = (jacobian.lengths > 1e-150) & (probe.cube.cell == 0)
    jumping = jumps.are_flat(probe, jacobian, (jacobian.asymmetries > JUMPING) | ~has_effect)
    # If every coordinate acts by jumps, the model's output is rounded, which is noise.
    if (has_effect & jumping).sum() > 1 and not (has_effect & ~jumping).any():
        jumping &= ~has_effect
    swamped = has_effect & ~jumping & (jacobian.asymmetries > JUMPING)
    jacobian = refinement.with_long_steps(
        probe, jacobian, np.flatnonzero(swamped)[: refinement.MOST_PARAMETERS]
    )
    deviation = max(variance**0.5 if variance < np.inf else 0.0, jacobian.resolution)
    noise = refinement.numerical_noise(
        probe, jacobian, np.flatnonzero(has_effect & ~jumping), deviation
    )
    is_noisy = noise > SLIGHT_NOISE * deviation
    if is_noisy:
        jumping, result.model_noise = jumping & ~has_effect, noise
    for _, columns, part in jacobian.parts:
        part[:, jumping[columns]] = 0.0
    jacobian.lengths[jumping], jacobian.errors[jumping] = 0.0, EXACT
    axes = np.flatnonzero(has_effect & ~jumping)
    is_sound = not is_noisy and jumping.any() and (jacobian.asymmetries[axes] < ROUGH).all()
    better = (
        None
        if is_sound
        else refinement.along_principal_axes(probe, jacobian, axes, deviation, noise)
    )
    size = f"{noise / max(deviation, 1e-300):.2g} times the noise of one reading"
    if better is None and is_noisy:
        result.warnings.append(
            f"There are no standard errors: the model's own numerical noise, {size}, hides its "
            f"derivatives. To get them, {TOLERANCE}."
        )
        return jacobian, jumping, False
    if noise > LARGE_NOISE * deviation:
        result.warnings.append(
            f"The model's own numerical noise is {size}, which may shift the fit; {TOLERANCE}."
        )
    if better is None and not is_sound and (jacobian.asymmetries[axes] > ROUGH).any() and not noise:
        result.warnings.append(
            "The model is rough here, which may spoil the errors, and max_evals leaves too few "
            "evaluations to tell whether that is its own numerical noise."
        )
    return better or jacobian, jumping & ~on_bound, True


def add_undetermined(result: Result, null: Array, all_shares: Array, names: list[str]) -> None:
    """Name the directions that the data do not see. The shares are the same, free of units."""
    for direction, shares in zip(null, all_shares, strict=True):
        leader = direction[np.argmax(np.abs(shares))]
        result.undetermined.append(
            {names[j]: float(direction[j] / leader) for j in np.flatnonzero(direction)}
        )
    alone = [name for each in result.undetermined if len(each) == 1 for name in each]
    if alone:
        result.warnings.append(f"The data do not determine {listed(alone)}.")
    joint = [f"({listed(list(each))})" for each in result.undetermined if len(each) > 1]
    if joint:
        result.warnings.append(f"The data cannot tell these parameters apart: {listed(joint)}.")


def _can_improve(
    jacobian: Jacobian,
    factor: Array,
    weighted: Array,
    on_bound: Mask,
    variance: float,
    noise: float,
) -> bool:
    """Say whether a step of the linear model would lower χ² by more than one, and than noise."""
    gradient = jacobian.gradient(weighted)
    least = max(np.sqrt(variance), jacobian.resolution) + 3 * noise
    if on_bound.any():
        return bool((np.abs(gradient) > least * jacobian.lengths)[~on_bound].any())
    return bool(np.linalg.norm(gradient @ factor) > least)
