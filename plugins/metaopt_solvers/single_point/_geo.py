"""Generalized extremal optimization and its hybrid with a strategy, after Galski et al. 2011.

One point is kept. An iteration tries l mutations of each variable alone, ranks them by cost, and
makes the one of rank k with probability ∝ k^−τ, whether or not it is an improvement.

    geo      A mutation flips one bit of a binary code. All are ranked together and one is made.
    geo-var  They are ranked for each variable, and one is made in each.
    geo4     Mutation i adds ±b^i ε, where ε = 1/(b^l − 1) of the range. The signs alternate from a
             random first one, and a value out of bounds is redrawn uniformly.
    geo-es   geo4 for each variable, always making the best mutation. After an iteration without
             progress the base takes a normal step, b ← b + N(δ, α).

Departures:
- geo and geo-var use a Gray code, in which no step to a neighbouring level is forbidden.
  `gray=False` gives the paper's plain binary code.
- geo-es makes 12 mutations of each variable by default; the paper's thruster study made 3.
- "Without progress" is F ≥ F_ref − 0.01 |F_ref|, which also holds for negative costs.
- A base that leaves its range is redrawn uniformly within it.
- Ties are ranked at random, and the point that results from several mutations is evaluated.
"""

from dataclasses import dataclass

import numpy as np

from metaopt import Search, tunable
from metaopt.toolkit import Array, Indices, check_range
from metaopt_solvers._shared.codes import decode, encode
from metaopt_solvers.single_point._moves import mutation_costs

PROGRESS = 0.01
LEAST_BASE, GREATEST_BASE, MOST_MUTATIONS = 1.001, 1000, 100


@dataclass(frozen=True)
class GeoOptions:
    """tau: 0 is a random walk, and a large value always makes the best mutation.

    bits: the length of each variable's code, which sets the resolution.
    gray: use a Gray code, not the plain binary one.
    """

    tau: float = tunable(1.5, low=0.5, high=4.0)
    bits: int = 20
    gray: bool = True

    def __post_init__(self) -> None:
        check_range(self, 0, np.inf, "tau")
        check_range(self, 1, 52, "bits")


@dataclass(frozen=True)
class GeoVarOptions(GeoOptions):
    """As for geo. Every variable moves at once, so it needs a greedier choice."""

    tau: float = tunable(2.0, low=1.0, high=6.0)


@dataclass(frozen=True)
class Geo4Options:
    """tau: as for geo.

    base: the ratio b of one mutation's size to the last.
    mutations: their number l for each variable.
    per_variable: make one mutation in each variable, not one in all.
    """

    tau: float = tunable(3.0, low=1.0, high=6.0)
    base: float = tunable(2.0, low=1.2, high=6.0)
    mutations: int = 20
    per_variable: bool = False

    def __post_init__(self) -> None:
        check_range(self, 0, np.inf, "tau")
        check_range(self, LEAST_BASE, GREATEST_BASE, "base")
        check_range(self, 1, MOST_MUTATIONS, "mutations")


@dataclass(frozen=True)
class GeoEsOptions:
    """mutations: their number l for each variable.

    learning_rate, bias: the deviation α and the mean δ of the base's steps.
    min_base, max_base: the base's range. It starts at the least, where mutations are largest.
    """

    mutations: int = 12
    learning_rate: float = tunable(0.3, low=0.05, high=2.0)
    bias: float = tunable(0.0, low=0.0, high=0.3)
    min_base: float = 1.05
    max_base: float = 10.0

    def __post_init__(self) -> None:
        check_range(self, 1, MOST_MUTATIONS, "mutations")
        check_range(self, 0, np.inf, "learning_rate")
        check_range(self, -GREATEST_BASE, GREATEST_BASE, "bias")
        check_range(self, LEAST_BASE, GREATEST_BASE, "min_base")
        check_range(self, self.min_base, GREATEST_BASE, "max_base")


def bit_flips(point: Array, bits: int, gray: bool) -> Array:
    """Return, a row for each coordinate, its values with one bit of its code flipped."""
    return decode(encode(point, bits, gray)[:, None] ^ (1 << np.arange(bits)), bits, gray)


def real_mutations(point: Array, base: float, count: int, rng: np.random.Generator) -> Array:
    """Return, a row for each coordinate, its values after each of GEO4's mutations."""
    steps = (-base) ** np.arange(count, dtype=float) / (base**count - 1)
    draws = rng.random((len(point), count + 1))
    values = point[:, None] + np.where(draws[:, :1] < 0.5, steps, -steps)
    return np.where((values >= 0) & (values <= 1), values, draws[:, 1:])


def choose_by_rank(costs: Array, tau: float, rng: np.random.Generator) -> Indices:
    """Pick a column in each row: the k-th cheapest with probability ∝ k^−τ."""
    order = np.lexsort((rng.random(costs.shape), costs))
    odds = np.cumsum(np.arange(1.0, costs.shape[1] + 1) ** -tau)
    return order[np.arange(len(costs)), odds.searchsorted(odds[-1] * rng.random(len(costs)))]


class _Walk:
    """The point that an extremal optimizer moves, and its cost."""

    def __init__(self, search: Search, start: Array) -> None:
        self.search, self.point = search, start
        self.cost = float(search.evaluate(start)[0])

    def move(self, values: Array, tau: float, per_variable: bool) -> None:
        costs = mutation_costs(self.search, self.point, values)
        if per_variable and len(values) > 1:
            chosen = choose_by_rank(costs, tau, self.search.rng)
            self.point = values[np.arange(len(values)), chosen]
            self.cost = float(self.search.evaluate(self.point)[0])
        else:
            (flat,) = choose_by_rank(costs.reshape(1, -1), tau, self.search.rng)
            self.point[flat // values.shape[1]] = values.flat[flat]
            self.cost = float(costs.flat[flat])


class Geo(_Walk):
    def __init__(self, search: Search, options: GeoOptions) -> None:
        super().__init__(search, decode(encode(search.best, options.bits), options.bits))
        self.options = options

    def step(self) -> None:
        options = self.options
        values = bit_flips(self.point, options.bits, options.gray)
        self.move(values, options.tau, isinstance(options, GeoVarOptions))


class Geo4(_Walk):
    def __init__(self, search: Search, options: Geo4Options) -> None:
        super().__init__(search, search.best)
        self.options = options

    def step(self) -> None:
        options = self.options
        values = real_mutations(self.point, options.base, options.mutations, self.search.rng)
        self.move(values, options.tau, options.per_variable)


class GeoEs(_Walk):
    def __init__(self, search: Search, options: GeoEsOptions) -> None:
        super().__init__(search, search.best)
        self.options, self.base = options, options.min_base

    def step(self) -> None:
        options, rng, before = self.options, self.search.rng, self.cost
        self.move(real_mutations(self.point, self.base, options.mutations, rng), np.inf, True)
        if not self.cost < before - PROGRESS * abs(before):
            self.base += rng.normal(options.bias, options.learning_rate)
            if not options.min_base <= self.base <= options.max_base:
                self.base = rng.uniform(options.min_base, options.max_base)
