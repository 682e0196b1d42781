cimport numpy as cnp


cdef class ConstraintRows:
    cdef public list limits, sizes
    cdef public cnp.ndarray sides
    cdef public Py_ssize_t equalities
    cdef public double tolerance

    cdef cnp.ndarray write(self, const double *x, Py_ssize_t size, double objective)


cdef class ModelRows:
    cdef readonly object function
    cdef tuple args
    cdef ConstraintRows limits
    cdef cnp.ndarray sigma
    cdef object loss
    cdef int form
    cdef bint vectorized
    cdef Py_ssize_t size, checked

    cpdef bint takes_many(self, task)
    cdef cnp.ndarray unanswered(self, const double *points, Py_ssize_t count)
    cdef cnp.ndarray one(self, task, const double *x)
    cdef cnp.ndarray many(self, task, cnp.ndarray points)
    cdef cnp.ndarray whole(self, task, const double *points, Py_ssize_t count, value)
    cdef cnp.ndarray weighted(self, task, cnp.ndarray values, Py_ssize_t count, Py_ssize_t offset)


cdef cnp.ndarray stacked(list parts, Py_ssize_t count)
