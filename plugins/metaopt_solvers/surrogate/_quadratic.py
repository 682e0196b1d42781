"""A trust-region method on quadratic models, after Powell (2009).

Constraints get models of their own. So does each residual of a fit, whose cost is then known
to second order from little more than a point for each variable (Cartis et al. 2019). Integers and
choices are held during a descent, and their neighbouring values are tried at its end.
"""

import numpy as np

from metaopt import Search
from metaopt.toolkit import ROUNDING, Array, Indices, Mask
from metaopt_solvers._shared.integers import single_changes
from metaopt_solvers.surrogate._interpolation import Interpolation
from metaopt_solvers.surrogate._merit import Merit
from metaopt_solvers.surrogate._models import Model, Quadratics
from metaopt_solvers.surrogate._record import STUCK_OUTSIDE, Record, nearest, one_thread
from metaopt_solvers.surrogate._region import avoid_failure
from metaopt_solvers.surrogate._space import Space

INTERPOLATED, INTERPOLATED_IN_FIT = 4, 2.5  # points for each variable
FIRST, LARGEST, CONVERGED, SMALLEST = 0.5, 0.5, 1e-4, 1e-9  # radii; the first, of the search's own
POOR, GOOD = 0.1, 0.7  # shares of the predicted gain
WELL_POISED, BARELY_POISED = 0.03, 1e-6  # least spans: to shrink the radius, and to try a step
GEOMETRY_STEP, STENCIL = 0.5, 0.3  # lengths of the geometry steps: of the radius, of a trial
CUT = 0.5  # of a move, lost at a constraint on one side
RADII = 1.0, 2.5, 0.35  # of the trials in a batch


