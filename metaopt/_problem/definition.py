"""What is to be minimized, and whatever else the model can say about itself."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.errors import InputError, listed, unknown_name
from metaopt._base.types import Array
from metaopt._problem.by_name import check_names, named_constraints, named_function, named_if_able
from metaopt._problem.losses import LOSSES
from metaopt._problem.variables import BoundsLike, Variable, as_variables

NAN_POLICIES = ("raise", "omit")


@dataclass(frozen=True, eq=False)
class Block:
    """A run of consecutive residuals that only some variables touch, such as one experiment's.

    size: how many residuals. The blocks of a problem tile its residuals in order.
    variables: the indices or names of the variables that they depend on.
    times: for a time series, when each residual was observed, ascending. Early residuals are
        taken to be easier to fit, so a solver may fit them first and let the horizon grow.
    residuals: `residuals(points, count)` gives the block's first `count` residuals, a row for
        each row of `points` (all the problem's variables). Without it the whole model is run.
    jacobian: `jacobian(point, count)` differentiates the first `count` residuals. It has a column
        for each of the block's variables, in the order of the problem's.
    """

    size: int
    variables: Sequence[Any]
    _: KW_ONLY
    times: ArrayLike | None = None
    residuals: Callable[[Array, int], ArrayLike] | None = None
    jacobian: Callable[[Array, int], ArrayLike] | None = None


class WatchedBlock(Block):
    """A time series whose owner knows the readings, and searches again if the fit is poor."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Bounds, and exactly one of `cost`, `residuals` and `pieces`.

    cost: `cost(x, *args)` is the number to minimize. NaN means "not evaluable here".
    residuals: the cost is the sum of `loss((residuals(x, *args) / sigma) ** 2)`.
    pieces: the cost is the largest of `pieces(x, *args)`, each of them smooth.
    jacobian: `jacobian(x, *args)` differentiates whichever of the three was given, a column for
        each variable.
    vectorized: the function takes one row for each point and answers row by row.
    by_name: the function gets each variable as a keyword, in place of `x`. So do `jacobian` and
        the constraints, if they take those names. `args` fill the function's other arguments, and
        with `vectorized` each keyword is an array.
    constraints: SciPy's constraint objects or dicts. They always get one point at a time.
    equality_tolerance: how far an equality may be missed at a feasible point.
    sigma: the residuals' known standard deviations; 1 if they are already weighted.
    channels: a label for each residual, by which a fit's statistics are grouped.
    labels: a name for each residual, which warnings use in place of its index.
    nan_policy: "omit" leaves out the residuals that are NaN wherever the others are finite, as
        masked ones always are. "raise" names them in an error.
    likelihood: the cost is a negative log-likelihood, from which the result gets error bars.
    cost_label, constraint_labels: what tables call the cost and each value of the constraints,
        with any unit in brackets, as in "mass [kg]".
    releases_gil: threads will serve as workers, since the model runs outside the interpreter.
    """

    bounds: BoundsLike
    _: KW_ONLY
    cost: Any = None
    residuals: Callable[..., ArrayLike] | None = None
    pieces: Callable[..., ArrayLike] | None = None
    jacobian: Callable[..., ArrayLike] | None = None
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: Any = ()
    equality_tolerance: float = 1e-6
    sigma: ArrayLike | None = None
    loss: str = "linear"
    blocks: Sequence[Block] = ()
    channels: Sequence[str] | None = None
    releases_gil: bool = False
    labels: Sequence[str] | None = None
    nan_policy: Literal["raise", "omit"] = "raise"
    likelihood: bool = False
    cost_label: str = ""
    constraint_labels: Sequence[str] = ()
    by_name: bool = False
    variables: tuple[Variable, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "variables", as_variables(self.bounds))
        if not isinstance(self.args, tuple):
            object.__setattr__(self, "args", (self.args,))
        if sum(part is not None for part in (self.cost, self.residuals, self.pieces)) != 1:
            raise InputError("give exactly one function: cost, residuals or pieces")
        if self.by_name not in (True, False):
            raise InputError(f"by_name: expected True or False, got {self.by_name!r:.80}")
        if self.by_name:
            self._call_by_name()
        if not 0 <= self.equality_tolerance < np.inf:
            raise InputError(f"equality_tolerance: {self.equality_tolerance} is not zero or more")
        if self.nan_policy not in NAN_POLICIES:
            raise unknown_name("nan_policy", self.nan_policy, NAN_POLICIES)
        if self.loss not in LOSSES:
            raise unknown_name("loss", self.loss, LOSSES)
        if self.likelihood not in (True, False):
            raise InputError(f"likelihood: expected True or False, got {self.likelihood!r:.80}")
        if self.likelihood and self.cost is None:
            raise InputError("likelihood needs a cost; a fit of residuals has its errors already")
        describes_fit = self.sigma is not None or self.blocks or self.loss != "linear"
        is_labelled = self.channels is not None or self.labels is not None
        if self.residuals is None and (describes_fit or is_labelled):
            raise InputError(
                "sigma, loss, blocks, channels and labels need a problem with residuals"
            )
        texts = self.cost_label, *self.constraint_labels
        if isinstance(self.constraint_labels, str) or not all(isinstance(t, str) for t in texts):
            raise InputError("cost_label must be text, and constraint_labels a list of texts")
        if self.sigma is not None:
            object.__setattr__(self, "sigma", _checked_sigma(self.sigma))
        indices = {name: index for index, name in enumerate(self.names)}
        blocks = tuple(_checked_block(b, k, indices) for k, b in enumerate(self.blocks))
        object.__setattr__(self, "blocks", blocks)

    def _call_by_name(self) -> None:
        """Wrap the functions, so that all else in metaopt can give them an array."""
        variables, count = self.variables, len(self.args)
        check_names(variables)
        for kind in ("cost", "residuals", "pieces"):
            if (function := getattr(self, kind)) is not None:
                object.__setattr__(self, kind, named_function(function, variables, count))
        object.__setattr__(self, "jacobian", named_if_able(self.jacobian, variables, count))
        object.__setattr__(self, "constraints", named_constraints(self.constraints, variables))

    @property
    def names(self) -> list[str]:
        """The variables' names, in the order of `x`."""
        return [variable.name for variable in self.variables]


def named_rows(problem: Problem, rows: Sequence[int]) -> str:
    """List residuals by their labels, or else their indices, to follow the word "residuals"."""
    if problem.labels is None:
        return f", counted from 0: {listed(rows)}"
    return f": {listed([f'[{problem.labels[row]}]' for row in rows])}"


def _checked_sigma(given: ArrayLike) -> Array:
    try:
        sigma = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("sigma: give a number, or one for each residual") from None
    faults = np.flatnonzero(~(np.isfinite(sigma) & (sigma > 0)))
    if faults.size:
        where = f"sigma[{faults[0]}]" if sigma.ndim else "sigma"
        raise InputError(f"{where} is {sigma.flat[faults[0]]}; it must be positive and finite")
    return sigma.ravel() if sigma.size != 1 else sigma.reshape(())


def _checked_block(block: Block, position: int, indices: dict[str, int]) -> Block:
    where = f"blocks[{position}]"
    if not isinstance(block, Block) or block.size < 1:
        raise InputError(f"{where}: expected a Block with at least one residual")
    touched = set()
    for variable in block.variables:
        if isinstance(variable, str) and variable not in indices:
            raise unknown_name(f"variable in {where}:", variable, indices)
        index = indices[variable] if isinstance(variable, str) else variable
        if index not in range(len(indices)):
            raise InputError(f"{where}: there is no variable {variable}")
        touched.add(int(index))
    times = None if block.times is None else np.array(block.times, dtype=float)
    if times is not None and (times.shape != (block.size,) or not (np.diff(times) >= 0).all()):
        raise InputError(f"{where}: times must be {block.size} numbers in ascending order")
    return replace(block, size=int(block.size), variables=tuple(sorted(touched)), times=times)
