"""How often a default fit stops at a worse minimum than SciPy's descent from the truth finds.

    python benchmarks/fit_reliability.py [--runs N] [--first SEED] [--widen FACTOR] [KIND ...]

Each run has fresh simulated data and fresh true values, and is fitted with and without sigma.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from numpy import cos, exp, pi, sin

import metaopt

ANGLE = metaopt.Variable(0, 2 * pi, periodic=True)


class Kind(NamedTuple):
    """A model, its bounds, the ranges of its true values, its times and its noise."""

    model: Callable[..., np.ndarray]
    bounds: list[Any]
    truth: list[tuple[float, float]]
    times: tuple[float, float, int]
    noise: float
    uneven: bool = False


def peak(t: np.ndarray, height: float, centre: float, width: float) -> np.ndarray:
    return height * exp(-0.5 * ((t - centre) / width) ** 2)


# fmt: off
KINDS = {
    "line": Kind(lambda t, a, b: a + b * t, [(-10, 20), (-5, 8)],
                 [(-3, 3), (-2, 2)], (0, 10, 40), 0.3),
    "decay": Kind(lambda t, a, k, c: a * exp(-k * t) + c, [(0, 20), (0, 10), (-5, 5)],
                  [(2, 8), (0.3, 2), (-1, 1)], (0, 6, 50), 0.1),
    "saturation": Kind(lambda t, v, k: v * t / (k + t), [(0, 100), (0.01, 50)],
                       [(5, 30), (0.5, 5)], (0.2, 20, 25), 0.3),
    "logistic": Kind(lambda t, a, k, c: a / (1 + exp(-k * (t - c))), [(0, 50), (0, 5), (0, 20)],
                     [(5, 20), (0.5, 2), (6, 14)], (0, 20, 60), 0.3),
    "ringing": Kind(lambda t, a, k, w: a * exp(-k * t) * cos(w * t), [(0, 10), (0, 3), (0.5, 30)],
                    [(1, 4), (0.2, 1), (2, 28)], (0, 5, 60), 0.05),
    "faint tone": Kind(lambda t, a, p, f, c: a * sin(2 * pi * t / p + f) + c,
                       [(0, 5), (1, 100), ANGLE, (-5, 5)],
                       [(0.55, 0.7), (1.5, 8), (0, 6.28), (-1, 1)], (-100, 100, 300), 1.0, True),
    "faint line": Kind(lambda t, a, c, w, b, s: peak(t, a, c, w) + b + s * t,
                       [(0, 20), (0, 1000), (0.5, 20), (-10, 10), (-1, 1)],
                       [(3, 4), (50, 950), (1.5, 3), (-2, 2), (-0.01, 0.01)], (0, 1000, 1000), 1.0),
    "second tone": Kind(lambda t, a, w, f, b, v, g: a * sin(w * t + f) + b * sin(v * t + g),
                        [(0, 10), (0.1, 6), ANGLE, (0, 10), (0.1, 6), ANGLE],
                        [(2, 4), (0.5, 5.5), (0, 6.28), (0.6, 0.8), (0.5, 5.5), (0, 6.28)],
                        (0, 100, 300), 1.0, True),
    "chirp": Kind(lambda t, a, w, r, f: a * sin(w * t + r * t**2 + f),
                  [(0, 5), (0.5, 10), (0, 0.6), ANGLE],
                  [(0.8, 1.2), (1, 9), (0.05, 0.55), (0, 6.28)], (0, 12, 250), 1.0),
    "two peaks": Kind(lambda t, a, c, w, b, d, v: peak(t, a, c, w) + peak(t, b, d, v),
                      [(0, 20), (0, 100), (0.5, 30)] * 2,
                      [(4, 8), (35, 45), (3, 6), (1, 3), (47, 55), (2, 5)], (0, 100, 150), 0.15),
    "shoulder": Kind(lambda t, a, c, w, b, d, v: peak(t, a, c, w) + peak(t, b, d, v),
                     [(0, 50), (0, 100), (0.3, 30)] * 2,
                     [(15, 30), (30, 70), (6, 12), (2.5, 3.5), (5, 95), (0.6, 1.2)],
                     (0, 100, 400), 1.0),
    "two rates": Kind(lambda t, a, k, b, q: a * exp(-k * t) + b * exp(-q * t),
                      [(0, 20), (0, 50)] * 2,
                      [(2, 6), (2, 8), (0.5, 3), (0.1, 0.6)], (0, 8, 120), 0.03),
    "step": Kind(lambda t, a, b, c: np.where(t < c, a, a + b), [(-10, 10), (-10, 10), (0, 100)],
                 [(-2, 2), (1, 2), (15, 85)], (0, 100, 200), 1.0),
    "kink": Kind(lambda t, a, b, c, d: a + b * t + c * np.maximum(t - d, 0),
                 [(-10, 10), (-5, 5), (-5, 5), (0, 20)],
                 [(-2, 2), (-1, 1), (0.3, 1), (3, 17)], (0, 20, 80), 0.5),
}
# fmt: on


def widened(bounds: list[Any], factor: float) -> list[Any]:
    def wider(low: float, high: float) -> tuple[float, float]:
        return low * factor if low < 0 else low, high * factor

    return [each if each is ANGLE else wider(*each) for each in bounds]


def trial(
    kind: Kind, seed: int, with_sigma: bool, widen: float = 1
) -> tuple[float, metaopt.Result]:
    """Return by how much the fit's χ² exceeds that of the descent from the truth, and the fit."""
    rng = np.random.default_rng([seed, with_sigma])
    t = np.sort(rng.uniform(*kind.times)) if kind.uneven else np.linspace(*kind.times)
    truth = rng.uniform(*np.transpose(kind.truth))
    y = kind.model(t, *truth) + rng.normal(0, kind.noise, len(t))

    def residuals(p: np.ndarray) -> np.ndarray:
        return kind.model(t, *p) - y

    box = np.transpose([(-np.inf, np.inf) if each is ANGLE else each for each in kind.bounds])
    with np.errstate(all="ignore"):
        reference = 2 * scipy.optimize.least_squares(residuals, truth, bounds=box).cost
        sigma = kind.noise if with_sigma else None
        fit = metaopt.least_squares(residuals, widened(kind.bounds, widen), sigma=sigma, rng=seed)
        return (np.sum(residuals(fit.x) ** 2) - reference) / kind.noise**2, fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first", type=int, default=1000, help="tuning used seeds below 1000")
    parser.add_argument("--widen", type=float, default=1)
    given, wrong, total = parser.parse_args(), 0, 0
    for name in given.kinds:
        began, seeds = time.process_time(), range(given.first, given.first + given.runs)
        cases = [(seed, with_sigma) for seed in seeds for with_sigma in (True, False)]
        runs = [trial(KINDS[name], *case, given.widen) for case in cases]
        misses = {c: round(run[0], 2) for c, run in zip(cases, runs, strict=True) if run[0] > 0.01}
        calls = [fit.nfev for _, fit in runs]
        wrong, total = wrong + len(misses), total + len(runs)
        print(
            f"{name:12} {len(misses):2} wrong of {len(runs)}  evaluations median "
            f"{np.median(calls):7,.0f} most {max(calls):7,}  {time.process_time() - began:5.1f} s",
            misses or "",
            flush=True,
        )
    print(f"{wrong} wrong of {total}: {wrong / total:.2%}")


if __name__ == "__main__":
    main()
