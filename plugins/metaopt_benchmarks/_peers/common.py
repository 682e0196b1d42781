"""What the peers share: a box of one shape, a start, and a guard on what libraries change."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from metaopt.toolkit import Array

Cost: TypeAlias = Callable[[Array], float]
Costs: TypeAlias = Callable[[Array], Array]

# A peer that does not scale its variables works in [-EDGE, EDGE], for which its defaults were
# chosen. It starts within INNER, and its first steps are a fifth of the box.
EDGE, INNER, STEP = 5.0, 4.0, 2.0


def to_bounds(points: ArrayLike, bounds: Array) -> Array:
    """Map a point, or rows of them, from the peers' box to the problem's."""
    low, high = bounds.T
    return np.clip((low + high) / 2 + np.asarray(points) * ((high - low) / (2 * EDGE)), low, high)


def random_start(dim: int, rng: int | np.random.Generator) -> Array:
    return np.random.default_rng(rng).uniform(-INNER, INNER, dim)


def whole_rounds(points: float, batch: int) -> int:
    """Round a number of points up, so that no round is left part-filled."""
    return batch * math.ceil(points / batch)


@contextmanager
def contained(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator and silence warnings; then undo what a library has set."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        with warnings.catch_warnings(action="ignore"), np.printoptions():
            yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
