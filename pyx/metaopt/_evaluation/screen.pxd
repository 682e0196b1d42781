from metaopt._evaluation.gate cimport Gate


cdef screened(
    Gate gate, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *paid
)
