"""What can be said of a fit's parameters and its residuals."""

import numpy as np

from metaopt._base.errors import Stop, listed
from metaopt._base.types import Mask
from metaopt._estimation import jumps, refinement
from metaopt._estimation import residuals as diagnosis
from metaopt._estimation.criteria import add_criteria
from metaopt._estimation.errors import add_errors, blank_errors
from metaopt._estimation.jacobian import Jacobian, Stencil
from metaopt._estimation.likelihood import reserve_for_likelihood
from metaopt._estimation.probe import Probe
from metaopt._estimation.rivals import add_minima
from metaopt._estimation.robust import invert_loss
from metaopt._estimation.source import remember_problem
from metaopt._evaluation.view import View
from metaopt._result import Result

MAX_PARAMETERS = 3000
# A limit is met if reaching it would change the residuals by this share of the resolution.
TOUCHING = 0.05
NEAR = 1e-4


def reserve(view: View, max_evals: int) -> tuple[int, int]:
    """Return how much of the budget `describe_fit` needs, and how much more if the fit is rough."""
    if view.problem.likelihood:
        return reserve_for_likelihood(view, max_evals), 0
    if view.model.kind != "residuals" or view.cube.size > MAX_PARAMETERS:
        return 0, 0
    needed = Stencil(view).evaluations
    closer = refinement.evaluations(view.cube.dim) + jumps.EVALUATIONS
    return (needed, min(closer, max_evals // 5)) if 2 * needed <= max_evals else (0, 0)


def describe_fit(view: View, answer: Result, is_interrupted: bool) -> Result:
    """Return the answer with a fit's statistics. The gate raises Stop past the budget."""
    problem, cube, best = view.problem, view.cube, view.gate.best
    assert best is not None
    result, inequalities = Result(answer, warnings=[*answer.warnings]), best.inequalities
    residuals, omitted = np.array(invert_loss(best.terms, problem.loss)), list(view.gate.omitted)
    remember_problem(result, problem)
    probe = Probe(view, residuals, np.concatenate((inequalities, best.equalities)))
    on_bound = ((probe.point == probe.low) | (probe.point == probe.high)) & ~cube.unordered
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
        if (jacobian := _jacobian(probe, result, is_interrupted)) is not None:
            floor, on_bound = jacobian.resolution, on_bound | _near_a_bound(probe, jacobian)
            add_errors(probe, result, jacobian, on_bound, inequalities)
    except Stop:
        result.warnings.append("There are no standard errors: the run was stopped.")
    result.at_bound = [problem.names[index] for index in cube.free[on_bound]]
    if result.at_bound:
        result.warnings.append(
            f"On a bound, so without a standard error: {listed(result.at_bound)}."
        )
    result.reduced_chi2 = result.chi2 / result.dof if result.dof > 0 else np.nan
    result.outliers = diagnosis.find_outliers(problem, residuals, result.dof, floor)
    result.warnings += diagnosis.residual_warnings(problem, result, floor)
    add_minima(result, problem, floor**2)
    add_criteria(result, problem)
    result.fun_stderr = np.nan if result.model_noise else result.get("fun_stderr", 0.0)
    return result


def _jacobian(probe: Probe, result: Result, is_interrupted: bool) -> Jacobian | None:
    """Differentiate at the best point, or say in the result why that cannot be done."""
    if is_interrupted:
        cause = "the run was interrupted"
    elif probe.cube.size > MAX_PARAMETERS:
        cause = f"they are limited to {MAX_PARAMETERS} parameters"
    elif not probe.can_afford((stencil := Stencil(probe.view)).evaluations):
        count = f"{stencil.evaluations} evaluation" + "s" * (stencil.evaluations > 1)
        cause = f"they take {count}, which max_evals does not leave"
    else:
        return stencil.differentiate(probe)
    result.warnings.append(f"There are no standard errors: {cause}.")
    return None


def _near_a_bound(probe: Probe, jacobian: Jacobian) -> Mask:
    gap = np.minimum(probe.point - probe.low, probe.high - probe.point)
    is_near = gap < NEAR * np.minimum(probe.spans, np.maximum(abs(probe.point), 1.0))
    touching = is_near & (
        np.where(is_near, gap, 0) * jacobian.lengths < TOUCHING * jacobian.resolution
    )
    return (touching & (probe.cube.cell == 0)) | jacobian.at_edge
