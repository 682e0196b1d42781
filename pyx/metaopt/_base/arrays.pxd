cimport numpy as cnp
from libc.string cimport memcpy


cdef inline double *doubles(cnp.ndarray array) noexcept nogil:
    return <double *>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray new_matrix(Py_ssize_t rows, Py_ssize_t columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)


cdef inline cnp.ndarray new_vector(Py_ssize_t size):
    cdef cnp.npy_intp length = size
    return cnp.PyArray_SimpleNew(1, &length, cnp.NPY_DOUBLE)


cdef inline cnp.ndarray copied(const double *values, Py_ssize_t size):
    cdef cnp.ndarray copy = new_vector(size)
    memcpy(doubles(copy), values, size * sizeof(double))
    return copy


cdef inline bint is_doubles(value) noexcept:
    """Say whether a value is a plain, contiguous array of doubles."""
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(value)
    )
