"""What a run has evaluated, in bounded memory.

A full table keeps its best quarter and its newest quarter. Residuals are far larger than points,
so only the newest are kept, in a ring of their own.
"""

from collections import deque
from itertools import islice

import numpy as np

cimport numpy as cnp
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from libc.math cimport INFINITY, NAN, isfinite
from libc.string cimport memcpy, memmove

from metaopt._base.arrays cimport doubles

from metaopt._problem import outputs as layout

cnp.import_array()

TABLE_BYTES, TERMS_BYTES, INDEX_BYTES = 2**23, 2**23, 2**26
FEWEST_ROWS, GROWTH = 32, 8
GRADIENT_BYTES = 2**18
MOST_ROWS = 8192  # a larger table leaves the processor's cache, which slows a cheap function

cdef Py_ssize_t HEADER = layout.HEADER
cdef Py_ssize_t INEQUALITIES = layout.INEQUALITIES, EQUALITIES = layout.EQUALITIES

cdef enum:
    SERIAL, OWN, COST, OBJECTIVE, POINT  # the table's columns; the constraints follow the point

cdef enum:
    ENTRY_BYTES = 170  # what Python adds to a key and a value


cdef class Archive:
    """count, added: the points that it holds, and that it has been given.

    rows: the gate's row for each point that is not to be evaluated again, or None.
    keeps_all: every new point goes into `rows`, and not only those from earlier work.
    gradients: the newest points at which the gradient is known, each with its cost and gradient in
        the user's variables. It is None unless a journal will pass them on to a later call.
    inherited_gradients: those of them that earlier calls recorded.
    """

    def __init__(self, Py_ssize_t size):
        self.size, self._space = size, INFINITY
        self._table, self._terms = np.empty((FEWEST_ROWS, POINT + size)), np.empty((0, 0))

    def remember(self, double space=INFINITY):
        """Keep points by value from now on. With the number of points there are, keep all."""
        self.rows = {} if self.rows is None else self.rows
        if space < INFINITY:
            self.keeps_all, self._space = True, space

    def keep_gradients(self, earlier):
        self.inherited_gradients = earlier
        self.gradients = deque(earlier, max(2, GRADIENT_BYTES // (16 * self.size + 8)))

    def forget(self):
        """Keep no point by value, since another evaluation would give another answer."""
        self.rows, self.keeps_all = None, False

    def forget_failures(self):
        if self.rows is not None:
            self.rows = {k: v for k, v in self.rows.items() if isfinite(np.frombuffer(v)[0])}

    def has(self, x):
        cdef cnp.ndarray point = np.array(x, dtype=float)
        return self.rows is not None and key_of(doubles(point), self.size) in self.rows

    def read(self):
        """Return the points, their costs, objectives and constraint values, oldest first."""
        table, end = self._table[: self.count].copy(), POINT + self.size
        return table[:, POINT:end], table[:, COST], table[:, OBJECTIVE], table[:, end:]

    def terms(self, rows):
        """Return the residuals or pieces of these rows of `read`, with NaN for those not kept."""
        ring, serials = self._terms, self._table[: self.count, SERIAL][rows]
        if not len(ring):
            return np.empty((len(serials), 0))
        terms = ring[serials.astype(np.intp) % len(ring)]
        return np.where(terms[:, :1] == serials[:, None], terms[:, 1:], np.nan)

    def best_own(self):
        """Return the best point that this run evaluated itself, and its objective; or None."""
        table = self._table[: self.count]
        table = table[(table[:, OWN] > 0) & np.isfinite(table[:, OBJECTIVE])]
        if not len(table):
            return None
        row = table[table[:, COST].argmin()]
        return row[POINT : POINT + self.size], float(row[OBJECTIVE])

    cdef bint is_complete(self) noexcept:
        return self.keeps_all and len(self.rows) >= self._space

    cdef int add(
        self, const double *x, double cost, const double *output, Py_ssize_t width, bint own
    ) except -1:
        cdef Py_ssize_t j, constraints = 0
        if width >= HEADER and cost < INFINITY:
            constraints = <Py_ssize_t>(output[INEQUALITIES] + output[EQUALITIES])
        if constraints > self._constraints:
            more = (0, 0), (0, constraints - self._constraints)
            self._table = np.pad(self._table[: max(self.count, 1)], more, constant_values=NAN)
            self._constraints = constraints
        if self.count == cnp.PyArray_DIM(self._table, 0):
            self.make_room()
        cdef double *row = doubles(self._table) + self.count * cnp.PyArray_DIM(self._table, 1)
        row[SERIAL], row[OWN], row[COST], row[OBJECTIVE] = self.added, own, cost, output[0]
        memcpy(row + POINT, x, self.size * sizeof(double))
        for j in range(self._constraints):
            row[POINT + self.size + j] = output[HEADER + j] if j < constraints else NAN
        if width > HEADER + constraints and cost < INFINITY and isfinite(output[0]):
            add_terms(self, output + HEADER + constraints, width - HEADER - constraints)
        self.count, self.added = self.count + 1, self.added + 1
        if self.rows is not None and (self.keeps_all or not own):
            self.index(key_of(x, self.size), output, width)
        return 0

    cdef int index(self, bytes key, const double *output, Py_ssize_t width) except -1:
        self.rows[key] = PyBytes_FromStringAndSize(<const char *>output, width * sizeof(double))
        self._indexed_bytes += ENTRY_BYTES + (self.size + width) * sizeof(double)
        if self._indexed_bytes > INDEX_BYTES:
            self.rows = dict(islice(self.rows.items(), len(self.rows) // 2, None))
            self._indexed_bytes //= 2
        return 0

    def make_room(self):
        table, count = self._table, self.count
        most = max(FEWEST_ROWS, min(MOST_ROWS, TABLE_BYTES // table[0].nbytes))
        if count < most:
            self._table = np.empty((min(GROWTH * count, most), table.shape[1]))
            self._table[:count] = table
        else:
            thin(self, np.partition(table[:, COST], count // 4)[count // 4])


cdef void thin(Archive archive, double worst) noexcept:
    """Keep the newest quarter, and a quarter of those that cost no more than `worst`."""
    cdef Py_ssize_t row, kept = 0, count = archive.count, width = cnp.PyArray_DIM(archive._table, 1)
    cdef Py_ssize_t ties = count // 4
    cdef double *table = doubles(archive._table)
    cdef double cost
    for row in range(count):
        ties -= table[row * width + COST] < worst
    for row in range(count):
        cost = table[row * width + COST]
        ties -= cost == worst
        if cost < worst or (cost == worst and ties >= 0) or row >= count - count // 4:
            memmove(table + kept * width, table + row * width, width * sizeof(double))
            kept += 1
    archive.count = kept


cdef int add_terms(Archive archive, const double *terms, Py_ssize_t count) except -1:
    cdef cnp.ndarray ring = archive._terms
    cdef Py_ssize_t slots = cnp.PyArray_DIM(ring, 0), most = 0
    if slots and cnp.PyArray_DIM(ring, 1) != count + 1:
        return 0
    if archive.added >= slots:
        most = TERMS_BYTES // ((count + 1) * sizeof(double))
        if not most:
            return 0
    if most > slots:
        ring = np.empty((min(most, GROWTH * max(archive.added, FEWEST_ROWS)), count + 1))
        ring[:, 0] = -1
        if slots:
            ring[:slots] = archive._terms
        archive._terms, slots = ring, len(ring)
    cdef double *slot = doubles(ring) + (archive.added % slots) * (count + 1)
    slot[0] = archive.added
    memcpy(slot + 1, terms, count * sizeof(double))
    return 0


cdef bytes key_of(const double *x, Py_ssize_t size):
    cdef bytes key = PyBytes_FromStringAndSize(NULL, size * sizeof(double))
    cdef char *text = PyBytes_AsString(key)
    cdef double value
    cdef Py_ssize_t j
    for j in range(size):
        value = x[j] if x[j] != 0 else 0.0  # minus zero is the same point
        memcpy(text + j * sizeof(double), &value, sizeof(double))
    return key
