# The gate and the run's random generator for solvers written in Cython.
from numpy.random cimport bitgen_t


# Search.evaluate for `count` points stored row by row. It raises to end the solver's work.
cdef int evaluate(object search, const double *points, Py_ssize_t count, double *costs) except -1

# The state of `search.rng`, valid for as long as the search lives.
cdef bitgen_t *bit_generator(object search) except NULL
