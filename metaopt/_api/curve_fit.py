"""`curve_fit`: SciPy's interface for fitting a curve, with bounds in place of a starting guess."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.optimize import Bounds, OptimizeWarning

from metaopt._api.functions import least_squares
from metaopt._api.keywords import front_end
from metaopt._base.errors import InputError, ModelError, unknown_name
from metaopt._base.types import Array, Mask
from metaopt._base.values import as_numbers
from metaopt._engine.settings import RunKeywords
from metaopt._problem.variables import Variable

NAN_POLICIES = ("raise", "omit")


class CurveKeywords(RunKeywords, total=False):
    loss: str
    channels: Sequence[str] | None
    constraints: Any
    equality_tolerance: float
    integrality: ArrayLike | None


@front_end
def curve_fit(
    f: Callable[..., ArrayLike],
    xdata: Any,
    ydata: ArrayLike,
    bounds: Any,
    *,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    nan_policy: Literal["raise", "omit"] | None = None,
    jac: Callable[..., ArrayLike] | None = None,
    full_output: bool = False,
    maxfev: int | None = None,
    **settings: Unpack[CurveKeywords],
) -> tuple[Any, ...]:
    """Fit `ydata = f(xdata, *parameters)` globally, and return `popt, pcov` as SciPy does.

    bounds: finite; SciPy's `(lower, upper)`, or any form that `minimize` takes.
    p0: a point to try first. None is needed.
    sigma: the standard deviations of `ydata`, or its covariance matrix.
    absolute_sigma: trust sigma's size. Otherwise `pcov` is scaled by the residual variance.
    check_finite, nan_policy: data that are not finite are refused, unless "omit" drops the NaNs.
    jac: `jac(xdata, *parameters)` gives a column of derivatives for each parameter.
    full_output: also return `infodict, mesg, ier`. `infodict` is the `least_squares` result,
        with SciPy's `fvec`.

    Every other keyword, such as `loss`, `max_evals` or `rng`, is as for `least_squares`.
    """
    if not callable(f):
        raise InputError(f"f: expected a function f(xdata, *parameters), got {f!r:.80}")
    if maxfev is not None:
        settings["max_evals"] = maxfev
    bounds = _as_bounds(bounds, _parameter_names(f))
    xdata, y, kept = _as_data(xdata, ydata, check_finite, nan_policy)
    curve = _Curve(f, jac, xdata, y, _whitener(sigma, kept))
    fit = least_squares(
        curve.residuals,
        bounds,
        sigma=1.0 if absolute_sigma else None,
        jacobian=None if jac is None else curve.jacobian,
        x0=p0,
        **settings,
    )
    if not fit.success:
        raise ModelError(f"Optimal parameters not found: {fit.message}")
    if not np.isfinite(fit.stderr).all():
        message = f"Covariance of the parameters could not be estimated. {' '.join(fit.warnings)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    if not full_output:
        return fit.x, fit.cov
    fit.fvec = fit.residuals
    return fit.x, fit.cov, fit, fit.message, 1


@dataclass
class _Curve:
    """The whitened residuals of a curve. `root` holds deviations, or a Cholesky factor."""

    f: Callable[..., ArrayLike]
    jac: Any
    x: Any
    y: Array
    root: Array

    def residuals(self, parameters: Array) -> Array:
        # A search of the whole box meets overflows that a good guess would never have met.
        with np.errstate(all="ignore"):
            values = as_numbers(self.f(self.x, *parameters), "f")
            if values.squeeze().shape not in ((), (self.y.size,), self.y.squeeze().shape):
                raise InputError(f"f returned shape {values.shape}, but ydata has {self.y.shape}")
            return self._whitened((values.ravel() - self.y.ravel())[:, None])[:, 0]

    def jacobian(self, parameters: Array) -> Array:
        shape = rows, columns = self.y.size, len(parameters)
        with np.errstate(all="ignore"):
            values = as_numbers(self.jac(self.x, *parameters), "jac")
            if values.size != rows * columns or (values.ndim > 1 and values.shape[-1] != columns):
                raise InputError(f"jac returned shape {values.shape}, not {shape}")
            return self._whitened(values.reshape(shape))

    def _whitened(self, columns: Array) -> Array:
        if self.root.ndim == 1:
            return columns / self.root[:, None]
        return linalg.solve_triangular(self.root, columns, lower=True, check_finite=False)


def _parameter_names(f: Callable[..., Any]) -> tuple[list[str], int | None]:
    """Return the names after `xdata`, and how many must be given; None if any number will do."""
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        return [], None
    named = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][1:]
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return [], None
    return [p.name for p in named], sum(p.default is p.empty for p in named)


def _as_bounds(bounds: Any, signature: tuple[list[str], int | None]) -> Any:
    """Return bounds in the order of f's parameters, and under their names where it has them."""
    names, required = signature
    if isinstance(bounds, Mapping):
        for name in bounds:
            if names and name not in names:
                raise unknown_name("parameter of f in bounds:", name, names)
        wanted = names[: max(len(bounds), required or 0)] if names else list(bounds)
        if missing := [name for name in wanted if name not in bounds]:
            raise InputError(f"bounds: there are none for {', '.join(missing)}")
        return {name: bounds[name] for name in wanted}
    if isinstance(bounds, Bounds):
        pairs = _by_side((bounds.lb, bounds.ub), names)
    elif not hasattr(bounds, "__len__"):
        raise InputError("bounds: give (lower, upper), or a (low, high) pair for each parameter")
    else:
        pairs = _by_side(bounds, names) if _is_by_side(bounds) else list(bounds)
    if required is None:
        return pairs
    if not required <= len(pairs) <= len(names):
        raise InputError(
            f"bounds: {len(pairs)} parameters, but f takes {', '.join(names) or 'none'}"
        )
    return dict(zip(names, pairs, strict=False))


