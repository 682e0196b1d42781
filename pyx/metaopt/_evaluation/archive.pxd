cimport numpy as cnp


cdef class Archive:
    cdef readonly Py_ssize_t size, count, added
    cdef readonly dict rows
    cdef readonly object gradients, inherited_gradients
    cdef readonly bint keeps_all
    cdef double _space
    cdef Py_ssize_t _constraints, _indexed_bytes
    cdef cnp.ndarray _table, _terms

    cdef int add(
        self, const double *x, double cost, const double *output, Py_ssize_t width, bint own
    ) except -1
    cdef int index(self, bytes key, const double *output, Py_ssize_t width) except -1
    cdef bint is_complete(self) noexcept


cdef bytes key_of(const double *x, Py_ssize_t size)
