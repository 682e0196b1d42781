"""`curve_fit`: SciPy's interface for fitting a curve, with no starting guess."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.optimize import OptimizeWarning

from metaopt._api.curve_bounds import bounds_and_start
from metaopt._api.functions import least_squares
from metaopt._base.errors import InputError, ModelError, unknown_name, warn_caller
from metaopt._base.types import Array, Mask
from metaopt._base.values import as_numbers
from metaopt._problem.definition import NAN_POLICIES
from metaopt._run.keywords import front_end
from metaopt._run.settings import RunKeywords


class CurveKeywords(RunKeywords, total=False):
    loss: str
    channels: Sequence[str] | None
    constraints: Any
    equality_tolerance: float
    integrality: ArrayLike | None
    by_name: bool


@front_end
def curve_fit(
    f: Callable[..., ArrayLike],
    xdata: Any,
    ydata: ArrayLike,
    bounds: Any = None,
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

    bounds: SciPy's `(lower, upper)`, or any form that `minimize` takes. None are needed.
        A flat list of numbers is SciPy's `p0`, unless it has two that can be (lower, upper).
    p0: a point to try first. None is needed.
    sigma: the standard deviations of `ydata`, or its covariance matrix.
    absolute_sigma: trust sigma's size. Otherwise `pcov` is scaled by the residual variance.
    check_finite, nan_policy: data that are not finite are refused, unless "omit" drops the NaNs.
    jac: `jac(xdata, *parameters)` gives a column of derivatives for each parameter.
    full_output: also return `infodict, mesg, ier`. `infodict` is the `least_squares` result,
        with SciPy's `fvec`.

    Every other keyword, such as `loss`, `by_name` or `rng`, is as for `least_squares`.
    """
    if not callable(f):
        raise InputError(f"f: expected a function f(xdata, *parameters), got {f!r:.80}")
    if maxfev is not None:
        settings["max_evals"] = maxfev
    bounds, p0 = bounds_and_start(f, bounds, p0, settings.get("by_name", False))
    xdata, y, kept = _as_data(xdata, ydata, check_finite, nan_policy)
    curve = _Curve(f, jac, xdata, y, _whitener(sigma, kept))
    if (known := settings.get("known")) is not None:
        settings["known"] = curve.as_residuals(known)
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
        warn_caller(message, OptimizeWarning)
    elif fit.warnings:
        warn_caller(" ".join(fit.warnings), OptimizeWarning)
    if not full_output:
        return fit.x, fit.cov
    fit.fvec = fit.residuals
    # The fit saw residuals over sigma, so its noise level is not yet in the units of ydata.
    is_uniform = curve.root.ndim == 1 and not np.ptp(curve.root)
    level = 1.0 if absolute_sigma else fit.noise_level
    fit.noise_level = level * float(curve.root[0]) if is_uniform else np.nan
    return fit.x, fit.cov, fit, fit.message, 1


@dataclass
class _Curve:
    """The whitened residuals of a curve. `root` holds deviations, or a Cholesky factor."""

    f: Callable[..., ArrayLike]
    jac: Any
    x: Any
    y: Array
    root: Array

    def residuals(self, parameters: Any = (), /, **named: Any) -> Array:
        # A search of the whole box meets overflows that a good guess would never have met.
        with np.errstate(all="ignore"):
            return self._misfit(self.f(self.x, *parameters, **named), "f")

    def as_residuals(self, known: Any) -> Any:
        """Turn the values of `known`, which are those of f, into residuals."""
        if not (isinstance(known, list | tuple) and len(known) == 2 and np.iterable(known[1])):
            return known  # to be refused with the usual words
        return known[0], [self._misfit(value, "known: f") for value in known[1]]

    def _misfit(self, value: Any, source: str) -> Array:
        values = self._numbers(value, source)
        if values.squeeze().shape not in ((), (self.y.size,), self.y.squeeze().shape):
            shapes = f"shape {values.shape}, but ydata has {self.y.shape}"
            raise InputError(f"{source} returned {shapes}")
        return self._whitened((values.ravel() - self.y.ravel())[:, None])[:, 0]

    def jacobian(self, parameters: Any = (), /, **named: Any) -> Array:
        shape = rows, columns = self.y.size, len(parameters) + len(named)
        with np.errstate(all="ignore"):
            values = self._numbers(self.jac(self.x, *parameters, **named), "jac")
            if values.size != rows * columns or (values.ndim > 1 and values.shape[-1] != columns):
                raise InputError(f"jac returned shape {values.shape}, not {shape}")
            return self._whitened(values.reshape(shape))

    def _numbers(self, value: Any, source: str) -> Array:
        return np.asarray(value, complex) if np.iscomplexobj(self.y) else as_numbers(value, source)

    def _whitened(self, columns: Array) -> Array:
        if self.root.ndim == 1:
            return columns / self.root[:, None]
        return linalg.solve_triangular(self.root, columns, lower=True, check_finite=False)


def _as_data(
    xdata: Any, ydata: ArrayLike, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Array, Mask]:
    """Return x, y and which readings remain. An x that is no array passes untouched."""
    if nan_policy is not None and nan_policy not in NAN_POLICIES:
        raise unknown_name("nan_policy", nan_policy, NAN_POLICIES)
    is_array = isinstance(xdata, list | tuple | np.ndarray)
    data = {"ydata": _readings(ydata)}
    is_masked = np.ma.is_masked(ydata) or np.ma.is_masked(xdata)
    if is_masked and nan_policy != "omit":  # only the masked readings are to go
        for name, given in (("ydata", ydata), ("xdata", xdata)):
            if isinstance(given, np.ndarray) and np.isnan(np.ma.compressed(given)).any():
                raise InputError(
                    f'{name} has NaNs that are not masked; nan_policy="omit" drops them'
                )
        nan_policy = "omit"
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


def _readings(ydata: Any) -> Array:
    if np.iscomplexobj(ydata):
        return np.ma.filled(np.ma.asarray(ydata, dtype=complex), np.nan)
    return as_numbers(ydata, "ydata", "be")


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
