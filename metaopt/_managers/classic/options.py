"""The settings of `meta-classic`. docs/meta-classic.md gives each one's symbol in the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from metaopt._engine.solver import check_range

BANK = ("sd", "cg", "bfgs", "pso", "de", "nelder-mead", "iwo", "tabu", "aco")


@dataclass(frozen=True)
class Options:
    solvers: Sequence[str] | None = None
    population: int = 200
    window: int = 4000
    reference_reduction: float = 0.08
    selection: Literal["continuous", "discrete", "reward-penalty", "random", "sequential"] = (
        "continuous"
    )
    weighting: Literal["sqrt", "linear", "quadratic"] = "sqrt"
    base_weight: float = 1.0
    weight_slope: float = 5.0
    reward: float = 0.3
    penalty: float = 0.3
    min_diversity: float = 5e-6
    reseed_rate: float = 0.8
    refine_rate: float = 0.2
    restart_after: int = 500_000
    max_restarts: int = 10
    exclusion: Literal["range", "ball"] = "range"
    exclusion_radius: float = 0.01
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
