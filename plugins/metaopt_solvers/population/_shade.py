"""L-SHADE (Tanabe and Fukunaga 2014): adaptive differential evolution whose population shrinks
linearly to four as the budget is spent. csrc/solvers/population/shade.c is one generation.
"""

from dataclasses import dataclass

from metaopt import Search, tunable
from metaopt.toolkit import check_range
from metaopt_solvers.population._kernels import Shade
from metaopt_solvers.population._members import MAX_MEMBERS, MAX_NUMBERS

MEMBERS_PER_VARIABLE = 18
EVALUATIONS_PER_MEMBER = 200


@dataclass(frozen=True)
class Options:
    population: int | None = None
    greed: float = tunable(0.11, low=0.05, high=0.3)
    archive: float = tunable(2.6, low=0.0, high=3.0)

    def __post_init__(self) -> None:
        check_range(self, 4, MAX_MEMBERS, "population")
        check_range(self, 0, 10, "archive")
        if not 0 < self.greed <= 1:
            raise ValueError("greed must be above 0 and at most 1")


def l_shade(search: Search, options: Options) -> Shade:
    """Start with the paper's population, or with fewer if the budget could not evolve so many."""
    affordable = min(search.budget // EVALUATIONS_PER_MEMBER, MAX_NUMBERS // search.dim)
    size = options.population or min(MEMBERS_PER_VARIABLE * search.dim, max(affordable, 16))
    return Shade(search, search.population(size), options.archive, options.greed)
