# sources: csrc/solvers/single_point/tabu.c
"""The per-point work of tabu search and extremal optimization."""

import numpy as np

from libc.stddef cimport ptrdiff_t

from metaopt.capi cimport evaluate
from metaopt_solvers._shared.kernel cimport Kernel, copy, search_t


cdef extern from "solvers/single_point/tabu.h" nogil:
    ptrdiff_t tabu_neighbours(
        const search_t *, const double *, double, const double *, ptrdiff_t,
        double, ptrdiff_t, double *,
    )

# The most coordinates that go to the gate in one request, which keeps memory flat.
cdef Py_ssize_t CHUNK = 1 << 18


cdef class Shells(Kernel):
    def neighbours(
        self, const double[::1] centre, double outer,
        const double[:, ::1] tabu, double radius, ptrdiff_t count,
    ):
        neighbours = np.empty((count, self.view.dim))
        cdef double[:, ::1] rows = neighbours
        count = tabu_neighbours(
            &self.view, &centre[0], outer, &tabu[0, 0], tabu.shape[0], radius, count, &rows[0, 0]
        )
        return neighbours[:count]


def mutation_costs(search, const double[::1] point, const double[:, ::1] values):
    """Return the cost of `point` with its coordinate j set to values[j, i], for each j and i."""
    cdef Py_ssize_t dim = search.dim, width = values.shape[1], total = dim * width
    cdef Py_ssize_t first = 0, row, count, chunk = min(total, max(CHUNK // dim, search.batch))
    if not point.shape[0] == values.shape[0] == dim:
        raise ValueError("give a row of values for each coordinate")
    table = np.empty((dim, width))
    cdef double[:, ::1] costs = table, rows = np.empty((chunk, dim))
    while first < total:
        count = min(chunk, total - first)
        for row in range(count):
            copy(&rows[row, 0], &point[0], dim)
            rows[row, (first + row) // width] = (&values[0, 0])[first + row]
        evaluate(search, &rows[0, 0], count, &costs[0, 0] + first)
        first += count
    return table
