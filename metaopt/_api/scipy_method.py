"""metaopt as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeWarning

from metaopt._api.functions import solve
from metaopt._base.errors import InputError, unknown_name
from metaopt._problem import Problem
from metaopt._problem.variables import ChoiceVariable, as_variables
from metaopt._result import Result
from metaopt._run.settings import Settings

SCIPY_NAMES = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "progress", "seed": "rng"}
STOPPED_BY_CALLBACK = 99  # SciPy's own status


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Result:
    """Search globally: `scipy.optimize.minimize(fun, x0, bounds=..., method=scipy_method)`.

    SciPy's `options` may hold any keyword of `metaopt.minimize`, or SciPy's `maxfev`, `maxfun`,
    `disp` and `seed`. Others draw SciPy's usual warning. Hessians are not used. A solver and its
    own options go in `options={"method": "de", "options": {...}}`.

    `x0` is moved inside the bounds and evaluated first. `callback` gets the best point, or the
    best result if its parameter is named `intermediate_result`. The result adds `nit`, the number
    of turns in `history`, and `status` is SciPy's: 0, 1 for a failure, or 99 if the callback
    raised StopIteration.
    """
    start = np.ravel(x0)
    if bounds is None:
        bounds = [(None, None)] * start.size
    if isinstance(bounds, Bounds) and np.size(bounds.lb) == 1:
        bounds = [(bounds.lb.item(), bounds.ub.item())] * start.size
    variables = as_variables(bounds, options.pop("integrality", None))
    if start.size == len(variables):  # SciPy's bounded methods move a start inside
        start = np.clip(start, [v.low for v in variables], [v.high for v in variables]) + 0.0
        for j, variable in enumerate(variables):
            if isinstance(variable, ChoiceVariable):
                start[j] = variable.nearest(start[j])
    described = ("vectorized", "by_name", "equality_tolerance")
    problem = Problem(
        variables,
        cost=fun,
        jacobian=jac if callable(jac) else None,
        args=args,
        constraints=constraints,
        **{key: options.pop(key) for key in described if key in options},
    )
    watcher = None if callback is None else _Watcher(callback)
    result = solve(problem, x0=start, callback=watcher, **_settings(options))
    result.update(nit=len(result.history), status=0 if result.success else 1)
    if watcher and watcher.stopped:
        result.update(success=False, status=STOPPED_BY_CALLBACK)
    return result


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    known = [field.name for field in fields(Settings) if field.name not in ("x0", "callback")]
    settings = {}
    for name, value in options.items():
        keyword = SCIPY_NAMES.get(name, name)
        if keyword in settings:
            raise InputError(f"options: {keyword} is given twice, under two names")
        if keyword not in known:
            message = f"metaopt ignores the {unknown_name('option', name, [*known, *SCIPY_NAMES])}"
            warnings.warn(message, OptimizeWarning, stacklevel=4)
        elif value is not None:
            settings[keyword] = value
    return settings


class _Watcher:
    """Calls back as SciPy does: with the point, or with `intermediate_result` if so named."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        self.callback, self.stopped = callback, False
        try:
            self.wants_result = set(inspect.signature(callback).parameters) == {
                "intermediate_result"
            }
        except ValueError:  # some built-ins have no signature
            self.wants_result = False

    def __call__(self, state: Result) -> bool:
        try:
            if self.wants_result:
                self.callback(intermediate_result=state)
            else:
                self.callback(state.x.copy())
        except StopIteration:
            self.stopped = True
        return self.stopped
