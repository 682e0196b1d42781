"""A fit's weighted residuals and their derivatives, and the Problem that offers them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import kl_div

from metaopt._base.types import Array
from metaopt._fit.function import Function
from metaopt._fit.residuals import Residuals
from metaopt._fit.task import Task
from metaopt._problem import Block, Problem
from metaopt._problem.definition import WatchedBlock
from metaopt._problem.model import Model
from metaopt._problem.variables import Variable
from metaopt._run.searches import Formulation
from metaopt._strategy.stopping.fits import explains_little

MAX_JACOBIAN = 20_000_000  # numbers; past this, groups are differentiated only block by block
MAX_AT_ONCE = 1_000_000  # points times rows


class Layout(NamedTuple):
    """How a problem's `variables` stand for the fit's own. `Space` explains the rest."""

    variables: Sequence[Variable]
    searched: Sequence[int]
    knots: Array
    base: Array
    linear: Sequence[str]


class Misfit:
    """The residuals as functions of the fit's variables, or of those of a search's `layout`.

    sigma: each group's standard deviations, if not those of the readings.
    as_counts: give Poisson deviance residuals.
    parts: each group's residuals. `touched` has the variables that they depend on.
    """

    def __init__(
        self,
        task: Task,
        sigma: Sequence[Array] | None = None,
        as_counts: bool = False,
        layout: Layout | None = None,
    ) -> None:
        self.task, self.groups, is_fine = task, task.readings.groups, layout is None
        self.as_counts, self._layout = as_counts, layout
        self.weights = [1 / each for each in sigma or [group.sigma for group in self.groups]]
        unknowns, names, size = task.unknowns, task.model.parameters, len(task.unknowns.variables)
        self.variables, searched, knots, base, linear = layout or Layout(
            unknowns.variables, range(size), np.full((size, 1), np.nan), np.zeros(size), ()
        )
        evaluators = task.evaluator(linear, is_fine), task.evaluator(names, is_fine)
        solved = np.array([names.index(key) for key in linear], dtype=np.intp)
        sources = np.full(size, -1, dtype=np.intp)
        sources[list(searched)] = np.arange(len(searched))
        limits = np.transpose([(each.low, each.high) for each in unknowns.variables])
        self.touched = [np.sort(own[own >= 0]) for own in sources[unknowns.places]]
        self.parts = [
            Residuals(
                group,
                None if as_counts else weights,
                *evaluators,
                base[places],
                sources[places],
                knots,
                solved,
                limits.take(places[solved], axis=1),
            )
            for group, weights, places in zip(
                self.groups, self.weights, unknowns.places, strict=True
            )
        ]

    def residuals(self, points: Array) -> Array:
        if points.ndim == 1:
            return self.residuals(points[None])[0]
        if len(points) > 1 and len(points) * len(self.task.lines) > MAX_AT_ONCE:
            return np.vstack([self.residuals(half) for half in np.array_split(points, 2)])
        if len(self.parts) == 1:
            return self.parts[0](points)
        return np.hstack([part(points) for part in self.parts])

    def jacobian(self, point: Array) -> Array:
        if len(self.parts) == 1:
            return self.parts[0].jacobian(point)
        matrix, first = np.zeros((sum(map(len, self.weights)), len(point))), 0
        for part, touched, weights in zip(self.parts, self.touched, self.weights, strict=True):
            matrix[first : first + len(weights), touched] = part.jacobian(point)
            first += len(weights)
        return matrix

    def confined(self, point: Array) -> Array:
        """Return the nearest point within the bounds."""
        return np.nan_to_num(point).clip(*np.transpose([(v.low, v.high) for v in self.variables]))

    def expand(self, point: Array) -> Array:
        """Return the fit's variables at a point."""
        return point

    def unweighted(self, residuals: Array) -> Array:
        """Return the model less the readings, from residuals that are not deviances."""
        return residuals / np.concatenate(self.weights)

    def converted(self, residuals: Array, other: "Misfit") -> Array:
        """Return the residuals that belong to another misfit's, without calling the model."""
        if other.as_counts:
            return residuals
        errors, counts = other.unweighted(residuals), self.task.readings.joined("values")
        if self.as_counts:
            return np.copysign(np.sqrt(2 * kl_div(counts, counts + errors).clip(0)), errors)
        return errors * np.concatenate(self.weights)

    def is_poor(self, residuals: Array) -> bool:
        values, outputs = map(self.task.readings.joined, ("values", "outputs"))
        return explains_little(residuals, values, np.concatenate(self.weights), outputs, self.floor)

    @cached_property
    def floor(self) -> float:
        """A cost that rounding or the integrator's error alone could give."""
        pairs = zip(self.groups, self.weights, strict=True)
        signal = sum(float(np.square(group.values * each).sum()) for group, each in pairs)
        return signal * (1e-13 if self.task.model.states else 1e-22)

    def formulation(
        self,
        loss: str = "linear",
        *,
        constraints: Any = (),
        is_final: bool = True,
        has_horizon: bool = True,
    ) -> Formulation:
        problem, layout = self.problem(loss, constraints), self._layout
        if not has_horizon:
            blocks = [replace(each, times=None) for each in problem.blocks]
            problem = replace(problem, blocks=blocks if blocks[1:] else ())
        key = self.weights, self.as_counts, loss, has_horizon, layout and layout[1:]
        if layout is None:
            return Formulation(Model(problem), key, is_final)
        coordinates = {
            "names": [each.name for each in self.task.unknowns.variables],
            "fixed": [v.low if v.low == v.high else None for v in self.task.unknowns.variables],
            "searched": list(layout.searched),
            "knots": layout.knots.tolist(),
        }
        return Formulation(Model(problem), key, is_final, self.expand, coordinates)

    def problem(self, loss: str = "linear", constraints: Any = ()) -> Problem:
        task, labels = self.task, list(self.task.readings.fitted)
        size = len(self.variables) * sum(map(len, self.weights))
        is_affordable = size <= MAX_JACOBIAN or len(self.groups) == 1
        channels = [labels[k] for k in task.readings.joined("outputs")] if labels[1:] else None
        return Problem(
            self.variables,
            residuals=self.residuals,
            jacobian=self.jacobian if task.model.has_exact_derivatives and is_affordable else None,
            vectorized=not isinstance(task.model, Function),
            releases_gil=not isinstance(task.model, Function),
            sigma=1.0 if task.has_sigma or task.noise == "poisson" else None,
            loss=loss,
            blocks=self._blocks(),
            channels=channels,
            labels=_Labels(task),
            constraints=constraints,
        )

    def _blocks(self) -> list[Block]:
        """Groups are blocks where that tells a solver something: their times, or own variables."""
        has_states, is_exact = bool(self.task.model.states), self.task.model.has_exact_derivatives
        if not has_states and all(np.array_equal(each, self.touched[0]) for each in self.touched):
            return []
        return [
            WatchedBlock(
                len(group.values),
                self.touched[k].tolist(),
                times=group.columns[0, group.positions] if has_states else None,
                residuals=self.parts[k],
                jacobian=self.parts[k].jacobian if is_exact else None,
            )
            for k, group in enumerate(self.groups)
        ]


class _Labels(Sequence[str]):
    """Names each residual by its row and column, when a warning asks."""

    def __init__(self, task: Task) -> None:
        self.word, self.columns = "row" if task.is_file else "index", list(task.readings.fitted)
        self.lines, self.outputs = task.lines[task.readings.rows()], task.readings.joined("outputs")

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[each] for each in range(len(self))[k]]
        column = f"{self.columns[self.outputs[k]]}, " if self.columns[1:] else ""
        return f"{column}{self.word} {self.lines[k]}"
