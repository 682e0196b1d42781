"""A thermal network as users build and solve it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from metaopt import InputError
from metaopt.toolkit import Array
from metaopt_thermal._curves import CurveSource, read_curves
from metaopt_thermal._esatan._comparison import Comparison
from metaopt_thermal._esatan._description import describe, with_conductors
from metaopt_thermal._esatan._files import Output, read_output
from metaopt_thermal._esatan._loads import with_table
from metaopt_thermal._heaters import read_heaters
from metaopt_thermal._kernel import SCHEMES, Balance
from metaopt_thermal._loads import read_loads
from metaopt_thermal._model import TOLERANCE, Description, Model
from metaopt_thermal._parts import check_complete, read_conductors, read_nodes
from metaopt_thermal._records import Conductor, Heater, Load, Node
from metaopt_thermal._reports import Reporter
from metaopt_thermal._sheets import Source, check_choice, is_number
from metaopt_thermal._steady import steady_state
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._transient import TRANSIENT_TOLERANCE, Transient, checked_times
from metaopt_thermal._units import SYSTEMS, Units

# Rounding leaves residuals of about this size.
TIGHTEST, LOOSEST = 1e-14, 1e-3


class Network:
    """Nodes, the conductors between them, and their loads in one or more cases.

    Each of the three is a table's path or a list of `Node`, `Conductor` or `Load`.

    units: "si" is W, m, K and s; "imperial" is Btu/hr, ft, °R and hr.
    stefan_boltzmann: in those units, to match a source that rounds it.
    period: loads that vary with time repeat after this long.
    interpolation: between its times a load changes linearly, or keeps its last value.
    heaters: a table's path or a list of `Heater`.
    curves: factors that depend on temperature, for the nodes and conductors that name them: a
        table's path, or a mapping of names to (temperature, factor) points.
    mirrored: whether rows between the same nodes in opposite directions are one conductor. If it
        is None they add, with a warning where they look as if they were one.
    """

    _reporter = Reporter()

    def __init__(
        self,
        nodes: Source[Node],
        conductors: Source[Conductor] = (),
        loads: Source[Load] = (),
        *,
        units: Literal["si", "imperial"] = "si",
        stefan_boltzmann: float | None = None,
        period: float | None = None,
        interpolation: Literal["linear", "step"] = "linear",
        heaters: Source[Heater] = (),
        curves: CurveSource = None,
        mirrored: bool | None = None,
    ) -> None:
        check_choice("units", units, tuple(SYSTEMS))
        _check_loads(period, interpolation)
        system = _system(units, stefan_boltzmann)
        factors = read_curves(curves, system)
        parts = read_nodes(nodes, system, factors)
        check_complete(parts)
        links = read_conductors(conductors, parts, system, factors, mirrored)
        cases = read_loads(loads, parts, system, period, interpolation == "step")
        thermostats = read_heaters(heaters, parts, cases.cases, system)
        self._description = Description(system, parts, links, cases, thermostats, factors)
        self._reporter = Reporter(self._description.doubts)

    @classmethod
    def from_esatan(
        cls,
        output: Output,
        *,
        fixed: Sequence[str] = (),
        nodes: Source[Node] | None = None,
        conductors: Source[Conductor] = (),
        loads: Source[Load] = (),
        stefan_boltzmann: float | None = None,
        period: float | None = None,
        interpolation: Literal["linear", "step"] = "linear",
        heaters: Source[Heater] = (),
        curves: CurveSource = None,
        mirrored: bool | None = None,
    ) -> Self:
        """Read ESATAN's output: a TMD file, CSV files, or a mapping of load cases to those.

        fixed: the boundary nodes that the output does not mark.
        nodes: limits, coatings and other values for the output's nodes, in place of its own.
        conductors, loads: more of them, which add to the output's.
        """
        _check_loads(period, interpolation)
        exports, stepwise = read_output(output), interpolation == "step"
        if stefan_boltzmann is None:
            stefan_boltzmann = next(iter(exports.values())).stefan_boltzmann
        system = _system("si", stefan_boltzmann)
        factors = read_curves(curves, system)
        table = None if nodes is None else read_nodes(nodes, system, factors)
        base, _ = describe(exports, system, fixed, table, period, stepwise)
        parts = base.nodes
        links = read_conductors(conductors, parts, system, factors, mirrored)
        cases = with_table(base.loads, loads, parts, system)
        assert base.t_initial is not None
        network = cls.__new__(cls)
        network._description = replace(
            base,
            conductors=with_conductors(base.conductors, links),
            loads=cases,
            heaters=read_heaters(heaters, parts, cases.cases, system),
            curves=factors,
            t_initial=np.broadcast_to(base.t_initial, (len(cases.cases), len(parts.index))),
        )
        held = list(compress(parts.index, ~np.isnan(parts.t_fixed)))
        comparison = Comparison(exports, system, held, stepwise)
        network._reporter = Reporter(network._description.doubts, comparison)
        return network

    def steady(self, scheme: str = "linearized", *, tolerance: float = TOLERANCE) -> Temperatures:
        """Solve every case's steady state. Loads that vary are averaged over the period.

        tolerance: how large a node's imbalance may be, as a fraction of the heat it gives off.

        Raises `ModelError` if the scheme does not get there.
        """
        check_settings(tolerance, scheme)
        solution = steady_state(self._model, self._steady_terms, scheme, tolerance)
        solution._warn_of_curves()
        return solution

    def transient(
        self, times: ArrayLike, *, tolerance: float = TRANSIENT_TOLERANCE
    ) -> Temperatures:
        """Integrate every case from time 0, and report the temperatures at ascending `times`.

        With no initial temperatures, each case starts from its steady state.

        tolerance: the error allowed in one step, as a fraction of the temperature.
        """
        check_settings(tolerance)
        model = self._model
        solution = Transient(model, checked_times(times), tolerance).run(model.nominal)
        solution._warn_of_curves()
        return solution

    @cached_property
    def _model(self) -> Model:
        return Model(self._description, self._description.properties)

    @cached_property
    def _steady_terms(self) -> tuple[Balance, Array, Array]:
        self._model.check_steady()
        return self._model.steady_terms(self._model.nominal)


def _system(units: str, stefan_boltzmann: float | None) -> Units:
    system = SYSTEMS[units]
    if stefan_boltzmann is None:
        return system
    exact = system.stefan_boltzmann
    if not (is_number(stefan_boltzmann) and abs(stefan_boltzmann / exact - 1) < 0.1):
        raise InputError(
            f"stefan_boltzmann: {stefan_boltzmann!r} is far from {exact:.4g}, "
            f"its value in {units} units"
        )
    return system._replace(stefan_boltzmann=stefan_boltzmann)


def _check_loads(period: float | None, interpolation: str) -> None:
    check_choice("interpolation", interpolation, ("linear", "step"))
    if period is not None and not (is_number(period) and period > 0):
        raise InputError(f"period: {period!r} is not a positive number")


def check_settings(tolerance: float, scheme: str = "linearized") -> None:
    check_choice("scheme", scheme, SCHEMES)
    if not (is_number(tolerance) and TIGHTEST <= tolerance <= LOOSEST):
        raise InputError(f"tolerance: {tolerance!r} is not from {TIGHTEST:g} to {LOOSEST:g}")
