"""The rule of csrc/differences.h, for arrays."""

import numpy as np


cdef extern from "differences.h":
    double FIRST "FIRST_STEP", WIDEST "WIDEST_STEP"
    double balanced "balanced_step"(double, double)
    double first_move(double, double, double, double)
    double second_move(double, double, double, double)

FIRST_STEP, WIDEST_STEP = FIRST, WIDEST


def balanced_step(double noise, double curvature):
    """Return the step at which noise and curvature spoil a forward difference equally."""
    return balanced(noise, curvature)


def difference_moves(point, sizes=FIRST_STEP, low=0.0, high=1.0):
    """Return two moves along each axis, within the limits: one, and another for second order."""
    table = np.empty((4, len(point)))
    table[0], table[1], table[2], table[3] = point, sizes, low, high
    cdef double[:, ::1] rows = table
    cdef Py_ssize_t j
    for j in range(rows.shape[1]):
        rows[1, j] = first_move(rows[0, j], rows[1, j], rows[2, j], rows[3, j])
        rows[2, j] = second_move(rows[0, j], rows[1, j], rows[2, j], rows[3, j])
    return table[1], table[2]
