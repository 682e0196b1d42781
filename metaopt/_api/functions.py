"""`minimize`, `least_squares` and `solve`."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from metaopt._base.errors import InputError
from metaopt._problem import Block, Problem
from metaopt._problem.variables import BoundsLike, as_variables
from metaopt._result import Result
from metaopt._run import phases
from metaopt._run.keywords import front_end
from metaopt._run.settings import RunKeywords, Settings, Start


@front_end
def minimize(
    fun: Any,
    bounds: BoundsLike,
    *,
    x0: Start = None,
    args: tuple[Any, ...] = (),
    constraints: Any = (),
    equality_tolerance: float = 1e-6,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    by_name: bool = False,
    likelihood: bool = False,
    **settings: Unpack[RunKeywords],
) -> Result:
    """Find the global minimum of `fun(x, *args)` within bounds.

    fun: a Python function of an array, or a compiled `double fun(int n, double *x)` as a
        `scipy.LowLevelCallable`, a Numba cfunc or a ctypes pointer. NaN means "not evaluable".
    bounds: (low, high) pairs, `Variable`s or `Choice`s, in a sequence or by name; or
        `scipy.optimize.Bounds`. None or infinity is no bound.
    x0: a point to evaluate first, or a row for each of several. None is needed.
    known: `(points, values)` from earlier work. They are not evaluated again, and not counted.
    noisy: whether a repeated point gives another value; None finds out. Under noise `fun` is an
        average at `x`, and `fun_stderr` is its error.
    method, options: a name from `list_solvers()`, and that solver's options.
    constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts. `fun` is never
        called where one with `keep_feasible` fails.
    equality_tolerance: how far an equality may be missed at a feasible point.
    integrality: which variables are whole numbers.
    max_evals, max_time, target: stop at this many evaluations, seconds, or at or below this cost.
        Without `max_evals` the run also stops when more effort has stopped paying.
    rng: a seed or a `numpy.random.Generator`.
    vectorized: `fun` takes a row for each point and returns a cost for each.
    by_name: `fun` gets each variable as a keyword, and the value itself for a `Choice`.
    likelihood: `fun` is a negative log-likelihood, −ln L and not twice that. The result then has
        `stderr`, `cov` and `corr`, and `profile_intervals` takes it.
    workers: how many processes evaluate at once (-1 for every CPU), an Executor, or a Dask client.
    batch: how many points `meta` tries to offer at once; by default, as many as there are workers.
    on_error: "skip" counts an exception from `fun` as a failed point, where "raise" ends the run.
    eval_timeout: seconds after which an evaluation is killed, and counted as a failed point.
    callback: gets the best so far after each improvement, and at least every 100 evaluations.
        Return True or raise StopIteration to stop.
    journal: a file that records every evaluation. The same call again resumes from it.
    trust_journal: use the journal's values although the function has changed.
    progress: show progress on standard error.

    Ctrl-C ends the run and returns the best point so far, with `interrupted` set.
    """
    problem = Problem(
        as_variables(bounds, integrality),
        cost=fun,
        args=args,
        vectorized=vectorized,
        by_name=by_name,
        likelihood=likelihood,
        constraints=constraints,
        equality_tolerance=equality_tolerance,
    )
    return solve(problem, x0=x0, **settings)


@front_end
def least_squares(
    residuals: Callable[..., ArrayLike],
    bounds: BoundsLike,
    *,
    x0: Start = None,
    sigma: ArrayLike | None = None,
    loss: str = "linear",
    nan_policy: Literal["raise", "omit"] = "raise",
    jacobian: Callable[..., ArrayLike] | None = None,
    blocks: Sequence[Block] = (),
    channels: Sequence[str] | None = None,
    args: tuple[Any, ...] = (),
    constraints: Any = (),
    equality_tolerance: float = 1e-6,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    by_name: bool = False,
    **settings: Unpack[RunKeywords],
) -> Result:
    """Find the parameters that minimize the sum of `(residuals(x, *args) / sigma) ** 2`.

    The result adds `chi2`, `stderr`, `cov` and `corr`. Without `sigma` the covariance is scaled by
    the residual variance. `Problem` explains `loss`, `nan_policy`, `jacobian`, `blocks` and
    `channels`; every other keyword is as for `minimize`.
    """
    problem = Problem(
        as_variables(bounds, integrality),
        residuals=residuals,
        sigma=sigma,
        loss=loss,
        nan_policy=nan_policy,
        jacobian=jacobian,
        blocks=blocks,
        channels=channels,
        args=args,
        vectorized=vectorized,
        by_name=by_name,
        constraints=constraints,
        equality_tolerance=equality_tolerance,
    )
    return solve(problem, x0=x0, **settings)


@front_end
def solve(problem: Problem, *, x0: Start = None, **settings: Unpack[RunKeywords]) -> Result:
    """Solve a `Problem`. The keywords are those of `minimize` that a Problem does not hold."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a metaopt.Problem, got {type(problem).__name__}")
    return phases.solve(problem, Settings(x0, **settings))
