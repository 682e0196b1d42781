"""New points for a population that has lost its diversity (Gross 2017, section 4.4).

Each comes, with probability `refine_rate`, from a Gaussian kernel density of where the solvers have
been, and otherwise uniformly from the box. The paper builds the density on every point evaluated.
Here it rests on a sample of fixed size, in which the solvers' populations count in proportion to
the evaluations spent on them, so memory stays flat. A restart clears it.
"""

import numpy as np

from metaopt._base.types import Array

KERNELS = 500


class Reseeder:
    def __init__(self, points: Array, refine_rate: float, rng: np.random.Generator) -> None:
        self.refine_rate, self.rng = refine_rate, rng
        self.kernels = rng.choice(points, KERNELS)
        self.evaluations = len(points)

    def note(self, points: Array, evaluations: int) -> None:
        """Record that so many evaluations were spent round these points."""
        self.evaluations += evaluations
        replaced = np.flatnonzero(self.rng.random(KERNELS) < evaluations / self.evaluations)
        self.kernels[replaced] = self.rng.choice(points, len(replaced))

    def draw(self, count: int) -> Array:
        rng, dim = self.rng, self.kernels.shape[1]
        points = rng.random((count, dim))
        refined = np.flatnonzero(rng.random(count) < self.refine_rate)
        bandwidth = self.kernels.std(axis=0) * KERNELS ** (-1 / (dim + 4))  # Scott's rule
        nearby = rng.normal(rng.choice(self.kernels, len(refined)), bandwidth)
        points[refined] = 1 - abs(1 - nearby % 2)  # mirrored at the bounds
        return points
