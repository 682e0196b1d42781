cimport numpy as cnp

from metaopt._evaluation.archive cimport Archive
from metaopt._problem.rows cimport ModelRows


cdef class Gate:
    cdef object _argument
    cdef readonly double best_cost
    cdef readonly Py_ssize_t size, nfev, issued, failed, improved_at
    cdef readonly object best_output, sample, reason, error
    cdef readonly Archive archive
    cdef readonly bint has_values, has_answer
    cdef public Py_ssize_t limit, held_back, group, pulse, gaps_allowed
    cdef public double target, deadline
    cdef public bint frozen
    cdef public object evaluator, observer, function, guard
    cdef public ModelRows model
    cdef public tuple args, omitted
    cdef readonly list trace
    cdef cnp.ndarray _best
    cdef Py_ssize_t _traced_at, _observed_at, _chunk, barren
    cdef set pending

    cdef bint offer(self, const double *x, const double *output, Py_ssize_t width) except -1
    cdef int take_sample(self, const double *output, Py_ssize_t width) except -1
    cdef int extend_trace(self) except -1
    cdef Py_ssize_t admit(self, Py_ssize_t count) except -1
    cdef int settle(self, bint complete) except -1
    cdef int fail(self, error) except -1
    cdef inline double record(self, const double *x, double cost) noexcept nogil
    cdef int call_python(self, const double *xs, Py_ssize_t count, double *costs) except -1
    cdef int call_compiled(self, const double *xs, Py_ssize_t count, double *costs) except -1
    cdef int run_direct(
        self, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used
    ) except -1
    cdef run(self, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used)
    cdef dispatch(self, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used)
    cdef double enter(self, const double *x, const double *output, Py_ssize_t width) except? -1


cdef double rank(const double *output, Py_ssize_t width) noexcept nogil
