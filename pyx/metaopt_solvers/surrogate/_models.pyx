# sources: csrc/solvers/surrogate/*.c csrc/qp.c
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
        void (*tangent)(model_t *, const double *, double *, double *) noexcept
        void (*bend)(model_t *, const double *, const double *, double *) noexcept
    ctypedef struct quadratic_t:
        model_t model
        const double *levels
        const double *gradients
        const double *hessians
    ctypedef struct kriging_t:
        model_t model
        ptrdiff_t room, count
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
    int descend(model_t *, int, model_t **, ptrdiff_t, const region_t *, double *)
    void draw "scatter"(
        bitgen_t *, const region_t *, ptrdiff_t, const double *, ptrdiff_t, double, double *,
        ptrdiff_t
    )
    kriging_t *kriging_new(ptrdiff_t, ptrdiff_t, ptrdiff_t)
    void kriging_place(kriging_t *, const double *, ptrdiff_t)
    void kriging_extend(kriging_t *, const double *)
    void kriging_fit(kriging_t *, const double *, int)
    void kriging_learn(kriging_t *, double, double)
    ptrdiff_t choose(
        kriging_t *, kriging_t **, ptrdiff_t, double, double, const double *, ptrdiff_t,
        const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t *
    )

lapack.gemm, lapack.trmm, lapack.syev = dgemm, dtrmm, dsyev
lapack.potrf, lapack.trtri, lapack.lauum = dpotrf, dtrtri, dlauum

cdef enum:
    MOST_LIMITS = 2  # the constraints, and where the function fails


cdef class Model:
    """Columns of values as functions of an offset."""

    cdef model_t *model

    def tangent(self, offset):
        """Return each column's value, and a row of slopes for each."""
        cdef model_t *model = self.ready()
        values, slopes = np.empty(model.columns), np.empty((model.columns, model.dim))
        model.tangent(
            model, numbers(offset, model.dim), numbers(values, model.columns),
            numbers(slopes, model.columns * model.dim),
        )
        return values, slopes

    def hessian(self, offset, weights):
        """Return the Hessian of a weighted sum of the columns."""
        cdef model_t *model = self.ready()
        hessian = np.zeros((model.dim, model.dim))
        model.bend(
            model, numbers(offset, model.dim), numbers(weights, model.columns),
            numbers(hessian, model.dim * model.dim),
        )
        return hessian

    def lowest(self, list limits, start, axes, low, high, bint squared=False):
        """Descend within the limits, between `low` and `high`, and in an ellipsoid.

        That is `start + step @ axes` for steps at most one long. With `squared`, the cost is the
        sum of the columns' squares.
        """
        cdef model_t *models[MOST_LIMITS]
        cdef ptrdiff_t dim = self.ready().dim, count = self.gather(limits, models)
        cdef region_t region = as_region(start, axes, low, high, dim)
        offset = np.empty(dim)
        if not descend(self.model, squared, models, count, &region, numbers(offset, dim)):
            raise MemoryError
        return offset

    cdef model_t *ready(self) except NULL:
        if self.model == NULL:
            raise ValueError("the model has not been fitted")
        return self.model

    cdef ptrdiff_t gather(self, list limits, model_t **models) except -1:
        cdef Model limit
        cdef ptrdiff_t count = 0
        for limit in limits:
            if count == MOST_LIMITS or limit.ready().dim != self.model.dim:
                raise ValueError("the limits do not suit the model")
            models[count], count = limit.model, count + 1
        return count


cdef class Quadratics(Model):
    """As limits, the first `inequalities` are to be below zero, and the others zero."""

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
    """A Gaussian process of up to `room` points; kriging.h describes it."""

    cdef kriging_t *state
    cdef bint can_learn

    def __cinit__(self, ptrdiff_t dim, ptrdiff_t room, ptrdiff_t columns=1, inequalities=1):
        self.state = kriging_new(dim, columns, room)
        if self.state == NULL:
            raise MemoryError
        self.state.model.inequalities = inequalities

    def __dealloc__(self):
        free(self.state)

    def fit(self, offsets, values, bint warp=False, Py_ssize_t placed=0):
        """Fit a row of values at each offset. The first `placed` offsets are as last time."""
        cdef kriging_t *state = self.state
        cdef ptrdiff_t row, count = len(offsets), dim = state.model.dim
        if not 0 < count <= state.room or placed not in (0, state.count) or count < placed:
            raise ValueError("the model has no room for these points")
        cdef double *places = numbers(offsets, count * dim)
        cdef double *table = numbers(values, count * state.model.columns)
        if not placed:
            kriging_place(state, places, count)
        for row in range(state.count, count):
            kriging_extend(state, places + row * dim)
        kriging_fit(state, table, warp)
        self.model, self.can_learn = &state.model, not placed

    def learn(self, double pace, double roundness):
        """Take a step towards the covariance that best explains a fit made from the start."""
        if self.can_learn:
            kriging_learn(self.state, pace, roundness)
        self.can_learn = False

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

    def choose(self, list limits, offsets, known, double goal, double boldness, ptrdiff_t wanted):
        """Return rows of `offsets` that are not `known`, the most likely to beat `goal` first."""
        cdef model_t *models[MOST_LIMITS]
        cdef kriging_t *krigings[MOST_LIMITS]
        cdef ptrdiff_t k, dim = self.ready().dim, count = self.gather(limits, models)
        for k in range(count):
            krigings[k] = (<Kriging?>limits[k]).state
        cdef cnp.ndarray chosen = np.empty(wanted, np.intp)
        wanted = choose(
            self.state, krigings, count, goal, boldness, numbers(offsets, len(offsets) * dim),
            len(offsets), numbers(known, len(known) * dim), len(known), wanted,
            <ptrdiff_t *>cnp.PyArray_DATA(chosen),
        )
        if wanted < 0:
            raise MemoryError
        return chosen[:wanted]


def scatter(search, leads, start, axes, low, high, double decades, ptrdiff_t count):
    """Return the leads, and then `count` random offsets round them and round the start."""
    cdef ptrdiff_t dim = len(start), first = len(leads)
    cdef region_t region = as_region(start, axes, low, high, dim)
    if not first or count < 0:
        raise ValueError("there must be a lead")
    offsets = np.empty((first + count, dim))
    offsets[:first] = leads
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
