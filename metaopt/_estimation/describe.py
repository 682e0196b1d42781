"""Standard errors and diagnostics from the linearized model at the best fit.

The covariance is s² (JᵀJ)⁻¹ for the Jacobian J of the weighted residuals. s² is 1 if sigma is
known and χ²/dof if not. Integers are held at their values.
"""

import numpy as np

from metaopt._base.errors import Stop
from metaopt._base.result import Result
from metaopt._base.types import Array, Mask
from metaopt._engine.context import Context
from metaopt._estimation import residuals as diagnosis
from metaopt._estimation.covariance import Inverse, invert
from metaopt._estimation.jacobian import Jacobian, Stencil
from metaopt._estimation.refit import remember_problem
from metaopt._estimation.residuals import listed
from metaopt._estimation.robust import robust_variance, row_weights, unsoften
from metaopt._problem.outputs import split_outputs

MAX_PARAMETERS = 3000
# A limit is met if reaching it would change the residuals by this share of the resolution.
TOUCHING = 0.05
NEAR = 1e-4


def reserve(context: Context, max_evals: int) -> int:
    """Return how much of the budget `describe_fit` needs kept back: at most half, or nothing."""
    if context.model.kind != "residuals" or context.cube.size > MAX_PARAMETERS:
        return 0
    needed = Stencil(context).evaluations
    return needed if 2 * needed <= max_evals else 0


def describe_fit(context: Context, result: Result) -> None:
    """Add a fit's statistics to the result. The gate is frozen and raises Stop past the budget."""
    problem, cube, output = context.problem, context.cube, context.gate.best_output
    assert output is not None
    _, terms, inequalities, equalities = (part[0] for part in split_outputs(output[None], output))
    residuals = np.array(unsoften(terms, problem.loss))
    remember_problem(result, problem)
    point = context.gate.best
    on_face = (np.minimum(point, 1 - point) <= cube.cell) & ~cube.periodic
    result.update(
        chi2=result.fun if problem.loss == "linear" else float(np.sum(residuals**2)),
        dof=len(residuals) - cube.dim,
        residuals=residuals,
        channels=diagnosis.channel_statistics(problem, residuals),
        stderr=np.zeros(cube.size),
        cov=None,
        corr=None,
        at_bound=[],
        undetermined=[],
        warnings=[],
    )
    result.stderr[cube.free] = np.nan
    if cube.size <= MAX_PARAMETERS:
        result.cov, result.corr = np.zeros((cube.size, cube.size)), np.eye(cube.size)
        result.cov[np.ix_(cube.free, cube.free)] = np.nan
        result.corr[np.ix_(cube.free, cube.free)] = np.nan
    jacobian = _jacobian(context, result, np.concatenate((inequalities, equalities)))
    if jacobian is not None:
        on_face |= _near_a_face(context, jacobian)
        _add_errors(context, result, jacobian, on_face, inequalities)
    result.at_bound = _names(context, on_face)
    if result.at_bound:
        result.warnings.append(
            f"On a bound, so without a standard error: {listed(result.at_bound)}."
        )
    result.reduced_chi2 = result.chi2 / result.dof if result.dof > 0 else np.nan
    floor = 0.0 if jacobian is None else jacobian.resolution
    result.outliers = diagnosis.find_outliers(problem, residuals, result.dof, floor)
    result.warnings += diagnosis.residual_warnings(problem, residuals, result.dof, result.outliers)


def _jacobian(context: Context, result: Result, limits: Array) -> Jacobian | None:
    """Differentiate at the best point, or say in the result why that cannot be done."""
    gate = context.gate
    if result.get("interrupted"):
        cause = "the run was interrupted"
    elif context.cube.size > MAX_PARAMETERS:
        cause = f"they are limited to {MAX_PARAMETERS} parameters"
    elif (stencil := Stencil(context)).evaluations > gate.limit - gate.nfev:
        cause = f"they take {stencil.evaluations} evaluations, which max_evals does not leave"
    else:
        try:
            return stencil.differentiate(gate.best, result.residuals, limits)
        except Stop:
            cause = "the run was stopped"
    result.warnings.append(f"There are no standard errors: {cause}.")
    return None


