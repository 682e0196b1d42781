"""What a robust loss does to a fit's statistics.

With ψ(r) = r ρ′(r²), the estimate's covariance is that of least squares with the variance

    K² · Σψ² / dof / mean(ψ′)²,    K = 1 + (n / m) var(ψ′) / mean(ψ′)²    (Huber 1981, section 7.6).

Rows of the Jacobian are also weighted by ρ′, so that a rejected reading lends no precision.
"""

from collections.abc import Callable

import numpy as np

from metaopt._base.types import Array
from metaopt._problem.losses import LOSSES

FLAT = 1e-9
INVERSES: dict[str, Callable[[Array], Array]] = {
    "soft_l1": lambda loss: loss + loss**2 / 4,
    "huber": lambda loss: np.where(loss <= 1, loss, (loss + 1) ** 2 / 4),
    "cauchy": np.expm1,
    "arctan": lambda loss: np.tan(np.minimum(loss, np.pi / 2)),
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
    weights = _slope(residuals**2, loss)
    return weights / max(weights.mean(), 1e-300)


def robust_variance(residuals: Array, loss: str, dof: int) -> float:
    """Return the variance that scales the covariance, or infinity if the loss hides it."""
    bend = _bend(residuals**2, loss)
    if dof <= 0 or bend.mean() <= FLAT:
        return np.inf
    correction = 1 + (1 - dof / len(residuals)) * bend.var() / bend.mean() ** 2
    return float(correction**2 * cost_per_chi2(residuals, loss, dof) / bend.mean())


def cost_per_chi2(residuals: Array, loss: str, dof: int) -> float:
    """Return the rise in the cost that counts as one in χ²: Σψ² / dof / mean(ψ′)."""
    squares = residuals**2
    if loss == "linear":
        return float(squares.sum() / dof)
    bend = _bend(squares, loss).mean()
    return (
        float(np.sum(squares * _slope(squares, loss) ** 2) / dof / bend) if bend > FLAT else np.inf
    )


def _bend(squares: Array, loss: str) -> Array:
    """Return ψ′ = ρ′ + 2zρ″."""
    change = _slope(1.01 * squares, loss) - _slope(0.99 * squares, loss)
    return _slope(squares, loss) + change / 0.01


def _slope(squares: Array, loss: str) -> Array:
    low, high = 0.9999 * squares, 1.0001 * squares + 1e-12
    return (LOSSES[loss](high) - LOSSES[loss](low)) / (high - low)
