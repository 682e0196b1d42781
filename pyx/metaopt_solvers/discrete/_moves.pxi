# Random moves that keep to the linear constraints.
#
# A move changes one variable, or exchanges the values of two. While that leaves a row broken,
# another variable of the row changes so as to fix the most. Such an ejection chain (Glover 1996)
# becomes a swap under a cardinality or a capacity, and an exchange in an assignment.

cdef double RANDOM_LINK = 0.15  # the chance that a link is any that helps its row, not the best
cdef double ANOTHER_CHANGE = 0.5, ANOTHER_CHAIN = 0.15
cdef double EXCHANGE = 0.25, LONG_STRIDE = 0.4
cdef double VAST = 1e5, OWN_SIZES = 8  # in a vast range, a stride goes by the value's own size
cdef Py_ssize_t LONGEST_CHAIN = 12, MOST_LINKS_TRIED = 40, MOST_LEVELS_TRIED = 32


@cython.final
cdef class Sparse:
    """A matrix by its rows."""

    cdef const Py_ssize_t[::1] starts, places
    cdef const double[::1] values

    def __init__(self, matrix):
        rows, columns = matrix.nonzero()
        self.starts = rows.searchsorted(np.arange(len(matrix) + 1))
        self.places, self.values = columns.copy(), matrix[rows, columns]


