"""Steady heat balances: the schemes on the cubes of NASA CR-1041, and speed beside SciPy.

python benchmarks/thermal_speed.py [schemes] [small] [large]
"""

import csv
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from metaopt_thermal import SCHEMES, Conductor, Load, Network, Node

SIGMA = 5.670374419e-8
NOMINAL = 300.0
# The radiative area that conducts 1 W/K at the nominal temperature.
UNIT_AREA = 1 / (4 * SIGMA * NOMINAL**3)
TOLERANCE = 1e-11
CUBES = ((2, 2, 2), (2, 2, 4), (4, 4, 4))
# Conductance, and radiative conductance, between neighbours.
PROBLEMS = {"A": (0.0, 1.0), "B": (1.0, 0.0), "C": (1.0, 1.0)}


@dataclass
class Block:
    """A block of equal cubes whose outer faces radiate, with more heat at one end."""

    first: np.ndarray
    second: np.ndarray
    conductance: float
    radiative_area: float
    area: np.ndarray
    heat: np.ndarray

    @classmethod
    def of(cls, shape: tuple[int, ...], conductance: float, radiative: float) -> "Block":
        index = np.arange(np.prod(shape)).reshape(shape)
        layers = [np.moveaxis(index, axis, 0) for axis in range(3)]
        first = np.concatenate([layer[:-1].ravel() for layer in layers])
        second = np.concatenate([layer[1:].ravel() for layer in layers])
        area = UNIT_AREA * (6 - np.bincount(np.append(first, second)))
        share = np.indices(shape)[0].ravel() / (shape[0] - 1)
        heat = area * SIGMA * NOMINAL**4 * (0.5 + share)
        return cls(first, second, conductance, radiative * UNIT_AREA, area, heat)

    def network(self) -> Network:
        link = {"conductance": self.conductance, "radiative_area": self.radiative_area}
        return Network(
            [Node(str(k), area=area, emittance=1.0) for k, area in enumerate(self.area)],
            [
                Conductor(str(i), str(j), **link)
                for i, j in zip(self.first, self.second, strict=True)
            ],
            [Load(str(k), heat=heat) for k, heat in enumerate(self.heat)],
        )

    def write(self, folder: Path) -> Path:
        links = zip(self.first, self.second, strict=True)
        tables = {
            "nodes": [("node", "area", "emittance"), *((k, a, 1) for k, a in enumerate(self.area))],
            "conductors": [
                ("from", "to", "conductance", "radiative_area"),
                *((i, j, self.conductance, self.radiative_area) for i, j in links),
            ],
            "loads": [("node", "heat"), *enumerate(self.heat)],
        }
        for name, rows in tables.items():
            with (folder / f"{name}.csv").open("w", newline="") as stream:
                csv.writer(stream).writerows(rows)
        keys = "".join(f'{name} = "{name}.csv"\n' for name in tables)
        (folder / "case.toml").write_text(f'problem = "thermal-network"\n{keys}')
        return folder / "case.toml"


class Peer:
    """The same equations for SciPy, with the matrices made beforehand and the same first guess."""

    def __init__(self, block: Block, dense: bool) -> None:
        size = len(block.area)
        links = sparse.csc_matrix(
            (np.ones(len(block.first)), (block.first, block.second)), (size, size)
        )
        laplacian = sparse.csgraph.laplacian(links + links.T).tocsc()
        self.linear = block.conductance * laplacian
        self.quartic = SIGMA * (block.radiative_area * laplacian + sparse.diags(block.area)).tocsc()
        self.totals = self.linear.diagonal(), self.quartic.diagonal()
        if dense:
            self.linear, self.quartic = self.linear.toarray(), self.quartic.toarray()
        self.heat = block.heat
        self.start = np.full(size, (block.heat.sum() / (SIGMA * block.area.sum())) ** 0.25)

    def residual(self, t: np.ndarray) -> np.ndarray:
        square = t * t
        return self.linear @ t + self.quartic @ (square * square) - self.heat

    def imbalance(self, t: np.ndarray) -> float:
        return np.max(np.abs(self.residual(t)) / (self.totals[0] * t + self.totals[1] * t**4))

    def root(self, method: str, tolerance: float) -> np.ndarray:
        return optimize.root(
            self.residual,
            self.start,
            jac=lambda t: self.linear + self.quartic * (4 * t * t * t),
            method=method,
            tol=tolerance,
        ).x

    def newton(self) -> np.ndarray:
        t = self.start
        while self.imbalance(t) > TOLERANCE:
            jacobian = self.linear + self.quartic @ sparse.diags(4 * t**3)
            t = t - spsolve(jacobian.tocsc(), self.residual(t), permc_spec="MMD_AT_PLUS_A")
        return t


