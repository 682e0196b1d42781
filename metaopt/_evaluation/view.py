"""One formulation of a run's problem, with all that has been learned of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metaopt._base.types import Array
from metaopt._evaluation.budget import Budget
from metaopt._evaluation.cube import Cube
from metaopt._evaluation.gate import Gate
from metaopt._evaluation.history import History
from metaopt._evaluation.minima import LocalMinima
from metaopt._evaluation.noise import Noise
from metaopt._evaluation.outcomes import BlockShape
from metaopt._evaluation.polytope import Polytope
from metaopt._evaluation.scales import Scales
from metaopt._problem import Problem
from metaopt._problem.guard import Guard
from metaopt._problem.model import Model


@dataclass(frozen=True, eq=False)
class View:
    """What the solvers of one search share. Each part changes only through its own methods.

    Most runs have one view. A formula fit has one for each choice of coordinates and weights.
    """

    model: Model
    rng: np.random.Generator
    batch: int
    cube: Cube
    scales: Scales
    gate: Gate
    budget: Budget
    noise: Noise
    minima: LocalMinima
    history: History

    @classmethod
    def of(
        cls, model: Model, seed: int, x0: Array | None = None, batch: int = 1, skips: bool = False
    ) -> "View":
        """Make a view that calls its model in this thread. `skips` is on_error="skip"."""
        rng, cube = np.random.default_rng(seed), Cube(model.problem.variables, x0)
        scales = Scales(cube, x0, rng)
        start = cube.to_user(rng.random(cube.dim)) if x0 is None else x0
        guard = Guard(model.constraints, skips) if model.constraints.keeps_feasible else None
        gate = Gate(model, start, guard)
        budget = Budget(gate, cube.dim)
        noise = Noise(gate, budget, is_averaged=not model.is_fit)
        minima, history = LocalMinima(scales), History(gate)
        return cls(model, rng, batch, cube, scales, gate, budget, noise, minima, history)

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @cached_property
    def polytope(self) -> Polytope:
        return Polytope(self.model, self.cube, self.gate)

    @cached_property
    def blocks(self) -> tuple[BlockShape, ...]:
        return tuple(
            BlockShape(
                slice(offset, offset + block.size),
                np.flatnonzero(np.isin(self.cube.free, block.variables)),
                None if block.times is None else np.asarray(block.times),
                block.residuals is not None,
                block.jacobian is not None and self.problem.loss == "linear",
            )
            for block, offset in zip(self.problem.blocks, self.model.offsets, strict=False)
        )

    def take_in(self, x: Array, output: Array) -> None:
        """Learn of an evaluation that was made elsewhere. It is not counted, and not repeated."""
        if not self.noise.is_present:
            self.gate.archive.remember()
        self.gate.adopt(x, output)
