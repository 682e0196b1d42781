"""What the residuals say about the model and about sigma."""

from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, ndtri, stdtrit

from metaopt._base.errors import listed
from metaopt._base.types import Array
from metaopt._problem.definition import Problem, named_rows
from metaopt._problem.scatter import MAD_TO_SIGMA, serial_correlation
from metaopt._result import Result

FALSE_ALARMS = 1e-3
OUTLIER_FALSE_ALARMS = 0.01
PLAIN_CORRELATION = 0.15  # which makes the errors a sixth too small
MAD_EFFICIENCY = 0.37


def channel_rows(problem: Problem) -> dict[str, list[int]]:
    """Return the rows of each channel, in order of first appearance."""
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(() if problem.channels is None else problem.channels):
        rows.setdefault(str(label), []).append(row)
    return rows


def channel_statistics(problem: Problem, residuals: Array) -> dict[str, dict[str, Any]]:
    """Summarize each channel's weighted residuals."""
    is_read = (~np.isnan(residuals)).tolist() if problem.channels is not None else []
    return {
        label: {
            "count": len(rows),
            "chi2": float(np.sum(residuals[rows] ** 2)),
            "rms": float(np.sqrt(np.mean(residuals[rows] ** 2))),
            "mean": float(np.mean(residuals[rows])),
            "largest": float(np.max(np.abs(residuals[rows]))),
        }
        for label, listed_rows in channel_rows(problem).items()
        if (rows := [row for row in listed_rows if is_read[row]])
    }


def find_outliers(problem: Problem, residuals: Array, dof: int, floor: float) -> list[int]:
    """Return the rows that noise of the typical size would reach in under 1 fit of 100."""
    if dof < 1:
        return []
    count = np.count_nonzero(~np.isnan(residuals))
    tail = OUTLIER_FALSE_ALARMS / (2 * count)
    scatter = MAD_TO_SIGMA * np.nanmedian(np.abs(residuals)) * np.sqrt(count / dof)
    limit = max(scatter, floor) * -stdtrit(max(MAD_EFFICIENCY * dof, 1), tail)
    # Sigma is the better yardstick unless most of the residuals contradict it.
    if problem.sigma is not None and scatter < 2:
        limit = max(scatter, 1.0) * -stdtrit(1e6, tail)
    return np.flatnonzero(np.abs(residuals) > limit).tolist()


def residual_warnings(problem: Problem, fit: Result, floor: float) -> list[str]:
    """Say where the residuals are not the independent noise that the errors assume."""
    residuals, dof, outliers = np.nan_to_num(fit.residuals), fit.dof, fit.outliers
    sentences, is_robust = [], problem.loss != "linear"
    if fit.omitted:
        sentences.append(f"Left out as missing: residuals{named_rows(problem, fit.omitted)}.")
    correlation, score = serial_correlation(problem, residuals)
    is_noise = np.linalg.norm(residuals) > floor
    if correlation > PLAIN_CORRELATION and score > -ndtri(FALSE_ALARMS) and is_noise:
        factor = np.sqrt((1 + correlation) / max(1 - correlation, 1 / len(residuals)))
        sentences.append(
            f"Each residual is correlated with the next ({correlation:.2f}), so the model misses a "
            f"trend or the noise is not independent. The standard errors may be {factor:.2g} times "
            f"too small."
        )
    if outliers:
        advice = "" if is_robust else " A robust loss, such as soft_l1, would limit their pull."
        sentences.append(f"Outlying residuals{named_rows(problem, outliers)}.{advice}")
    kept = ~np.isnan(fit.residuals)
    kept[outliers] = not is_robust
    dof -= is_robust * len(outliers)
    if problem.sigma is None or dof < 1:
        return sentences
    squares = residuals**2 * kept
    chi2, ratio = squares.sum(), np.sqrt(squares.sum() / dof)
    verdict = f"χ² is {chi2:.4g} on {dof} degrees of freedom"
    verdict += " without the outliers" if is_robust and outliers else ""
    if chdtrc(dof, chi2) < FALSE_ALARMS:
        scaled = "" if is_robust else f" The standard errors may be {ratio:.3g} times too small."
        sentences.append(
            f"{verdict}, too high for the given sigma: the model is wrong, sigma is too small, "
            f"or this is not the global minimum.{scaled}"
        )
    elif chdtr(dof, chi2) < FALSE_ALARMS:
        sentences.append(
            f"{verdict}, too low for the given sigma: the residuals are {ratio:.2g} of its size."
        )
    channels = channel_rows(problem)
    wide = [
        f"{label} ({np.sqrt(squares[rows].sum() / count):.3g} sigma)"
        for label, rows in channels.items()
        if (count := kept[rows].sum())
        and chdtrc(count, squares[rows].sum()) < FALSE_ALARMS / len(channels)
    ]
    if wide and len(channels) > 1:
        sentences.append(f"The residuals are too large in these channels: {listed(wide)}.")
    return sentences
