"""The inverse of JᵀJ, and the directions in which it does not exist.

Each block is reduced to a triangle by QR, and the triangles to one. Columns have unit length, so
units do not matter. A singular value counts as zero if the error in J could account for it, and
a coordinate is undetermined if it has a part in such a direction that the error could not explain.
Equality constraints confine everything to their null space.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from metaopt._base.types import Array, Indices, Mask
from metaopt._estimation.jacobian import Jacobian

SAFETY = 4.0
SMALLEST_SINGULAR = 1e-11


class Inverse(NamedTuple):
    """The inverse is `factor @ factor.T` where it exists.

    null: a row for each direction in which it does not.
    shares: the same rows, in units of each column's length.
    error_share: about what share of the inverse could be due to the error in J.
    """

    factor: Array
    null: Array
    shares: Array
    error_share: float

    @property
    def undetermined(self) -> Mask:
        return np.any(self.null != 0, axis=0)


def invert(jacobian: Jacobian, weights: Array, coordinates: Indices, equalities: Array) -> Inverse:
    """Invert JᵀWJ over some coordinates, within the null space of the rows of `equalities`."""
    size = len(coordinates)
    lengths, errors = jacobian.lengths[coordinates], jacobian.errors[coordinates]
    has_no_effect = lengths < 1e-150
    lengths = np.where(has_no_effect, lengths.max(initial=0.0) or 1.0, lengths)
    triangle = _triangle(jacobian, weights, coordinates) / lengths * ~has_no_effect
    nothing = np.zeros((0, size))
    if not len(equalities) and (plain := _plain_inverse(triangle, errors)) is not None:
        return Inverse(plain[0] / lengths[:, None], nothing, nothing, plain[1])

    basis = np.eye(size)
    if len(equalities):
        normals = equalities[:, coordinates] / lengths
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        basis = linalg.null_space(normals, rcond=1e-7)
        basis[np.linalg.norm(basis, axis=1) < 1e-7] = 0.0
    _, values, directions = np.linalg.svd(triangle @ basis, full_matrices=False)
    directions = directions @ basis.T
    floors = SAFETY * np.linalg.norm(directions * errors, axis=1) + SMALLEST_SINGULAR
    is_seen = values > floors
    factor = directions[is_seen].T / values[is_seen]
    error_share = float(np.linalg.norm(factor * errors[:, None]))
    shares = _sparse_rows(directions[~is_seen])
    # An error E in J turns a lost direction v by J⁺Ev.
    uncertainty = (
        SAFETY * np.linalg.norm(shares * errors, axis=1, keepdims=True) + SMALLEST_SINGULAR
    )
    shares[
        np.abs(shares)
        < np.minimum(uncertainty * np.linalg.norm(factor, axis=1) + SMALLEST_SINGULAR, 0.1)
    ] = 0
    return Inverse(factor / lengths[:, None], shares / lengths, shares, error_share)


def _triangle(jacobian: Jacobian, weights: Array, coordinates: Indices) -> Array:
    """Return a square R with RᵀR = JᵀWJ."""
    size, pieces = len(coordinates), []
    for rows, columns, matrix in jacobian.parts:
        if columns.size:
            reduced = np.linalg.qr(matrix * np.sqrt(weights[rows, None]), mode="r")
            pieces.append(np.zeros((len(reduced), size)))
            pieces[-1][:, np.searchsorted(coordinates, columns)] = reduced
    missing = max(0, size - sum(map(len, pieces)))
    return linalg.qr(np.vstack((*pieces, np.zeros((missing, size)))), mode="r")[0][:size]


def _plain_inverse(triangle: Array, errors: Array) -> tuple[Array, float] | None:
    """Invert a triangle that is clearly of full rank, which spares a large fit its SVD."""
    if not (np.abs(np.diag(triangle)) > SMALLEST_SINGULAR).all():
        return None
    factor = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
    with np.errstate(over="ignore", invalid="ignore"):
        error_share = np.linalg.norm(factor * (SAFETY * errors + SMALLEST_SINGULAR)[:, None])
    return (factor, float(error_share / SAFETY)) if error_share < 0.5 else None


def _sparse_rows(directions: Array) -> Array:
    """Recombine directions so that each has a coordinate to itself, and reads as one cause."""
    if not len(directions):
        return directions
    pivots = linalg.qr(directions, mode="r", pivoting=True)[1][: len(directions)]
    return linalg.solve(directions[:, np.sort(pivots)], directions)
