# sources: csrc/solvers/least_squares/arrow.c
"""The compiled part of a Levenberg–Marquardt descent: its differences, and its step."""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, round, sqrt
from libc.stddef cimport ptrdiff_t
from scipy.linalg.cython_lapack cimport dgeqrf

from differences cimport FIRST_STEP, WIDEST_STEP, extrapolated, first_move, quotient, second_move
from metaopt_solvers._shared.kernel cimport copy

cnp.import_array()

cdef extern from "solvers/least_squares/arrow.h" nogil:
    ctypedef void (*geqrf_t)(int *, int *, double *, int *, double *, double *, int *, int *)
    ctypedef struct arrow_t:
        ptrdiff_t dim, rows, blocks, width, shared
        const ptrdiff_t *starts
        const ptrdiff_t *columns
        double *jacobian
        double *norms
        double *memory
        geqrf_t geqrf

    ptrdiff_t arrow_memory(const arrow_t *)
    double dot "arrow_dot"(const double *, const double *, ptrdiff_t)
    double arrow_reduce(arrow_t *)
    void arrow_factor(arrow_t *, const double *)
    void arrow_solve(const arrow_t *, const double *, double *)
    void arrow_project(const arrow_t *, const double *, double *)
    void arrow_times(const arrow_t *, const double *, double *)
    const double *arrow_shared_factor(const arrow_t *)


cdef inline double *doubles(cnp.ndarray array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray zeros(Py_ssize_t rows, Py_ssize_t columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray vector(Py_ssize_t size, const double *values):
    cdef cnp.npy_intp length = size
    cdef cnp.ndarray array = cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)
    if values:
        copy(doubles(array), values, size)
    return array


cdef inline cnp.ndarray checked(values, Py_ssize_t size):
    cdef cnp.ndarray array = cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 2, cnp.NPY_ARRAY_CARRAY)
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"expected {size} numbers")
    return array


include "_differences.pxi"
include "_step.pxi"


def partial_residuals(
    search, list parts, cnp.ndarray points, Py_ssize_t width, origin=None, known=None
):
    """Return rows of `width` that begin with the first residuals of some blocks.

    parts: for each block, its number, its count of residuals and its coordinates.
    origin, known: a point and its residuals, which stand for a block that a row leaves unmoved.
    """
    cdef Py_ssize_t rows = cnp.PyArray_DIM(points, 0), dim = cnp.PyArray_DIM(points, 1)
    cdef Py_ssize_t i, j, moved, count, first = 0
    cdef cnp.ndarray table = zeros(rows, width), chosen = zeros(rows, dim), part, coordinates
    cdef cnp.ndarray places = np.empty(rows, dtype=np.intp)
    cdef ptrdiff_t *place = <ptrdiff_t *>cnp.PyArray_DATA(places)
    cdef const ptrdiff_t *own
    cdef const double *point
    cdef bint differs
    for block, count, coordinates in parts:
        own, moved = <const ptrdiff_t *>cnp.PyArray_DATA(coordinates), 0
        for i in range(rows):
            point, differs = doubles(points) + i * dim, origin is None
            for j in range(cnp.PyArray_SIZE(coordinates)):
                differs = differs or point[own[j]] != doubles(origin)[own[j]]
            if differs:
                copy(doubles(chosen) + moved * dim, point, dim)
                place[moved], moved = i, moved + 1
            else:
                copy(doubles(table) + i * width + first, doubles(known) + first, count)
        if moved:
            part = checked(search.block_residuals(chosen[:moved], block, count), moved * count)
            for i in range(moved):
                copy(doubles(table) + place[i] * width + first, doubles(part) + i * count, count)
        first += count
    return table
