"""A fit as a study: its case file, and what it adds to a report."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from metaopt._base.errors import InputError
from metaopt._fit import listings
from metaopt._fit.misfit import Misfit
from metaopt._fit.plan import fit_task
from metaopt._fit.result import FitResult
from metaopt._fit.task import Task
from metaopt._problem.choices import Choice
from metaopt._problem.variables import Variable
from metaopt._result import Result
from metaopt._run.settings import Settings
from metaopt.cases import Case, Findings


class _Range(BaseModel):
    model_config = ConfigDict(extra="forbid")

    min: float = -math.inf
    max: float = math.inf
    unit: str = ""
    integer: bool = False
    log: bool = False
    periodic: bool = False

    def variable(self) -> Variable:
        return Variable(self.min, self.max, **self.model_dump(exclude={"min", "max"}))


class _Choices(BaseModel):
    model_config = ConfigDict(extra="forbid")

    choices: list[float]
    unit: str = ""

    def variable(self) -> Choice:
        return Choice(self.choices, unit=self.unit)


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid")

    model: str
    data: str
    y: str | None = None
    bounds: dict[
        str, Annotated[list[float], Field(min_length=2, max_length=2)] | _Range | _Choices | float
    ] = {}
    sigma: float | str | dict[str, float | str] | None = None
    noise: str = "alike"
    loss: str = "linear"
    time: str | None = None
    group: str | None = None
    local: list[str] = []


class FitStudy:
    """It solves itself, since a fit has a plan of its own. `problem` is that of its last phase."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.problem = Misfit(task, as_counts=task.noise == "poisson").problem(task.loss)

    def solve(self, settings: Settings, inputs: Sequence[Path] = ()) -> FitResult:
        return fit_task(self.task, settings, inputs=inputs)

    def findings(self, result: Result | None) -> Findings:
        if result is None or "stderr" not in result:
            return Findings()
        fit = FitResult.of(result, self.task)
        derived = {key: fit.derive(f"`{key}`") for key in self.task.derived}
        values = {key: {"value": d.value, "stderr": d.stderr} for key, d in derived.items()}
        return Findings(
            values={"derived": values} if values else {},
            listings=listings.all_listings(fit._predictor(), derived),
        )

    def figures(self, result: Result | None) -> list[Any]:
        if result is None or "stderr" not in result:
            return []
        return [FitResult.of(result, self.task).plot()]


def load(case: Case) -> FitStudy:
    keys = case.parse(_Keys)
    bounds = {
        k: v.variable() if isinstance(v, _Range | _Choices) else v for k, v in keys.bounds.items()
    }
    others = keys.model_dump(exclude={"model", "data", "bounds"})
    path = case.file(keys.data, "data")
    try:
        return FitStudy(Task(keys.model, path, bounds=bounds, **others))
    except InputError as error:
        raise error if str(error).startswith(str(path)) else case.error("", str(error)) from None