@cython.final
cdef class Moves:
    """A trial setting, which differs from `origin` on the first `count` of `axes`.

    broken: the rows that the trial breaks come first. `ranks` says where each row is in it.
    """

    cdef search_t *view
    cdef Model model
    cdef Sparse rows, columns
    cdef Py_ssize_t size, count, breaks
    cdef const double[::1] low, high, least, most, levels
    cdef const unsigned char[::1] unordered
    cdef const Py_ssize_t[::1] offsets
    cdef double[::1] origin, trial, resting, sums
    cdef Py_ssize_t[::1] axes, broken, ranks

    def __init__(self, space, Model model):
        self.model, self.size, self.low, self.high = model, len(space.low), space.low, space.high
        self.rows, self.columns = Sparse(space.matrix), Sparse(space.matrix.T)
        self.least, self.most = space.least, space.most
        self.unordered = space.unordered.astype(np.uint8)
        offsets = np.full(self.size, -1, dtype=np.intp)
        lengths = np.cumsum([0, *map(len, space.levels.values())])
        offsets[list(space.levels)] = lengths[: len(space.levels)]
        self.offsets, self.levels = offsets, np.concatenate([np.empty(0), *space.levels.values()])
        self.origin, self.trial = np.zeros((2, self.size))
        self.resting, self.sums = np.zeros(len(space.least)), np.zeros(len(space.least))
        self.axes = np.zeros(self.size, dtype=np.intp)
        self.broken = np.arange(len(space.least), dtype=np.intp)
        self.ranks = np.arange(len(space.least), dtype=np.intp)

    cdef inline double level(self, Py_ssize_t j, double value) noexcept:
        return value if self.offsets[j] < 0 else self.levels[self.offsets[j] + <Py_ssize_t>value]

    cdef inline double excess(self, Py_ssize_t row, double total) noexcept:
        return max(total - self.most[row], self.least[row] - total, 0.0)

    cdef inline void set_sum(self, Py_ssize_t row, double total) noexcept:
        cdef Py_ssize_t rank = self.ranks[row], edge
        cdef bint is_broken = self.excess(row, total) > 0
        self.sums[row] = total
        if is_broken != (rank < self.breaks):
            edge = self.breaks - (not is_broken)
            self.broken[rank], self.ranks[self.broken[edge]] = self.broken[edge], rank
            self.broken[edge], self.ranks[row] = row, edge
            self.breaks += 1 if is_broken else -1

    cdef void start_from(self, const double *setting) noexcept:
        cdef Py_ssize_t row, k, j
        self.count = 0
        for j in range(self.size):
            self.origin[j] = self.trial[j] = setting[j]
        for row in range(self.sums.shape[0]):
            self.resting[row] = 0
            for k in range(self.rows.starts[row], self.rows.starts[row + 1]):
                j = self.rows.places[k]
                self.resting[row] += self.rows.values[k] * self.level(j, self.origin[j])
            self.set_sum(row, self.resting[row])

    cdef void change(self, Py_ssize_t j, double value) noexcept:
        """Give another value to a variable that the trial has not yet changed."""
        cdef double step = self.level(j, value) - self.level(j, self.trial[j])
        cdef Py_ssize_t k, row
        self.trial[j], self.axes[self.count] = value, j
        self.count += 1
        for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
            row = self.columns.places[k]
            self.set_sum(row, self.sums[row] + self.columns.values[k] * step)

    cdef void undo(self) noexcept:
        cdef Py_ssize_t k, j
        while self.count:
            self.count -= 1
            j = self.axes[self.count]
            self.trial[j] = self.origin[j]
            for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
                self.set_sum(self.columns.places[k], self.resting[self.columns.places[k]])

    cdef void keep(self) noexcept:
        """Make the trial the origin."""
        cdef Py_ssize_t k, j
        while self.count:
            self.count -= 1
            j = self.axes[self.count]
            self.origin[j] = self.trial[j]
            for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
                self.resting[self.columns.places[k]] = self.sums[self.columns.places[k]]

    cdef bint draw(self, bint guided) noexcept:
        """Make a trial of one or more chains. Say whether it moves, and meets every row."""
        while self.extend(guided):
            if uniform(self.view) > (ANOTHER_CHANGE if self.count < 2 else ANOTHER_CHAIN):
                return self.count > 0
        return False

    cdef bint extend(self, bint guided) noexcept:
        """Add a random change and its chain to the trial. Say whether it then meets every row."""
        cdef Py_ssize_t j = below(self.view, self.size), other = j
        cdef double value = self.trial[j]
        if value == self.origin[j]:
            if uniform(self.view) < EXCHANGE:
                other = self.partner(j)
            if other != j:
                self.change(j, self.trial[other])
                self.change(other, value)
            elif (value := self.another(j, guided)) != self.origin[j]:
                self.change(j, value)
        for _ in range(LONGEST_CHAIN):
            if not (self.breaks and self.fix(self.broken[below(self.view, self.breaks)], guided)):
                break
        return not self.breaks

    cdef Py_ssize_t partner(self, Py_ssize_t j) noexcept:
        """Return a variable with the same range and another value, or else `j`."""
        cdef Py_ssize_t other
        for _ in range(4):
            other = below(self.view, self.size)
            if self.low[other] == self.low[j] and self.high[other] == self.high[j]:
                if self.trial[j] != self.trial[other] == self.origin[other]:
                    return other
        return j

    cdef double another(self, Py_ssize_t j, bint guided) noexcept:
        cdef double value = self.trial[j], span = self.high[j] - self.low[j], stride = 1
        if span == 1:
            return self.low[j] + self.high[j] - value
        if self.unordered[j]:
            stride = below(self.view, <Py_ssize_t>span)
            return stride + (stride >= value)
        if uniform(self.view) < LONG_STRIDE:
            if guided and (stride := self.model.best_stride(j)):
                return clamp(value + stride, self.low[j], self.high[j])
            if span > VAST:
                span = min(span, OWN_SIZES * max(fabs(value), OWN_SIZES))
            stride = floor(pow(span + 1, uniform(self.view)))
        if value == self.high[j] or (value > self.low[j] and uniform(self.view) < 0.5):
            stride = -stride
        return clamp(value + stride, self.low[j], self.high[j])

    cdef bint fix(self, Py_ssize_t row, bint guided) noexcept:
        """Change the variable of a row that leaves least broken. Say whether any could help."""
        cdef Py_ssize_t first = self.rows.starts[row], width = self.rows.starts[row + 1] - first
        cdef Py_ssize_t place = below(self.view, width), j, tried = 0, ties = 0, best = -1
        cdef double gap = clamp(self.sums[row], self.least[row], self.most[row]) - self.sums[row]
        cdef double value, excess, change, best_value = 0, least_excess = INFINITY, least_change = 0
        cdef bint at_random = uniform(self.view) < RANDOM_LINK
        cdef bint is_guided = guided and not at_random
        if at_random:
            gap *= 1 - uniform(self.view)
        for _ in range(width):
            place = place + 1 if place + 1 < width else 0
            j = self.rows.places[first + place]
            if self.trial[j] != self.origin[j]:
                continue
            if (value := self.towards(j, gap, self.rows.values[first + place])) == self.trial[j]:
                continue
            excess = 0 if at_random else self.added_excess(j, value)
            change = self.model.change_of(j, self.trial[j], value) if is_guided else 0
            is_tied = excess <= least_excess + 1e-12 and change <= least_change
            if excess < least_excess - 1e-12 or is_tied:
                ties = ties + 1 if excess >= least_excess - 1e-12 and change == least_change else 1
                if ties == 1 or not below(self.view, ties):
                    best, best_value, least_excess, least_change = j, value, excess, change
            tried += 1
            if tried == MOST_LINKS_TRIED:
                break
        if best >= 0:
            self.change(best, best_value)
        return best >= 0

    cdef inline double towards(self, Py_ssize_t j, double gap, double weight) noexcept:
        """Return the nearest value that adds `gap` to a row, or the one that adds most of it."""
        cdef double here = self.trial[j], best = here, value, step, reached = 0, wanted
        cdef Py_ssize_t k, count
        if self.offsets[j] < 0:
            if here == (self.high[j] if gap * weight > 0 else self.low[j]):
                return here
            step = copysign(ceil(fabs(gap / weight)), gap * weight)
            return clamp(here + step, self.low[j], self.high[j])
        count, wanted = <Py_ssize_t>self.high[j] + 1, gap / weight
        for k in range(min(count, MOST_LEVELS_TRIED)):
            value = k if count <= MOST_LEVELS_TRIED else below(self.view, count)
            step = (self.level(j, value) - self.level(j, here)) / wanted
            if (reached < 1 and step > reached) or 1 <= step < reached:
                best, reached = value, step
        return best

    cdef inline double added_excess(self, Py_ssize_t j, double value) noexcept:
        """Return by how much a change would raise the sum of the rows' excesses."""
        cdef double step = self.level(j, value) - self.level(j, self.trial[j]), total = 0
        cdef Py_ssize_t k, row
        for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
            row = self.columns.places[k]
            total += self.excess(row, self.sums[row] + self.columns.values[k] * step)
            total -= self.excess(row, self.sums[row])
        return total
