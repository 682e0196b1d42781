# sources: csrc/solvers/population/crs.c csrc/solvers/population/undx.c
"""The per-point work of controlled random search and the UNDX family."""

import numpy as np

from libc.math cimport INFINITY, fabs, floor, isfinite
from libc.stddef cimport ptrdiff_t
from numpy.random cimport bitgen_t

from metaopt.capi cimport evaluate
from metaopt_solvers._shared.kernel cimport Kernel, below, copy, uniform


cdef extern from "numpy/random/distributions.h" nogil:
    double random_beta(bitgen_t *, double a, double b)
    void random_standard_normal_fill(bitgen_t *, Py_ssize_t count, double *normals)

cdef extern from "solvers/population/crs.h" nogil:
    void crs_reflect(const double *, const ptrdiff_t *, ptrdiff_t, double *)
    void crs_interpolate(const double *, const double *, const ptrdiff_t *, ptrdiff_t, double *)
    void crs_vary(
        const double *, const double *, const ptrdiff_t *, ptrdiff_t, double, double, double *
    )

cdef extern from "solvers/population/undx.h" nogil:
    ctypedef struct undx_group:
        double *points
        double *objectives
        double *penalized
        ptrdiff_t size

    void undx(
        const double *, ptrdiff_t, double, double, const double *, ptrdiff_t, double *, double *
    )
    void undx_m(
        const double *, ptrdiff_t, ptrdiff_t, double, const double *, ptrdiff_t, double *, double *
    )
    void undx_select(undx_group, const ptrdiff_t *, ptrdiff_t, undx_group, ptrdiff_t)

cdef enum Rule:
    SIMPLEX, BEST_SIMPLEX, QUADRATIC, VARIABILITY

RULES = {
    "simplex": SIMPLEX,
    "best-simplex": BEST_SIMPLEX,
    "quadratic": QUADRATIC,
    "variability": VARIABILITY,
}


cdef class Sampler(Kernel):
    """Draws distinct members of a population, and brings new points into the cube."""

    cdef Py_ssize_t dim, size
    cdef ptrdiff_t[::1] order

    def __init__(self, search, Py_ssize_t size):
        self.dim, self.size = search.dim, size
        self.order = np.arange(size, dtype=np.intp)

    @property
    def drawn(self):
        """The members in the order of the latest draw."""
        return np.array(self.order)

    cdef void draw(self, Py_ssize_t first, Py_ssize_t end) noexcept:
        """Fill order[first:end] with members at random from those not before them."""
        cdef Py_ssize_t k, other
        for k in range(first, end):
            other = k + below(&self.view, self.size - k)
            self.order[k], self.order[other] = self.order[other], self.order[k]

    cdef void confine(self, double *point, const double *inside) noexcept:
        """Redraw a coordinate that is outside between `inside` and the bound that it crossed."""
        cdef Py_ssize_t j
        for j in range(self.dim):
            if 0 <= point[j] <= 1:
                continue
            if not isfinite(point[j]):
                point[j] = uniform(&self.view)
            elif self.view.periodic[j]:
                point[j] -= floor(point[j])
            else:
                point[j] = inside[j] + uniform(&self.view) * ((point[j] > 1) - inside[j])

    cdef int check(self, const double[:, ::1] points, const double[::1] costs) except -1:
        if not (points.shape[0] == costs.shape[0] == self.size and points.shape[1] == self.dim):
            raise ValueError("the population has changed its shape")
        return 0


