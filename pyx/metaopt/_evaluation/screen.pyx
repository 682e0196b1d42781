"""Answers the points that need no evaluation, and sends the others on to the gate.

They are the points that the archive remembers, and those that fail a `keep_feasible` constraint.
"""

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy

from metaopt._base.arrays cimport copied, doubles, new_matrix, new_vector
from metaopt._evaluation.archive cimport Archive, key_of
from metaopt._evaluation.gate cimport Gate, rank
from metaopt._problem.rows cimport stacked

from metaopt._base.status import Status

cnp.import_array()

# So many such points in a row, with no gain, show that no solver has anywhere left to go.
cdef Py_ssize_t MOST_UNPAID = 100_000, MOST_UNPAID_PER_VARIABLE = 2000


cdef screened(
    Gate gate, task, const double *xs, Py_ssize_t count, double *costs, Py_ssize_t *paid
):
    """Do as `Gate.run` does, paying only for what has to be evaluated."""
    cdef list answers = [None] * count, keys = None, fresh, open_rows = list(range(count))
    cdef Py_ssize_t row, size = gate.size
    cdef cnp.ndarray answer
    gate.admit(1)
    try:
        if costs and gate.archive.rows is not None and not gate.frozen:
            keys = [key_of(xs + row * size, size) for row in range(count)]
            open_rows = recall(gate.archive, keys, open_rows, answers)
        if gate.guard is not None:
            open_rows = refuse(gate, xs, keys, open_rows, answers, costs != NULL)
        if len(open_rows) == count and not (keys and gate.archive.keeps_all):
            gate.unpaid = 0
            return gate.run(task, xs, count, costs, paid)
        gate.unpaid = 0 if open_rows else gate.unpaid + count
        while open_rows:
            fresh = claim(gate, keys, open_rows)
            if fresh:
                evaluate(gate, task, xs, keys, fresh, answers, costs != NULL, paid)
            else:  # another turn has asked for them all, and this one waits for its answers
                gate.evaluator(task, new_matrix(0, size), None)
            open_rows = recall(gate.archive, keys, open_rows, answers)
        if gate.unpaid:
            if gate.unpaid > MOST_UNPAID + MOST_UNPAID_PER_VARIABLE * size:
                gate.stop(Status.NO_NEW_POINTS)
            PyErr_CheckSignals()
            gate.check_stop(True)
    except BaseException as error:
        gate.fail(error)
        raise
    for row in range(count if costs else 0):
        answer = answers[row]
        costs[row] = rank(doubles(answer), cnp.PyArray_SIZE(answer))
    return stacked(list(enumerate(answers)), count)


cdef list recall(Archive archive, list keys, list rows, list answers):
    """Fill in what is remembered, and return the rows that are still open."""
    cdef list unknown = []
    cdef cnp.ndarray answer
    cdef bytes stored
    for row in rows:
        if answers[row] is not None:
            continue
        stored = None if keys is None or archive.rows is None else archive.rows.get(keys[row])
        if stored is None:
            unknown.append(row)
        else:
            answers[row] = answer = new_matrix(1, len(stored) // sizeof(double))
            memcpy(doubles(answer), <const char *>stored, len(stored))
    return unknown


cdef list refuse(Gate gate, const double *xs, list keys, list rows, list answers, bint whole):
    cdef list allowed = []
    cdef cnp.ndarray answer
    cdef Py_ssize_t row, size = gate.size
    for row in rows:
        answer = gate.guard(copied(xs + row * size, size))
        if answer is None:
            allowed.append(row)
            continue
        answers[row] = answer if whole else np.full((1, 1), np.nan)
        if whole and gate.offer(xs + row * size, doubles(answer), cnp.PyArray_SIZE(answer)):
            gate.unpaid = 0
        if keys is not None and gate.archive.keeps_all:
            gate.archive.index(keys[row], doubles(answer), cnp.PyArray_SIZE(answer))
    return allowed


cdef list claim(Gate gate, list keys, list rows):
    """Return the rows that this request is to pay for: each point once, among all turns."""
    if keys is None or not gate.archive.keeps_all:
        return rows
    cdef list fresh = []
    for row in rows:
        if keys[row] not in gate.pending:
            gate.pending.add(keys[row])
            fresh.append(row)
    return fresh


cdef int evaluate(
    Gate gate, task, const double *xs, list keys, list rows, list answers, bint whole,
    Py_ssize_t *paid,
) except -1:
    cdef Py_ssize_t k, count = len(rows), size = gate.size
    cdef cnp.ndarray points = new_matrix(count, size), costs = new_vector(count)
    for k in range(count):
        memcpy(doubles(points) + k * size, xs + <Py_ssize_t>rows[k] * size, size * sizeof(double))
    try:
        outputs = gate.run(task, doubles(points), count, doubles(costs) if whole else NULL, paid)
    finally:
        for k in range(count if keys else 0):
            gate.pending.discard(keys[rows[k]])
    for k in range(count):
        answers[rows[k]] = outputs[k : k + 1]
    return 0
