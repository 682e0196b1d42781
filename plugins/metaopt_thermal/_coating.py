"""Coating selection: the α and ε that minimize β (Costello, Harper and Aston 1968, section 2)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from metaopt import InputError, Problem, Result
from metaopt.cases import Findings, Listing
from metaopt.toolkit import Array, Indices
from metaopt_thermal._names import find
from metaopt_thermal._network import Network
from metaopt_thermal._parametric import Parametric, Setting, as_point
from metaopt_thermal._regions import OPTICS, Coating, Region
from metaopt_thermal._reports import Reporter, joined
from metaopt_thermal._temperatures import Temperatures, excursions

FIRST_ORDER = (
    "ESATAN's absorbed loads and radiation to space were scaled with the coatings, but not the "
    "radiation between surfaces; repeat its radiative analysis with the chosen ones."
)


@dataclass(frozen=True)
class Surface:
    """Nodes that have their own choice of coating, or with no `coating`, keep the one they have.

    shared: they all get the same coating.
    name: of their parameters, if shared. By default it is the first node's.
    """

    nodes: Sequence[str]
    coating: Coating | None = None
    _: KW_ONLY
    shared: bool = False
    name: str | None = None


@dataclass(frozen=True)
class _Choice:
    """One coating to choose, and where its variables stand."""

    name: str
    nodes: Indices
    region: Region
    place: slice


class CoatingSelection:
    """The choice of coatings that keeps every node furthest inside its limits in every case.

    coating: what is open to each node that has an area and is in none of the `surfaces`.

    Pass `problem` to `metaopt.solve`, and the result's `x` to `coatings` and `temperatures`.
    """

    _reporter = Reporter()

    def __init__(
        self, network: Network, coating: Coating | None = None, surfaces: Sequence[Surface] = ()
    ) -> None:
        description, self._reporter = network._description, network._reporter
        self._nodes = nodes = description.nodes
        self._limited = np.flatnonzero(~np.isnan(nodes.t_min))
        if not len(self._limited):
            raise nodes.check.sheet.error(
                None, None, "no node has a t_min and t_max to keep within"
            )
        self._choices = self._choose(coating, surfaces)
        self._variables = [v for c in self._choices for v in c.region.variables(c.name)]
        settings = [
            Setting(quantity, choice.nodes, np.ones(len(choice.nodes)))
            for choice in self._choices
            for quantity in choice.region.quantities
        ]
        nominal = np.concatenate([choice.region.typical for choice in self._choices])
        self._parametric = Parametric(description, settings, nominal)
        self._parametric.model.check_steady()
        # Which variable each setting is; those that come from a catalogue are none.
        self._sources = np.concatenate(
            [
                np.r_[choice.place] if choice.region.names is None else [-1, -1]
                for choice in self._choices
            ]
        )
        self._listed = [choice for choice in self._choices if choice.region.names is not None]

    @property
    def problem(self) -> Problem:
        """A minimax whose cost is β. A choice from a catalogue is an integer variable."""
        sides = [(c.place, *c.region.sides) for c in self._choices if c.region.sides is not None]
        constraints = []
        if sides:
            size = len(self._variables)
            normals = np.vstack([rows @ np.eye(2, size, place.start) for place, rows, _ in sides])
            offsets = np.concatenate([offsets for _, _, offsets in sides])
            constraints.append(LinearConstraint(normals, -np.inf, offsets))
        return Problem(
            self._variables,
            pieces=self._pieces,
            jacobian=self._jacobian,
            constraints=constraints,
            cost_label="β",
        )

    def coatings(self, x: ArrayLike) -> dict[str, dict[str, Any]]:
        """Return each surface's absorptance and emittance, and its name if from a catalogue."""
        point, model = as_point(x, len(self._variables)), self._parametric.model
        properties = self._parametric.properties(self._optics(point))
        names = list(self._nodes.index)
        coatings: dict[str, dict[str, Any]] = {
            names[node]: {quantity: float(properties[quantity][node]) for quantity in OPTICS}
            for node in np.flatnonzero(model.area)
        }
        if model.views is not None:
            for quantity, unstated in model.views.unstated.items():
                for node in np.flatnonzero(unstated & (model.area > 0)):
                    coatings[names[node]][quantity] = None
        for choice in self._listed:
            assert choice.region.names is not None
            for node in choice.nodes:
                coatings[names[node]]["name"] = choice.region.names[round(point[choice.place][0])]
        return coatings

    def temperatures(self, x: ArrayLike) -> Temperatures:
        """Solve the network with these coatings."""
        return self._parametric.solution(self._optics(as_point(x, len(self._variables))))

    def findings(self, result: Result | None) -> Findings:
        """Report the coatings, each node's range against its limits, and what sets β."""
        assert result is not None
        coatings = self.coatings(result.x)
        columns = [*OPTICS, "name"] if self._listed else OPTICS
        rows = [[node, *map(coating.get, columns)] for node, coating in coatings.items()]
        listing = Listing("coatings", "Coatings", ["node", *columns], rows)
        solved = self._reporter.findings(self.temperatures(result.x))
        notes = [] if self._parametric.model.views is None else [FIRST_ORDER]
        return joined(Findings({"coatings": coatings}, [listing], notes), solved)

    def _choose(self, coating: Coating | None, surfaces: Sequence[Surface]) -> list[_Choice]:
        names = list(self._nodes.index)
        exposed = (self._nodes.area > 0) & np.isnan(self._nodes.t_fixed)
        unassigned = exposed.copy()
        groups: list[tuple[str, Indices, Region]] = []
        for position, surface in enumerate(surfaces, 1):
            where = f"surface {position}"
            nodes = find(where, "node", surface.nodes, self._nodes.index)
            if not len(nodes):
                raise InputError(f"{where}: it lists no nodes")
            for node in nodes[~unassigned[nodes]]:
                cause = "is in an earlier surface" if exposed[node] else "is fixed or has no area"
                raise InputError(f"{where}: node {names[node]!r} {cause}")
            unassigned[nodes] = False
            if surface.coating is None:
                continue
            region = Region(surface.coating, where)
            if surface.shared:
                groups.append((surface.name or names[nodes[0]], nodes, region))
            else:
                groups += [(names[node], np.array([node]), region) for node in nodes]
        if coating is not None:
            region = Region(coating, "coating")
            groups += [
                (names[node], np.array([node]), region) for node in np.flatnonzero(unassigned)
            ]
        if not groups:
            raise InputError("coating: no node with an area has a coating to choose")
        choices, start = [], 0
        for name, nodes, region in groups:
            end = start + len(region.variables(name))
            choices.append(_Choice(name, nodes, region, slice(start, end)))
            start = end
        return choices

    def _optics(self, x: Array) -> Array:
        optics = x[self._sources]
        if self._listed:
            picked = [c.region.catalogue[round(x[c.place.start])] for c in self._listed]
            optics[self._sources < 0] = np.ravel(picked)
        return optics

    def _pieces(self, x: Array) -> Array:
        limited = self._limited
        values = self._parametric.temperatures(self._optics(x))[:, limited]
        t_min, t_max = self._nodes.t_min[limited], self._nodes.t_max[limited]
        return excursions(values, values, t_min, t_max).ravel()

    def _jacobian(self, x: Array) -> Array:
        ranges = (self._nodes.t_max - self._nodes.t_min)[self._limited, None]
        derivatives = self._parametric.derivatives(self._optics(x))[:, self._limited] / ranges
        own = self._sources >= 0
        jacobian = np.zeros((derivatives[..., 0].size, len(x)))
        jacobian[:, self._sources[own]] = derivatives.reshape(len(jacobian), -1)[:, own]
        return np.vstack((-jacobian, jacobian))
