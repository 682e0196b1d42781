"""The settings of `meta-classic`, each with its symbol in Gross 2017, Table 5.8.

The paper gives no value for `population` or `tuning_rate`. Its percentages are fractions here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from metaopt._plugins.solver import check_range


@dataclass(frozen=True)
class Options:
    solvers: Sequence[str] | None = None
    population: int = 200
    window: int = 4000  # N_w
    reference_reduction: float = 0.08  # J_ref
    selection: Literal["continuous", "discrete", "reward-penalty", "random", "sequential"] = (
        "continuous"
    )
    weighting: Literal["sqrt", "linear", "quadratic"] = "sqrt"  # h
    base_weight: float = 1.0  # W₀
    weight_slope: float = 5.0  # W₁
    reward: float = 0.3  # a_LA, from Table 5.2
    penalty: float = 0.3  # b_LA
    min_diversity: float = 5e-6  # σ_d,min
    reseed_rate: float = 0.8  # RS
    refine_rate: float = 0.2  # r_RS
    restart_after: int = 500_000  # N_R
    max_restarts: int = 10
    exclusion: Literal["range", "ball"] = "range"
    # Table 5.8 has 1.0. Section 4.4 calls that a percentage, but only as a length in the paper's
    # box of width 20 can it cover most of the box after some restarts, as section 5.3.4 warns, or
    # help on Griewank's function, as Table 5.9 shows. A share keeps it free of the user's units.
    exclusion_radius: float = 0.05  # r_R
    tuning_rate: float = 0.1

    def __post_init__(self) -> None:
        if self.solvers is not None and not isinstance(self.solvers, list | tuple):
            raise ValueError(f"solvers must be a list of names, not {self.solvers!r}")
        check_range(self, 2, 100_000, "population")
        check_range(self, 4, 10**12, "window")
        check_range(self, 1e-12, 1, "reference_reduction")
        check_range(self, 1e-12, 1e12, "base_weight")
        check_range(self, 0, 1e12, "weight_slope")
        check_range(self, 0, 1, "reward", "penalty", "min_diversity")
        check_range(self, 0, 1, "reseed_rate", "refine_rate", "tuning_rate")
        check_range(self, 1, math.inf, "restart_after")
        check_range(self, 0, math.inf, "max_restarts")
        check_range(self, 0, 0.5, "exclusion_radius")
