"""A value with its error: a parameter, or something computed from the parameters.

Errors are propagated linearly: the variance of f is gᵀCg, for the gradient g of f and the
covariance C of the parameters.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from metaopt._base.differences import differentiate
from metaopt._base.errors import InputError
from metaopt._base.fields import Fields, bounds_of, units_of
from metaopt._base.rounding import UNBOUNDED, Limits, to_digits, to_error
from metaopt._base.types import Array, Indices
from metaopt._base.values import as_numbers, check_level

# Small beside the errors, and still far above the noise of an integrator.
STEP_IN_ERRORS = 0.05
STEP_WITHOUT_ERROR = 1e-4  # of the value
CANCELLED = 1e-9  # of the terms of a sum, when what is left is rounding error


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number or an array, with its standard error.

    stderr: None if the result has no error bars, and infinite if the data do not determine it.
    """

    value: Any
    stderr: Any
    unit: str = ""
    _dof: float = field(default=math.inf, repr=False)
    _noise: float = field(default=math.nan, repr=False)
    _bounds: Limits | None = field(default=UNBOUNDED, repr=False)

    def confidence_band(self, level: float = 0.95) -> tuple[Any, Any]:
        """Return the limits that hold the true value with this probability, point by point."""
        return self._band(level, 0.0)

    def prediction_band(
        self, level: float = 0.95, sigma: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """Return the limits that hold a new reading of the value with this probability.

        sigma: that reading's standard deviation; by default, that of the fitted readings.
        """
        if sigma is None and math.isnan(self._noise):
            raise InputError("sigma: the fit does not tell the noise of a new reading, so give it")
        noise = as_numbers(self._noise if sigma is None else sigma, "sigma", "be")
        if not (noise >= 0).all() or noise.shape not in ((), np.shape(self.value)):
            raise InputError("sigma: give a number of zero or more, or one for each value")
        return self._band(level, noise)

    def _band(self, level: float, noise: ArrayLike) -> tuple[Any, Any]:
        if self.stderr is None:
            raise InputError("the result has no standard errors, so there is no band")
        half_width = quantile(level, self._dof) * np.hypot(self.stderr, noise)
        return self.value - half_width, self.value + half_width

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        if self.stderr is not None and 0 < self.stderr < math.inf:
            text = " ± ".join(to_error(self.value, self.stderr, self._bounds))
        else:
            text = to_digits(self.value, 8, self._bounds) + " ± inf" * (self.stderr == math.inf)
        return f"{text} {self.unit}".rstrip()


class Root(NamedTuple):
    """The covariance as `factor @ factor.T`, beside the directions that the data cannot see.

    It keeps the digits that the covariance loses when parameters are closely correlated.
    """

    factor: Array
    blind: Array


def keep_root(result: Fields, root: Root | None) -> None:
    """It is no key, so a pickle keeps it and JSON does not."""
    object.__setattr__(result, "_root", root)


def root_of(result: Fields) -> Root | None:
    return vars(result).get("_root")


def quantile(level: float, dof: float) -> float:
    """Return how many standard errors to each side make an interval of this probability."""
    check_level(level)
    share = (1 + level) / 2
    return float(ndtri(share) if dof == math.inf else stdtrit(max(dof, 1), share))


def error_dof(result: Fields) -> float:
    """Return the degrees of freedom of the errors, which are infinite if the noise was known."""
    return math.inf if result.get("sigma_known") else result.get("dof", math.inf)


def parameters_of(result: Fields) -> dict[str, Estimate]:
    """Return each variable by name."""
    errors = np.ravel(result.get("stderr", [None] * len(result.x))).tolist()
    columns = result.names, np.ravel(result.x).tolist(), errors, units_of(result), bounds_of(result)
    dof = error_dof(result)
    return {
        name: Estimate(value, error, unit, dof, math.nan, bounds)
        for name, value, error, unit, bounds in zip(*columns, strict=True)
    }


def part_of(result: Fields, chosen: Indices) -> Fields:
    """Return what propagation needs of a fit, for a value that depends on only some variables."""
    part = Fields({key: result[key][chosen] for key in ("x", "stderr", "bounds")})
    part.corr = None if result.corr is None else result.corr[np.ix_(chosen, chosen)]
    if root := root_of(result):
        keep_root(part, Root(root.factor[chosen], root.blind[:, chosen]))
    return part


def propagated(result: Fields, value: Any, jacobian: Array, unit: str) -> Estimate:
    """Give a value its error. `jacobian` has the variables along its first axis."""
    errors: Any = None
    if "stderr" in result:
        with np.errstate(all="ignore"):
            errors = _spread(result, jacobian.reshape(len(jacobian), -1)).reshape(np.shape(value))
        errors = np.where(np.isnan(value), np.nan, errors)
        errors = errors if errors.ndim else float(errors)
    return Estimate(value, errors, unit, error_dof(result), result.get("noise_level", math.nan))


def differentiated(result: Fields, function: Callable[[Array], ArrayLike]) -> tuple[Any, Array]:
    """Return a function's value at the best point, and its derivatives within the bounds."""

    def at(points: Array) -> Array:
        return np.array([np.array(as_numbers(function(x), "the function")) for x in points])

    x = np.array(result.x, dtype=float)
    value, errors = at(x[None].copy())[0], _errors(result) if "stderr" in result else 0 * x
    low, high = np.transpose([each or UNBOUNDED for each in bounds_of(result)])
    steps = STEP_WITHOUT_ERROR * np.where(x != 0, abs(x), np.minimum(high - low, 1.0))
    # A value that its error dwarfs may still be the scale on which the function curves.
    known = np.minimum(STEP_IN_ERRORS * errors, np.maximum(100 * steps, 1e-6 * errors))
    steps = np.maximum(np.where(np.isfinite(errors), known, steps), 1e3 * np.spacing(abs(x)))
    jacobian, axes = np.zeros((len(x), *value.shape)), np.flatnonzero(errors != 0)
    found = differentiate(at, x, value, steps[axes], low, high, along=axes, central=True)
    jacobian[axes] = found.derivatives
    return value if value.ndim else float(value), jacobian


def _errors(result: Fields) -> Array:
    """Where errors were computed, one that is NaN is an integer's, which counts as known."""
    errors = np.asarray(result.stderr)
    return np.where(np.isnan(errors), 0.0, errors) if (errors > 0).any() else errors


def _spread(result: Fields, jacobian: Array) -> Array:
    if root := root_of(result):
        is_unseen = abs(root.blind @ jacobian) > CANCELLED * (abs(root.blind) @ abs(jacobian))
        return np.where(is_unseen.any(axis=0), np.inf, np.hypot.reduce(root.factor.T @ jacobian))
    errors = _errors(result)
    used = np.flatnonzero(jacobian.any(axis=1) & (errors != 0))
    shares = np.where(jacobian[used] != 0, jacobian[used] * errors[used, None], 0.0)
    if result.get("corr") is None:
        corr = np.where(np.eye(len(used)), 1.0, np.nan)
    else:
        corr = np.nan_to_num(result.corr[np.ix_(used, used)])
    largest = np.abs(shares).max(axis=0, initial=0.0)
    shares = shares / np.where(largest > 0, largest, 1.0)
    spread = largest * np.sqrt(np.sum(shares * (corr @ shares), axis=0).clip(0))
    return np.where(np.isinf(largest), np.inf, spread)
