"""What the residuals say about the model and about sigma."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, stdtrit

from metaopt._base.types import Array
from metaopt._problem import Problem

FALSE_ALARMS = 1e-3
OUTLIER_FALSE_ALARMS = 0.01
MAD_TO_SIGMA = 1.4826
MAD_EFFICIENCY = 0.37
MOST_NAMED = 8


def channel_rows(problem: Problem) -> dict[str, list[int]]:
    """Return the rows of each channel, in order of first appearance."""
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(() if problem.channels is None else problem.channels):
        rows.setdefault(str(label), []).append(row)
    return rows


def channel_statistics(problem: Problem, residuals: Array) -> dict[str, dict[str, Any]]:
    """Summarize each channel's weighted residuals."""
    return {
        label: {
            "count": len(rows),
            "chi2": float(np.sum(residuals[rows] ** 2)),
            "rms": float(np.sqrt(np.mean(residuals[rows] ** 2))),
            "mean": float(np.mean(residuals[rows])),
            "largest": float(np.max(np.abs(residuals[rows]))),
        }
        for label, rows in channel_rows(problem).items()
    }


def find_outliers(problem: Problem, residuals: Array, dof: int, floor: float) -> list[int]:
    """Return the rows that noise of the typical size would reach in under 1 fit of 100."""
    if dof < 1:
        return []
    count = len(residuals)
    tail = OUTLIER_FALSE_ALARMS / (2 * count)
    scatter = MAD_TO_SIGMA * np.median(np.abs(residuals)) * np.sqrt(count / dof)
    limit = max(scatter, floor) * -stdtrit(max(MAD_EFFICIENCY * dof, 1), tail)
    # Sigma is the better yardstick unless most of the residuals contradict it.
    if problem.sigma is not None and scatter < 2:
        limit = max(scatter, 1.0) * -stdtrit(1e6, tail)
    return np.flatnonzero(np.abs(residuals) > limit).tolist()


def residual_warnings(
    problem: Problem, residuals: Array, dof: int, outliers: list[int]
) -> list[str]:
    """Say where the residuals are not what sigma promised."""
    sentences, is_robust = [], problem.loss != "linear"
    if outliers:
        advice = "" if is_robust else " A robust loss, such as soft_l1, would limit their pull."
        sentences.append(f"Outlying residuals{named_rows(problem, outliers)}.{advice}")
    kept = np.ones(len(residuals), dtype=bool)
    kept[outliers] = not is_robust
    dof -= int(np.sum(~kept))
    if problem.sigma is None or dof < 1:
        return sentences
    squares = residuals**2 * kept
    chi2, ratio = squares.sum(), np.sqrt(squares.sum() / dof)
    verdict = f"χ² is {chi2:.4g} on {dof} degrees of freedom"
    verdict += "" if kept.all() else " without the outliers"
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


def named_rows(problem: Problem, rows: list[int]) -> str:
    """List residuals by their labels, or else by their indices, as the end of a sentence."""
    if problem.labels is None:
        return f", counted from 0: {listed(rows)}"
    return f": {listed([f'[{problem.labels[row]}]' for row in rows])}"


def listed(items: Sequence[Any]) -> str:
    """Join the first few items for a sentence."""
    more = f" and {len(items) - MOST_NAMED} more" if len(items) > MOST_NAMED else ""
    return ", ".join(map(str, items[:MOST_NAMED])) + more
