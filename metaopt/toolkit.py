"""What plugins share with the framework, so that each idea has one home."""

from metaopt._base.types import ROUNDING, Array, Indices, Mask
from metaopt._engine.gate import INFEASIBLE
from metaopt._engine.solver import check_range

__all__ = ["INFEASIBLE", "ROUNDING", "Array", "Indices", "Mask", "check_range"]
