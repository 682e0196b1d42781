"""How often `fit` finds the best minimum, on simulated data in random units.

    python benchmarks/formula_kinds.py [--trials N] [KIND ...]

There are no bounds and no start. A fit is wrong if its sum of squares is more than a tenth of the
noise's variance above what SciPy's descent from the true parameters reaches.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

import metaopt
from metaopt._fit.misfit import Misfit
from metaopt._fit.task import Task

Draw = Callable[[float, float], float]

# Each kind has its formula, rows, relative noise, and true parameters for a column t from 0 to T
# and readings of size Y. u(a, b) is drawn evenly over the logarithm.
KINDS: dict[str, tuple[str, int, float, Callable[[float, float, Draw], list[float]]]] = {
    "decay": ("y = a*exp(-k*t) + c", 100, 0.02, lambda T, Y, u: [Y, u(1, 30) / T, Y * u(0.1, 9)]),
    "two rates": (
        "y = a*exp(-k*t) + b*exp(-m*t)", 200, 0.005,
        lambda T, Y, u: [Y, u(1, 3) / T, Y * u(0.3, 3), u(10, 60) / T],
    ),
    "logistic": (
        "y = h / (1 + exp(-k*(t - m)))", 40, 0.03,
        lambda T, Y, u: [Y, u(8, 40) / T, T * u(0.2, 0.8)],
    ),
    "dose response": (
        "y = d + (a - d) / (1 + (t/c)^n)", 60, 0.02,
        lambda T, Y, u: [Y / 9, Y, T * u(0.05, 0.5), u(0.7, 4)],
    ),
    "power": ("y = a * t^n + c", 50, 0.01, lambda T, Y, u: [Y / T**1.7, 1.7, Y * u(0.1, 3)]),
    "stretched": ("y = a*exp(-(t/s)^n)", 80, 0.02, lambda T, Y, u: [Y, T * u(0.05, 1), u(0.4, 3)]),
    "ringing": (
        "y = a * exp(-t/s) * cos(w*t + p) + c", 300, 0.1,
        lambda T, Y, u: [Y, T * u(0.1, 1), u(10, 700) / T, u(0.1, 6), Y],
    ),
    "faint tone": (
        "y = c + b*t + a*sin(2*pi*t/P + p)", 1000, 0.3,
        lambda T, Y, u: [Y, 5 * Y / T, Y * 0.11, T / u(5, 450), u(0.1, 6)],
    ),
    "two tones": (
        "y = a*sin(w*t + p) + b*sin(v*t + q)", 400, 0.1,
        lambda T, Y, u: [Y, u(20, 1100) / T, u(0.1, 6), Y * u(0.07, 1), u(20, 1100) / T, u(0.1, 6)],
    ),
    "chirp": (
        "y = a*sin(w*t + r*t^2 + p)", 300, 0.2,
        lambda T, Y, u: [Y, u(20, 200) / T, u(10, 150) / T**2, u(0.1, 6)],
    ),
    "faint line": (
        "y = c + b*t + h*gaussian(t, m, s)", 1000, 0.1,
        lambda T, Y, u: [Y, 3 * Y / T, 0.35 * Y, T * u(0.1, 0.9), T * u(0.003, 0.006)],
    ),
    "three peaks": (
        "y = c + f*gaussian(t, l, r) + g*gaussian(t, m, s) + h*lorentzian(t, n, w)", 400, 0.02,
        lambda T, Y, u: [Y / 5] + [
            x for _ in range(3) for x in (Y * u(0.2, 1), T * u(0.15, 0.85), T * u(0.008, 0.06))
        ],
    ),
    "broken stick": (
        "y = a + b*t + c*max(t - m, 0)", 80, 0.02,
        lambda T, Y, u: [Y, Y / T, -u(1, 4) * Y / T, T * u(0.2, 0.8)],
    ),
    "step": (
        "y = where(t < m, a, b)", 200, 0.2, lambda T, Y, u: [T * u(0.1, 0.9), Y, 1.6 * Y],
    ),
    "epidemic": (
        "S' = -b*S*y; y' = b*S*y - g*y", 40, 0.01,
        lambda T, Y, u: [u(15, 40) / T / Y, u(3, 8) / T, Y, Y * u(0.003, 0.03)],
    ),
    "spring": (
        "y' = v; v' = -k*y - c*v", 150, 0.05,
        lambda T, Y, u: [(u(10, 100) / T) ** 2, u(1, 5) / T, Y, u(1, 10) * Y / T],
    ),
    "enzyme": (
        "y' = -v*y / (K + y)", 30, 0.01, lambda T, Y, u: [u(1.5, 3) * Y / T, u(0.1, 1) * Y, Y],
    ),
}  # fmt: skip


def trial(kind: str, seed: int) -> tuple[float, int, float]:
    """Return the excess in units of the variance, the evaluations and the seconds."""
    formula, rows, noise, draw = KINDS[kind]
    rng = np.random.default_rng([seed, *kind.encode()])
    span, size = 10 ** rng.uniform(-6, 6, 2)
    truth = np.array(draw(span, size, lambda low, high: low * (high / low) ** rng.random()))
    t = np.linspace(0, span, rows)
    clean = Misfit(Task(formula, {"t": t, "y": 0 * t})).residuals(truth)
    data = {"t": t, "y": clean + rng.normal(0, noise * size, rows)}
    residuals = Misfit(Task(formula, data)).residuals
    best = 2 * least_squares(lambda q: residuals(q * truth) / (noise * size), truth / truth).cost
    began = time.process_time()
    fit = metaopt.fit(formula, data, rng=seed)
    return fit.chi2 / (noise * size) ** 2 - best, fit.nfev, time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--trials", type=int, default=20)
    given = parser.parse_args()
    for kind in given.kinds:
        excess, calls, seconds = np.transpose([trial(kind, seed) for seed in range(given.trials)])
        wrong = np.flatnonzero(~(excess < 0.1))
        print(
            f"{kind:14} {given.trials - len(wrong)} of {given.trials} right; median "
            f"{np.median(calls):,.0f} evaluations, {1e3 * np.median(seconds):,.0f} ms",
            *(f"(seed {seed}: {excess[seed]:.3g})" for seed in wrong),
            flush=True,
        )


if __name__ == "__main__":
    main()
