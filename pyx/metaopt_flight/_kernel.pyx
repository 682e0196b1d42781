# sources: csrc/flight/flight.c csrc/flight/flight_paths.c
"""The binding to the flight integrator."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite
from libc.stddef cimport ptrdiff_t

import numpy as np


cdef extern from "flight/flight.h" nogil:
    enum:
        IN_U, IN_LAUNCH, IN_DELAY, IN_COEFFICIENTS, FLIGHT_COEFFICIENTS

    ctypedef struct flight_model:
        double step, sound_speed, density
        const double *mach
        ptrdiff_t knots
        const double *exposure
        ptrdiff_t corners
        bint axisymmetric, has_trim, has_spoiler

    ctypedef struct flight_batch:
        ptrdiff_t size
        const double *inputs
        const double *times
        const ptrdiff_t *firsts
        const ptrdiff_t *counts
        double *states
        int outputs

    int flight_widest_path()
    void flight_integrate(const flight_model *model, const flight_batch *batch, int path)


# About a tenth of a second's work, after which Ctrl-C is looked for.
cdef double STEPS_AT_ONCE = 2e6

PATHS = ("portable", "avx2", "avx512")[: flight_widest_path() + 1]


def integrate(
    const double[:, ::1] inputs,
    const double[::1] times,
    const ptrdiff_t[::1] firsts,
    const ptrdiff_t[::1] counts,
    const double[::1] mach,
    const double[:, ::1] exposure,
    double sound_speed,
    double density,
    bint axisymmetric,
    bint has_trim,
    bint has_spoiler,
    double step,
    bint whole_states,
    str path,
):
    """Return the states of all flights, one after another. flight.h explains the arguments."""
    cdef ptrdiff_t k, flights = inputs.shape[0], rows = 0, begun = 0
    cdef int path_index = PATHS.index(path)
    if not mach.shape[0] or (
        inputs.shape[1] != IN_COEFFICIENTS + FLIGHT_COEFFICIENTS * mach.shape[0]
        or firsts.shape[0] != flights
        or counts.shape[0] != flights
        or exposure.shape[0] == 1
        or exposure.shape[1] != 2
    ):
        raise ValueError("the arrays' shapes do not agree")
    if not step > 0 or not isfinite(step):
        raise ValueError("the step must be positive")
    for k in range(flights):
        if firsts[k] < 0 or not 0 < counts[k] <= times.shape[0] - firsts[k]:
            raise ValueError("a flight's times lie outside the array")
        rows += counts[k]
    cdef int outputs = IN_LAUNCH if whole_states else IN_U
    result = np.empty((rows, outputs))

    cdef double[:, ::1] states = result
    cdef flight_model model
    cdef flight_batch batch
    cdef double steps
    model.step, model.sound_speed, model.density = step, sound_speed, density
    model.mach, model.knots = &mach[0], mach.shape[0]
    model.exposure, model.corners = NULL, exposure.shape[0]
    if model.corners:
        model.exposure = &exposure[0, 0]
    model.axisymmetric, model.has_trim, model.has_spoiler = axisymmetric, has_trim, has_spoiler
    batch.times, batch.outputs = &times[0], outputs
    rows = 0
    while begun < flights:
        batch.inputs, batch.states = &inputs[begun, 0], &states[rows, 0]
        batch.firsts, batch.counts = &firsts[begun], &counts[begun]
        batch.size, steps = 0, 0
        while begun < flights and (batch.size % 8 or not steps > STEPS_AT_ONCE):
            steps += max(0.0, (
                times[firsts[begun] + counts[begun] - 1]
                - inputs[begun, <int>IN_LAUNCH] - inputs[begun, <int>IN_DELAY]
            ) / step)
            rows += counts[begun]
            batch.size += 1
            begun += 1
        with nogil:
            flight_integrate(&model, &batch, path_index)
        PyErr_CheckSignals()
    return result
