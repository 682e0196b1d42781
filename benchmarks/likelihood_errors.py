"""Compares the errors and profiles of `minimize(..., likelihood=True)` with iminuit's.

metaopt starts from bounds alone, and iminuit from the truth. The data are simulated. Each figure is
the worst relative difference over the parameters and the seeds. It needs `pip install iminuit`.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from iminuit import Minuit
from scipy.special import gammaln

import metaopt

Case = tuple[str, Callable[[np.ndarray], float], list[Any], list[float]]
ONE_SIGMA = 0.6826894921370859


def cases(rng: np.random.Generator) -> Iterator[Case]:
    """Yield a name, a negative log-likelihood, the bounds and the truth."""
    few = rng.normal(30, 2, 8)

    def normal(p: np.ndarray) -> float:
        return np.sum(np.log(p[1]) + (few - p[0]) ** 2 / (2 * p[1] ** 2))

    yield "normal, 8 readings", normal, [(0, 1000), (0.01, 1000)], [30, 2]
    waits = rng.gamma(30, 200, 300)

    def gamma(p: np.ndarray) -> float:
        return -np.sum(
            (p[0] - 1) * np.log(waits) - waits / p[1] - p[0] * np.log(p[1]) - gammaln(p[0])
        )

    scale = metaopt.Variable(1, 1e5, log=True)
    yield "gamma, correlated", gamma, [(0.1, 200), scale], [30, 200]
    x = np.linspace(0, 10, 60)

    def peak(p: Any) -> np.ndarray:
        return p[0] * np.exp(-((x - p[1]) ** 2) / (2 * p[2] ** 2)) + p[3] * np.exp(-x / p[4])

    counts = rng.poisson(peak([25, 6, 0.5, 20, 5]))

    def poisson(p: np.ndarray) -> float:
        return np.sum(peak(p) - counts * np.log(peak(p)))

    box = [(0, 200), (0, 10), (0.1, 3), (0.1, 200), (0.5, 50)]
    yield "counts of a peak", poisson, box, [25, 6, 0.5, 20, 5]
    design = np.column_stack((np.ones(400), rng.normal(5, 1, (400, 3))))
    weights = [-2, 1, -1, 0.5]
    hits = rng.random(400) < 1 / (1 + np.exp(-design @ weights))

    def logistic(p: np.ndarray) -> float:
        return np.sum(np.logaddexp(0, design @ p) - hits * (design @ p))

    yield "logistic, no bounds", logistic, [(None, None)] * 4, weights
    mixed = np.where(rng.random(500) < 0.3, rng.normal(-2, 0.7, 500), rng.normal(1.5, 1.2, 500))

    def mixture(p: np.ndarray) -> float:
        parts = np.exp(-((mixed[:, None] - p[1:3]) ** 2) / (2 * p[3:] ** 2)) / p[3:]
        return -np.sum(np.log(parts @ [p[0], 1 - p[0]] + 1e-300))

    box = [(0, 1), (-6, 0), (0, 6), (0.2, 5), (0.2, 5)]
    yield "mixture", mixture, box, [0.3, -2, 1.5, 0.7, 1.2]


def differences(case: Case, seed: int) -> list[float]:
    _, cost, bounds, truth = case
    fit = metaopt.minimize(cost, bounds, likelihood=True, rng=seed)
    ours = np.array([*metaopt.profile_intervals(fit, level=ONE_SIGMA).values()]) - fit.x[:, None]
    peer = Minuit(cost, np.array(truth, dtype=float))
    peer.errordef, peer.tol = Minuit.LIKELIHOOD, 1e-3
    peer.limits = fit.bounds.tolist()
    peer.migrad().hesse().minos()
    theirs = [(each.lower, each.upper) for each in peer.merrors.values()]
    return [
        np.abs(fit.stderr / peer.errors - 1).max(),
        np.abs(fit.corr - peer.covariance.correlation()).max(),
        np.abs(ours / theirs - 1).max(),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    found: dict[str, list[list[float]]] = {}
    for seed in range(parser.parse_args().seeds):
        for case in cases(np.random.default_rng(seed)):
            with np.errstate(all="ignore"):
                found.setdefault(case[0], []).append(differences(case, seed))
    print(f"{'':26}{'errors':>9}{'corr':>9}{'profiles':>9}")
    for name, rows in found.items():
        print(f"{name:26}" + "".join(f"{worst:9.2%}" for worst in np.max(rows, axis=0)))


if __name__ == "__main__":
    main()
