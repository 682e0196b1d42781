# sources: csrc/benchmarks/test_functions.c csrc/benchmarks/ascent.c
"""The compiled test problems."""

import numpy as np

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport NAN

cnp.import_array()


cdef extern from "benchmarks/test_functions.h" nogil:
    ctypedef double (*test_function)(int, const double *, const double *) noexcept
    const test_function TEST_FUNCTIONS[8]


cdef extern from "benchmarks/ascent.h" nogil:
    enum:
        ASCENT_STEPS
        ASCENT_COLUMNS

    ctypedef struct ascent_stage:
        double mass
        double mass_rate
        double thrust
        double burn_time
        double area

    void ascent_fly(ascent_stage, ascent_stage, double, double, double *)

cdef struct Sized:
    test_function function
    int size
    double *optimum


cdef double guarded(int size, double *x, void *data) noexcept nogil:
    # The caller chooses the size, and a wrong one would read past the optimum.
    cdef Sized *sized = <Sized *>data
    return sized.function(size, x, sized.optimum) if size == sized.size else NAN


cdef class Shifted:
    """Equation 5.(index + 1) of the dissertation, with its minimum moved to `optimum`."""

    cdef Sized sized
    cdef int index
    cdef cnp.ndarray optimum

    def __init__(self, int index, optimum):
        self.index, self.optimum = index, np.array(optimum, dtype=float).ravel()
        if not 0 <= index < 8 or self.optimum.size < 2:
            raise ValueError("there are 8 equations, each of 2 or more variables")
        self.sized = Sized(
            TEST_FUNCTIONS[index], self.optimum.size, <double *>cnp.PyArray_DATA(self.optimum)
        )

    def __call__(self, point):
        cdef cnp.ndarray x = cnp.PyArray_FROMANY(
            point, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY
        )
        if cnp.PyArray_DIM(x, 0) != self.sized.size:
            raise ValueError(f"expected {self.sized.size} variables, got {x.size}")
        return guarded(self.sized.size, <double *>cnp.PyArray_DATA(x), &self.sized)

    def __reduce__(self):
        return Shifted, (self.index, self.optimum)

    def pointers(self):
        """The function's capsule and its data's address, valid for as long as this object."""
        capsule = PyCapsule_New(<void *>guarded, "double (int, double *, void *)", NULL)
        return capsule, <size_t>&self.sized


def fly(ascent_stage first, ascent_stage second, double attack, double final_pitch):
    """Return rows of time, speed, climb angle, altitude and range. A stage is a dict."""
    cdef cnp.ndarray path = np.empty((ASCENT_STEPS + 1, ASCENT_COLUMNS))
    with nogil:
        ascent_fly(first, second, attack, final_pitch, <double *>cnp.PyArray_DATA(path))
    return path
