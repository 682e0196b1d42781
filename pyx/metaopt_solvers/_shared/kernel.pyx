"""What binds a solver written in C to its Search."""

import numpy as np

cimport numpy as cnp
from libc.stdlib cimport free

from metaopt cimport capi

cnp.import_array()

cdef tuple OUTCOMES = (
    None,
    "the costs no longer differ",
    "the points no longer differ",
    "it makes no more progress",
    "its covariance became singular",
    "its starting point could not be evaluated",
)


cdef outcome(int code):
    return OUTCOMES[code]


cdef int evaluate(void *owner, const double *points, ptrdiff_t count, double *costs) except -1:
    return capi.evaluate(<object>owner, points, count, costs)


cdef double *numbers(cnp.ndarray array, Py_ssize_t size) except NULL:
    if not cnp.PyArray_ISCARRAY_RO(array) or cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE:
        raise TypeError("expected a contiguous array of float64")
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"expected {size} numbers")
    return <double *>cnp.PyArray_DATA(array)


cdef class Kernel:
    """Owns a C solver's state and keeps alive what it points to."""

    def __cinit__(self, search, *_, **__):
        self.search, self.cell = search, np.array(search.cell, dtype=float)
        self.periodic = np.array(search.periodic, dtype=np.uint8)
        self.view.evaluate, self.view.owner = evaluate, <void *>search
        self.view.bits, self.view.dim = capi.bit_generator(search), search.dim
        self.view.batch = search.batch
        self.view.cell = numbers(self.cell, search.dim)
        self.view.periodic = <const unsigned char *>cnp.PyArray_DATA(self.periodic)

    cdef own(self, void *state):
        if state == NULL:
            raise MemoryError
        self.state = state

    def __dealloc__(self):
        free(self.state)
