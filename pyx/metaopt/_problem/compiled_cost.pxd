ctypedef double (*narrow_cost)(int, double *, void *) noexcept nogil
ctypedef double (*wide_cost)(Py_ssize_t, double *, void *) noexcept nogil


cdef class CompiledCost:
    cdef void *pointer
    cdef void *data
    cdef bint wide
    cdef object owners

    cdef double call(self, Py_ssize_t size, double *x) noexcept nogil
