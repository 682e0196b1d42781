"""What a robust loss does to a fit's statistics.

With ψ(r) = r ρ′(r²), the estimate's covariance is that of least squares with the variance

    K² · Σψ² / dof / mean(ψ′)²,    K = 1 + (n / m) var(ψ′) / mean(ψ′)²    (Huber 1981, section 7.6).

Rows of the Jacobian are also weighted by ρ′, so that a rejected reading lends no precision.
"""

from collections.abc import Callable

import numpy as np

from metaopt._base.types import Array

FLAT = 1e-9
INVERSES: dict[str, Callable[[Array], Array]] = {
    "soft_l1": lambda loss: loss + loss**2 / 4,
    "huber": lambda loss: np.where(loss <= 1, loss, (loss + 1) ** 2 / 4),
    "cauchy": np.expm1,
    "arctan": lambda loss: np.tan(np.minimum(loss, np.pi / 2)),
}
# ρ′ and ψ′ = ρ′ + 2zρ″, as functions of z = r².
DERIVATIVES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "soft_l1": lambda z: ((1 + z) ** -0.5, (1 + z) ** -1.5),
    "huber": lambda z: (np.maximum(z, 1) ** -0.5, np.where(z <= 1, 1.0, 0.0)),
    "cauchy": lambda z: (w := 1 / (1 + z), w * (2 * w - 1)),
    "arctan": lambda z: (w := np.hypot(1, z) ** -2.0, w * (4 * w - 3)),
}


def invert_loss(terms: Array, loss: str) -> Array:
    """Recover the weighted residuals from the terms that solvers see."""
    if loss == "linear":
        return terms
    with np.errstate(over="ignore"):
        return np.copysign(np.sqrt(INVERSES[loss](terms**2)), terms)


def row_weights(residuals: Array, loss: str) -> Array:
    """Return each residual's share in the fit, ρ′, scaled to average one."""
    if loss == "linear":
        return np.ones(len(residuals))
    weights = DERIVATIVES[loss](residuals**2)[0]
    return weights / max(weights.mean(), 1e-300)


def robust_variance(residuals: Array, loss: str, dof: int) -> float:
    """Return the variance that scales the covariance, or infinity if the loss hides it."""
    curvatures = DERIVATIVES[loss](residuals**2)[1]
    if dof <= 0 or (mean := curvatures.mean()) <= FLAT:
        return np.inf
    correction = 1 + (1 - dof / len(residuals)) * curvatures.var() / mean**2
    return float(correction**2 * cost_per_chi2(residuals, loss, dof) / mean)


def cost_per_chi2(residuals: Array, loss: str, dof: int) -> float:
    """Return the rise in the cost that counts as one in χ²: Σψ² / dof / mean(ψ′)."""
    squares = residuals**2
    if loss == "linear":
        return float(squares.sum() / dof)
    weights, curvatures = DERIVATIVES[loss](squares)
    mean = curvatures.mean()
    return float(squares @ weights**2 / dof / mean) if mean > FLAT else np.inf
