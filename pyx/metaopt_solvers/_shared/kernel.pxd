cimport numpy as cnp
from libc.stddef cimport ptrdiff_t
from numpy.random cimport bitgen_t


cdef extern from "solvers/shared/search.h":
    ctypedef struct search_t:
        int (*evaluate)(void *, const double *, ptrdiff_t, double *) except -1
        void *owner
        bitgen_t *bits
        ptrdiff_t dim, batch
        const double *cell
        const unsigned char *periodic

    double uniform(const search_t *)
    ptrdiff_t below(const search_t *, ptrdiff_t)
    double clamp(double, double, double)
    void add_scaled(double *, double, const double *, ptrdiff_t)
    void copy(double *, const double *, ptrdiff_t)


cdef class Kernel:
    cdef search_t view
    cdef void *state
    cdef object search
    cdef cnp.ndarray cell, periodic

    cdef own(self, void *state)


cdef outcome(int code)
cdef double *numbers(cnp.ndarray array, Py_ssize_t size) except NULL
