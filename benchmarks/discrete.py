"""How often the default method solves discrete and mixed problems.

    python benchmarks/discrete.py [--seeds 20] [--method meta] [NAME ...]

Each seed makes another instance as well as another run. The right answer comes from enumeration,
from dynamic programming or from SciPy's `milp`. A knapsack counts as solved within 0.2%, and any
other problem within 1e-4 of its least cost.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, milp

import metaopt
from metaopt.toolkit import Array


class Instance(NamedTuple):
    cost: Callable[..., float]
    bounds: Any
    constraints: Any
    least: float
    budget: int
    tolerance: float = 1e-4


def switches(count: int) -> list[metaopt.Variable]:
    return [metaopt.Variable(0, 1, integer=True)] * count


def every_setting(count: int) -> Array:
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(np.float32)


def one_to_one(size: int) -> LinearConstraint:
    eye, ones = np.eye(size), np.ones(size)
    return LinearConstraint(np.vstack((np.kron(eye, ones), np.kron(ones, eye))), 1, 1)


def assets(rng: Generator, size: int, held: int, budget: int, correlated: bool = False) -> Instance:
    """The least variance of a portfolio that holds only some assets."""
    cov = np.diag(rng.permutation(np.arange(1.0, size + 1)))
    if correlated:
        factors = rng.normal(size=(size, 3))
        cov = 0.1 * cov + factors @ factors.T
    least = np.inf
    for count in range(1, held + 1):
        chosen = np.array(list(itertools.combinations(range(size), count)))
        weights = np.linalg.inv(cov[chosen[:, :, None], chosen[:, None]]).sum(axis=2)
        least = min(least, 1 / weights[(weights >= 0).all(axis=1)].sum(axis=1).max(initial=1e-9))
    ones, zeros = np.ones(size), np.zeros(size)
    rules = [
        LinearConstraint(np.r_[ones, zeros], 1, 1),
        LinearConstraint(np.r_[zeros, ones], ub=held),
        LinearConstraint(np.c_[np.eye(size), -np.eye(size)], ub=0),
    ]
    bounds = [(0, 1)] * size + switches(size)
    return Instance(lambda x: x[:size] @ cov @ x[:size], bounds, rules, least, budget)


def knapsack(
    rng: Generator, size: int, budget: int, hidden: bool = False, bent: bool = False
) -> Instance:
    """With `hidden` the capacity is a function, and with `bent` the cost is not linear."""
    weight, worth = rng.integers(1, 100, (2, size))
    room = int(0.3 * weight.sum())
    best = np.zeros(room + 1)
    for w, v in zip(weight, worth, strict=True):
        best[w:] = np.maximum(best[w:], best[:-w] + v)
    rule = NonlinearConstraint(weight.dot, 0, room) if hidden else LinearConstraint(weight, ub=room)
    power = 1 + bent
    least, tolerance = -(best[-1] ** power), 0.002 * power
    return Instance(
        lambda x: -((worth @ x) ** power), switches(size), rule, least, budget, tolerance
    )


def linear_program(costs: Array, rule: LinearConstraint, most: int, budget: int) -> Instance:
    least = milp(
        costs, integrality=1, bounds=Bounds(0, most), constraints=rule, options={"mip_rel_gap": 0}
    ).fun
    bounds = [metaopt.Variable(0, most, integer=True)] * len(costs)
    return Instance(costs.dot, bounds, rule, least, budget)


def assignment(rng: Generator, size: int, budget: int) -> Instance:
    return linear_program(rng.integers(1, 100, size**2), one_to_one(size), 1, budget)


def covering(rng: Generator, size: int, budget: int) -> Instance:
    covers = (rng.random((size, size)) < 0.1) | np.eye(size, dtype=bool)
    return linear_program(rng.integers(1, 100, size), LinearConstraint(covers, lb=1), 1, budget)


def packing(rng: Generator, size: int, budget: int) -> Instance:
    """Up to twelve of each item, under three capacities."""
    weights = rng.integers(1, 50, (3, size))
    rule = LinearConstraint(weights, ub=3 * weights.sum(axis=1))
    return linear_program(-rng.integers(1, 100, size), rule, 12, budget)


def quadratic_knapsack(rng: Generator, size: int, budget: int) -> Instance:
    worth = np.triu(rng.integers(1, 100, (size, size)) * (rng.random((size, size)) < 0.5))
    weight, every = rng.integers(1, 50, size), every_setting(size)
    room = int(0.4 * weight.sum())
    every = every[every @ weight <= room]
    least = -((every @ worth) * every).sum(axis=1).max()
    rule = LinearConstraint(weight, ub=room)
    return Instance(lambda x: -x @ worth @ x, switches(size), rule, least, budget, 0.002)


def spin_glass(rng: Generator, size: int, budget: int) -> Instance:
    couplings, every = np.triu(rng.normal(size=(size, size))), 2 * every_setting(size) - 1
    least = ((every @ couplings) * every).sum(axis=1).min()
    return Instance(
        lambda x: (2 * x - 1) @ couplings @ (2 * x - 1), switches(size), (), least, budget
    )


def quadratic_assignment(rng: Generator, size: int, budget: int) -> Instance:
    flow, distance = rng.integers(0, 10, (2, size, size))
    orders = np.array(list(itertools.permutations(range(size))))
    least = (distance[orders[:, :, None], orders[:, None]] * flow).sum(axis=(1, 2)).min()

    def cost(x: Array) -> float:
        places = x.reshape(size, size)
        return np.sum(flow * (places @ distance @ places.T))

    return Instance(cost, switches(size**2), one_to_one(size), least, budget)


def subset(rng: Generator, size: int, count: int, budget: int) -> Instance:
    """The few of many correlated columns that best explain some data."""
    columns = rng.normal(size=(40, size)) + rng.normal(size=(40, 3)) @ rng.normal(size=(3, size))
    y = columns @ rng.normal(size=size) + rng.normal(size=40)
    gram, moments = columns.T @ columns, columns.T @ y
    chosen = np.array(list(itertools.combinations(range(size), count)))
    fits = np.linalg.solve(gram[chosen[:, :, None], chosen[:, None]], moments[chosen][..., None])
    least = y @ y - (fits[..., 0] * moments[chosen]).sum(axis=1).max()

    def cost(x: Array) -> float:
        on = np.flatnonzero(x)
        return y @ y - moments[on] @ np.linalg.solve(gram[on][:, on], moments[on])

    rule = LinearConstraint(np.ones(size), count, count)
    return Instance(cost, switches(size), rule, least, budget)


def choices(rng: Generator, size: int, count: int, budget: int) -> Instance:
    """Unordered choices, with a cost for each pair of neighbours in a ring."""
    tables, every = rng.random((size, count, count)), np.indices([count] * size, dtype=np.int8)
    least = sum(tables[j, every[j - 1], every[j]] for j in range(size)).min()
    axes = np.arange(size)

    def cost(x: Array) -> float:
        picks = x.astype(int)
        return tables[axes, picks[axes - 1], picks].sum()

    return Instance(cost, [metaopt.Choice(list("abcdefgh"[:count]))] * size, (), least, budget)


def catalogue(rng: Generator, size: int, budget: int) -> Instance:
    """Bars in series, each of a stock section, as stiff as can be for their weight."""
    stock = np.array([1.0, 1.6, 2.5, 4.0, 6.3, 10.0])
    loads, lengths = rng.uniform(1, 20, size), rng.uniform(1, 3, size)
    every = stock[np.indices([len(stock)] * size, dtype=np.int8).reshape(size, -1).T]
    room = 3.5 * lengths.sum()
    least = np.linalg.norm(loads / every[every @ lengths <= room], axis=1).min()
    rule, bounds = LinearConstraint(lengths, ub=room), [metaopt.Choice(stock)] * size
    return Instance(lambda x: np.linalg.norm(loads / x), bounds, rule, least, budget)


def mixed_choices(rng: Generator, size: int, budget: int) -> Instance:
    """Each of some unordered choices moves the best place of three continuous variables."""
    pulls, prices = rng.uniform(-1, 1, (size, 5, 3)), rng.random((size, 5))
    axes, every = np.arange(size), np.indices([5] * size).reshape(size, -1).T
    spread = pulls[axes, every].var(axis=1).sum(axis=1) * size
    least = (spread + prices[axes, every].sum(axis=1)).min()

    def cost(x: Array) -> float:
        picks = x[:size].astype(int)
        return np.sum((pulls[axes, picks] - x[size:]) ** 2) + prices[axes, picks].sum()

    bounds = [metaopt.Choice(list("abcde"))] * size + [(-2, 3)] * 3
    return Instance(cost, bounds, (), least, budget)


def generators(rng: Generator, size: int, budget: int) -> Instance:
    """Which generators to run, each between a least and a greatest output, to meet a demand."""
    idle, slope, bend = (
        rng.uniform(5, 20, size),
        rng.uniform(1, 3, size),
        rng.uniform(0.02, 0.2, size),
    )
    most = rng.uniform(10, 30, size)
    low, demand, on = 0.3 * most, 0.45 * most.sum(), every_setting(size)
    on = on[(on @ low <= demand) & (on @ most >= demand)]
    prices = np.tile([0.0, 100.0], (len(on), 1))
    for _ in range(60):  # bisection on the price at which the outputs meet the demand
        middle = prices.mean(axis=1)
        output = on * ((middle[:, None] - slope) / (2 * bend)).clip(low, most)
        prices[np.arange(len(on)), (output.sum(axis=1) > demand) * 1] = middle
    least = (on @ idle + output @ slope + output**2 @ bend).min()
    rules = [
        LinearConstraint(np.r_[np.ones(size), np.zeros(size)], demand, demand),
        LinearConstraint(np.c_[np.eye(size), -np.diag(most)], ub=0),
        LinearConstraint(np.c_[np.eye(size), -np.diag(low)], lb=0),
    ]

    def cost(x: Array) -> float:
        return idle @ x[size:] + slope @ x[:size] + bend @ x[:size] ** 2

    return Instance(cost, [(0, 30)] * size + switches(size), rules, least, budget)


def vessel(rng: Generator, budget: int) -> Instance:
    """The pressure vessel of Sandgren 1990, whose least cost Yang et al. 2013 proved."""
    plates = metaopt.Choice(0.0625 * np.arange(1, 100))

    def cost(x: Array) -> float:
        shell, head, radius, length = x
        metal = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        return metal + shell**2 * (3.1661 * length + 19.84 * radius)

    rules = [
        LinearConstraint([[1, 0, -0.0193, 0], [0, 1, -0.00954, 0]], lb=0),
        NonlinearConstraint(lambda x: np.pi * x[2] ** 2 * (x[3] + 4 / 3 * x[2]), 1_296_000, np.inf),
    ]
    return Instance(cost, [plates, plates, (10, 200), (10, 200)], rules, 6059.714335, budget)


PROBLEMS = {
    "assets-2-of-5": partial(assets, size=5, held=2, budget=3000),
    "assets-3-of-10": partial(assets, size=10, held=3, budget=12_000),
    "assets-3-of-15-correlated": partial(assets, size=15, held=3, budget=12_000, correlated=True),
    "assets-4-of-20-correlated": partial(assets, size=20, held=4, budget=12_000, correlated=True),
    "knapsack-50": partial(knapsack, size=50, budget=5000),
    "knapsack-100": partial(knapsack, size=100, budget=10_000),
    "knapsack-100-squared": partial(knapsack, size=100, budget=10_000, bent=True),
    "knapsack-50-hidden": partial(knapsack, size=50, budget=5000, hidden=True),
    "assignment-7": partial(assignment, size=7, budget=5000),
    "covering-60": partial(covering, size=60, budget=5000),
    "packing-15": partial(packing, size=15, budget=5000),
    "quadratic-knapsack-20": partial(quadratic_knapsack, size=20, budget=5000),
    "quadratic-assignment-8": partial(quadratic_assignment, size=8, budget=5000),
    "spin-glass-18": partial(spin_glass, size=18, budget=5000),
    "subset-5-of-25": partial(subset, size=25, count=5, budget=5000),
    "choices-8-of-5": partial(choices, size=8, count=5, budget=5000),
    "catalogue-7": partial(catalogue, size=7, budget=5000),
    "mixed-choices-5": partial(mixed_choices, size=5, budget=5000),
    "generators-10": partial(generators, size=10, budget=12_000),
    "pressure-vessel": partial(vessel, budget=5000),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", help="run the problems whose names begin so")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", default="meta")
    given = parser.parse_args()
    print(f"{'problem':27}{'budget':>7}{'solved':>8}{'median':>8}{'most':>8}{'CPU s':>8}")
    for name, make in PROBLEMS.items():
        if not name.startswith(tuple(given.names) or ""):
            continue
        counts, seconds = [], 0.0
        for seed in range(given.first, given.first + given.seeds):
            case = make(np.random.default_rng([seed, 14]))
            target, began = case.least + case.tolerance * abs(case.least), time.process_time()
            result = metaopt.minimize(
                case.cost,
                case.bounds,
                constraints=case.constraints,
                method=given.method,
                max_evals=case.budget,
                target=target,
                rng=seed,
            )
            seconds += time.process_time() - began
            counts.append(result.nfev if result.success and result.fun <= target else np.inf)
        solved = f"{np.isfinite(counts).sum()}/{given.seeds}"
        print(
            f"{name:27}{case.budget:7}{solved:>8}{np.median(counts):8.0f}{max(counts):8.0f}"
            f"{seconds / given.seeds:8.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
