"""Compass search as a metaopt solver whose loop is compiled."""

from dataclasses import dataclass

from metaopt import SolverSpec, hookimpl, tunable

from ._compass import Compass


@dataclass(frozen=True)
class Options:
    """shrink: what the stride is multiplied by when no neighbour is better."""

    shrink: float = tunable(0.5, low=0.1, high=0.9)

    def __post_init__(self) -> None:
        if not 0 < self.shrink < 1:
            raise ValueError("shrink must be between 0 and 1")


@hookimpl
def metaopt_solvers() -> list[SolverSpec]:
    return [SolverSpec("compass", Compass, Options, summary="Compass search in Cython", local=True)]
