"""Case files for the test problems."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from metaopt import Problem, Result
from metaopt.cases import Case, Findings
from metaopt_benchmarks._dissertation import MAX_DIM, ShiftedFunction


class FunctionKeys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    dim: int | None = Field(None, ge=2, le=MAX_DIM)
    instance: int = Field(1, ge=0)


@dataclass(frozen=True)
class FunctionStudy:
    function: ShiftedFunction
    problem: Problem

    def findings(self, result: Result | None) -> Findings:
        assert result is not None
        distance = float(np.linalg.norm(result.x - self.function.optimum))
        note = f"The global minimum is 0, at a distance of {distance:.3g} from the point found."
        return Findings(values={"distance": distance}, notes=[note])


def load_function(case: Case) -> FunctionStudy:
    keys = case.parse(FunctionKeys)
    function = ShiftedFunction(case.problem, keys.dim, keys.instance)
    problem = Problem(function.bounds, cost=function.compiled, releases_gil=True)
    return FunctionStudy(function, problem)
