cdef extern from "thermal/heat_curves.h" nogil:
    ctypedef struct heat_curves:
        const int *start
        const double *temperature
        const double *factor
        const double *integral

    ctypedef struct heat_terms:
        heat_curves curves
        const int *start
        const int *other
        const int *link
        const int *curve
        const double *gain

    ctypedef struct heat_reading:
        double integral

    heat_reading heat_curve_at(const heat_curves *, int, double)


cdef class Integrals:
    cdef heat_curves c
    cdef tuple arrays


cdef class Terms:
    cdef heat_terms c
    cdef tuple parts
    cdef Py_ssize_t size
