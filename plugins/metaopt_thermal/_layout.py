"""From a network's tables to the kernel's arrays: the order of elimination, and folding.

Fixed nodes leave the system. A conductor to one adds to its free end's leak, emission and source.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from metaopt.toolkit import Array, Indices, Mask
from metaopt_thermal._curved import Integrals, Terms
from metaopt_thermal._curves import NO_CURVE, Curves
from metaopt_thermal._kernel import Balance, Pattern
from metaopt_thermal._parts import Conductors, Nodes
from metaopt_thermal._sheets import Properties

# A skyline beats a general sparse factorization while it is this narrow, or this nearly full.
SKYLINE_WIDTH = 40
SKYLINE_FILL = 6
# What a general sparse factorization costs, in iterations.
SPARSE_COST = 25.0
# Narrow panels suit the small supernodes of a mesh.
SUPERLU = {"diag_pivot_thresh": 0, "panel_size": 8, "relax": 2, "options": {"SymmetricMode": True}}


class Layout:
    """Where each node and conductor goes. Conductors that carry nothing are left out.

    free: the free nodes, in the kernel's order; `place` is where each node stands in it, or -1.
    group: for each of them, the connected group of free nodes that it is in.
    anchors: the conductors between a free node and a fixed one; `held` is where the free end
        stands in `free`, and `holder` is the fixed node.
    curved: what depends on temperature, if anything does.
    """

    curved: "_Curved | None" = None

    def __init__(
        self, nodes: Nodes, conductors: Conductors, properties: Properties, curves: Curves | None
    ) -> None:
        fixed = ~np.isnan(nodes.t_fixed)
        first, second = conductors.first, conductors.second
        live = (properties["conductance"] + properties["radiative_area"] > 0) & (first != second)
        self.inner = np.flatnonzero(live & ~fixed[first] & ~fixed[second])
        self.anchors = np.flatnonzero(live & (fixed[first] != fixed[second]))
        self.free, self.group, has_hubs = _order(fixed, first[self.inner], second[self.inner])
        size = len(self.free)
        self.place = place = np.full(len(fixed), -1)
        place[self.free] = np.arange(size)

        ends = first[self.anchors], second[self.anchors]
        self.holder = np.where(fixed[ends[0]], *ends)
        self.held = np.maximum(place[ends[0]], place[ends[1]])

        ends = place[first[self.inner]], place[second[self.inner]]
        keys, self.link = np.unique(
            np.maximum(*ends) * size + np.minimum(*ends), return_inverse=True
        )
        row, column = np.divmod(keys, max(size, 1))
        self.links = len(keys)
        widths = np.zeros(size, dtype=np.intp)
        np.maximum.at(widths, row, row - column)
        start = np.append(0, np.cumsum(widths))
        if start[-1] <= max(SKYLINE_WIDTH * size, SKYLINE_FILL * self.links):
            factorize = None
            work = np.sum(start[1:] - start[np.arange(size) - widths]) / 2
            cost = 1 + work / (2 * start[-1] + 3 * self.links + 10 * size + 1)
        else:
            factorize, cost, start = _SuperLU(size, row, column, has_hubs), SPARSE_COST, start[:0]
        self.pattern = Pattern(
            len(fixed), self.free, row, column, self.group, start, factorize, cost
        )
        if curves is not None:
            self.curved = _Curved(self, nodes, conductors, curves.integrals)

    def balance(self, conductance: Array, radiation: Array, emission: Array) -> Balance:
        """Fold a value for each conductor, twice, and one for each node into a heat balance."""
        size, terms = len(self.free), None
        if self.curved is not None:
            terms = self.curved.terms(conductance, np.zeros(size))
            conductance = conductance * (self.curved.of_conductors == NO_CURVE)
        return Balance(
            self.pattern,
            total(self.link, conductance[self.inner], self.links),
            total(self.link, radiation[self.inner], self.links),
            total(self.held, conductance[self.anchors], size),
            total(self.held, radiation[self.anchors], size) + emission[self.free],
            terms,
        )

    def with_storage(self, own: Balance, conductance: Array, storage: Array) -> Balance:
        """Add a time step's storage term: each free node gives off `storage` times `content`."""
        terms = None
        if self.curved is not None:
            terms = self.curved.terms(conductance, storage)
            storage = storage * (self.curved.of_nodes == NO_CURVE)
        coefficients = own.conductance, own.radiation, own.leak + storage, own.emission
        return Balance(self.pattern, *coefficients, terms)

    def content(self, temperatures: Array) -> Array:
        """Return the heat that each free node holds, over its capacitance."""
        if self.curved is None:
            return temperatures
        return self.curved.integrals(self.curved.of_nodes, temperatures)

    def potential(self, conductors: Indices, temperatures: Array) -> Array:
        """Apply Kirchhoff's transformation to the temperature at one end of each conductor."""
        if self.curved is None:
            return temperatures
        return self.curved.integrals(self.curved.of_conductors[conductors], temperatures)

    def sources(self, conductance: Array, radiation: Array, power: Array, fixed: Array) -> Array:
        """Add what the fixed nodes supply to `power`. It and `fixed` are by case and node."""
        sources = power.take(self.free, axis=1)
        if len(self.anchors):
            held_at = fixed[:, self.holder]
            conducted = conductance[self.anchors] * self.potential(self.anchors, held_at)
            supply = conducted + radiation[self.anchors] * held_at**4
            np.add.at(sources.T, self.held, supply.T)
        return sources

    def first_isolated(self, sink: Mask) -> Indices:
        """Return the nodes of the first group in which no free node is a `sink`, if any is."""
        isolated = total(self.group, sink.astype(float), 0)[self.group] == 0
        if not isolated.any():
            return self.free[:0]
        leader = np.flatnonzero(isolated)[self.free[isolated].argmin()]
        return np.sort(self.free[self.group == self.group[leader]])


