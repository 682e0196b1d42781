# sources: csrc/formula/program.c csrc/formula/integrate.c csrc/formula/radau.c
"""Runs compiled formulas: the interpreter and the integrator of csrc/formula."""

import numpy as np

cimport numpy as cnp
from libc.math cimport NAN
from libc.stddef cimport ptrdiff_t
from scipy.special.cython_special cimport wofz

from metaopt._base.arrays cimport doubles

cnp.import_array()

cdef extern from "formula/integrate.h" nogil:
    enum:
        FORMULA_OUTPUTS
        FORMULA_RATES
        FORMULA_SECTIONS

    ctypedef struct formula_step:
        pass

    ctypedef struct formula_entry:
        pass

    ctypedef struct formula_section:
        const formula_step *steps
        const formula_entry *entries
        int step_count, entry_count, rows

    ctypedef struct formula_program:
        int registers, parameters, variables, constant_count, directions
        const double *constants
        formula_section sections[FORMULA_SECTIONS]

    ctypedef struct formula_task:
        ptrdiff_t count, wanted, max_steps
        const double *columns
        const double *floors
        const double *ceilings
        double tolerance
        int shared_clock

    double (*formula_faddeeva)(double, double, int) noexcept
    const char *formula_operation_name(int)
    int formula_tabulate(
        const formula_program *, ptrdiff_t, const double *, ptrdiff_t, const double *, double *
    )
    int formula_integrate(
        const formula_program *, const formula_task *, ptrdiff_t, const double *, double *,
        ptrdiff_t *,
    )


cdef double faddeeva(double x, double y, int imaginary) noexcept nogil:
    cdef double complex z
    z.real, z.imag = x, y
    z = wofz(z)
    return z.imag if imaginary else z.real


cdef dict operations():
    codes = {}
    while formula_operation_name(len(codes)) != NULL:
        name = formula_operation_name(len(codes)).decode("ascii")
        codes[name] = len(codes)
    return codes


formula_faddeeva = faddeeva
OPERATIONS = operations()


cdef cnp.ndarray as_array(values, int dimensions):
    return cnp.PyArray_FROMANY(
        values, cnp.NPY_DOUBLE, dimensions, dimensions, cnp.NPY_ARRAY_IN_ARRAY
    )


cdef class Program:
    """Steps over registers, as `program.assemble` lays them out.

    sections: for each, its steps, its entries and its number of rows.
    """

    cdef formula_program program
    cdef tuple arguments

    def __init__(self, registers, parameters, variables, directions, constants, sections):
        cdef cnp.ndarray steps, entries, numbers = as_array(constants, 1)
        cdef formula_section *section = self.program.sections
        kept = []
        for some_steps, some_entries, rows in sections[:FORMULA_SECTIONS]:
            steps = np.array(some_steps, dtype=np.int32).reshape(-1, 5)
            entries = np.array(some_entries, dtype=np.int32).reshape(-1, 3)
            section.steps = <formula_step *>cnp.PyArray_DATA(steps)
            section.entries = <formula_entry *>cnp.PyArray_DATA(entries)
            section.step_count, section.entry_count, section.rows = len(steps), len(entries), rows
            section += 1
            kept.append((steps, entries, rows))
        self.program.registers, self.program.directions = registers, directions
        self.program.parameters, self.program.variables = parameters, variables
        self.program.constants, self.program.constant_count = doubles(numbers), len(numbers)
        self.arguments = registers, parameters, variables, directions, numbers, kept

    def __reduce__(self):
        return Program, self.arguments

    cdef cnp.ndarray table(self, cnp.ndarray points, cnp.ndarray columns, ptrdiff_t count):
        cdef int states = self.program.sections[FORMULA_RATES].rows
        if cnp.PyArray_DIM(points, 1) != self.program.parameters:
            raise ValueError(f"each point needs {self.program.parameters} parameters")
        if len(columns) + states != self.program.variables:
            raise ValueError(f"the program needs {self.program.variables - states} columns")
        cdef cnp.npy_intp[4] shape = [
            len(points), 1 + self.program.directions,
            self.program.sections[FORMULA_OUTPUTS].rows, count,
        ]
        return cnp.PyArray_ZEROS(4, shape, cnp.NPY_DOUBLE, 0)

    def tabulate(self, points, columns):
        """Return the outputs and their derivatives, as [point, slot, output, row]."""
        cdef cnp.ndarray sets = as_array(points, 2), variables = as_array(columns, 2)
        cdef ptrdiff_t size = len(sets), count = cnp.PyArray_DIM(variables, 1)
        if self.program.sections[FORMULA_RATES].rows:
            raise ValueError("a program with states must be integrated")
        cdef cnp.ndarray out = self.table(sets, variables, count)
        cdef const double *first = doubles(sets)
        cdef const double *second = doubles(variables)
        cdef double *target = doubles(out)
        with nogil:
            has_memory = formula_tabulate(&self.program, size, first, count, second, target)
        if not has_memory:
            raise MemoryError
        return out

    def integrate(
        self, points, columns, ptrdiff_t wanted, limits, double tolerance, ptrdiff_t max_steps,
        bint shared_clock,
    ):
        """As `tabulate` for the first `wanted` rows, with NaN from where a trajectory fails.

        limits: a row of floors and a row of ceilings for the states.
        Also returns how many explicit and how many implicit steps were tried.
        """
        cdef cnp.ndarray sets = as_array(points, 2), variables = as_array(columns, 2)
        cdef cnp.ndarray sizes = as_array(limits, 2)
        cdef ptrdiff_t i, size = len(sets), count = cnp.PyArray_DIM(variables, 1)
        cdef int states = self.program.sections[FORMULA_RATES].rows
        if not (states and 0 < wanted <= count and cnp.PyArray_SIZE(sizes) == 2 * states):
            raise ValueError("give states, their limits, and from one to all of the rows")
        cdef cnp.ndarray out = self.table(sets, variables, wanted)
        cdef formula_task task = formula_task(
            count=count, wanted=wanted, max_steps=max_steps, columns=doubles(variables),
            floors=doubles(sizes), ceilings=doubles(sizes) + states, tolerance=tolerance,
            shared_clock=shared_clock,
        )
        cdef const double *first = doubles(sets)
        cdef double *target = doubles(out)
        cdef ptrdiff_t[2] steps = [0, 0]
        for i in range(cnp.PyArray_SIZE(out)):
            target[i] = NAN
        with nogil:
            has_memory = formula_integrate(&self.program, &task, size, first, target, steps)
        if not has_memory:
            raise MemoryError
        return out, (steps[0], steps[1])
