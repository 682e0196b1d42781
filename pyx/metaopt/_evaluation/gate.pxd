cimport numpy as cnp

from metaopt._evaluation.archive cimport Archive
from metaopt._problem.rows cimport ModelRows


cdef class Gate:
    cdef object _argument
    cdef readonly double best_cost, infeasible
    cdef readonly Py_ssize_t size, nfev, issued, failed, improved_at, earlier, inherited
    cdef readonly object best_output, template, status, error, guard
    cdef readonly Archive archive
    cdef readonly bint has_values, has_answer, frozen
    cdef public Py_ssize_t limit, reserved, group
    cdef public double target, deadline
    cdef public object evaluator, observer, function
    cdef ModelRows model
    cdef tuple args
    cdef readonly tuple omitted
    cdef readonly list trace
    cdef cnp.ndarray _best
    cdef Py_ssize_t _traced_at, _observed_at, _chunk, _gaps_allowed, unpaid
    cdef set pending

    cdef bint offer(self, const double *x, const double *output, Py_ssize_t width) except -1
    cdef int take_template(self, const double *output, Py_ssize_t width) except -1
    cdef int extend_trace(self) except -1
    cdef Py_ssize_t admit(self, Py_ssize_t count) except -1
    cdef int check_stop(self, bint complete) except -1
    cdef int fail(self, error) except -1
    cdef inline double record(self, const double *x, double cost) noexcept nogil
    cdef int call_python(self, const double *xs, Py_ssize_t count, double *costs) except -1
    cdef int call_compiled(self, const double *xs, Py_ssize_t count, double *costs) except -1
    cdef int run_direct(
        self, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used
    ) except -1
    cdef int call_model(self, task, const double *xs, Py_ssize_t count, list parts) except -1
    cdef run(self, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used)
    cdef dispatch(self, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *used)
    cdef double enter(self, const double *x, const double *output, Py_ssize_t width) except? -1


cdef double rank(const double *output, Py_ssize_t width) noexcept nogil
