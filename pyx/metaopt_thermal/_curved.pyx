"""Properties that depend on temperature. csrc/thermal/heat_curves.h explains the arrays."""

import numpy as np

cimport numpy as cnp

cnp.import_array()


cdef class Integrals:
    """The integrals of some curves from absolute zero."""

    def __init__(self, start, temperature, factor, integral):
        columns = [np.array(column, dtype=float) for column in (temperature, factor, integral)]
        self.arrays = np.array(start, dtype=np.intc), *columns
        self.c.start = <const int *>cnp.PyArray_DATA(self.arrays[0])
        self.c.temperature = <const double *>cnp.PyArray_DATA(self.arrays[1])
        self.c.factor = <const double *>cnp.PyArray_DATA(self.arrays[2])
        self.c.integral = <const double *>cnp.PyArray_DATA(self.arrays[3])

    def __reduce__(self):
        return Integrals, self.arrays

    def __call__(self, curves, temperatures):
        """Evaluate a curve for each place on the last axis. A negative one is 1 throughout."""
        cdef const int[::1] curve = np.ascontiguousarray(curves, dtype=np.intc)
        answer = np.array(temperatures, dtype=float, order="C")
        cdef double[::1] values = answer.reshape(-1)
        cdef Py_ssize_t i, width = curve.shape[0]
        cdef int count = len(self.arrays[0]) - 1
        if answer.shape[answer.ndim - 1] != width:
            raise ValueError(f"expected rows of {width} numbers")
        for i in range(values.shape[0]):
            if 0 <= curve[i % width] < count:
                values[i] = heat_curve_at(&self.c, curve[i % width], values[i]).integral
        return answer


cdef class Terms:
    """The terms of a heat balance that follow a curve."""

    def __init__(self, Integrals integrals not None, start, other, link, curve, gain):
        indices = [np.ascontiguousarray(a, dtype=np.intc) for a in (start, other, link, curve)]
        self.parts = integrals, *indices, np.ascontiguousarray(gain, dtype=float)
        self.size, self.c.curves = len(start) - 1, integrals.c
        if not len(other) == len(link) == len(curve) == len(gain) == start[self.size]:
            raise ValueError(f"expected {start[self.size]} terms")
        self.c.start = <const int *>cnp.PyArray_DATA(self.parts[1])
        self.c.other = <const int *>cnp.PyArray_DATA(self.parts[2])
        self.c.link = <const int *>cnp.PyArray_DATA(self.parts[3])
        self.c.curve = <const int *>cnp.PyArray_DATA(self.parts[4])
        self.c.gain = <const double *>cnp.PyArray_DATA(self.parts[5])

    def __reduce__(self):
        return Terms, self.parts