class _Curved:
    """The kernel's terms: one for each free end of a conductor, and each node, with a curve."""

    def __init__(
        self, layout: Layout, nodes: Nodes, conductors: Conductors, integrals: Integrals
    ) -> None:
        size, count = len(layout.free), len(conductors.first)
        self.integrals = integrals
        self.of_conductors, self.of_nodes = np.full(count, NO_CURVE), np.full(size, NO_CURVE)
        if conductors.curve is not None:
            self.of_conductors = conductors.curve
        if nodes.curve is not None:
            self.of_nodes = nodes.curve[layout.free]
        first, second = (
            layout.place[end[layout.inner]] for end in (conductors.first, conductors.second)
        )
        outside = np.full(len(layout.anchors) + size, -1)
        node = np.concatenate((first, second, layout.held, np.arange(size)))
        other = np.concatenate((second, first, outside))
        link = np.concatenate((layout.link, layout.link, outside))
        # Where each term's gain stands among the conductors' and then the free nodes'.
        gain = np.concatenate((layout.inner, layout.inner, layout.anchors, count + np.arange(size)))
        curve = np.append(self.of_conductors, self.of_nodes)[gain]
        kept = np.flatnonzero(curve != NO_CURVE)
        kept = kept[np.argsort(node[kept], kind="stable")]
        start = np.searchsorted(node[kept], np.arange(size + 1))
        self._gain = gain[kept]
        self._indices = [a.astype(np.intc) for a in (start, other[kept], link[kept], curve[kept])]

    def terms(self, conductance: Array, storage: Array) -> Terms:
        start, other, link, curve = self._indices
        gain = np.append(conductance, storage)[self._gain]
        return Terms(self.integrals, start, other, link, curve, gain)


def total(index: Indices, values: Array, size: int) -> Array:
    """Sum the values that share an index."""
    return np.bincount(index, values, size).astype(float, copy=False)


def _order(fixed: Mask, first: Indices, second: Indices) -> tuple[Indices, Indices, bool]:
    """Order the free nodes by reverse Cuthill-McKee, with those that are joined to many last."""
    size = len(fixed)
    graph = sparse.csr_matrix((np.ones(len(first)), (first, second)), shape=(size, size))
    graph += graph.T
    degree = np.diff(graph.indptr)
    hub = degree > max(10 * degree.mean(), np.sqrt(size))
    free = np.flatnonzero(~fixed & ~hub)
    if len(free):
        free = free[csgraph.reverse_cuthill_mckee(graph[free][:, free], symmetric_mode=True)]
    free = np.append(free, np.flatnonzero(hub))
    labels = csgraph.connected_components(graph, directed=False)[1]
    return free, np.unique(labels[free], return_inverse=True)[1], bool(hub.any())


class _SuperLU:
    """Factors a wide network's matrix, which is diagonally dominant and needs no pivoting."""

    def __init__(self, size: int, row: Indices, column: Indices, has_hubs: bool) -> None:
        diagonal = np.arange(size)
        places = np.concatenate((diagonal, row, column)), np.concatenate((diagonal, column, row))
        self.entries = sparse.csc_matrix((np.arange(len(places[0])), places), shape=(size, size))
        # Minimum degree leaves the least fill, but takes quadratic time over a hub.
        self.ordering = "COLAMD" if has_hubs else "MMD_AT_PLUS_A"

    def __call__(self, values: Array) -> Callable[[Array], Array] | None:
        entries = self.entries
        matrix = sparse.csc_matrix(
            (values[entries.data], entries.indices, entries.indptr), shape=entries.shape
        )
        try:
            factors = linalg.splu(matrix, self.ordering, **SUPERLU)
        except RuntimeError:
            return None
        return factors.solve
