# Jacobians from batched differences that follow the blocks.
#
# One point moves a coordinate of every block at once (Curtis, Powell and Reid 1974), so a Jacobian
# takes as many points as there are shared coordinates plus those of the widest block.
#
# Steps follow each coordinate's scale: its range, or a few times its value if that is far smaller.
# Forward steps shrink until they change the residuals only slightly. When a descent stalls they
# give way to central ones, each resized until its second difference is small beside its first. That
# also steps over a model's own noise. Where the residuals are linear, a long step is exact.

cdef double FAR_SMALLER = 300, SCALE_FACTOR = 10
cdef double SLIGHT_CHANGE = 1e-4, SHORTEST_FORWARD = 1e-5, LEAST_CHANGE = 1e-11
cdef double SHORTEST_CENTRAL = 1e-14, LONGEST_CENTRAL = 0.03, SYMMETRIC_ENOUGH = 1e-4, RESIZING = 30
cdef double LONG_STEP = 0.3, LINEARITY = 1e-5, ROUGH = 0.3

cdef struct Axis:
    double low, high, span, cell  # a periodic coordinate has no bounds
    double size, scale, step
    double asymmetry  # the difference of the one-sided columns, relative to their mean
    double[2] moves
    Py_ssize_t group, first, count  # where its column lies in the Jacobian
    int blocked  # +1 or -1 if the model failed just beyond the last point in that direction
    bint moving, linear, chosen, untouched, free


