"""Better derivatives for a model that is noisy, or whose parameters are nearly interchangeable.

Steps along the coordinates fail in both cases, since the errors hang on small differences between
the columns. So the steps are taken along the axes of the error ellipsoid instead, where each gives
a change of its own. Their length is set by the model's numerical noise, which is measured from a
table of fourth differences (Moré and Wild 2011).
"""

from dataclasses import replace

import numpy as np

from metaopt._base.differences import difference_moves
from metaopt._base.types import Array, Indices
from metaopt._estimation.jacobian import EXACT, Jacobian, resolution_of
from metaopt._estimation.probe import Probe

NOISE_POINTS = 6
MOST_PARAMETERS = 200
PASSES = 3
# In standard deviations of the readings: the table's spacing, and the longest step.
SPACING, LONGEST = 0.3, 2.0
ABOVE_NOISE, FAR_ABOVE_NOISE = 15, 300
WIDE = 0.01  # of a coordinate's size
SHARE_OF_SIZE = 0.3
GOOD, USABLE = 0.01, 0.35  # the share of the result that may be error


def evaluations(size: int) -> int:
    return NOISE_POINTS + 2 * (PASSES + 1) * size if size <= MOST_PARAMETERS else 0


def with_long_steps(probe: Probe, jacobian: Jacobian, axes: Indices) -> Jacobian:
    """Replace columns that noise has swamped by rough ones, from long steps."""
    if not len(axes) or not probe.can_afford(2 * len(axes) + NOISE_POINTS):
        return jacobian
    steps = WIDE * np.minimum(probe.sizes, probe.spans)
    columns = _along(probe, np.diag(steps)[axes], 0.0)[0].T / steps[axes]
    matrix, errors = jacobian.dense(probe.count), jacobian.errors.copy()
    matrix[:, axes], errors[axes] = np.where(np.isfinite(columns), columns, matrix[:, axes]), 0.5
    return _with(probe, jacobian, matrix, errors)


def numerical_noise(probe: Probe, jacobian: Jacobian, axes: Indices, deviation: float) -> float:
    """Return the length of the model's own error in the residuals, or zero if it is not known."""
    if not len(axes) or not probe.can_afford(NOISE_POINTS):
        return 0.0
    direction = np.zeros((1, len(probe.point)))
    steps = SPACING * deviation / np.maximum(jacobian.lengths[axes], 1e-150) / len(axes) ** 0.5
    steps = NOISE_POINTS * np.minimum(steps, 0.01 * probe.sizes[axes])
    direction[0, axes] = difference_moves(
        probe.point[axes], steps, probe.low[axes], probe.high[axes]
    )[0]
    table = probe.changes(direction * np.linspace(0, 1, NOISE_POINTS + 1)[1:, None])
    table = np.vstack((np.zeros(probe.count), table[:, : probe.count]))
    noise = np.sqrt(np.mean(np.sum(np.diff(table, 4, axis=0) ** 2, axis=1)) / 70)
    return float(noise) if noise < np.inf else 0.0


def along_principal_axes(
    probe: Probe, jacobian: Jacobian, axes: Indices, deviation: float, noise: float
) -> Jacobian | None:
    """Return a Jacobian whose columns on these axes are surely independent, if one is found."""
    if not 0 < len(axes) <= min(MOST_PARAMETERS, probe.count):
        return None
    matrix, lengths = jacobian.dense(probe.count), jacobian.lengths[axes]
    change = max(ABOVE_NOISE * noise, min(FAR_ABOVE_NOISE * noise, SPACING * deviation))
    change = max(min(change, LONGEST * deviation), jacobian.resolution)
    floor, best, least = float(jacobian.errors[axes].max()), None, USABLE
    for _ in range(PASSES):
        if least < GOOD or not probe.can_afford(2 * len(axes)):
            break
        _, values, directions = np.linalg.svd(matrix[:, axes] / lengths, full_matrices=False)
        basis = np.zeros((len(axes), len(probe.point)))
        basis[:, axes] = (
            change * directions / np.maximum(values, min(floor, 0.1))[:, None] / lengths
        )
        sizes = np.maximum(SHARE_OF_SIZE * probe.sizes[axes], 3 * change / lengths)
        basis /= np.maximum(abs(basis[:, axes]) / sizes, 1).max(axis=1, keepdims=True)
        columns, errors = _along(probe, basis, noise)
        if not (np.isfinite(errors).all() and np.isfinite(columns).all()):
            break
        norms = np.linalg.norm(columns, axis=1)
        matrix[:, axes] = np.linalg.solve(basis[:, axes], columns).T
        lengths, floor = np.linalg.norm(matrix[:, axes], axis=0), EXACT
        _, values, directions = np.linalg.svd(columns.T / norms, full_matrices=False)
        error_share = np.max(
            np.linalg.norm(directions * errors, axis=1) / np.maximum(values, EXACT)
        )
        if error_share < least:
            best, least = matrix.copy(), error_share
    if best is None:
        return None
    errors = jacobian.errors.copy()
    errors[axes] = EXACT
    return _with(probe, jacobian, best, errors)


def _with(probe: Probe, jacobian: Jacobian, matrix: Array, errors: Array) -> Jacobian:
    smooth = np.flatnonzero(probe.cube.cell == 0)
    parts = [(slice(None), smooth, matrix[:, smooth])]
    lengths = np.linalg.norm(matrix, axis=0)
    resolution = resolution_of(probe.centre[: probe.count], lengths, probe.sizes)
    return replace(jacobian, parts=parts, lengths=lengths, errors=errors, resolution=resolution)


def _along(probe: Probe, basis: Array, noise: float) -> tuple[Array, Array]:
    """Return the residuals' derivative along each row of the basis, and its relative error."""
    derivatives, curvatures, (first, second) = probe.differentiate(basis)
    with np.errstate(all="ignore"):
        lengths, spans = np.linalg.norm(derivatives, axis=1), abs(first - second)
        asymmetries = np.linalg.norm(curvatures, axis=1) * spans / 2 / lengths
        return derivatives, noise / spans / lengths + asymmetries**2 / 10 + EXACT
