# sources: csrc/solvers/surrogate/*.c csrc/solvers/sqp/*.c csrc/qp.c
"""Bindings to the models, the descent on them, and the choice of a batch."""

import numpy as np

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport free
from numpy.random cimport bitgen_t
from scipy.linalg.cython_blas cimport dgemm, dtrmm
from scipy.linalg.cython_lapack cimport dlauum, dpotrf, dsyev, dtrtri

from metaopt cimport capi
from metaopt_solvers._shared.kernel cimport numbers

cnp.import_array()


cdef extern from "solvers/surrogate/kriging.h":
    enum:
        NOISE
    ctypedef struct lapack_t:
        void (*gemm)(
            char *, char *, int *, int *, int *, double *, double *, int *, double *, int *,
            double *, double *, int *
        ) noexcept nogil
        void (*trmm)(
            char *, char *, char *, char *, int *, int *, double *, double *, int *, double *, int *
        ) noexcept nogil
        void (*potrf)(char *, int *, double *, int *, int *) noexcept nogil
        void (*trtri)(char *, char *, int *, double *, int *, int *) noexcept nogil
        void (*lauum)(char *, int *, double *, int *, int *) noexcept nogil
        void (*syev)(
            char *, char *, int *, double *, int *, double *, double *, int *, int *
        ) noexcept nogil
    ctypedef struct model_t:
        ptrdiff_t dim, columns, inequalities
        void (*linearize)(model_t *, const double *, double *, double *) noexcept
    ctypedef struct quadratic_t:
        model_t model
        const double *levels
        const double *gradients
        const double *hessians
    ctypedef struct kriging_t:
        model_t model
        ptrdiff_t stride, count
        double weights[4]
        double *metric
        double *inverse
        double *values
        double *alpha
        double *variances
    ctypedef struct region_t:
        const double *start
        const double *axes
        const double *low
        const double *high
    lapack_t lapack
    void quadratic_init(quadratic_t *, ptrdiff_t, ptrdiff_t)
    int minimize_in_region(model_t **, ptrdiff_t, int, const region_t *, double *)
    void draw "scatter"(
        bitgen_t *, const region_t *, ptrdiff_t, const double *, ptrdiff_t, double, double *,
        ptrdiff_t
    )
    kriging_t *kriging_new(ptrdiff_t, ptrdiff_t, ptrdiff_t)
    void kriging_place(kriging_t *, const double *, ptrdiff_t)
    void kriging_extend(kriging_t *, const double *)
    void kriging_fit(kriging_t *, const double *, int)
    void kriging_train(kriging_t *, double, double)
    ptrdiff_t choose(
        kriging_t *, kriging_t **, ptrdiff_t, double, double, const double *, ptrdiff_t,
        const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t *
    )

lapack.gemm, lapack.trmm, lapack.syev = dgemm, dtrmm, dsyev
lapack.potrf, lapack.trtri, lapack.lauum = dpotrf, dtrtri, dlauum

cdef enum:
    MOST_CONSTRAINT_MODELS = 2  # the constraints, and where the function fails


cdef class Model:
    """Columns of values as functions of an offset."""

    cdef model_t *model

    def linearize(self, offset):
        """Return each column's value and gradient."""
        cdef model_t *model = self.ready()
        values, gradients = np.empty(model.columns), np.empty((model.columns, model.dim))
        model.linearize(
            model, numbers(offset, model.dim), numbers(values, model.columns),
            numbers(gradients, model.columns * model.dim),
        )
        return values, gradients

    def lowest(self, list constraints, start, axes, low, high, bint squared=False):
        """Descend within the constraints, between `low` and `high`, and in an ellipsoid.

        That is `start + step @ axes` for steps at most one long. With `squared`, the cost is the
        sum of the columns' squares.
        """
        cdef model_t *models[1 + MOST_CONSTRAINT_MODELS]
        models[0] = self.ready()
        cdef ptrdiff_t dim = self.model.dim, count = 1 + self.gather(constraints, models + 1)
        cdef region_t region = as_region(start, axes, low, high, dim)
        offset = np.empty(dim)
        if not minimize_in_region(models, count, squared, &region, numbers(offset, dim)):
            raise MemoryError
        return offset

    cdef model_t *ready(self) except NULL:
        if self.model == NULL:
            raise ValueError("the model has not been fitted")
        return self.model

    cdef ptrdiff_t gather(self, list constraints, model_t **models) except -1:
        cdef Model model
        cdef ptrdiff_t count = 0
        for model in constraints:
            if count == MOST_CONSTRAINT_MODELS or model.ready().dim != self.model.dim:
                raise ValueError("the constraints do not suit the model")
            models[count], count = model.model, count + 1
        return count


