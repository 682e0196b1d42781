"""`fit`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Unpack

from metaopt._fit.plan import fit_task
from metaopt._fit.result import FitResult
from metaopt._fit.task import Task
from metaopt._run.keywords import front_end
from metaopt._run.settings import RunKeywords, Settings


@front_end
def fit(
    model: str | Callable[..., Any],
    data: Any,
    *,
    y: str | None = None,
    bounds: Mapping[str, Any] | None = None,
    x0: Mapping[str, Any] | None = None,
    sigma: Any = None,
    noise: Literal["alike", "separate", "poisson"] = "alike",
    loss: str = "linear",
    time: str | None = None,
    group: str | None = None,
    local: Sequence[str] = (),
    constraints: Any = (),
    by_name: bool = True,
    **settings: Unpack[RunKeywords],
) -> FitResult:
    """Fit a model to a table, with no start and no bounds needed.

    model: a formula such as "y = a * exp(-k * t)", in which `x' = ...` makes x a state. Or a
        function whose arguments name columns and parameters, with `y` the column to fit.
    data: a path, a mapping of columns or a DataFrame. An empty cell is a missed reading.
    bounds: for any of the parameters, a (low, high) pair, a `Variable`, a `Choice`, or a number
        that fixes it.
    x0: for any of the parameters, a value to look near.
    sigma: the readings' standard deviation: a number, a column's name, or a mapping of fitted
        columns to those. Without it the noise is estimated from the residuals.
    noise: "separate" estimates a level for each fitted column; "poisson" is for counts.
    loss: a robust loss, as for `least_squares`.
    time: the column of times, if there are states; by default `t`.
    group, local: the column that sorts rows into groups, and the parameters that each group has
        its own copy of. With states, each group is a trajectory.
    constraints: SciPy's constraints on the parameters, in the order of the result's `names`.
    by_name: it has no effect here, since a function always gets its parameters by name.

    Every other keyword is as for `minimize`. The result is that of `least_squares`, and can also
    `predict` and `plot`.
    """
    chosen = Settings(x0, **settings)
    task = Task(
        model,
        data,
        y=y,
        bounds=bounds,
        sigma=sigma,
        noise=noise,
        loss=loss,
        time=time,
        group=group,
        local=local,
    )
    return fit_task(task, chosen, constraints)
