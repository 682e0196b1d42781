"""The two C functions that compiled solvers call; see capi.pxd."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from numpy.random cimport bitgen_t

from metaopt._evaluation.scope cimport Scope


cdef int evaluate(object search, const double *points, Py_ssize_t count, double *costs) except -1:
    (<Scope?>search).send(None, points, count, costs)
    return 0


cdef bitgen_t *bit_generator(object search) except NULL:
    return <bitgen_t *>PyCapsule_GetPointer(search.rng.bit_generator.capsule, "BitGenerator")