def _is_by_side(bounds: Any) -> bool:
    """Tell SciPy's (lower, upper) from two (low, high) pairs."""
    if len(bounds) != 2 or any(isinstance(entry, Variable) for entry in bounds):
        return False
    if any(np.shape(entry) != (2,) for entry in bounds):
        return True
    try:
        table = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        return False
    # SciPy's lower bounds are strictly below its upper ones, while a pair may fix its parameter.
    if not (table[0] < table[1]).all():
        return False
    if isinstance(bounds, list) and all(isinstance(entry, tuple) for entry in bounds):
        return bool((table[:, 0] > table[:, 1]).any())
    if (table[:, 0] >= table[:, 1]).any() or table[0, 1] == table[1, 0]:
        return True
    if isinstance(bounds, tuple) and not any(isinstance(entry, tuple) for entry in bounds):
        return True
    raise InputError(
        f"bounds: {table.tolist()} could be (lower, upper) or two (low, high) pairs; "
        "give scipy.optimize.Bounds(lower, upper) or a mapping of names to pairs"
    )


def _by_side(sides: Any, names: list[str]) -> list[Any]:
    try:
        lower, upper = np.broadcast_arrays(
            *(np.array(side, dtype=float, ndmin=1) for side in sides)
        )
    except (TypeError, ValueError):
        raise InputError("bounds: lower and upper must be numbers, as many of each") from None
    if lower.size == 1 and not names and all(np.ndim(side) == 0 for side in sides):
        raise InputError("bounds: f does not name its parameters, so give bounds for each")
    pairs = list(zip(lower.tolist(), upper.tolist(), strict=True))
    return pairs * max(len(names), 1) if len(pairs) == 1 else pairs


def _as_data(
    xdata: Any, ydata: ArrayLike, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Array, Mask]:
    """Return x, y and which readings remain. An x that is no array passes untouched."""
    if nan_policy is not None and nan_policy not in NAN_POLICIES:
        raise unknown_name("nan_policy", nan_policy, NAN_POLICIES)
    is_array = isinstance(xdata, list | tuple | np.ndarray)
    data = {"ydata": as_numbers(ydata, "ydata", "be")}
    if is_array or (nan_policy == "omit" and hasattr(xdata, "__array__")):
        data["xdata"] = as_numbers(xdata, "xdata", "be")
    y = data["ydata"]
    kept = np.ones(y.size, dtype=bool)
    if nan_policy == "omit":
        x = data.get("xdata")
        if x is None or y.ndim != 1 or x.shape[-1:] != y.shape:
            raise InputError("nan_policy: to omit NaNs, xdata's last axis must match a 1-D ydata")
        kept = ~(np.isnan(y) | np.isnan(x).any(axis=tuple(range(x.ndim - 1))))
        data = {name: values[..., kept] for name, values in data.items()}
    if not kept.any():
        raise InputError("ydata: there are no readings to fit")
    for name, values in data.items():
        faults = ~np.isfinite(values)
        if name == "xdata" and check_finite is False:  # f may know what to do with them
            faults = np.isnan(values) & (nan_policy == "raise")
        if faults.any():
            index = np.argwhere(faults)[0]
            advice = '; nan_policy="omit" drops NaNs' if np.isnan(values[tuple(index)]) else ""
            value = values[tuple(index)]
            if nan_policy == "omit":
                index[-1] = np.flatnonzero(kept)[index[-1]]
            raise InputError(f"{name}{index.tolist()} is {value}{advice}")
    return data.get("xdata", xdata), data["ydata"], kept


def _whitener(sigma: ArrayLike | None, kept: Mask) -> Array:
    """Return the kept readings' standard deviations, or the Cholesky factor of their covariance."""
    given, count = as_numbers(1.0 if sigma is None else sigma, "sigma", "be"), len(kept)
    if given.size == 1 or given.shape == (count,):
        deviations = np.broadcast_to(given.ravel(), count)
        faults = np.flatnonzero(kept & ~(np.isfinite(deviations) & (deviations > 0)))
        if faults.size:
            raise InputError(f"sigma[{faults[0]}] is {deviations[faults[0]]}; it must be positive")
        return deviations[kept]
    if given.shape != (count, count):
        raise InputError(f"sigma: shape {given.shape}, not ({count},) or ({count}, {count})")
    matrix = given[np.ix_(kept, kept)]
    try:
        root = linalg.cholesky(matrix, lower=True)
    except ValueError:
        root = None
    if root is None or np.abs(matrix - matrix.T).max() > 1e-8 * matrix.max():
        raise InputError("sigma: a covariance matrix must be symmetric and positive definite")
    return root