def best_times(*calls: Callable[[], object], rounds: int = 15) -> list[float]:
    """Time the calls in turn, so that a busy spell falls on all of them."""
    counts = [max(1, int(0.003 / timeit.timeit(call, number=1))) for call in calls]
    table = [
        [timeit.timeit(call, number=n) / n for call, n in zip(calls, counts, strict=True)]
        for _ in range(rounds)
    ]
    return np.min(table, axis=0).tolist()


def schemes() -> None:
    print("\nMicroseconds (iterations) to an imbalance of 1e-11\n")
    print("| Problem | Nodes |", " | ".join(SCHEMES), "| Spread, K |")
    for name, links in PROBLEMS.items():
        for shape in CUBES:
            network = Block.of(shape, *links).network()
            answers = [network.steady(scheme) for scheme in SCHEMES]
            times = best_times(*(lambda s=scheme, n=network: n.steady(s) for scheme in SCHEMES))
            cells = [f"{1e6 * t:.0f} ({a.iterations})" for t, a in zip(times, answers, strict=True)]
            spread = np.ptp([answer.values for answer in answers], axis=0).max()
            print(f"| {name} | {np.prod(shape)} |", " | ".join(cells), f"| {spread:.0e} |")


def small() -> None:
    print("\n64 nodes, factoring included, beside scipy.optimize.root at its loosest tolerance")
    print("that reaches the same imbalance\n")
    print("| Problem | metaopt, µs | root hybr, µs | root lm, µs | Ratio to the faster |")
    for name, links in PROBLEMS.items():
        block = Block.of(CUBES[-1], *links)
        network, peer = block.network(), Peer(block, dense=True)
        assert peer.imbalance(network.steady().values[0]) <= TOLERANCE
        calls = [network.steady]
        for method in "hybr", "lm":
            tolerances = 10.0 ** -np.arange(2, 16)
            loosest = next(
                t for t in tolerances if peer.imbalance(peer.root(method, t)) <= TOLERANCE
            )
            calls.append(lambda p=peer, m=method, t=loosest: p.root(m, t))
        own, *others = (1e6 * seconds for seconds in best_times(*calls, rounds=60))
        print(
            f"| {name} | {own:.1f} | {others[0]:.0f} | {others[1]:.0f} | {min(others) / own:.1f} |"
        )


def _command(case: Path) -> tuple[float, float]:
    """Return CPU seconds and peak MB. Call it in a fresh process, which has no other child."""
    command = [sys.executable, "-m", "metaopt", "run", str(case), "--json"]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime, used.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def large() -> None:
    print("\nProblem C, beside Newton's method on spsolve with its best ordering; CPU time\n")
    print("| Shape | Nodes | metaopt, s | Newton, s | Ratio | Whole command, s | Its peak, MB |")
    for shape, rounds in ((100, 100, 1), 5), ((22, 22, 21), 1), ((316, 317, 1), 1):
        block = Block.of(shape, *PROBLEMS["C"])
        network, peer = block.network(), Peer(block, dense=False)
        assert peer.imbalance(network.steady().values[0]) <= TOLERANCE
        own, newton = (
            min(timeit.repeat(call, timer=time.process_time, number=1, repeat=rounds))
            for call in (network.steady, peer.newton)
        )
        with (
            tempfile.TemporaryDirectory() as folder,
            multiprocessing.get_context("spawn").Pool(1) as pool,
        ):
            seconds, peak = pool.apply(_command, (block.write(Path(folder)),))
        print(
            f"| {'×'.join(map(str, shape))} | {len(block.area):,} | {own:.3f} | {newton:.3f} "
            f"| {newton / own:.1f} | {seconds:.1f} | {peak:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (schemes, small, large)}
    for part in sys.argv[1:] or parts:
        parts[part]()
