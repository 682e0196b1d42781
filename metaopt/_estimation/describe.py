"""Adds to a fit's result what can be said of its parameters and its residuals."""

import numpy as np

from metaopt._base.errors import Stop, listed
from metaopt._base.types import Mask
from metaopt._estimation import jumps, second_look
from metaopt._estimation import residuals as diagnosis
from metaopt._estimation.errors import add_errors, blank_errors
from metaopt._estimation.jacobian import Jacobian, Stencil
from metaopt._estimation.likelihood import reserve_for_likelihood
from metaopt._estimation.probe import Probe
from metaopt._estimation.refit import remember_problem
from metaopt._estimation.rivals import add_minima
from metaopt._estimation.robust import unsoften
from metaopt._evaluation.context import Context
from metaopt._problem.outputs import split_outputs
from metaopt._result import Result

MAX_PARAMETERS = 3000
# A limit is met if reaching it would change the residuals by this share of the resolution.
TOUCHING = 0.05
NEAR = 1e-4


def reserve(context: Context, max_evals: int) -> tuple[int, int]:
    """Return how much of the budget `describe_fit` needs, and how much more if the fit is rough."""
    if context.problem.likelihood:
        return reserve_for_likelihood(context, max_evals), 0
    if context.model.kind != "residuals" or context.cube.size > MAX_PARAMETERS:
        return 0, 0
    needed = Stencil(context).evaluations
    closer = second_look.evaluations(context.cube.dim) + jumps.EVALUATIONS
    return (needed, min(closer, max_evals // 5)) if 2 * needed <= max_evals else (0, 0)


def describe_fit(context: Context, result: Result) -> None:
    """Add a fit's statistics to the result. The gate is frozen and raises Stop past the budget."""
    problem, cube, output = context.problem, context.cube, context.gate.best_output
    assert output is not None
    _, terms, inequalities, equalities = (part[0] for part in split_outputs(output[None], output))
    residuals, omitted = np.array(unsoften(terms, problem.loss)), list(context.gate.omitted)
    remember_problem(result, problem)
    probe = Probe(context, residuals, np.concatenate((inequalities, equalities)))
    on_face = ((probe.point == probe.low) | (probe.point == probe.high)) & ~cube.unordered
    residuals[omitted] = np.nan
    result.update(
        chi2=result.fun if problem.loss == "linear" else float(np.nansum(residuals**2)),
        dof=len(residuals) - len(omitted) - cube.dim,
        residuals=residuals,
        omitted=omitted,
        channels=diagnosis.channel_statistics(problem, residuals),
        at_bound=[],
        undetermined=[],
        stepwise=[],
        model_noise=0.0,
    )
    blank_errors(result, cube.free, with_matrices=cube.size <= MAX_PARAMETERS)
    floor = 0.0
    try:
        if (jacobian := _jacobian(probe, result)) is not None:
            floor, on_face = jacobian.resolution, on_face | _near_a_face(probe, jacobian)
            add_errors(probe, result, jacobian, on_face, inequalities)
    except Stop:
        result.warnings.append("There are no standard errors: the run was stopped.")
    result.at_bound = [problem.names[index] for index in cube.free[on_face]]
    if result.at_bound:
        result.warnings.append(
            f"On a bound, so without a standard error: {listed(result.at_bound)}."
        )
    result.reduced_chi2 = result.chi2 / result.dof if result.dof > 0 else np.nan
    result.outliers = diagnosis.find_outliers(problem, residuals, result.dof, floor)
    result.warnings += diagnosis.residual_warnings(problem, result, floor)
    if result.minima:
        add_minima(result, problem, [(each.x, each.fun) for each in result.minima[1:]], floor**2)


def _jacobian(probe: Probe, result: Result) -> Jacobian | None:
    """Differentiate at the best point, or say in the result why that cannot be done."""
    if result.get("interrupted"):
        cause = "the run was interrupted"
    elif probe.cube.size > MAX_PARAMETERS:
        cause = f"they are limited to {MAX_PARAMETERS} parameters"
    elif not probe.can_afford((stencil := Stencil(probe.context)).evaluations):
        cause = f"they take {stencil.evaluations} evaluations, which max_evals does not leave"
    else:
        return stencil.differentiate(probe)
    result.warnings.append(f"There are no standard errors: {cause}.")
    return None


def _near_a_face(probe: Probe, jacobian: Jacobian) -> Mask:
    gap = np.minimum(probe.point - probe.low, probe.high - probe.point)
    is_near = gap < NEAR * np.minimum(probe.spans, np.maximum(abs(probe.point), 1.0))
    touching = is_near & (
        np.where(is_near, gap, 0) * jacobian.lengths < TOUCHING * jacobian.resolution
    )
    return (touching & (probe.cube.cell == 0)) | jacobian.at_edge
