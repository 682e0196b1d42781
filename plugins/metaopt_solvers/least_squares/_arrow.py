"""A Jacobian with the shape of an arrow, and damped least-squares steps with it.

Block k has derivatives A_k in its own coordinates and B_k in the shared ones. With damping D,

    U_k = A_kᵀA_k + D_k,    W_k = A_kᵀB_k,    S = Σ B_kᵀB_k + D − Σ W_kᵀ U_k⁻¹ W_k.

The shared part of a step comes from the Schur complement S and each block's part from its own
U_k, so the work grows linearly with the number of blocks (Triggs et al. 2000). A problem without
blocks is one block that shares nothing. Columns are scaled to unit length before any product.
"""

import numpy as np
from scipy.linalg import lapack

from metaopt.toolkit import Array, Mask
from metaopt_solvers.least_squares._window import Layout

# Keeps the equations solvable where the data leave a direction free.
RIDGE = 1e-14
HUGE = 1e150


class Arrow:
    """The derivatives at one point. Vectors of coordinates have the cube's whole length.

    norms: the length of each column; zero for a coordinate that is not in the layout.
    """

    def __init__(self, layout: Layout, own: list[Array], shared: Array, dim: int) -> None:
        self.layout = layout
        self.norms = np.zeros(dim)
        self.shared, self.norms[layout.shared] = _unit_columns(shared)
        self.own = []
        count, width = len(own), max(part.shape[1] for part in own)
        # Blocks are padded to one width with a spare coordinate, which is always held still.
        self._index = np.full((count, width), dim)
        self._u = np.zeros((count, width, width))
        self._w = np.zeros((count, width, len(layout.shared)))
        for k, (rows, coordinates) in enumerate(zip(layout.rows, layout.own, strict=True)):
            part, self.norms[coordinates] = _unit_columns(own[k])
            size = len(coordinates)
            self.own.append(part)
            self._index[k, :size] = coordinates
            self._u[k, :size, :size] = part.T @ part
            self._w[k, :size] = part.T @ self.shared[rows]
        self._v = self.shared.T @ self.shared
        self._is_dense = count == 1 and width == dim

    @classmethod
    def from_dense(cls, layout: Layout, matrix: Array) -> "Arrow":
        own = [matrix[rows][:, each] for rows, each in zip(layout.rows, layout.own, strict=True)]
        return cls(layout, own, matrix[:, layout.shared], matrix.shape[1])

    def times(self, step: Array) -> Array:
        """Return the change in the residuals that a step is predicted to make."""
        scaled = step * self.norms
        if self._is_dense:
            return self.own[0] @ scaled
        change = self.shared @ scaled[self.layout.shared]
        for rows, coordinates, part in zip(*self.layout[:2], self.own, strict=True):
            change[rows] += part @ scaled[coordinates]
        return change

    def project(self, residuals: Array) -> Array:
        """Return the component of the residuals along each column."""
        components = np.zeros(len(self.norms))
        components[self.layout.shared] = residuals @ self.shared
        for rows, coordinates, part in zip(*self.layout[:2], self.own, strict=True):
            components[coordinates] = residuals[rows] @ part
        return components

    def solve(self, residuals: Array, damping: Array, free: Mask) -> Array:
        """Minimize |J s + r|² + Σ damping·(norms·s)² over the free coordinates of s."""
        free = free & (self.norms > 0)
        if self._is_dense:
            return self._solve_dense(residuals, damping, free)
        free = np.append(free, False)
        right = np.append(-self.project(residuals), 0.0) * free
        diagonal = np.where(free, np.append(damping, 0.0) + RIDGE, 1.0)
        index, shared = self._index, self.layout.shared
        keep, across = free[index], np.arange(index.shape[1])
        u = self._u * (keep[:, :, None] & keep[:, None, :])
        u[:, across, across] += diagonal[index]
        step = np.zeros(len(free))
        if shared.size:
            w = self._w * (keep[:, :, None] & free[shared])
            solved = np.linalg.solve(u, np.concatenate((w, right[index][:, :, None]), axis=2))
            eliminated = w.reshape(-1, len(shared)).T @ solved.reshape(-1, len(shared) + 1)
            schur = self._v * np.outer(free[shared], free[shared]) - eliminated[:, :-1]
            schur += np.diag(diagonal[shared])
            step[shared] = np.linalg.solve(schur, right[shared] - eliminated[:, -1])
            step[index] = solved[:, :, -1] - solved[:, :, :-1] @ step[shared]
        else:
            step[index] = np.linalg.solve(u, right[index][:, :, None])[:, :, 0]
        return step[:-1] / np.where(free[:-1], self.norms, 1.0)

    def _solve_dense(self, residuals: Array, damping: Array, free: Mask) -> Array:
        """The same for one block, where bookkeeping would cost more than the arithmetic."""
        u = self._u[0] * (free[:, None] & free)
        u.flat[:: len(u) + 1] += np.where(free, damping + RIDGE, 1.0)
        step = lapack.dgesv(u, -(residuals @ self.own[0]) * free)[2]
        return step / np.where(free, self.norms, 1.0)

    def shared_root(self) -> Array:
        """Return R with RᵀR = S: what is known of the shared coordinates, whatever the rest are."""
        shared = self.layout.shared
        u = self._u + 1e-12 * np.eye(self._u.shape[1])
        schur = self._v - np.einsum("kis,kit->st", self._w, np.linalg.solve(u, self._w))
        values, vectors = np.linalg.eigh(schur)
        return np.sqrt(values.clip(0))[:, None] * vectors.T * self.norms[shared]


def _unit_columns(matrix: Array) -> tuple[Array, Array]:
    """Return the columns scaled to unit length, and their lengths. Unusable ones become zero."""
    norms = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    usable = (norms > 1 / HUGE) & (norms < HUGE)
    if usable.all():
        return matrix / norms, norms
    return np.where(usable, matrix, 0.0) / np.where(usable, norms, 1.0), np.where(usable, norms, 0)
