"""Whether a fit's residuals look like noise."""

import numpy as np

from metaopt._base.types import Array
from metaopt._problem import Problem

MAD_TO_SIGMA = 1.4826


def serial_correlation(problem: Problem, residuals: Array) -> tuple[float, float]:
    """Return the correlation of each residual with the next of its channel, and its z-score.

    Residuals are clipped first, so that a few outliers neither hide a pattern nor make one.
    """
    if problem.channels is not None:
        residuals = residuals[np.argsort(np.asarray(problem.channels, dtype=str), kind="stable")]
    residuals = residuals[np.isfinite(residuals) & (residuals != 0)]
    if len(residuals) < 8:
        return 0.0, 0.0
    sizes = np.sort(abs(residuals))
    scaled = (residuals / (3 * MAD_TO_SIGMA * sizes[len(sizes) // 2])).clip(-1, 1)
    correlation = float(scaled[1:] @ scaled[:-1] / (scaled @ scaled))
    return correlation, correlation * len(scaled) ** 0.5
