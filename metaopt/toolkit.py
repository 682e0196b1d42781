"""What plugins share with the framework, so that each idea has one home."""

from metaopt._base.differences import FIRST_STEP, WIDEST_STEP, balanced_step, difference_moves
from metaopt._base.qp import least_distance
from metaopt._base.types import ROUNDING, Array, Indices, Mask
from metaopt._evaluation.derivatives import Derivatives
from metaopt._evaluation.gate import INFEASIBLE
from metaopt._plugins.solver import check_range

__all__ = [
    "FIRST_STEP",
    "INFEASIBLE",
    "ROUNDING",
    "WIDEST_STEP",
    "Array",
    "Derivatives",
    "Indices",
    "Mask",
    "balanced_step",
    "check_range",
    "difference_moves",
    "least_distance",
]
