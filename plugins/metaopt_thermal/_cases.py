"""The keys of the thermal case files, and the studies that they describe."""

from dataclasses import fields
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from metaopt import InputError
from metaopt.cases import Case, Study
from metaopt_thermal._coating import CoatingSelection, Surface
from metaopt_thermal._correlation import Correlation, Unknown
from metaopt_thermal._film import FilmEstimation, read_sensors
from metaopt_thermal._model import TOLERANCE
from metaopt_thermal._network import Network, check_settings
from metaopt_thermal._regions import Coating
from metaopt_thermal._simulation import Simulation
from metaopt_thermal._thruster import Thruster
from metaopt_thermal._transient import MAX_STOPS, TRANSIENT_TOLERANCE, Transient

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


class NetworkKeys(Keys):
    units: Annotated[Literal["si", "imperial"], _folded] = "si"
    stefan_boltzmann: float | None = None
    nodes: str
    conductors: str | None = None
    loads: str | None = None
    period: Positive | None = None
    interpolation: Annotated[Literal["linear", "step"], _folded] = "linear"


class SteadyKeys(Keys):
    scheme: Annotated[str, _folded] = "linearized"
    tolerance: float = TOLERANCE


class TransientKeys(Keys):
    end: Positive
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


def load(case: Case) -> Study:
    """Read any of the thermal problems."""
    loader = {
        "thermal-network": _simulation,
        "coating-selection": _selection,
        "thermal-correlation": _correlation,
        "thruster": _thruster,
    }[case.problem]
    try:
        return loader(case)
    except InputError as error:
        if str(error).startswith(tuple(map(str, case.inputs))):
            raise
        # The Python classes name the argument at fault, which is a key of the same name.
        raise InputError(f"{case.path}: {error}") from None


def _network(case: Case, keys: NetworkKeys) -> Network:
    return Network(
        case.file(keys.nodes, "nodes"),
        () if keys.conductors is None else case.file(keys.conductors, "conductors"),
        () if keys.loads is None else case.file(keys.loads, "loads"),
        units=keys.units,
        stefan_boltzmann=keys.stefan_boltzmann,
        period=keys.period,
        interpolation=keys.interpolation,
    )


def _simulation(case: Case) -> Study:
    keys = case.parse(SimulationKeys)
    if keys.steady and keys.transient:
        raise case.error("steady", "give either [steady] or [transient]")
    network, transient = _network(case, keys), keys.transient
    if transient is None:
        steady = keys.steady or SteadyKeys()
        check_settings(steady.tolerance, steady.scheme)
        network._model.check_steady()
        return Simulation(
            network, partial(network.steady, steady.scheme, tolerance=steady.tolerance)
        )
    check_settings(transient.tolerance)
    every = transient.report_every or transient.end / 100
    if transient.end / every > MAX_STOPS:
        raise case.error("transient.report_every", f"this asks for over {MAX_STOPS:,} reports")
    reports = max(np.ceil(transient.end / every - 1e-9), 1)
    times = np.append(np.arange(reports) * every, transient.end)
    plan = Transient(network._model, times, transient.tolerance)
    return Simulation(network, partial(plan.run, network._model.nominal))


def _coating(case: Case, keys: CoatingKeys, key: str) -> Coating | None:
    absorptance, emittance = keys.absorptance, keys.emittance
    coating = Coating(
        absorptance=None if absorptance is None else (absorptance.min, absorptance.max),
        emittance=None if emittance is None else (emittance.min, emittance.max),
        polygon=keys.polygon,
        catalogue=None if keys.catalogue is None else case.file(keys.catalogue, f"{key}.catalogue"),
    )
    return None if coating == Coating() else coating


def _selection(case: Case) -> Study:
    keys = case.parse(SelectionKeys)
    common, surfaces = _coating(case, keys.coating, "coating"), []
    for position, surface in enumerate(keys.surface, 1):
        key = f"surface {position}"
        own = _coating(case, surface, key)
        if surface.keep and (own or surface.shared):
            raise case.error(key, "it keeps its coating, so it can neither choose nor share one")
        if not (surface.keep or own or common):
            raise case.error(key, "say what it may choose from, here or under [coating]")
        coating = None if surface.keep else own or common
        surfaces.append(Surface(surface.nodes, coating, shared=surface.shared, name=surface.name))
    return CoatingSelection(_network(case, keys), common, surfaces)


def _correlation(case: Case) -> Study:
    keys = case.parse(CorrelationKeys)
    unknowns = [
        Unknown(low=unknown.min, high=unknown.max, **unknown.model_dump(exclude={"min", "max"}))
        for unknown in keys.unknown
    ]
    return Correlation(_network(case, keys), unknowns, case.file(keys.measurements, "measurements"))


def _thruster(case: Case) -> Study:
    keys = case.parse(ThrusterKeys)
    thruster, truth = Thruster(**dict(keys.chamber)), keys.simulate
    bounds = {name: (ends.min, ends.max) for name, ends in keys.bounds.items()}
    if keys.measurements is not None and truth is None:
        *readings, sigma = read_sensors(case.file(keys.measurements, "measurements"), thruster)
        return FilmEstimation(thruster, *readings, sigma=sigma, bounds=bounds)
    if keys.measurements is not None or truth is None:
        raise case.error("measurements", "give either this file or a [simulate] table")
    outer = thruster.wall_temperatures([truth.A, truth.A1, truth.x0, truth.dx])[-1]
    noisy = np.random.default_rng(truth.seed).normal(outer, truth.noise)
    return FilmEstimation(thruster, noisy, sigma=truth.noise or None, bounds=bounds)
