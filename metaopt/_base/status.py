"""Why a run ended."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run ended. `result.success` says whether its point is an answer."""

    CONVERGED = 0  # the method's own stopping rule was met
    TARGET = 1
    MAX_EVALS = 2
    MAX_TIME = 3
    CALLBACK = 4
    INTERRUPTED = 5
    EXHAUSTED = 6  # every point of a discrete space was evaluated
    NO_NEW_POINTS = 7
    UNBOUNDED = 8
    OUTAGE = 9
    ALL_FAILED = 10