cdef class Quadratics(Model):
    """As constraints, the first `inequalities` are to be below zero, and the others zero."""

    cdef quadratic_t state
    cdef tuple kept

    def __init__(self, levels, gradients, hessians, ptrdiff_t inequalities=0):
        cdef ptrdiff_t columns = len(levels), dim = gradients.shape[1]
        self.kept = levels, gradients, hessians
        quadratic_init(&self.state, dim, columns)
        self.state.levels = numbers(levels, columns)
        self.state.gradients = numbers(gradients, columns * dim)
        self.state.hessians = numbers(hessians, columns * dim * dim)
        self.state.model.inequalities, self.model = inequalities, &self.state.model


cdef class Kriging(Model):
    """A Gaussian process of up to `capacity` points; kriging.h describes it."""

    cdef kriging_t *state
    cdef bint can_train

    def __cinit__(self, ptrdiff_t dim, ptrdiff_t capacity, ptrdiff_t columns=1, inequalities=1):
        self.state = kriging_new(dim, columns, capacity)
        if self.state == NULL:
            raise MemoryError
        self.state.model.inequalities = inequalities

    def __dealloc__(self):
        free(self.state)

    def fit(self, offsets, values, bint warp=False, Py_ssize_t placed=0):
        """Fit a row of values at each offset. The first `placed` offsets are as last time."""
        cdef kriging_t *state = self.state
        cdef ptrdiff_t row, count = len(offsets), dim = state.model.dim
        if not 0 < count <= state.stride or placed not in (0, state.count) or count < placed:
            raise ValueError("the model has no room for these points")
        cdef double *places = numbers(offsets, count * dim)
        cdef double *table = numbers(values, count * state.model.columns)
        if not placed:
            kriging_place(state, places, count)
        for row in range(state.count, count):
            kriging_extend(state, places + row * dim)
        kriging_fit(state, table, warp)
        self.model, self.can_train = &state.model, not placed

    def train(self, double learning_rate, double isotropy):
        """Take a step towards the covariance that best explains a fit made from the start."""
        if self.can_train:
            kriging_train(self.state, learning_rate, isotropy)
        self.can_train = False

    @property
    def metric(self):
        """`offsets @ metric` are coordinates in which the function is about round."""
        return square(self.state.metric, self.state.model.dim)

    @property
    def inverse(self):
        return square(self.state.inverse, self.state.model.dim)

    @property
    def noise(self):
        """The standard deviation of what is taken for noise, on the scale of `smoothed`."""
        return (self.state.weights[NOISE] * self.state.variances[0]) ** 0.5

    @property
    def smoothed(self):
        """The first column at the points, as it was modelled, less what is taken for noise."""
        cdef kriging_t *state = self.state
        cdef ptrdiff_t row
        values = np.empty(state.count)
        cdef double *out = numbers(values, state.count)
        for row in range(state.count):
            out[row] = state.values[row] - state.weights[NOISE] * state.alpha[row]
        return values

    def choose(
        self, list constraints, offsets, known, double goal, double exploration_weight,
        ptrdiff_t wanted,
    ):
        """Return rows of `offsets` that are not `known`, the most likely to beat `goal` first."""
        cdef model_t *models[MOST_CONSTRAINT_MODELS]
        cdef kriging_t *krigings[MOST_CONSTRAINT_MODELS]
        cdef ptrdiff_t k, dim = self.ready().dim, count = self.gather(constraints, models)
        for k in range(count):
            krigings[k] = (<Kriging?>constraints[k]).state
        cdef cnp.ndarray chosen = np.empty(wanted, np.intp)
        wanted = choose(
            self.state, krigings, count, goal, exploration_weight,
            numbers(offsets, len(offsets) * dim), len(offsets), numbers(known, len(known) * dim),
            len(known), wanted, <ptrdiff_t *>cnp.PyArray_DATA(chosen),
        )
        if wanted < 0:
            raise MemoryError
        return chosen[:wanted]


def scatter(search, seeds, start, axes, low, high, double decades, ptrdiff_t count):
    """Return the seeds, and then `count` random offsets round them and round the start."""
    cdef ptrdiff_t dim = len(start), first = len(seeds)
    cdef region_t region = as_region(start, axes, low, high, dim)
    if not first or count < 0:
        raise ValueError("there must be a seed")
    offsets = np.empty((first + count, dim))
    offsets[:first] = seeds
    cdef double *rows = numbers(offsets, (first + count) * dim)
    draw(capi.bit_generator(search), &region, dim, rows, first, decades, rows + first * dim, count)
    return offsets


cdef region_t as_region(start, axes, low, high, ptrdiff_t dim) except *:
    return region_t(
        numbers(start, dim), numbers(axes, dim * dim), numbers(low, dim), numbers(high, dim)
    )


cdef square(const double *values, ptrdiff_t size):
    cdef cnp.npy_intp[2] shape = [size, size]
    return cnp.PyArray_SimpleNewFromData(2, shape, cnp.NPY_DOUBLE, <void *>values).copy()
