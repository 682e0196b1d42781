# sources: csrc/flight/*.c
"""The binding to the flight integrator, and to the residuals of a spark-range fit."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport isfinite
from libc.stddef cimport ptrdiff_t

import numpy as np

cnp.import_array()


cdef extern from "flight/flight_residuals.h" nogil:
    enum:
        IN_U, IN_LAUNCH, FLIGHT_NO_MEMORY, FLIGHT_INTERRUPTED
    const double FLIGHT_STEPS_AT_ONCE

    ctypedef struct flight_model:
        double step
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

    ctypedef struct flight_shot:
        const double *known
        const ptrdiff_t *slots
        const ptrdiff_t *variables
        ptrdiff_t unknowns
        const double *readings
        const ptrdiff_t *cells
        ptrdiff_t size

    ctypedef struct flight_request:
        const flight_shot *shots
        ptrdiff_t shot_count, most
        bint from_first_station
        const double *points
        ptrdiff_t point_count, variable_count
        double *residuals
        int (*is_interrupted)() except -1

    int flight_widest_path()
    ptrdiff_t flight_input_size(const flight_model *model)
    double flight_steps(const flight_model *model, const double *input, double until)
    void flight_integrate(const flight_model *model, const flight_batch *batch, int path)
    ptrdiff_t flight_residual_count(const flight_request *request)
    ptrdiff_t flight_residuals(
        const flight_model *model, const flight_request *request, int path
    ) except FLIGHT_INTERRUPTED


PATHS = ("portable", "avx2", "avx512")[: flight_widest_path() + 1]


cdef flight_model as_struct(model, double step) except *:
    """Point into a `Model`, which must outlive the answer."""
    cdef const double[::1] mach = model.mach
    cdef const double[:, ::1] exposure = model.exposure
    if not mach.shape[0] or exposure.shape[0] == 1 or exposure.shape[1] != 2:
        raise ValueError("the model needs a Mach knot, and its exposure no corner or two")
    if not step > 0 or not isfinite(step):
        raise ValueError("the step must be positive")
    return flight_model(
        step, &mach[0], mach.shape[0], &exposure[0, 0], exposure.shape[0],
        model.axisymmetric, model.has_trim, model.has_spoiler,
    )


def integrate(
    model,
    const double[:, ::1] inputs,
    const double[::1] times,
    const ptrdiff_t[::1] firsts,
    const ptrdiff_t[::1] counts,
    double step,
    bint whole_states,
    str path,
):
    """Return the states of all flights, one after another. flight.h explains the arguments."""
    cdef ptrdiff_t k, flights = inputs.shape[0], rows = 0, begun = 0
    cdef int path_index = PATHS.index(path)
    cdef flight_model shared = as_struct(model, step)
    if (
        inputs.shape[1] != flight_input_size(&shared)
        or firsts.shape[0] != flights
        or counts.shape[0] != flights
    ):
        raise ValueError("the arrays' shapes do not agree")
    for k in range(flights):
        if firsts[k] < 0 or not 0 < counts[k] <= times.shape[0] - firsts[k]:
            raise ValueError("a flight's times lie outside the array")
        rows += counts[k]
    cdef int outputs = IN_LAUNCH if whole_states else IN_U
    result = np.empty((rows, outputs))

    cdef double[:, ::1] states = result
    cdef flight_batch batch
    cdef double steps
    batch.times, batch.outputs = &times[0], outputs
    rows = 0
    while begun < flights:
        batch.inputs, batch.states = &inputs[begun, 0], &states[rows, 0]
        batch.firsts, batch.counts = &firsts[begun], &counts[begun]
        batch.size, steps = 0, 0
        while begun < flights and (batch.size % 8 or not steps > FLIGHT_STEPS_AT_ONCE):
            steps += flight_steps(
                &shared, &inputs[begun, 0], times[firsts[begun] + counts[begun] - 1]
            )
            rows += counts[begun]
            batch.size += 1
            begun += 1
        with nogil:
            flight_integrate(&shared, &batch, path_index)
        PyErr_CheckSignals()
    return result


cdef int is_interrupted() except -1 with gil:
    return PyErr_CheckSignals()


cdef flight_shot as_shot(recipe, readings, ptrdiff_t width, ptrdiff_t variable_count) except *:
    """Point into a `Recipe` and its `Readings`, which must outlive the answer."""
    cdef const double[::1] known = recipe.low, values = readings.values
    cdef const ptrdiff_t[::1] slots = recipe.slots, variables = recipe.variables
    cdef const ptrdiff_t[::1] cells = readings.cells
    if not (
        slots.shape[0] == variables.shape[0]
        and cells.shape[0] == values.shape[0] > 0
        and (np.diff(readings.cells, prepend=-1) > 0).all()
        and width + cells[cells.shape[0] - 1] // IN_U < known.shape[0]
        and (recipe.slots >= 0).all()
        and ((recipe.variables >= 0) & (recipe.variables < variable_count)).all()
    ):
        raise ValueError("a shot's arrays do not agree")
    return flight_shot(
        &known[0], &slots[0], &variables[0], slots.shape[0], &values[0], &cells[0], cells.shape[0]
    )


cdef class OutputError:
    """The residuals of all shots or of one, and a count of the work done in this process."""

    cdef readonly Py_ssize_t points, flights
    cdef tuple arguments
    cdef flight_model model
    cdef flight_shot *shots
    cdef ptrdiff_t shot_count, variable_count
    cdef bint from_first_station
    cdef int path

    def __cinit__(
        self, model, recipes, readings, ptrdiff_t variable_count, step, from_first_station
    ):
        recipes, readings = tuple(recipes), tuple(readings)
        self.arguments = model, recipes, readings, variable_count, step, from_first_station
        self.model, self.path = as_struct(model, step), flight_widest_path()
        self.shot_count, self.variable_count = len(recipes), variable_count
        self.from_first_station = from_first_station
        self.shots = <flight_shot *>PyMem_Malloc(self.shot_count * sizeof(flight_shot))
        if not self.shots:
            raise MemoryError
        cdef ptrdiff_t k, width = flight_input_size(&self.model)
        for k in range(self.shot_count):
            self.shots[k] = as_shot(recipes[k], readings[k], width, variable_count)

    def __dealloc__(self):
        PyMem_Free(self.shots)

    def __reduce__(self):
        return OutputError, self.arguments

    def of_all(self, points):
        """Return every residual: of one point, or a row for each of many."""
        return self.evaluate(points, 0, self.shot_count, PY_SSIZE_T_MAX)

    def of_shot(self, ptrdiff_t shot, points, ptrdiff_t count):
        """Return a shot's first `count` residuals, flying it no further than they need."""
        if not (0 <= shot < self.shot_count and 0 < count <= self.shots[shot].size):
            raise ValueError(f"shot {shot} does not have {count} residuals")
        return self.evaluate(points, shot, 1, count)

    cdef evaluate(self, given, ptrdiff_t first_shot, ptrdiff_t shot_count, ptrdiff_t most):
        cdef cnp.ndarray points = cnp.PyArray_FROMANY(
            given, cnp.NPY_DOUBLE, 1, 2, cnp.NPY_ARRAY_IN_ARRAY
        )
        cdef int axes = cnp.PyArray_NDIM(points)
        if cnp.PyArray_DIM(points, axes - 1) != self.variable_count:
            raise ValueError(f"a point needs {self.variable_count} values")
        cdef flight_request request = flight_request(
            self.shots + first_shot, shot_count, most, self.from_first_station,
            <double *>cnp.PyArray_DATA(points), cnp.PyArray_DIM(points, 0) if axes == 2 else 1,
            self.variable_count, NULL, is_interrupted,
        )
        cdef cnp.npy_intp[2] shape = [request.point_count, flight_residual_count(&request)]
        cdef cnp.ndarray residuals = cnp.PyArray_EMPTY(axes, &shape[2 - axes], cnp.NPY_DOUBLE, 0)
        request.residuals = <double *>cnp.PyArray_DATA(residuals)
        cdef ptrdiff_t flights
        with nogil:
            flights = flight_residuals(&self.model, &request, self.path)
        if flights == FLIGHT_NO_MEMORY:
            raise MemoryError
        self.points += request.point_count
        self.flights += flights
        return residuals
