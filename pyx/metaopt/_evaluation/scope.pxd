cimport numpy as cnp

from metaopt._evaluation.cube cimport Cube
from metaopt._evaluation.gate cimport Gate


cdef class Scope:
    cdef readonly double best_cost
    cdef readonly Py_ssize_t dim, used, _free
    cdef readonly bint _is_stale
    cdef Py_ssize_t _stale
    cdef readonly Cube _cube
    cdef public Py_ssize_t _ceiling
    cdef public object _relaxation
    cdef public double _lowest, _highest
    cdef Gate _gate
    cdef cnp.ndarray _best, _buffer, _base, _axes

    cdef cnp.ndarray as_points(self, points)
    cdef bint embed(self, const double *point, double *unit) noexcept nogil
    cdef void note(self, const double *unit, double cost) noexcept nogil
    cdef send(self, task, const double *points, Py_ssize_t count, double *costs)
    cdef pass_on(self, task, const double *xs, Py_ssize_t count, double *costs)
