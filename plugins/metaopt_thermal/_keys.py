"""The keys of the thermal case files."""

from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from metaopt_thermal._model import TOLERANCE
from metaopt_thermal._records import Load
from metaopt_thermal._thruster import Thruster
from metaopt_thermal._transient import TRANSIENT_TOLERANCE

_folded = BeforeValidator(lambda value: value.casefold() if isinstance(value, str) else value)
Names = Annotated[list[str], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
Positive = Annotated[float, Field(gt=0)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class Ends(Keys):
    min: float
    max: float


def _as_ends(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 2:
        return {"min": value[0], "max": value[1]}
    return {"min": value, "max": value} if type(value) in (int, float) else value


Range = Annotated[Ends, BeforeValidator(_as_ends)]


def _by_case(value: Any) -> Any:
    return value if isinstance(value, dict) else {Load.case: value}


class NetworkKeys(Keys):
    units: Annotated[Literal["si", "imperial"], _folded] = "si"
    stefan_boltzmann: float | None = None
    nodes: str | None = None
    conductors: str | None = None
    loads: str | None = None
    heaters: str | None = None
    curves: str | None = None
    mirrored: bool | None = None
    esatan: Annotated[dict[str, Names], BeforeValidator(_by_case)] | None = None
    fixed: Names = []
    results_in: str | None = None
    flows: bool | None = None
    period: Positive | None = None
    interpolation: Annotated[Literal["linear", "step"], _folded] = "linear"


class SteadyKeys(Keys):
    scheme: Annotated[str, _folded] = "linearized"
    tolerance: float = TOLERANCE


class TransientKeys(Keys):
    end: Positive | None = None
    report_every: Positive | None = None
    tolerance: float = TRANSIENT_TOLERANCE


class SimulationKeys(NetworkKeys):
    steady: SteadyKeys | None = None
    transient: TransientKeys | None = None


class CoatingKeys(Keys):
    absorptance: Range | None = None
    emittance: Range | None = None
    polygon: list[list[float]] | None = None
    catalogue: str | None = None


class SurfaceKeys(CoatingKeys):
    nodes: Names
    name: str | None = None
    shared: bool = False
    keep: bool = False


class SelectionKeys(NetworkKeys):
    coating: CoatingKeys = CoatingKeys()
    surface: list[SurfaceKeys] = []


class UnknownKeys(Ends):
    quantity: Annotated[str, _folded]
    between: list[str | list[str]] = []
    nodes: Names = []
    cases: Names = []
    scale: bool = False
    name: str | None = None


class CorrelationKeys(NetworkKeys):
    measurements: str
    unknown: list[UnknownKeys]


class SimulateKeys(Keys):
    A: float
    A1: float
    x0: float
    dx: float
    noise: Annotated[float, Field(ge=0)] = 0.0
    seed: Annotated[int, Field(ge=0)] = 0


_chamber: dict[str, Any] = {field.name: (field.type, field.default) for field in fields(Thruster)}
ChamberKeys: Any = create_model("ChamberKeys", __base__=Keys, **_chamber)


class ThrusterKeys(Keys):
    measurements: str | None = None
    simulate: SimulateKeys | None = None
    bounds: dict[str, Range] = {}
    chamber: ChamberKeys = ChamberKeys()
