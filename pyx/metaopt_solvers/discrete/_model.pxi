# A model of how the objective, and each constraint that is not known, changes with a move.
#
# A variable with few values has a term for each but the first. Any other has a slope and a
# curvature. A Kalman filter estimates the terms at the walk's current setting. Its noise is what
# unknown interactions between pairs of variables, all of variance one, would cause: a move of
# several variables is observed less exactly, and the terms drift as the walk moves on. The true
# size of the interactions then only scales the errors, and is measured from them. A separable cost
# is learned exactly.

cdef double UNKNOWN = 1e9, NOVEL = 1e5  # variances of a term
cdef double LEAST_NOISE = 0.02, THIRD_ORDER = 1e-4
cdef double FORGETTING = 0.05  # of the typical error, at each observation
cdef double EXACT = 1e-5  # of a typical change
cdef Py_ssize_t MOST_CORRELATED = 400  # terms, past which only their variances are kept


@cython.final
cdef class Model:
    """errors, changes: for each output, the typical error at unit variance and typical change.

    streak: how many forecasts of the objective in a row have been exact.
    """

    cdef readonly Py_ssize_t streak
    cdef Py_ssize_t size, outputs, count, seen
    cdef bint is_full, is_novel
    cdef const Py_ssize_t[::1] first
    cdef const unsigned char[::1] tabled
    cdef const double[::1] low
    cdef double[:, ::1] terms, covariance
    cdef double[::1] errors, changes, gains, weights
    cdef Py_ssize_t[::1] places
    cdef double variance

    def __init__(self, low, high, tabled):
        self.low, self.tabled = low, tabled.astype(np.uint8)
        self.first = np.append(0, np.where(tabled, high - low, 2).cumsum()).astype(np.intp)
        self.size = self.first[len(low)]
        self.is_full = self.size <= MOST_CORRELATED
        self.covariance = np.empty((self.size if self.is_full else 1, self.size))
        self.gains, self.weights = np.empty(self.size), np.empty(2 * len(low))
        self.places = np.empty(2 * len(low), dtype=np.intp)
        self.reset(1)

    cdef reset(self, Py_ssize_t outputs):
        cdef Py_ssize_t k
        self.outputs, self.seen, self.streak = outputs, 0, 0
        self.terms = np.zeros((outputs, self.size))
        self.errors, self.changes = np.zeros((2, outputs))
        self.covariance[:, :] = 0
        for k in range(self.size):
            self.covariance[k * self.is_full, k] = UNKNOWN

    @property
    def roughness(self):
        """The most that any output's typical error is, as a share of its typical change."""
        cdef double most = 0 if self.changes[0] else INFINITY
        cdef Py_ssize_t k
        for k in range(self.outputs):
            if self.changes[k]:
                most = max(most, self.errors[k] / self.changes[k])
        return most

    def separable(self):
        """Return the objective's gradient, and a cost table for each variable with few values."""
        cdef Py_ssize_t j
        terms, first = np.asarray(self.terms)[0], np.asarray(self.first)
        tables = {
            j: np.append(0.0, terms[first[j] : first[j + 1]])
            for j in range(len(self.low))
            if self.tabled[j]
        }
        return terms[first[: len(self.low)]], tables

    cdef inline double change_of(self, Py_ssize_t j, double old, double new) noexcept:
        """Return the objective's expected change when one variable leaves the walk's setting."""
        return self.between(0, j, old, old, new)

    cdef inline double between(
        self, Py_ssize_t output, Py_ssize_t j, double centre, double old, double new
    ) noexcept:
        """Return an output's expected change as one variable moves. The walk has it at `centre`."""
        cdef const double *terms = &self.terms[output, self.first[j]]
        if not self.tabled[j]:
            return (new - old) * (terms[0] + ((new - centre) + (old - centre)) * terms[1])
        cdef Py_ssize_t before = <Py_ssize_t>(old - self.low[j])
        cdef Py_ssize_t after = <Py_ssize_t>(new - self.low[j])
        return (terms[after - 1] if after else 0) - (terms[before - 1] if before else 0)

    cdef inline double best_stride(self, Py_ssize_t j) noexcept:
        cdef const double *terms = &self.terms[0, self.first[j]]
        return 0 if self.tabled[j] or not terms[1] > 0 else floor(0.5 - terms[0] / (2 * terms[1]))

    cdef inline void add(self, Py_ssize_t place, double weight) noexcept:
        self.places[self.count], self.weights[self.count] = place, weight
        self.count += 1

    cdef void consider(
        self, const double *old, const double *new, const Py_ssize_t *axes, Py_ssize_t count
    ) noexcept:
        """Take up a move, and work out the variance of its forecasts."""
        cdef double stride, noise = LEAST_NOISE, moved = 0, uncertainty = 0, length = 0
        cdef Py_ssize_t k, i, j
        self.count = 0
        for k in range(count):
            j = axes[k]
            stride = 1 if self.tabled[j] else new[j] - old[j]
            if not self.tabled[j]:
                self.add(self.first[j], stride)
                self.add(self.first[j] + 1, stride * stride)
                noise += THIRD_ORDER * (stride * stride * stride) * (stride * stride * stride)
            if self.tabled[j] and old[j] > self.low[j]:
                self.add(self.first[j] + <Py_ssize_t>(old[j] - self.low[j]) - 1, -1)
            if self.tabled[j] and new[j] > self.low[j]:
                self.add(self.first[j] + <Py_ssize_t>(new[j] - self.low[j]) - 1, 1)
            noise += moved * stride * stride
            moved += stride * stride
        for k in range(self.count):
            j, stride = self.places[k], self.weights[k]
            length += stride * stride
            uncertainty += stride * stride * self.covariance[j * self.is_full, j]
            for i in range(k * self.is_full):
                uncertainty += 2 * stride * self.weights[i] * self.covariance[j, self.places[i]]
        self.is_novel = uncertainty > NOVEL * max(length, noise)
        self.variance = max(uncertainty, 0.0) + noise

    cdef inline double forecast(self, Py_ssize_t output) noexcept:
        cdef double change = 0
        cdef Py_ssize_t k
        for k in range(self.count):
            change += self.weights[k] * self.terms[output, self.places[k]]
        return change

    cdef void update(self, const double *before, const double *after) noexcept:
        """Observe the outputs on both sides of the move that was last considered."""
        cdef double *gains = &self.gains[0]
        cdef double change, error, rate
        cdef Py_ssize_t k, j
        self.gains[:] = 0
        for k in range(self.count):
            j = self.places[k]
            if self.is_full:
                add_scaled(gains, self.weights[k], &self.covariance[j, 0], self.size)
            else:
                gains[j] = self.weights[k] * self.covariance[0, j]
        self.seen += not self.is_novel
        rate = 0 if self.is_novel else max(FORGETTING, 1.0 / self.seen)
        for k in range(self.outputs):
            change = after[k] - before[k]
            error = change - self.forecast(k)
            add_scaled(&self.terms[k, 0], error / self.variance, gains, self.size)
            self.errors[k] += rate * (fabs(error) / sqrt(self.variance) - self.errors[k])
            self.changes[k] += rate * (fabs(change) - self.changes[k])
            if k == 0:
                self.streak += 1
                self.streak *= not self.is_novel and fabs(error) < EXACT * self.changes[0]
        for j in range(self.size):
            if self.is_full and gains[j]:
                add_scaled(&self.covariance[j, 0], -gains[j] / self.variance, gains, self.size)
            elif gains[j]:
                self.covariance[0, j] -= gains[j] * gains[j] / self.variance

    cdef follow(self, const double *old, const double *new):
        """Carry the terms along with the walk, and let them drift."""
        cdef double stride, drift = 0
        cdef Py_ssize_t j, k, slope
        for j in range(self.low.shape[0]):
            stride, slope = new[j] - old[j], self.first[j]
            drift += stride != 0 if self.tabled[j] else stride * stride
            if self.tabled[j] or not stride:
                continue
            for k in range(self.outputs):
                self.terms[k, slope] += 2 * stride * self.terms[k, slope + 1]
            if self.is_full:
                for k in range(self.size):
                    self.covariance[slope, k] += 2 * stride * self.covariance[slope + 1, k]
                for k in range(self.size):
                    self.covariance[k, slope] += 2 * stride * self.covariance[k, slope + 1]
            else:
                self.covariance[0, slope] += 4 * stride * stride * self.covariance[0, slope + 1]
            self.covariance[(slope + 1) * self.is_full, slope + 1] += THIRD_ORDER * stride * stride
        if not (drift < UNKNOWN and isfinite(self.errors[0])):
            return self.reset(self.outputs)
        for j in range(self.low.shape[0]):
            for k in range(self.first[j], self.first[j + 1] - (not self.tabled[j])):
                self.covariance[k * self.is_full, k] += drift
