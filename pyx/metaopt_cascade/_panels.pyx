# sources: csrc/cascade/panels.c
"""The panel method of csrc/cascade/panels.c."""

import numpy as np

cimport numpy as cnp
from libc.math cimport M_PI

cnp.import_array()

cdef extern from "cascade/panels.h" nogil:
    enum:
        PANELS_OK
        PANELS_NO_MEMORY

    ctypedef struct panels_row:
        double inlet_angle
        double stagger
        double pitch

    int panels_widest_path()
    int panels_solve(int, int, const double *, const double *, panels_row, double *)

WIDEST_PATH = panels_widest_path()


def surface_velocity(x, y, double inlet_angle, double stagger, double pitch, int path=WIDEST_PATH):
    """Return the clockwise velocity at each node, or NaNs if there is none. Angles in degrees."""
    cdef cnp.ndarray xs = cnp.PyArray_FROMANY(x, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    cdef cnp.ndarray ys = cnp.PyArray_FROMANY(y, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    cdef int status, nodes = xs.size
    if nodes < 7 or ys.size != nodes or not 0 <= path <= panels_widest_path():
        raise ValueError("give 7 or more nodes, and a vector path that this CPU has")
    cdef cnp.ndarray velocity = np.empty(nodes)
    cdef panels_row row = panels_row(inlet_angle * M_PI / 180, stagger * M_PI / 180, pitch)
    with nogil:
        status = panels_solve(
            path, nodes - 1, <double *>cnp.PyArray_DATA(xs), <double *>cnp.PyArray_DATA(ys), row,
            <double *>cnp.PyArray_DATA(velocity),
        )
    if status == PANELS_NO_MEMORY:
        raise MemoryError
    if status != PANELS_OK:
        velocity.fill(np.nan)
    return velocity
