"""The studies that the thermal case files describe."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metaopt import InputError
from metaopt.cases import Case, Study
from metaopt.toolkit import Array
from metaopt_thermal._coating import CoatingSelection, Surface
from metaopt_thermal._correlation import Correlation, Unknown
from metaopt_thermal._film import FilmEstimation, read_sensors
from metaopt_thermal._keys import (
    CoatingKeys,
    CorrelationKeys,
    NetworkKeys,
    SelectionKeys,
    SimulationKeys,
    SteadyKeys,
    ThrusterKeys,
    TransientKeys,
)
from metaopt_thermal._network import Network, check_settings
from metaopt_thermal._regions import Coating
from metaopt_thermal._simulation import Simulation
from metaopt_thermal._thruster import Thruster
from metaopt_thermal._transient import MAX_STOPS, Transient
from metaopt_thermal._units import scale_for

TABLES = ("nodes", "conductors", "loads", "heaters", "curves")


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
        raise case.error("", str(error)) from None


def _network(case: Case, keys: NetworkKeys) -> Network:
    given: dict[str, Any] = {
        key: case.file(name, key) for key in TABLES if (name := getattr(keys, key)) is not None
    }
    given |= keys.model_dump(include={"stefan_boltzmann", "period", "interpolation", "mirrored"})
    if keys.esatan is not None:
        if keys.units != "si":
            raise case.error("units", "ESATAN's output is read in SI units; see results_in")
        runs = {name: [case.file(f, "esatan") for f in run] for name, run in keys.esatan.items()}
        network = Network.from_esatan(runs, fixed=keys.fixed, **given)
    elif keys.nodes is None:
        raise case.error("nodes", "name a table of nodes, or ESATAN's output with `esatan`")
    elif keys.fixed:
        raise case.error("fixed", "this goes with `esatan`; give these nodes a t_fixed")
    else:
        network = Network(units=keys.units, **given)
    scale_for(network._description.units, keys.results_in, "results_in")
    network._reporter = replace(network._reporter, unit=keys.results_in, flows=keys.flows)
    return network


def _simulation(case: Case) -> Study:
    keys = case.parse(SimulationKeys)
    if keys.steady and keys.transient:
        raise case.error("steady", "give either [steady] or [transient]")
    network = _network(case, keys)
    comparison = network._reporter.comparison
    recorded = None if comparison is None else comparison.times
    if keys.transient is None and (keys.steady or recorded is None):
        steady = keys.steady or SteadyKeys()
        check_settings(steady.tolerance, steady.scheme)
        network._model.check_steady()
        return Simulation(
            network, partial(network.steady, steady.scheme, tolerance=steady.tolerance)
        )
    transient = keys.transient or TransientKeys()
    check_settings(transient.tolerance)
    plan = Transient(network._model, _times(case, transient, recorded), transient.tolerance)
    return Simulation(network, partial(plan.run, network._model.nominal))


def _times(case: Case, keys: TransientKeys, recorded: Array | None) -> Array:
    """Return the times to report. Those `recorded` in ESATAN's output fill in for missing keys."""
    if keys.end is not None:
        end = keys.end
    elif recorded is None:
        raise case.error("transient.end", "this key is required")
    elif keys.report_every is None:
        return recorded
    else:
        end = float(recorded[-1])
    every = keys.report_every or end / 100
    if end / every > MAX_STOPS:
        raise case.error("transient.report_every", f"this asks for over {MAX_STOPS:,} reports")
    return np.append(np.arange(max(np.ceil(end / every - 1e-9), 1)) * every, end)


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