cdef class Differences:
    """A point, its residuals in a window, and their derivatives.

    level: the size of the terms that make up the residuals, which sets their rounding error.
    independence: the least sine between a column and the others.
    """

    cdef readonly object window
    cdef object terms  # the search's own method, if the window adds nothing to it
    cdef readonly cnp.ndarray point, residuals, norms
    cdef readonly double cost, independence
    cdef readonly bint is_linearized
    cdef arrow_t arrow
    cdef Axis *axes
    cdef Py_ssize_t dim, rows, groups
    cdef double level
    cdef bint is_central, is_exact
    cdef cnp.ndarray _axes, _starts, _columns, _jacobian, _memory, _places

    def __init__(self, window, point, cnp.ndarray residuals):
        cdef cnp.ndarray space = window.space, places = window.layout.places
        cdef Py_ssize_t j, dim = cnp.PyArray_DIM(space, 0)
        cdef const ptrdiff_t *place = <const ptrdiff_t *>cnp.PyArray_DATA(places)
        cdef Axis *axis
        self.window, self.dim, self._axes = window, dim, zeros(dim, sizeof(Axis) // 8 + 1)
        self.axes = <Axis *>cnp.PyArray_DATA(self._axes)
        for j in range(dim):
            axis = self.axes + j
            copy(&axis.low, doubles(space) + 4 * j, 4)
            axis.group, axis.moving = place[2 * j], place[2 * j] >= 0
        self.terms = window.search.terms if window.is_plain else None
        self.cost, self.norms = INFINITY, vector(dim, NULL)
        cdef cnp.ndarray start = checked(point, dim)
        if residuals is None:
            self.visit(doubles(start), True)
        else:
            self.point, self.residuals = start, residuals
            self.cost = dot(doubles(residuals), doubles(residuals), cnp.PyArray_SIZE(residuals))
        if not self.cost < INFINITY:
            return
        self.rows = cnp.PyArray_SIZE(self.residuals)
        self._starts, self._columns = window.starts(self.rows), window.layout.columns
        self.groups = cnp.PyArray_DIM(self._columns, 1)
        self.arrow.dim, self.arrow.rows, self.arrow.norms = dim, self.rows, doubles(self.norms)
        self.arrow.blocks, self.arrow.width = len(self._columns), window.layout.width
        self.arrow.shared, self.arrow.geqrf = self.groups - self.arrow.width, <geqrf_t>dgeqrf
        self.arrow.starts = <const ptrdiff_t *>cnp.PyArray_DATA(self._starts)
        self.arrow.columns = <const ptrdiff_t *>cnp.PyArray_DATA(self._columns)
        self._jacobian, self._memory = self.table(), zeros(1, arrow_memory(&self.arrow))
        self._places = vector(self.groups, NULL)
        self.arrow.jacobian, self.arrow.memory = doubles(self._jacobian), doubles(self._memory)
        for j in range(dim):
            axis = self.axes + j
            axis.first, axis.count = 0, self.rows
            if place[2 * j + 1] >= 0:
                axis.first = self.arrow.starts[place[2 * j + 1]]
                axis.count = self.arrow.starts[place[2 * j + 1] + 1] - axis.first
            self.resize(axis, fabs(doubles(self.point)[j]) or min(axis.span, 1))
            axis.step = FIRST_STEP * axis.scale

    @property
    def linear(self):
        """The coordinates in which the residuals are known to be linear."""
        return [self.axes[j].linear for j in range(self.dim)]

    @linear.setter
    def linear(self, flags):
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.axes[j].linear = flags[j]

    @property
    def has_zero_column(self):
        """Whether some coordinate seems to have no effect."""
        return any([self.axes[j].moving and not self.arrow.norms[j] for j in range(self.dim)])

    @property
    def rough(self):
        """The coordinates whose one-sided differences disagree, as at a jump or in noise."""
        cdef const Axis *axes = self.axes
        return [j for j in range(self.dim) if axes[j].moving and axes[j].asymmetry > ROUGH]

    def hold(self, coordinates):
        for j in coordinates:
            self.axes[j].moving = False

    cdef cnp.ndarray visit(self, const double *given, bint always):
        """Evaluate a point, move there if it is better, and return its residuals."""
        cdef cnp.ndarray points = zeros(1, self.dim), residuals
        cdef double *x = doubles(points)
        cdef Py_ssize_t j
        for j in range(self.dim):
            x[j] = self.confined(self.axes + j, given[j])
        residuals = self.window.residuals(points) if self.terms is None else self.terms(points)
        j = cnp.PyArray_SIZE(residuals)
        cdef double cost = dot(doubles(residuals), doubles(residuals), j)
        if cost < self.cost or always:
            self.point, self.residuals = vector(self.dim, x), vector(j, doubles(residuals))
            self.cost = cost if cost < INFINITY else INFINITY
        return residuals

    cdef double confined(self, const Axis *axis, double x) noexcept:
        x = min(max(x, axis.low), axis.high)
        if axis.cell == 1:
            return round(x)
        return axis.low + axis.cell * round((x - axis.low) / axis.cell) if axis.cell else x

    cdef cnp.ndarray table(self):
        return zeros(self.groups, self.rows)

    cdef inline double *column(self, cnp.ndarray table, const Axis *axis) noexcept:
        return doubles(table) + axis.group * self.rows + axis.first

    cdef double length(self, cnp.ndarray table, const Axis *axis) noexcept:
        return sqrt(dot(self.column(table, axis), self.column(table, axis), axis.count))

    cdef double distance(self, cnp.ndarray table, cnp.ndarray other, const Axis *axis) noexcept:
        cdef const double *a = self.column(table, axis)
        cdef const double *b = self.column(other, axis)
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(axis.count):
            total += (a[i] - b[i]) * (a[i] - b[i])
        return sqrt(total)

    cdef void take(self, cnp.ndarray table, cnp.ndarray source, const Axis *axis) noexcept:
        copy(self.column(table, axis), self.column(source, axis), axis.count)

    cdef void resize(self, Axis *axis, double size) noexcept:
        is_ordinary = axis.span <= FAR_SMALLER * size or axis.high == INFINITY
        axis.size = size
        axis.scale = axis.span if is_ordinary else max(SCALE_FACTOR * size, axis.cell)

    cdef void choose_moves(self, Py_ssize_t j, double step) noexcept:
        cdef Axis *axis = self.axes + j
        cdef double x = doubles(self.point)[j]
        cdef double move = first_move(x, max(step, axis.cell), axis.low, axis.high)
        cdef double other = second_move(x, move, axis.low, axis.high)
        if axis.cell:
            move = axis.cell if x + axis.cell <= axis.high else -axis.cell
            other = -move if axis.low <= x - move <= axis.high else move
        axis.chosen, axis.moves[0], axis.moves[1] = True, move, other

    cdef int quotients(self, cnp.ndarray table, int side) except -1:
        """Fill the chosen coordinates' columns, from their first moves or their second."""
        cdef ptrdiff_t *place = <ptrdiff_t *>cnp.PyArray_DATA(self._places)
        cdef Py_ssize_t i, j, count = 0
        cdef Axis *axis
        for i in range(self.groups):
            place[i] = -1
        for j in range(self.dim):
            if self.axes[j].chosen and place[self.axes[j].group] < 0:
                place[self.axes[j].group], count = count, count + 1
        if not count:
            return 0
        cdef cnp.ndarray points = zeros(count, self.dim)
        for i in range(count):
            copy(doubles(points) + i * self.dim, doubles(self.point), self.dim)
        for j in range(self.dim):
            axis = self.axes + j
            if axis.chosen:
                doubles(points)[place[axis.group] * self.dim + j] += axis.moves[side]
        cdef cnp.ndarray moved
        if self.terms is None:
            moved = self.window.residuals(points, self.point, self.residuals)
        else:
            moved = self.terms(points)
        cdef double *column
        cdef const double *after
        cdef const double *before
        cdef double move
        if cnp.PyArray_DIM(moved, 1) != self.rows:
            moved = np.full((count, self.rows), NAN)
        for j in range(self.dim):
            axis = self.axes + j
            if axis.chosen:
                column, before = self.column(table, axis), doubles(self.residuals) + axis.first
                after = doubles(moved) + place[axis.group] * self.rows + axis.first
                move = axis.moves[side]
                for i in range(axis.count):
                    column[i] = quotient(after[i], before[i], move)
        return 0

    cdef int linearize(self, bint refine, bint seek_linear) except -1:
        cdef Py_ssize_t j
        cdef Axis *axis
        for j in range(self.dim):
            axis = self.axes + j
            axis.chosen = False
            if axis.moving:
                self.choose_moves(j, WIDEST_STEP * axis.scale if axis.linear else axis.step)
        self.is_exact = self.window.has_jacobian and self.window.fill(self._jacobian, self.point)
        if not self.is_exact:
            if refine:
                self.refine()
            elif self.is_central:
                self.central(self._jacobian, True)
            else:
                self.forward()
        if seek_linear:
            self.find_linear()
        self.independence = arrow_reduce(&self.arrow)
        self.follow_point()
        self.is_linearized = True
        return 0

    cdef int forward(self) except -1:
        cdef Py_ssize_t j, retries = 0
        cdef Axis *axis
        cdef double length, least = LEAST_CHANGE * sqrt(self.cost)
        self.quotients(self._jacobian, 0)
        # A value that happens to be near zero says nothing of the coordinate's scale.
        while not self.is_linearized and retries < 3:
            retries += 1
            for j in range(self.dim):
                axis = self.axes + j
                if axis.chosen and self.length(self._jacobian, axis) * fabs(axis.moves[0]) < least:
                    if axis.scale < axis.span:
                        self.resize(axis, 1000 * axis.size)
                        axis.step = FIRST_STEP * axis.scale
                        self.choose_moves(j, axis.step)
                        continue
                axis.chosen = False
            self.quotients(self._jacobian, 0)
        for j in range(self.dim):
            axis = self.axes + j
            length = self.length(self._jacobian, axis) if axis.moving else 0
            axis.chosen = not isfinite(length) and axis.moves[0] * axis.moves[1] < 0
        return self.quotients(self._jacobian, 1)

    cdef int central(self, cnp.ndarray table, bint mark_blocked) except -1:
        """Fill columns of second order, and note how far each is from the same on both sides."""
        cdef cnp.ndarray far = self.table()
        cdef Py_ssize_t i, j
        cdef Axis *axis
        cdef double length, gap
        cdef double *column
        self.quotients(table, 0)
        self.quotients(far, 1)
        for j in range(self.dim):
            axis = self.axes + j
            if not axis.chosen:
                continue
            near_failed = not isfinite(self.length(table, axis))
            far_failed = not isfinite(self.length(far, axis))
            if mark_blocked:
                axis.blocked = near_failed - (far_failed and axis.moves[0] * axis.moves[1] < 0)
                axis.blocked *= 1 if axis.moves[0] > 0 else -1
            if near_failed:
                self.take(table, far, axis)
            elif far_failed:
                self.take(far, table, axis)
            gap, column = self.distance(table, far, axis), self.column(table, axis)
            for i in range(axis.count):
                column[i] = extrapolated(
                    column[i], self.column(far, axis)[i], axis.moves[0], axis.moves[1]
                )
            length = self.length(table, axis)
            axis.asymmetry = gap / length if length > 0 else INFINITY
        return 0

    cdef int refine(self) except -1:
        """Change to central differences, with steps tried out at this point."""
        cdef Py_ssize_t j
        cdef Axis *axis
        for j in range(self.dim):
            axis = self.axes + j
            if axis.linear and not self.is_central:
                axis.step = WIDEST_STEP * axis.scale / RESIZING
            axis.step *= 1 if self.is_central else RESIZING
            axis.linear, axis.untouched = False, axis.moving and not axis.cell
            if axis.moving:
                self.choose_moves(j, axis.step)
        self.is_central = True
        self.central(self._jacobian, True)
        self.try_steps(1 / RESIZING)
        return self.try_steps(RESIZING)

    cdef int try_steps(self, double factor) except -1:
        cdef cnp.ndarray table = self.table(), asymmetries = vector(self.dim, NULL)
        cdef double *before = doubles(asymmetries)
        cdef double step, enough = SYMMETRIC_ENOUGH
        cdef Py_ssize_t j
        cdef Axis *axis
        cdef bint trying = True
        if factor > 1:  # nearly parallel columns can be told apart only if they are very exact
            enough = min(enough, 0.01 * self.independence)
        for j in range(self.dim):
            axis = self.axes + j
            # A step that changes nothing, or is below the noise, can only be too small.
            axis.chosen = axis.untouched and (factor > 1 or axis.asymmetry < INFINITY)
        while trying:
            trying = False
            for j in range(self.dim):
                axis, before[j] = self.axes + j, self.axes[j].asymmetry
                step = self.resized_step(axis, factor)
                axis.chosen = axis.chosen and axis.asymmetry > enough and step != axis.step
                if axis.chosen:
                    self.choose_moves(j, step)
                    trying = True
            self.central(table, factor < 1)
            for j in range(self.dim):
                axis = self.axes + j
                if not axis.chosen:
                    continue
                axis.chosen = axis.asymmetry < before[j] / 3 or (before[j] > ROUGH and factor > 1)
                if axis.chosen:
                    self.take(self._jacobian, table, axis)
                    axis.step = self.resized_step(axis, factor)
                    axis.untouched = axis.untouched and not axis.asymmetry < ROUGH
                else:
                    axis.asymmetry = before[j]
        return 0

    cdef double resized_step(self, const Axis *axis, double factor) noexcept:
        cdef double longest = LONGEST_CENTRAL * min(axis.span, 1000 * axis.scale)
        return min(max(axis.step * factor, SHORTEST_CENTRAL * axis.scale), longest)

    cdef int find_linear(self) except -1:
        """Take a long step along each coordinate, and see whether the Jacobian predicted it."""
        cdef cnp.ndarray table = self.table(), noises = vector(self.dim, NULL)
        cdef Py_ssize_t j
        cdef Axis *axis
        cdef double length
        for j in range(self.dim):
            axis = self.axes + j
            axis.chosen = False
            if axis.moving and not axis.cell and axis.high < INFINITY:
                doubles(noises)[j] = 100 * DBL_EPSILON * sqrt(self.cost) / axis.step
                if 100 * doubles(noises)[j] < self.length(self._jacobian, axis) < INFINITY:
                    self.choose_moves(j, LONG_STEP * axis.scale)
        self.quotients(table, 0)
        for j in range(self.dim):
            axis = self.axes + j
            if axis.chosen:
                length = LINEARITY * self.length(self._jacobian, axis) + doubles(noises)[j]
                axis.linear = self.distance(table, self._jacobian, axis) < length
                if axis.linear:
                    self.take(self._jacobian, table, axis)
        return 0

    cdef void follow_point(self) noexcept:
        """Bring each coordinate's size, scale and forward step up to date."""
        cdef const double *x = doubles(self.point)
        cdef const double *norms = self.arrow.norms
        cdef double scatter = sqrt(self.cost), effective, step
        cdef Py_ssize_t j
        cdef Axis *axis
        self.level = scatter
        for j in range(self.dim):
            self.level = max(self.level, norms[j] * fabs(x[j]))
        for j in range(self.dim):
            axis = self.axes + j
            if not norms[j]:
                continue
            # On its way through zero, a coordinate keeps the size at which it has an effect.
            effective = min(axis.size, 0.1 * max(scatter, 1e-3 * self.level) / norms[j])
            self.resize(axis, max(fabs(x[j]), effective, 0.3 * axis.size))
            if not self.is_central:
                step = FIRST_STEP * axis.scale
                axis.step = min(
                    max(SLIGHT_CHANGE * scatter / norms[j], SHORTEST_FORWARD * step), step
                )