cdef class Trials(Sampler):
    """The loop of controlled random search: a trial point replaces the worst if it is better."""

    cdef Rule rule
    cdef bint mutation
    cdef Py_ssize_t local_trials, best, worst
    cdef double local_spread, ill_conditioned
    cdef double[:, ::1] points, trials
    cdef double[::1] costs, trial_costs

    def __init__(
        self, search, size, rule, mutation=False, local_trials=0, local_spread=0, ill_conditioned=0
    ):
        super().__init__(search, size)
        self.rule, self.mutation, self.ill_conditioned = RULES[rule], mutation, ill_conditioned
        self.local_trials, self.local_spread = local_trials, local_spread
        if self.size < (self.dim + 1 if self.rule <= BEST_SIMPLEX else 3):
            raise ValueError("the population is too small for its rule")
        self.trials = np.empty((max(search.batch, local_trials), self.dim))
        self.trial_costs = np.empty(len(self.trials))

    def advance(self, points, costs, Py_ssize_t count, Py_ssize_t batch):
        """Make about `count` evaluations, `batch` at a time, and update the population."""
        cdef Py_ssize_t row, failures, made = 0
        cdef double record
        batch = min(max(batch, 1), self.trials.shape[0])
        self.check(points, costs)
        self.points, self.costs = points, costs
        self.rank()
        while made < count:
            record = self.costs[self.best]
            for row in range(batch):
                self.propose(&self.trials[row, 0])
            failures = self.offer(batch)
            made += batch
            if self.mutation and failures:
                for row in range(failures):
                    self.mutate(&self.trials[row, 0])
                self.offer(failures)
                made += failures
            if self.local_trials and self.costs[self.best] < record:
                for row in range(self.local_trials):
                    self.scatter(&self.trials[row, 0])
                self.offer(self.local_trials)
                made += self.local_trials

    cdef void rank(self) noexcept:
        cdef Py_ssize_t k, place = 0
        self.best = self.worst = 0
        for k in range(self.size):
            if self.costs[k] < self.costs[self.best]:
                self.best = k
            if self.costs[k] >= self.costs[self.worst]:
                self.worst = k
        while self.order[place] != self.best:
            place += 1
        self.order[0], self.order[place] = self.order[place], self.order[0]

    cdef void propose(self, double *trial) noexcept:
        cdef const double *points = &self.points[0, 0]
        cdef const double *costs = &self.costs[0]
        cdef double spread = costs[self.worst] - costs[self.best]
        self.draw(self.rule != SIMPLEX, self.dim + 1 if self.rule <= BEST_SIMPLEX else 3)
        if self.rule == QUADRATIC:
            crs_interpolate(points, costs, &self.order[0], self.dim, trial)
        elif self.rule == VARIABILITY:
            crs_vary(
                points, costs, &self.order[0], self.dim, costs[self.worst],
                self.ill_conditioned * (spread if spread < 1 else 1), trial,
            )
        else:
            crs_reflect(points, &self.order[0], self.dim, trial)
        self.confine(trial, &self.points[self.best, 0])

    cdef void mutate(self, double *trial) noexcept:
        cdef const double *best = &self.points[self.best, 0]
        cdef Py_ssize_t j
        for j in range(self.dim):
            trial[j] = best[j] + uniform(&self.view) * (best[j] - trial[j])
        self.confine(trial, best)

    cdef void scatter(self, double *trial) noexcept:
        cdef double mean, deviation, weight, a, b
        cdef Py_ssize_t j
        for j in range(self.dim):
            mean = self.points[self.best, j]
            deviation = max(self.local_spread * fabs(mean - self.points[self.worst, j]), 1e-17)
            weight = max(mean * (1 - mean), deviation) / (deviation * deviation) - 1
            a, b = max(weight * mean, 1.0), max(weight * (1 - mean), 1.0)
            trial[j] = random_beta(self.view.bits, a, b)

    cdef Py_ssize_t offer(self, Py_ssize_t count) except -1:
        """Evaluate trials and admit the good ones. Move the rest to the front and count them."""
        cdef Py_ssize_t row, failures = 0
        evaluate(self.search, &self.trials[0, 0], count, &self.trial_costs[0])
        for row in range(count):
            if self.trial_costs[row] < self.costs[self.worst] or (
                self.costs[self.best] == INFINITY
            ):
                copy(&self.points[self.worst, 0], &self.trials[row, 0], self.dim)
                self.costs[self.worst] = self.trial_costs[row]
                self.rank()
                continue
            copy(&self.trials[failures, 0], &self.trials[row, 0], self.dim)
            failures += 1
        return failures


cdef class Breeder(Sampler):
    """UNDX-m crossover, or UNDX when `m` is zero, and the selection that follows it."""

    cdef Py_ssize_t m, family
    cdef double alpha, beta, spread
    cdef double[:, ::1] parents, work, normals

    def __init__(self, search, size, m, children, alpha, beta, spread):
        super().__init__(search, size)
        self.m, self.family = m, max(m, 1) + 2
        self.alpha, self.beta, self.spread = alpha, beta, spread
        if not (0 <= self.m < self.dim and self.family <= self.size and children > 0):
            raise ValueError("the population or the dimension is too small for the crossover")
        self.parents = np.empty((self.family, self.dim))
        self.work = np.empty((self.family + 1, self.dim))
        self.normals = np.empty((children, self.dim + self.family - 2))

    def breed(self, const double[:, ::1] points, const double[::1] costs):
        """Draw a family from the population and return its children."""
        cdef Py_ssize_t k, count = self.normals.shape[0]
        brood = np.empty((count, self.dim))
        cdef double[:, ::1] children = brood
        self.check(points, costs)
        self.draw(0, self.family)
        for k in range(self.family):
            copy(&self.parents[k, 0], &points[self.order[k], 0], self.dim)
        random_standard_normal_fill(self.view.bits, self.normals.size, &self.normals[0, 0])
        if self.m:
            undx_m(
                &self.parents[0, 0], self.dim, self.m, self.spread, &self.normals[0, 0], count,
                &children[0, 0], &self.work[0, 0],
            )
        else:
            undx(
                &self.parents[0, 0], self.dim, self.alpha, self.beta, &self.normals[0, 0], count,
                &children[0, 0], &self.work[0, 0],
            )
        for k in range(count):
            self.confine(&children[k, 0], &self.parents[0, 0])
        return brood

    def select(self, population, children, bint whole):
        """Let children replace their parents, or with `whole` any members.

        Each group is its points, their objectives and their penalized costs.
        """
        self.check(population[0], population[1])
        undx_select(
            as_group(population[0], population[1], population[2], self.dim),
            &self.order[0],
            self.size if whole else self.family,
            as_group(children[0], children[1], children[2], self.dim),
            self.dim,
        )


cdef undx_group as_group(
    double[:, ::1] points, double[::1] objectives, double[::1] penalized, Py_ssize_t dim
) except *:
    if not points.shape[0] == objectives.shape[0] == penalized.shape[0] or points.shape[1] != dim:
        raise ValueError("a group needs one objective and one penalized cost for each point")
    return undx_group(&points[0, 0], &objectives[0], &penalized[0], points.shape[0])
