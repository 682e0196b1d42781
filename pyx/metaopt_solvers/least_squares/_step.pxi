# One bounded Levenberg–Marquardt step (Levenberg 1944; Marquardt 1963).
#
# A step s minimizes |r + J s|² + μ |r|² |s / scale|². Tying the damping to |r|² (Yamashita and
# Fukushima 2001) makes it free of the residuals' scale, and keeps a step within 1/(2√μ) of each
# scale. Linear coordinates need little damping. One that would pass its bound is held there,
# an integer at its nearest value, and the others are solved for again.
#
# Where a step gains less than predicted, the linear coordinates are solved for anew at its end, as
# in variable projection (Golub and Pereyra 1973). If there are none, the part of the new
# residuals that J did not predict is solved for with the same matrix and added, as in the geodesic
# acceleration of Transtrum and Sethna 2012. Either makes the step follow a curved valley.

cdef double GOOD_AGREEMENT = 0.75, UNSEEN_GAIN = 1e-15
cdef double LINEAR_DAMPING = 1e-3
cdef int CORRECTIONS = 2
# The least damping, which keeps a step out of directions that are only the error of the Jacobian.
cdef double FORWARD_RIDGE = 1e-14, EXACT_RIDGE = 1e-24


cdef class Stepping(Differences):
    cdef public double damping
    cdef Stepping _trial  # in the linear coordinates alone
    cdef cnp.ndarray _linearized, _vectors, _changes
    cdef double *low
    cdef double *high
    cdef double *step
    cdef double *corrected
    cdef double *weights
    cdef double *spare
    cdef double *change
    cdef double *shifted

    def __init__(self, window, point, double damping, residuals=None):
        Differences.__init__(self, window, point, residuals)
        self.damping = damping
        self._vectors, self._changes = zeros(6, self.dim), zeros(2, self.rows)
        self.low, self.change = doubles(self._vectors), doubles(self._changes)
        self.high, self.step = self.low + self.dim, self.low + 2 * self.dim
        self.corrected, self.weights = self.low + 3 * self.dim, self.low + 4 * self.dim
        self.spare, self.shifted = self.low + 5 * self.dim, self.change + self.rows

    def iterate(self, double tolerance, bint refine=False, bint seek_linear=False):
        """Differentiate, and take a step if any gains. Return whether the point had converged."""
        if not self.cost < INFINITY:
            raise ValueError("the point has no residuals")
        self.linearize(refine, seek_linear)
        self._linearized = self.residuals
        if sqrt(self.cost) < 4 * DBL_EPSILON * self.level:
            return True
        return self.improve(tolerance)

    def adopt(self, Differences other):
        """Move to another descent's point."""
        self.point, self.residuals, self.cost = other.point, other.residuals, other.cost

    def times(self, step):
        """Return the change in the residuals that a step is predicted to make."""
        cdef cnp.ndarray given = checked(step, self.dim), change = vector(self.rows, NULL)
        arrow_times(&self.arrow, doubles(given), doubles(change))
        return change

    def solve(self, residuals, damping=0.0):
        """Minimize |J s + r|² + Σ damping·(norms·s)². Negative damping holds a coordinate."""
        cdef cnp.ndarray given = checked(residuals, self.rows), step = vector(self.dim, NULL)
        cdef cnp.ndarray weights = vector(self.dim, NULL)
        weights += damping + FORWARD_RIDGE
        arrow_factor(&self.arrow, doubles(weights))
        arrow_solve(&self.arrow, doubles(given), doubles(step))
        return step

    def predicted_cost(self):
        """Return the least cost of the last linear model, with the bounds that are met held."""
        cdef const double *x = doubles(self.point)
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.weights[j] = 1e-10 if self.axes[j].low < x[j] < self.axes[j].high else -1
        arrow_factor(&self.arrow, self.weights)
        arrow_solve(&self.arrow, doubles(self._linearized), self.step)
        arrow_times(&self.arrow, self.step, self.change)
        for j in range(self.rows):
            self.change[j] += doubles(self._linearized)[j]
        return dot(self.change, self.change, self.rows)

    def shared_root(self):
        """Return R, with RᵀR what is known of the shared coordinates, whatever the others are."""
        cdef Py_ssize_t j, shared = self.arrow.shared
        for j in range(self.dim):
            self.weights[j] = 1e-12
        arrow_factor(&self.arrow, self.weights)
        root = vector(shared * shared, arrow_shared_factor(&self.arrow)).reshape(shared, shared).T
        return root * self.norms[self._columns[0, self.arrow.width :]]

    cdef double bound_step(self) noexcept:
        """Set how far each coordinate may move. Return the steepest free slope, squared, or -1."""
        cdef const double *x = doubles(self.point)
        cdef double *gradient = self.spare
        cdef double steepest = -1
        cdef Py_ssize_t j
        cdef Axis *axis
        arrow_project(&self.arrow, doubles(self.residuals), gradient)
        for j in range(self.dim):
            axis = self.axes + j
            self.low[j] = 0 if axis.blocked < 0 else max(axis.low - x[j], -axis.span)
            self.high[j] = 0 if axis.blocked > 0 else min(axis.high - x[j], axis.span)
            if axis.high == INFINITY:
                self.low[j], self.high[j] = self.low[j] / 2, self.high[j] / 2
            axis.free = axis.moving and self.arrow.norms[j] > 0
            axis.free = axis.free and (self.low[j] < 0 if gradient[j] > 0 else self.high[j] > 0)
            if axis.free:
                steepest = max(steepest, gradient[j] * gradient[j])
        return steepest

    cdef int improve(self, double tolerance) except -1:
        cdef double steepest = self.bound_step(), growth = 2, predicted, gain
        cdef bint converged = False, may_relax = True
        if steepest < 0:
            return True
        if steepest <= tolerance * self.cost:
            converged = 0 <= self.bounded_step(0) <= tolerance * self.cost
        while self.damping < 1e40:
            predicted = self.bounded_step(self.damping)
            if not fabs(predicted) > UNSEEN_GAIN * self.cost or self.is_too_short():
                if converged or not may_relax or self.damping < 1e-12:
                    break
                self.damping /= 100
                continue
            may_relax = False
            if predicted > 0 and (gain := self.attempt(predicted)) > 0:
                gain = 2 * min(gain / predicted, 1) - 1
                self.damping = max(self.damping * max(0.1, 1 - gain * gain * gain), 1e-20)
                break
            if converged:
                break
            self.damping *= 2 * growth
            growth *= 2
        return converged

    cdef bint is_too_short(self) noexcept:
        cdef Py_ssize_t j
        for j in range(self.dim):
            if doubles(self.point)[j] + self.step[j] != doubles(self.point)[j]:
                return False
        return True

    cdef double bounded_step(self, double damping) noexcept:
        """Leave a step within its bounds in `step`, and return the gain that it predicts."""
        cdef const double *residuals = doubles(self.residuals)
        cdef double *held = self.corrected
        cdef double *share = self.spare
        cdef double weight, nearest, allowed
        cdef Py_ssize_t j
        cdef Axis *axis
        cdef bint stopped = True
        for j in range(self.dim):
            axis, held[j], self.weights[j] = self.axes + j, 0, -1
            if axis.free:
                weight = sqrt(self.cost) / (self.arrow.norms[j] * axis.scale)
                weight = damping * min(weight * weight, 1e100)
                if axis.linear:
                    weight = min(weight, 1) * min(damping * LINEAR_DAMPING, 1e100)
                exact = axis.linear or self.is_central or self.is_exact
                self.weights[j] = weight + (EXACT_RIDGE if exact else FORWARD_RIDGE)
        while stopped:
            arrow_factor(&self.arrow, self.weights)
            arrow_solve(&self.arrow, residuals, self.step)
            nearest, stopped = INFINITY, False
            for j in range(self.dim):
                self.step[j] += held[j]
                allowed = min(max(self.step[j], self.low[j]), self.high[j])
                is_outside = self.weights[j] >= 0 and allowed != self.step[j]
                share[j] = allowed / self.step[j] if is_outside else INFINITY
                nearest = min(nearest, share[j])
            for j in range(self.dim):
                axis = self.axes + j
                # Those that meet a bound first; the rest may then no longer want to cross theirs.
                if nearest < INFINITY and share[j] <= max(3 * nearest, 0):
                    held[j] = min(max(self.step[j], self.low[j]), self.high[j])
                elif nearest == INFINITY and axis.cell and self.weights[j] >= 0:
                    held[j] = axis.cell * round(self.step[j] / axis.cell)
                else:
                    continue
                self.weights[j], stopped = -1, True
            if stopped:
                arrow_times(&self.arrow, held, self.shifted)
                for j in range(self.rows):
                    self.shifted[j] += doubles(self.residuals)[j]
                residuals = self.shifted
        arrow_times(&self.arrow, self.step, self.change)
        residuals = doubles(self.residuals)
        return -(
            2 * dot(self.change, residuals, self.rows) + dot(self.change, self.change, self.rows)
        )

    cdef bint refit_linear(self, cnp.ndarray residuals) except -1:
        """Solve for the linear coordinates at the last trial, and move there if that is better."""
        cdef Py_ssize_t j, linear = 0, nonlinear = 0
        for j in range(self.dim):
            linear += self.axes[j].moving and self.axes[j].linear
            nonlinear += self.axes[j].moving and not self.axes[j].linear
            self.spare[j] = self.confined(self.axes + j, self.spare[j])
        if not (linear and nonlinear):
            return False
        point, residuals = vector(self.dim, self.spare), vector(self.rows, doubles(residuals))
        if self._trial is None:
            self._trial = Stepping(self.window, point, 0, residuals)
        cdef Stepping trial = self._trial
        trial.point, trial.residuals = point, residuals
        trial.cost = dot(doubles(residuals), doubles(residuals), self.rows)
        for j in range(self.dim):
            trial.axes[j].linear = self.axes[j].moving and self.axes[j].linear
            trial.axes[j].moving = trial.axes[j].linear
            trial.axes[j].size, trial.axes[j].scale = self.axes[j].size, self.axes[j].scale
        trial.is_linearized = True
        trial.linearize(False, False)
        if trial.bound_step() > 0 and trial.cost - trial.bounded_step(0) < self.cost:
            copy(trial.corrected, trial.step, self.dim)
            trial.try_corrected(trial.point)
            if trial.cost < self.cost:
                self.adopt(trial)
        return True

    cdef cnp.ndarray try_corrected(self, cnp.ndarray origin):
        cdef const double *x = doubles(origin)
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.spare[j] = x[j] + self.corrected[j]
            if self.corrected[j] == self.axes[j].low - x[j]:  # land exactly on the bound
                self.spare[j] = self.axes[j].low
            elif self.corrected[j] == self.axes[j].high - x[j]:
                self.spare[j] = self.axes[j].high
        return self.visit(self.spare, False)

    cdef double attempt(self, double predicted) except -1:
        """Evaluate the step, correcting it if need be. Move if it gains, and return the gain."""
        cdef cnp.ndarray origin = self.point, start = self.residuals, residuals
        cdef double before = self.cost, last = INFINITY, cost, change, length, scale
        cdef Py_ssize_t j
        cdef int correction
        copy(self.corrected, self.step, self.dim)
        for correction in range(CORRECTIONS + 1):
            residuals = self.try_corrected(origin)
            if cnp.PyArray_SIZE(residuals) != self.rows or correction == CORRECTIONS:
                break
            cost = dot(doubles(residuals), doubles(residuals), self.rows)
            if before - cost > GOOD_AGREEMENT * predicted or not cost < last:
                break
            if self.refit_linear(residuals):
                break
            for j in range(self.rows):
                self.shifted[j] = doubles(residuals)[j] - doubles(start)[j] - self.change[j]
            arrow_solve(&self.arrow, self.shifted, self.spare)
            last, change, length = cost, 0, 0
            for j in range(self.dim):
                self.corrected[j] += self.spare[j]
                if not self.axes[j].linear:
                    scale = self.axes[j].scale
                    change += ((self.corrected[j] - self.step[j]) / scale) ** 2
                    length += (self.step[j] / scale) ** 2
            if not change <= 0.25 * length:
                break
        return before - self.cost
