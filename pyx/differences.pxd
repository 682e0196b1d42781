# csrc/differences.h
from libc.stddef cimport ptrdiff_t


cdef extern from "differences.h":
    double FIRST_STEP, WIDEST_STEP
    double balanced_step(double, double)
    double first_move(double, double, double, double)
    double second_move(double, double, double, double)
    double quotient(double, double, double)
    double extrapolated(double, double, double, double)
    double second_derivative(double, double, double, double)

    ctypedef struct stencil_t:
        int (*evaluate)(void *, const double *, ptrdiff_t, double *) except -1
        void *owner
        ptrdiff_t dim, width, count
        ptrdiff_t *axes
        int central
        double *steps
        double *low
        double *high
        double *points
        double *values
    double stencil_move(const stencil_t *, const double *, ptrdiff_t, int)
    int stencil_differentiate(stencil_t *, const double *, double *, double *, double *) except -1
