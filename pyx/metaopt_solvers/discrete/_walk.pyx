"""A walk among the settings of the discrete variables, which evaluates only the likeliest moves."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, ceil, copysign, exp, fabs, floor, isfinite, pow, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from metaopt_solvers._shared.kernel cimport Kernel, add_scaled, below, clamp, search_t, uniform

include "_model.pxi"
include "_moves.pxi"
include "_anneal.pxi"

cdef double EXPLORATION_WEIGHT = 1  # typical errors by which a forecast is lowered
cdef Py_ssize_t MORE_DRAWS = 4  # times the usual draws, while none of them is promising
cdef Py_ssize_t KICKS_TRIED = 30, MOST_OUTPUTS = 200
cdef Py_ssize_t SLOTS = 1 << 15
cdef uint64_t VISITED = 1

# Which of two trials is tried first: the one that is expected to break less, and then to cost less.
cdef struct Forecast:
    double violation, change


@cython.final
cdef class Walk(Kernel):
    """A row of results has the cost, the objective, the inequalities and the equalities.

    The costs of settings are remembered in a table of fixed size, in which a newer one may take an
    older one's slot. The lowest bit of a key says that the walk has stood there. A setting that
    has been proposed is marked under its key plus `salt`, which changes whenever the walk moves.

    cost: that of the current setting.
    failures: the trials since the last gain. `unpromising` counts those that were not promising.
    """

    cdef readonly double cost
    cdef readonly Py_ssize_t failures, unpromising
    cdef readonly Model model
    cdef Moves moves
    cdef uint64_t[::1] keys
    cdef uint64_t salt
    cdef double[::1] costs, setting, values
    cdef Py_ssize_t size, draws, inequalities
    cdef double tolerance
    cdef bint models_constraints, is_valid

    def __init__(self, search, space, Py_ssize_t draws, bint models_constraints):
        self.model = Model(space.low, space.high, space.tabled)
        self.moves = Moves(space, self.model)
        self.moves.view, self.size = &self.view, len(space.low)
        self.keys, self.costs = np.zeros(SLOTS, dtype=np.uint64), np.empty(SLOTS)
        self.setting, self.values = np.array(space.low), np.zeros(MOST_OUTPUTS)
        self.draws, self.models_constraints = draws, models_constraints
        self.tolerance, self.cost, self.salt = search.equality_tolerance, INFINITY, 2

    @property
    def current(self):
        return np.array(self.setting)

    def place(self, const double[::1] setting, const double[::1] row, Py_ssize_t inequalities):
        """Go to a setting that has been evaluated, whatever it costs."""
        self.check(setting.shape[0])
        self.failures = self.unpromising = 0
        self.go(&setting[0], row, inequalities)

    def propose(self, Py_ssize_t count):
        """Return up to `count` neighbours that are worth evaluating, a row for each."""
        trials = np.empty((count, self.size))
        cdef double[:, ::1] rows = trials
        cdef Py_ssize_t found = 0
        self.moves.start_from(&self.setting[0])
        for _ in range(count):
            self.failures += 1
            if self.choose(&rows[found, 0]):
                self.remember(self.key(&rows[found, 0]) + self.salt, INFINITY)
                found += 1
        return trials[:found]

    def update(self, const double[:, ::1] trials, const double[:, ::1] table):
        """Improve the model by the results of some trials."""
        cdef Py_ssize_t k, j, count
        self.check(trials.shape[1], table.shape[0] == trials.shape[0] > 0)
        for k in range(trials.shape[0]):
            if self.is_valid and self.has_values(table[k]):
                count = 0
                for j in range(self.size):
                    if trials[k, j] != self.setting[j]:
                        self.moves.axes[count] = j
                        count += 1
                self.model.consider(&self.setting[0], &trials[k, 0], &self.moves.axes[0], count)
                self.model.update(&self.values[0], &table[k, 1])

    def tell(
        self, const double[:, ::1] trials, const double[:, ::1] table, Py_ssize_t inequalities
    ):
        """Remember the trials, and go to the best unless it is worse. Say whether it went."""
        cdef Py_ssize_t k, best = 0
        self.check(trials.shape[1], table.shape[0] == trials.shape[0] > 0)
        for k in range(trials.shape[0]):
            best = k if table[k, 0] < table[best, 0] else best
            self.remember(self.key(&trials[k, 0]), table[k, 0])
        if table[best, 0] > self.cost or table[best, 0] == INFINITY:
            return False
        if table[best, 0] < self.cost:
            self.failures = self.unpromising = 0
        self.go(&trials[best, 0], table[best], inequalities)
        return True

    def kick(self, const double[::1] origin, Py_ssize_t strength):
        """Return an unvisited setting so many moves from `origin`, or None if none is found."""
        cdef Moves moves = self.moves
        cdef Py_ssize_t attempt, made
        self.check(origin.shape[0])
        for attempt in range(KICKS_TRIED):
            moves.start_from(&origin[0])
            made = 0
            for _ in range(4 * (strength + attempt)):
                if moves.extend(False):
                    made += moves.count > 0
                    moves.start_from(&moves.trial[0])
                moves.undo()
                if made == strength + attempt:
                    break
            if made and not self.is_visited(self.key(&moves.origin[0])):
                return np.array(moves.origin)
        return None

    def anneal(self):
        """Return an unvisited setting that is best by the model, or None if none is found."""
        if not self.is_valid:
            return None
        best = Annealing(
            self.moves, self.setting, self.values, self.inequalities, self.tolerance
        ).run()
        return None if best is None or self.has_visited(best) else best

    def has_visited(self, const double[::1] setting):
        self.check(setting.shape[0])
        return self.is_visited(self.key(&setting[0]))

    cdef check(self, Py_ssize_t size, bint matches=True):
        if size != self.size or not matches:
            raise ValueError(f"expected settings of {self.size} values, and a result for each")

    cdef go(self, const double *setting, const double[::1] row, Py_ssize_t inequalities):
        cdef Py_ssize_t k, outputs = min(row.shape[0] - 1, MOST_OUTPUTS)
        if self.models_constraints and outputs > self.model.outputs:
            self.model.reset(outputs)
            self.inequalities = inequalities
        self.model.follow(&self.setting[0], setting)
        memcpy(&self.setting[0], setting, self.size * sizeof(double))
        self.cost, self.is_valid = row[0], self.has_values(row)
        for k in range(self.model.outputs):
            self.values[k] = row[1 + k] if self.is_valid else NAN
        self.remember(self.key(setting) | VISITED, self.cost)
        self.salt = hashed(-2, self.salt >> 11)

    cdef bint has_values(self, const double[::1] row) noexcept:
        cdef Py_ssize_t k
        if row.shape[0] <= self.model.outputs or row[0] == INFINITY:
            return False
        for k in range(self.model.outputs):
            if not fabs(row[1 + k]) < 1e150:
                return False
        return True

    cdef bint choose(self, double *chosen) noexcept:
        """Draw moves, and write down the most promising. Say whether any was worth a trial."""
        cdef Moves moves = self.moves
        cdef Forecast forecast, best = Forecast(INFINITY, INFINITY)
        cdef Forecast staying = Forecast(self.violation(False), 0)
        cdef uint64_t key, here = self.key(&self.setting[0])
        cdef Py_ssize_t draw, k, j
        for draw in range(MORE_DRAWS * self.draws):
            if best.violation < 0 or (draw >= self.draws and is_before(best, staying)):
                break
            if moves.draw(self.model.seen > 0 and uniform(&self.view) < 0.5):
                key = here
                for k in range(moves.count):
                    j = moves.axes[k]
                    key += hashed(j, moves.trial[j]) - hashed(j, moves.origin[j])
                if is_before(forecast := self.judge(key), best):
                    best = forecast
                    memcpy(chosen, &moves.trial[0], self.size * sizeof(double))
            moves.undo()
        self.unpromising += not is_before(best, staying)
        return best.violation < INFINITY

    cdef Forecast judge(self, uint64_t key) noexcept:
        """A trial that the model knows nothing about comes before all others."""
        cdef Model model = self.model
        cdef Moves moves = self.moves
        if self.keys[slot(key + self.salt)] == key + self.salt:
            return Forecast(INFINITY, INFINITY)
        if self.keys[slot(key)] == key and self.costs[slot(key)] < self.cost:
            return Forecast(-1, 0)
        if self.keys[slot(key)] | VISITED == key | VISITED:
            return Forecast(INFINITY, INFINITY)
        model.consider(&moves.origin[0], &moves.trial[0], &moves.axes[0], moves.count)
        if model.is_novel or not (self.is_valid and model.seen):
            return Forecast(-1, 0)
        cdef double bonus = EXPLORATION_WEIGHT * model.errors[0] * sqrt(model.variance)
        return Forecast(self.violation(True), model.forecast(0) - bonus)

    cdef double violation(self, bint moved) noexcept:
        """Return the violation here, or a low estimate of it after the move in hand."""
        cdef Model model = self.model
        cdef double value, total = 0, spread = EXPLORATION_WEIGHT * sqrt(model.variance) * moved
        cdef Py_ssize_t k
        for k in range(1, model.outputs * self.is_valid):
            value = self.values[k] + (model.forecast(k) if moved else 0)
            if k > self.inequalities:
                value = fabs(value) - self.tolerance
            total += max(value - spread * model.errors[k] - moved * EXACT * model.changes[k], 0.0)
        return total

    cdef uint64_t key(self, const double *setting) noexcept:
        cdef uint64_t key = 0
        cdef Py_ssize_t j
        for j in range(self.size):
            key += hashed(j, setting[j])
        return key

    cdef inline bint is_visited(self, uint64_t key) noexcept:
        return self.keys[slot(key)] == key | VISITED

    cdef inline void remember(self, uint64_t key, double cost) noexcept:
        self.keys[slot(key)], self.costs[slot(key)] = key | self.is_visited(key), cost


cdef inline bint is_before(Forecast one, Forecast other) noexcept:
    if one.violation == other.violation:
        return one.change < other.change
    return one.violation < other.violation


cdef inline Py_ssize_t slot(uint64_t key) noexcept:
    return (key >> 1) & (SLOTS - 1)


cdef inline uint64_t hashed(Py_ssize_t axis, double value) noexcept:
    """Mix as SplitMix64 does (Steele, Lea and Flood 2014). The lowest bit is left clear."""
    cdef uint64_t bits
    value += 0.0
    memcpy(&bits, &value, sizeof(double))
    bits += <uint64_t>(axis + 1) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return (bits ^ (bits >> 31)) << 1