class Quadratic:
    """The models are made in the coordinates of the space's free directions.

    has_failed: the last step failed, so the geometry of the points is to be checked.
    geometry_steps: the steps since the last trial that were made to improve that.
    hessians: of the objective, unless it is a fit's, and then of the constraints.
    """

    def __init__(self, search: Search, _: object) -> None:
        self.search, self.is_fit = search, "residuals" in search.features
        self.record, self.space = Record(search, terms=self.is_fit), Space(search)
        self.merit, self.free, self.geometry_steps = Merit(self.record), self.space.free, 0
        self.radius, self.has_failed, self.is_new = FIRST * search.radius, False, True
        self.hessians: Array | None = None
        self.has_started = False

    def step(self) -> str | None:
        search, record, space = self.search, self.record, self.space
        if record.is_stuck_outside:
            return STUCK_OUTSIDE
        if not len(rows := self._possible_centres()):
            draws = search.rng.random((search.batch, search.dim))
            draws[0] = draws[0] if self.has_started else search.best
            self.has_started = True
            record.evaluate(draws)
            return None
        # Values may be large enough to overflow, and the step is then rejected.
        with np.errstate(all="ignore"):
            merits = self.merit.of(record.table)
        best = int(rows[merits[rows].argmin()])
        space.move_to(record.points[best])
        if self.radius < SMALLEST or not len(self.free):
            return self._try_other_values(record.points[best], float(merits[best]))
        offsets = space.offsets(record.points)
        rows, is_new, self.is_new = self._neighbours(offsets), self.is_new, False
        if len(rows) < (len(self.free) if is_new else 1):
            self._begin()
        else:
            self._iterate(offsets, rows, best)
        return None

    def _possible_centres(self) -> Indices:
        """Return the valid points, less any that violate the linear equalities."""
        record, is_possible = self.record, self.record.valid
        if len(self.space.fixed):
            linear = self.search.linear
            rows = (linear.low == linear.high) & ~linear.matrix[:, self.search.cell > 0].any(axis=1)
            gaps = abs(record.points @ linear.matrix[rows].T - linear.low[rows])
            is_on = is_possible & (gaps <= self.search.equality_tolerance).all(axis=1)
            is_possible = is_on if is_on.any() or not self.has_started else is_possible
        return np.flatnonzero(is_possible)

    def _neighbours(self, offsets: Array) -> Indices:
        """Return the nearest valid points that differ from the best only in free directions."""
        lengths = abs(offsets).max(axis=1)
        is_usable = self.record.valid & (lengths > 1e-4 * self.radius)
        if len(self.free) < self.space.dim:
            astray = abs(offsets - offsets @ self.free.T @ self.free).max(axis=1)
            is_usable &= astray < 1e-5 * lengths
        share = INTERPOLATED_IN_FIT if self.is_fit else INTERPOLATED
        rows = np.flatnonzero(is_usable)
        return rows[nearest(offsets[rows], int(share * len(self.free)) + 1)]

    def _begin(self) -> None:
        """Step along each axis: both ways, unless residuals will give the curvature."""
        moves, is_cut = self._feasible_moves(
            self.radius * self.free, self.space.high + self.space.low
        )
        others = np.where(is_cut[:, None], 2 * moves, -moves)
        self._improve_geometry(moves if self.is_fit else np.vstack((moves, others)))

    def _improve_geometry(self, offsets: Array) -> None:
        """Evaluate points for the models' sake, with random ones to fill the batch."""
        spare = self._random_moves(-len(offsets) % self.search.batch) * self.radius
        count = len(self.record.evaluate(self.space.points(np.vstack((offsets, spare)))))
        self.radius *= 1.0 if self.record.valid[-count:].any() else 0.5
        self.has_failed = False

    def _iterate(self, offsets: Array, rows: Indices, best: int) -> None:
        record, space = self.record, self.space
        with one_thread(), np.errstate(all="ignore"):
            points = Interpolation(offsets[rows] @ self.free.T, self.radius)
            cost, constraints = self._models(points, rows, best)
            constraints += avoid_failure(space, offsets, record, 0 * space.low, 4 * space.dim)
            trials = self._trials(cost, constraints)
            predicted = self._predicted_gain(cost, constraints, trials[0], best)
        length, span = float(np.linalg.norm(trials[0])), points.spans[0]
        is_new = abs(offsets - trials[0]).max(axis=1).min() > 1e-3 * length + ROUNDING
        is_usable = is_new and ROUNDING * abs(record.objectives[best]) < predicted < np.inf
        is_ill_poised = span < (BARELY_POISED if is_usable and not self.has_failed else WELL_POISED)
        # In a narrow corner there may be no room to improve the geometry.
        is_due = is_ill_poised and self.geometry_steps <= len(self.free)
        self.geometry_steps = self.geometry_steps + 1 if is_due else 0
        if is_due:
            moves = points.directions[: self.search.batch] @ self.free
            moves *= GEOMETRY_STEP * self.radius
            self._improve_geometry(self._feasible_moves(moves, trials[0])[0])
        elif is_usable and (length > 30 * SMALLEST or span < WELL_POISED):
            self._try(trials, points, record.table[[best]], predicted)
        else:
            self.radius = 0.0 if self.radius < CONVERGED else self.radius / 10

    def _models(self, points: Interpolation, rows: Indices, best: int) -> tuple[Model, list[Model]]:
        """Return the model of the objective or the residuals, and that of any constraints."""
        record, count = self.record, self.record.constraint_count
        values = record.table[:, 1 + self.is_fit : 2 + count]
        constraints: list[Model] = []
        if values.shape[1]:
            gradients, hessians = points.fit(values[rows] - values[best], self.hessians)
            self.hessians = hessians if np.isfinite(hessians).all() else None
            parts = values[best].copy(), *self._widened(gradients, hessians)
            if count:
                levels, gradients, hessians = (part[-count:] for part in parts)
                constraints.append(Quadratics(levels, gradients, hessians, record.inequalities))
            if not self.is_fit:
                return Quadratics(parts[0][:1], parts[1][:1], parts[2][:1]), constraints
        terms = record.terms[np.append(best, rows)]
        if terms.shape[1] > len(terms):  # turned so that few are left, with the same sum of squares
            terms = np.transpose(np.linalg.qr(terms.T, mode="r"))
        fitted = points.fit(terms[1:] - terms[0], None)
        return Quadratics(terms[0].copy(), *self._widened(*fitted)), constraints

    def _widened(self, gradients: Array, hessians: Array) -> tuple[Array, Array]:
        if len(self.free) == self.space.dim:
            return gradients, hessians
        return gradients @ self.free, self.free.T @ hessians @ self.free

    def _trials(self, cost: Model, constraints: list[Model]) -> Array:
        """Return the models' minimum, and in a large batch also those for other radii."""
        space, origin = self.space, np.zeros(self.space.dim)
        shares = RADII[: max(1, self.search.batch - len(self.free))]
        regions = (share * self.radius * self.free.T @ self.free for share in shares)
        ends = space.low, space.high
        return np.array(
            [cost.lowest(constraints, origin, axes, *ends, self.is_fit) for axes in regions]
        )

    def _predicted_gain(
        self, cost: Model, constraints: list[Model], trial: Array, best: int
    ) -> float:
        """Return the fall in merit that the models expect."""
        record, (values, jacobian) = self.record, cost.linearize(trial)
        gain = float(record.objectives[best] - (values @ values if self.is_fit else values[0]))
        if not record.constraint_count:
            return gain
        gradient = 2 * values @ jacobian if self.is_fit else jacobian[0]
        then, normals = constraints[0].linearize(trial)[0], constraints[0].linearize(0 * trial)[1]
        return self.merit.predicted_gain(gain, gradient, record.constraints[best], then, normals)

    def _feasible_moves(self, moves: Array, onward: Array) -> tuple[Array, Mask]:
        """Turn each move away from a constraint that cuts it, or else onward. Say which are cut."""
        space = self.space
        both = np.clip(np.vstack((moves, -moves)), space.low, space.high)
        both = space.offsets(self.record.repaired(space.points(both))).reshape(2, *moves.shape)
        ahead, behind = abs(np.einsum("sij,ij->si", both, moves))
        is_cut = abs(ahead - behind) > CUT * np.maximum(ahead, behind)
        is_ahead = np.where(is_cut, ahead > behind, moves @ onward > 0)
        return np.where(is_ahead[:, None], both[0], both[1]), is_cut

    def _random_moves(self, count: int) -> Array:
        draws = self.search.rng.standard_normal((count, len(self.free))) @ self.free
        return draws / np.linalg.norm(draws, axis=1, keepdims=True)

    def _try(self, trials: Array, points: Interpolation, centre: Array, predicted: float) -> None:
        record, first, batch = self.record, trials[0], self.search.batch
        length = float(np.linalg.norm(first))
        if batch > 1:  # the rest of the batch is a stencil for the next model
            trials = trials[np.append(True, abs(trials[1:] - first).max(axis=1) > 0.1 * length)]
            moves = points.directions[: batch - len(trials)] @ self.free
            moves = np.vstack((moves, self._random_moves(batch - len(trials) - len(moves))))
            trials = np.vstack((trials, first + STENCIL * length * moves))
        record.evaluate(self.space.points(trials))
        with np.errstate(all="ignore"):
            merits = self.merit.of(record.table[-len(trials) :])
            share = (self.merit.of(centre)[0] - merits.min()) / predicted
        self.has_failed = not share > POOR
        if not self.has_failed:
            length = float(np.linalg.norm(trials[merits.argmin()])) * (2 if share > GOOD else 1)
            self.radius = min(max(self.radius / 2, length), LARGEST)
        elif points.spans[0] >= WELL_POISED:
            self.radius = max(self.radius / 10, min(length, self.radius) / 2)
        else:
            self.radius *= 0.8

    def _try_other_values(self, point: Array, merit: float) -> str | None:
        """Give each integer and choice a neighbouring value, and go on if that gains."""
        if len(points := single_changes(self.search, point)[1]):
            self.record.evaluate(points)
            rows = slice(-len(points), None)
            if (self.merit.of(self.record.table[rows])[self.record.valid[rows]] < merit).any():
                self.radius, self.is_new = FIRST * self.search.radius / 3, True
                return None
        return "the models find nothing lower"
