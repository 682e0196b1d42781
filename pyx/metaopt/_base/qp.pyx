# sources: csrc/qp.c
"""Binds the quadratic programming of csrc/qp.h."""

import numpy as np

cimport numpy as cnp
from libc.stddef cimport ptrdiff_t

from metaopt._base.arrays cimport copied, doubles

cnp.import_array()

cdef extern from "qp.h":
    ctypedef struct qp_t:
        double *normals
        double *lower
        double *upper
        double *basis
        double *step
    ptrdiff_t qp_memory(ptrdiff_t, ptrdiff_t)
    void qp_init(qp_t *, ptrdiff_t, ptrdiff_t, double **)
    int qp_solve(qp_t *)
    void set_identity(double *, ptrdiff_t, ptrdiff_t)


def least_distance(matrix, low, high):
    """Return the shortest d with low ≤ (matrix @ d, d) ≤ high, or None if there is none."""
    matrix = np.ascontiguousarray(matrix, dtype=float)
    rows, size = matrix.shape
    memory, bounds = np.zeros(qp_memory(size, rows)), np.empty((2, rows + size))
    bounds[0], bounds[1] = low, high
    if not (bounds[0] <= bounds[1]).all():
        return None
    cdef qp_t qp
    cdef double *unused = doubles(memory)
    qp_init(&qp, size, rows, &unused)
    qp.normals, qp.lower, qp.upper = doubles(matrix), doubles(bounds), doubles(bounds[1])
    set_identity(qp.basis, size, size)
    return copied(qp.step, size) if qp_solve(&qp) else None
