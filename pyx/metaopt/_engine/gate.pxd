cimport numpy as cnp

from metaopt._engine.cube cimport Cube


cdef class Best:
    cdef readonly double best_cost
    cdef cnp.ndarray _best

    cdef inline void consider(self, const double *unit, double cost) noexcept nogil


cdef class Gate(Best):
    cdef readonly Cube cube
    cdef readonly Py_ssize_t nfev, issued, failed, improved_at
    cdef readonly object best_output, reason, error
    cdef public Py_ssize_t limit, group, pulse
    cdef public double target, deadline
    cdef public bint frozen
    cdef public object evaluator, observer, function
    cdef public tuple args
    cdef readonly list trace
    cdef Py_ssize_t _traced_at, _observed_at, _chunk

    cdef Py_ssize_t admit(self, Py_ssize_t count) except -1
    cdef int settle(self, bint complete) except -1
    cdef int fail(self, error) except -1
    cdef inline double record(self, const double *unit, double cost) noexcept nogil
    cdef int call_python(self, const double *units, Py_ssize_t count, double *costs) except -1
    cdef int call_compiled(self, const double *units, Py_ssize_t count, double *costs) except -1
    cdef int run_direct(
        self, const double *units, Py_ssize_t count, double *costs, Py_ssize_t *used
    ) except -1
    cdef run(self, task, const double *units, Py_ssize_t count, double *costs, Py_ssize_t *used)
    cdef dispatch(
        self, task, const double *units, Py_ssize_t count, double *costs, Py_ssize_t *used
    )


cdef class Scope(Best):
    cdef readonly Py_ssize_t dim, used
    cdef public Py_ssize_t _ceiling
    cdef public object _relaxation
    cdef Gate _gate
    cdef public double _lowest, _highest
    cdef cnp.ndarray _units, _base, _axes

    cdef cnp.ndarray as_points(self, points)
    cdef bint embed(self, const double *point, double *unit) noexcept nogil
    cdef void note(self, const double *unit, double cost) noexcept nogil
    cdef send(self, task, const double *points, Py_ssize_t count, double *costs)
