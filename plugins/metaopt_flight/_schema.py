"""The keys of a spark-range case file."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
    field_validator,
    model_validator,
)

from metaopt_flight._model import (
    CHANNELS,
    COEFFICIENTS,
    DENSITY,
    LARGEST,
    SOUND_SPEED,
    STATES,
    exposure_corners,
    mach_knots,
)

MAX_SHOTS = 500

Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, ge=1 / LARGEST, le=LARGEST)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Span(Table):
    """A value to estimate between two bounds, or a known one if they are equal."""

    min: Number
    max: Number

    @model_validator(mode="wrap")
    @classmethod
    def _from_number(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(given, int | float) and not isinstance(given, bool):
            if not abs(given) <= LARGEST:
                raise ValueError(f"{given} is not a finite number of ordinary size")
            given = {"min": given, "max": given}
        if not isinstance(given, dict | cls):
            raise ValueError(f"expected a number or {{ min = ..., max = ... }}, got {given!r}")
        span = handler(given)
        if span.min > span.max:
            raise ValueError(f"min ({span.min}) is above max ({span.max})")
        return span


def _one_or_many(given: Any, handler: ValidatorFunctionWrapHandler) -> tuple[Span] | list[Span]:
    # A lone value comes back in a tuple, so that a list of one can be told from it.
    if hasattr(given, "tolist"):
        given = given.tolist()
    return handler(given) if isinstance(given, list | tuple) else (Span.model_validate(given),)


def _one_or_many_triples(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if hasattr(given, "tolist"):
        given = given.tolist()
    is_nested = isinstance(given, list | tuple) and any(
        isinstance(item, list | tuple) or getattr(item, "ndim", 0) for item in given
    )
    if not isinstance(given, list | tuple) or any(
        not hasattr(triple, "__len__") or len(triple) != 3
        for triple in (given if is_nested else [given])
    ):
        raise ValueError("give [Ixx, Iyy, Izz], or a list with one such triple for each shot")
    return handler(given) if is_nested else (_TRIPLE.validate_python(given),)


def _positive(spans: list[Span]) -> list[Span]:
    for span in spans:
        if span.min < 1 / LARGEST:
            raise ValueError(f"{span.min} is not positive")
    return spans


def _not_negative(spans: list[Span]) -> list[Span]:
    if any(span.min < 0 for span in spans):
        raise ValueError("must be zero or more")
    return spans


# One value for all shots or knots, or a list with one for each.
Spans = Annotated[list[Span], WrapValidator(_one_or_many)]
Sizes = Annotated[Spans, AfterValidator(_positive)]
Triple = Annotated[list[Span], AfterValidator(_positive)]
_TRIPLE: TypeAdapter[list[Span]] = TypeAdapter(Triple)


class Body(Table):
    mass: Sizes
    diameter: Sizes
    inertia: Annotated[list[Triple], WrapValidator(_one_or_many_triples)]


class Air(Table):
    sound_speed: Sizes = Field(SOUND_SPEED, validate_default=True)
    density: Sizes = Field(DENSITY, validate_default=True)


def _with_keys(name: str, base: type[Table], keys: Iterable[str], kind: Any) -> Any:
    """Extend a table by an optional key for each of the model's names."""
    fields: dict[str, Any] = dict.fromkeys(keys, (kind | None, None))
    return create_model(name, __base__=base, **fields)


class _Sigma(Table):
    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("give a sigma for each column to fit: x, y, z, phi, theta or psi")
        return self


Sigma: Any = _with_keys("Sigma", _Sigma, CHANNELS, Positive)


class Data(Table):
    files: Annotated[
        list[str],
        BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
        Field(max_length=MAX_SHOTS),
    ] = []
    sigma: Sigma
    loss: Literal["linear", "soft_l1", "huber", "cauchy", "arctan"] = "linear"


class _Knots(Table):
    mach: list[Number] = []

    @field_validator("mach")
    @classmethod
    def _ascending(cls, knots: list[float]) -> list[float]:
        mach_knots(knots)
        return knots


Coefficients: Any = _with_keys("Coefficients", _Knots, COEFFICIENTS, Spans)


class Microspoiler(Table):
    phase: Spans
    rate: Annotated[Spans, AfterValidator(_not_negative)]
    tau: Annotated[Spans, AfterValidator(_not_negative)]
    active: list[Annotated[bool, Field(strict=True)]] | None = None
    exposure: list[tuple[Number, Number]] | None = None

    @field_validator("exposure")
    @classmethod
    def _one_period(cls, pairs: Any) -> Any:
        exposure_corners(pairs)
        return pairs


class _Start(Table):
    at: Literal["launch", "first-station"] = "launch"


Initial: Any = _with_keys("Initial", _Start, ("t0", *STATES), Spans)


class Integration(Table):
    step: Positive | None = None


class Settings(Table):
    body: Body
    air: Air = Field(default_factory=lambda: Air.model_validate({}))
    data: Data
    coefficients: Coefficients
    microspoiler: Microspoiler | None = None
    initial: Initial
    integration: Integration = Integration()
