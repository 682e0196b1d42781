# Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983) on the model, at no evaluations.
#
# It reaches settings that differ in many variables at once, which a tight constraint can demand.
# The moves keep to the linear constraints, and each learned one is a penalty. A penalty's weight
# rises while its constraint is broken, and all weights fall while none is, so the search keeps
# crossing the boundary, where the answer lies.

cdef Py_ssize_t SWEEPS = 400
cdef Py_ssize_t MOST_WORK = 5_000_000  # steps, times the outputs and rows that a step looks at
cdef double HOT = 0.2, COLD = 0.02  # of the objective's typical step
cdef double REWEIGHTING = 1.1, MOST_WEIGHT = 1e6


@cython.final
cdef class Annealing:
    """values: the model's outputs at the moves' origin, in units of their typical steps."""

    cdef Model model
    cdef Moves moves
    cdef const double[::1] centre
    cdef double[::1] values, changes, units, weights, floors, ceilings

    def __init__(self, Moves moves, centre, values, Py_ssize_t inequalities, double tolerance):
        cdef Model model = moves.model
        cdef Py_ssize_t k, j
        cdef double here, there, unit
        self.model, self.moves, self.centre = model, moves, centre
        self.values, self.changes, self.units = np.zeros((3, model.outputs))
        self.weights, self.floors, self.ceilings = np.ones((3, model.outputs))
        for k in range(model.outputs):
            unit = 0
            for j in range(moves.size):
                here = self.centre[j]
                there = here + 1 if here < moves.high[j] else here - 1
                unit += fabs(model.between(k, j, here, here, there)) / moves.size
            self.units[k] = unit = unit if unit else 1
            self.values[k] = <double>values[k] / unit if k else 0
            self.ceilings[k] = EXACT + (tolerance / unit if k > inequalities else 0)
            self.floors[k] = -self.ceilings[k] if k > inequalities else -INFINITY

    cdef run(self):
        """Return the cheapest setting found that the model takes to be feasible, or None."""
        cdef Moves moves = self.moves
        cdef Py_ssize_t step, period = max(1, moves.size // 2)
        cdef Py_ssize_t links = min(moves.size, MOST_LINKS_TRIED)
        cdef Py_ssize_t work = self.model.outputs + links * len(moves.rows.values) // moves.size
        cdef Py_ssize_t steps = min(SWEEPS * moves.size, 1 + MOST_WORK // work)
        cdef double temperature = HOT, cooling = pow(COLD / HOT, 1.0 / steps), least = INFINITY
        best = None
        moves.start_from(&self.centre[0])
        for step in range(steps):
            temperature *= cooling
            if moves.draw(False) and uniform(moves.view) < exp(-self.rise() / temperature):
                moves.keep()
                add_scaled(&self.values[0], 1, &self.changes[0], self.model.outputs)
                if self.values[0] < least and self.is_feasible():
                    least, best = self.values[0], np.array(moves.origin)
            moves.undo()
            if step % period == 0:
                self.reweigh()
        return best

    cdef double rise(self) noexcept:
        """Forecast the move in hand, and return what it adds to the penalized cost."""
        cdef Moves moves = self.moves
        cdef Py_ssize_t k, i, j
        cdef double change, rise = 0
        for k in range(self.model.outputs):
            change = 0
            for i in range(moves.count):
                j = moves.axes[i]
                change += self.model.between(k, j, self.centre[j], moves.origin[j], moves.trial[j])
            self.changes[k] = change = change / self.units[k]
            rise += self.weights[k] * (self.excess(k, change) - self.excess(k, 0)) if k else change
        return rise

    cdef inline double excess(self, Py_ssize_t k, double change) noexcept:
        cdef double value = self.values[k] + change
        return max(value - self.ceilings[k], self.floors[k] - value, 0.0)

    cdef bint is_feasible(self) noexcept:
        cdef Py_ssize_t k
        for k in range(1, self.model.outputs):
            if self.excess(k, 0):
                return False
        return True

    cdef void reweigh(self) noexcept:
        cdef bint is_feasible = self.is_feasible()
        cdef Py_ssize_t k
        for k in range(1, self.model.outputs):
            if is_feasible:
                self.weights[k] = max(self.weights[k] / REWEIGHTING, 1 / MOST_WEIGHT)
            elif self.excess(k, 0):
                self.weights[k] = min(self.weights[k] * REWEIGHTING, MOST_WEIGHT)
