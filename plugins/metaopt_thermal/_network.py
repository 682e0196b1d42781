"""A thermal network as users build and solve it."""

from functools import cached_property
from typing import Literal

from numpy.typing import ArrayLike

from metaopt import InputError, ModelError
from metaopt.toolkit import Array
from metaopt_thermal._kernel import SCHEMES, Balance, Factors
from metaopt_thermal._loads import read_loads
from metaopt_thermal._model import TOLERANCE, Description, Model
from metaopt_thermal._parts import read_conductors, read_nodes
from metaopt_thermal._records import Conductor, Load, Node
from metaopt_thermal._sheets import Source, is_number
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._transient import TRANSIENT_TOLERANCE, Transient, checked_times
from metaopt_thermal._units import SYSTEMS

# Rounding leaves residuals of about this size.
TIGHTEST, LOOSEST = 1e-14, 1e-3


class Network:
    """Nodes, the conductors between them, and their loads in one or more cases.

    Each of the three is a table's path or a list of `Node`, `Conductor` or `Load`.

    units: "si" is W, m, K and s; "imperial" is Btu/hr, ft, °R and hr.
    stefan_boltzmann: in those units, to match a source that rounds it.
    period: loads that vary with time repeat after this long.
    interpolation: between its times a load changes linearly, or keeps its last value.
    """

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
    ) -> None:
        _check_choice("units", units, tuple(SYSTEMS))
        _check_choice("interpolation", interpolation, ("linear", "step"))
        system = SYSTEMS[units]
        if stefan_boltzmann is not None:
            exact = system.stefan_boltzmann
            if not (is_number(stefan_boltzmann) and abs(stefan_boltzmann / exact - 1) < 0.1):
                raise InputError(
                    f"stefan_boltzmann: {stefan_boltzmann!r} is far from {exact:.4g}, "
                    f"its value in {units} units"
                )
            system = system._replace(stefan_boltzmann=stefan_boltzmann)
        if period is not None and not (is_number(period) and period > 0):
            raise InputError(f"period: {period!r} is not a positive number")
        parts = read_nodes(nodes, system)
        self._description = Description(
            system,
            parts,
            read_conductors(conductors, parts, system),
            read_loads(loads, parts, system, period, interpolation == "step"),
        )

    def steady(self, scheme: str = "linearized", *, tolerance: float = TOLERANCE) -> Temperatures:
        """Solve every case's steady state. Loads that vary are averaged over the period.

        tolerance: how large a node's imbalance may be, as a fraction of the heat it gives off.

        Raises `ModelError` if the scheme does not get there.
        """
        check_settings(tolerance, scheme)
        balance, sources, fixed = self._steady_terms
        model = self._model
        factors = Factors(model.layout.pattern)
        values, settled = balance.solve(sources, fixed, factors, SCHEMES.index(scheme), tolerance)
        cases = model.loads.cases
        if settled < len(cases):
            if (sources[settled] < 0).any():
                hint = "its negative loads may draw more heat than can reach them"
            elif scheme != "linearized":
                hint = "try the linearized scheme"
            else:
                hint = "its conductances may span more than 14 orders of magnitude"
            raise ModelError(
                f"the {scheme} scheme found no steady state for case {list(cases)[settled]!r} in "
                f"{factors.iterations:,} iterations; {hint}"
            )
        return Temperatures(
            model, values, values, values, factors.iterations, factors.factorizations
        )

    def transient(
        self, times: ArrayLike, *, tolerance: float = TRANSIENT_TOLERANCE
    ) -> Temperatures:
        """Integrate every case from time 0, and report the temperatures at ascending `times`.

        With no initial temperatures, each case starts from its steady state.

        tolerance: the error allowed in one step, as a fraction of the temperature.
        """
        check_settings(tolerance)
        model = self._model
        return Transient(model, checked_times(times), tolerance).run(model.nominal)

    @cached_property
    def _model(self) -> Model:
        return Model(self._description, self._description.properties)

    @cached_property
    def _steady_terms(self) -> tuple[Balance, Array, Array]:
        self._model.check_steady()
        return self._model.steady_terms(self._model.nominal)


def _check_choice(argument: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{argument}: {value!r} is not one of {', '.join(choices)}")


def check_settings(tolerance: float, scheme: str = "linearized") -> None:
    _check_choice("scheme", scheme, SCHEMES)
    if not (is_number(tolerance) and TIGHTEST <= tolerance <= LOOSEST):
        raise InputError(f"tolerance: {tolerance!r} is not from {TIGHTEST:g} to {LOOSEST:g}")
