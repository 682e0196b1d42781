"""Compass search: try a stride each way along each axis, and shrink it when none is better."""

import numpy as np

from libc.math cimport INFINITY
from numpy.random cimport bitgen_t

from metaopt cimport capi


cdef class Compass:
    cdef object search  # keeps `bits` alive
    cdef bitgen_t *bits
    cdef double[::1] point
    cdef double cost, stride, shrink

    def __init__(self, search, options):
        self.search, self.bits = search, capi.bit_generator(search)
        self.point, self.cost = np.array(search.best), search.best_cost
        self.stride, self.shrink = search.radius, options.shrink

    def step(self):
        cdef Py_ssize_t axis
        cdef double before = self.cost, stride
        if before == INFINITY:  # nowhere evaluable is known yet, so look anywhere
            for axis in range(self.point.shape[0]):
                self.point[axis] = self.bits.next_double(self.bits.state)
            capi.evaluate(self.search, &self.point[0], 1, &self.cost)
            return None
        for axis in range(self.point.shape[0]):
            stride = self.stride if self.bits.next_double(self.bits.state) < 0.5 else -self.stride
            if not self.move(axis, stride):
                self.move(axis, -stride)
        if self.cost == before:
            self.stride *= self.shrink
        return "the stride shrank to nothing" if self.stride < 1e-12 else None

    cdef bint move(self, Py_ssize_t axis, double stride) except -1:
        """Move along one axis if that is better. `capi.evaluate` raises when the work is to end."""
        cdef double cost, old = self.point[axis]
        self.point[axis] = min(max(old + stride, 0.0), 1.0)
        capi.evaluate(self.search, &self.point[0], 1, &cost)
        if cost < self.cost:
            self.cost = cost
            return True
        self.point[axis] = old
        return False
