"""The settings of `meta-classic`. docs/meta-classic.md gives each one's symbol in the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from metaopt._engine.solver import check_range

BANK = ("sd", "cg", "bfgs", "pso", "de", "nelder-mead", "iwo", "tabu", "aco")

RANGES = {
    "population": (2, 100_000),
    "window": (4, 10**12),
    "reference_reduction": (1e-12, 1),
    "base_weight": (1e-12, 1e12),
    "weight_slope": (0, 1e12),
    "reward": (0, 1),
    "penalty": (0, 1),
    "min_diversity": (0, 1),
    "reseed_rate": (0, 1),
    "refine_rate": (0, 1),
    "restart_after": (1, math.inf),
    "max_restarts": (0, math.inf),
    "exclusion_radius": (0, 0.5),
    "tuning_rate": (0, 1),
}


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
        for name, (low, high) in RANGES.items():
            check_range(self, low, high, name)
