"""The keys of `python` and `command` case files."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from metaopt._base.errors import InputError
from metaopt._own_models.program import STDOUT
from metaopt._problem.choices import Choice


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Range(_Strict):
    min: float = Field(-math.inf, allow_inf_nan=True)
    max: float = Field(math.inf, allow_inf_nan=True)
    integer: bool = False
    log: bool = False
    periodic: bool = False
    unit: str = ""


class Choices(_Strict):
    choices: list[bool | int | float | str] = Field(min_length=1)
    unit: str = ""

    @field_validator("choices")
    @classmethod
    def _check(cls, values: list[Any]) -> list[Any]:
        try:
            Choice(values)
        except InputError as error:
            raise ValueError(str(error).removeprefix("Choice: ")) from None
        return values


class _Limit(_Strict):
    min: float = -math.inf
    max: float = math.inf
    unit: str = ""

    @model_validator(mode="after")
    def _check(self) -> "_Limit":
        if not self.model_fields_set - {"unit"} or self.min > self.max:
            raise ValueError("give min, max or both, with min no greater than max")
        return self


class DataKeys(_Strict):
    file: str
    x: str
    y: str


class Keys(_Strict):
    parameters: dict[str, Range | Choices | int | float] = Field(min_length=1)
    returns: Literal["cost", "residuals", "curve"] = "cost"
    likelihood: bool = False
    cost_label: str = ""
    data: DataKeys | None = None
    sigma: float | list[float] | None = None
    loss: str = "linear"
    nan_policy: Literal["raise", "omit"] = "raise"
    constraints: dict[str, _Limit] = {}
    equality_tolerance: float = Field(1e-6, ge=0)


class PythonKeys(Keys):
    function: str
    by_name: bool = False
    arguments: dict[str, Any] = {}
    files: dict[str, str] = {}


class CommandKeys(Keys):
    command: list[str] = Field(min_length=1)
    files: list[str] = []
    templates: dict[str, str] = {}
    output: str = STDOUT
    folder: str | None = None
    keep: Literal["failed", "all"] = "failed"
