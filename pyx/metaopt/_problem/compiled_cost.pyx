"""Calls a user's compiled cost through its pointer."""

import numpy as np

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer

cnp.import_array()


cdef class CompiledCost:
    """A C function `double cost(n, x, data)`. One that takes no data ignores the last argument."""

    def __init__(self, capsule, bint wide, source):
        self.pointer = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.data = PyCapsule_GetContext(capsule)
        self.wide = wide
        self.owners = capsule, source

    cdef double call(self, Py_ssize_t size, double *x) noexcept nogil:
        if self.wide:
            return (<wide_cost>self.pointer)(size, x, self.data)
        return (<narrow_cost>self.pointer)(<int>size, x, self.data)

    def __call__(self, point):
        cdef cnp.ndarray x = np.array(point, dtype=float)
        cdef Py_ssize_t size = x.size
        cdef double cost
        with nogil:
            cost = self.call(size, <double *>cnp.PyArray_DATA(x))
        return cost

    def __reduce__(self):
        raise TypeError("a compiled function cannot be sent to another process; use threads")