def _near_a_face(context: Context, jacobian: Jacobian) -> Mask:
    point, cube = context.gate.best, context.cube
    gap = np.minimum(point, 1 - point)
    touching = (gap < NEAR) & (gap * jacobian.lengths < TOUCHING * jacobian.resolution)
    return (touching & ~cube.periodic & (cube.cell == 0)) | jacobian.at_edge


def _add_errors(
    context: Context,
    result: Result,
    jacobian: Jacobian,
    on_face: Mask,
    inequalities: Array,
) -> None:
    problem, cube, residuals = context.problem, context.cube, result.residuals
    smooth = np.flatnonzero(cube.cell == 0)
    where = cube.free[smooth]
    if len(smooth) < cube.dim:
        held = listed(_names(context, cube.cell > 0))
        result.warnings.append(f"The errors take these integers as known: {held}.")
    if not smooth.size:
        return
    weights = row_weights(residuals, problem.loss)
    inverse = invert(jacobian, weights, smooth, jacobian.limits[len(inequalities) :])
    result.dof += len(smooth) - inverse.factor.shape[1]
    if problem.loss != "linear":
        variance = robust_variance(residuals, problem.loss, result.dof)
    elif problem.sigma is not None:
        variance = 1.0
    else:
        variance = result.chi2 / result.dof if result.dof > 0 else np.inf

    slopes = cube.slopes(context.gate.best)[smooth]
    spread = np.linalg.norm(inverse.factor, axis=1)
    unit = inverse.factor / np.where(spread > 0, spread, 1.0)[:, None]
    corr = (unit @ unit.T).clip(-1, 1)
    unknown = inverse.undetermined | on_face[smooth] | (variance == np.inf)
    stderr = spread * slopes * np.sqrt(variance if variance < np.inf else 0.0)
    corr[unknown], corr[:, unknown], stderr[unknown] = np.nan, np.nan, np.inf
    np.fill_diagonal(corr, 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        result.cov[np.ix_(where, where)] = corr * np.outer(stderr, stderr)
    result.stderr[where], result.corr[np.ix_(where, where)] = stderr, corr

    _add_undetermined(result, inverse, slopes, _names(context, cube.cell == 0))
    if variance == np.inf:
        result.warnings.append(
            "The errors are infinite: the residuals do not show the noise level."
        )
    elif len(jacobian.limits):
        reach = np.linalg.norm(
            jacobian.limits[: len(inequalities), smooth] @ inverse.factor, axis=1
        )
        if (inequalities > -reach * jacobian.resolution).any():
            result.warnings.append(
                "The fit lies on an inequality constraint, which the errors ignore."
            )
    elif _can_improve(jacobian, residuals * weights, on_face, variance):
        result.warnings.append("The fit has not converged, so the errors are only a rough guide.")


def _add_undetermined(result: Result, inverse: Inverse, slopes: Array, names: list[str]) -> None:
    for direction, shares in zip(inverse.blind * slopes, inverse.shares, strict=True):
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


def _can_improve(jacobian: Jacobian, pulls: Array, on_face: Mask, variance: float) -> bool:
    """Say whether moving one parameter would lower χ² by more than one."""
    gradient = np.zeros(len(on_face))
    for rows, columns, matrix in jacobian.parts:
        gradient[columns] += pulls[rows] @ matrix
    noise = max(np.sqrt(variance), jacobian.resolution)
    return bool((np.abs(gradient) > noise * jacobian.lengths)[~on_face].any())


def _names(context: Context, chosen: Mask) -> list[str]:
    names = context.problem.names
    return [names[index] for index in context.cube.free[chosen]]
