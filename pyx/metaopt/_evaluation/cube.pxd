cimport numpy as cnp


cdef class Cube:
    cdef readonly double count
    cdef readonly Py_ssize_t size, dim
    cdef readonly cnp.ndarray free, periodic, cell, first, last, limits, start, unordered
    cdef readonly dict levels
    cdef cnp.ndarray _table, _kinds, _fixed, _anchor, _listed, _offsets
    cdef bint _plain
    cdef Cube _unscaled

    cdef Cube copy(self)
    cdef list_levels(self, dict levels)
    cdef bint confine(self, const double *given, double *unit) noexcept nogil
    cdef void place(self, const double *unit, double *x) noexcept nogil
