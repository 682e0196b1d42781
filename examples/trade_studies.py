"""Plan a spark-range test before paying for it (after Gross 2017, section 6.2).

Each plan is simulated and fitted several times. For every coefficient the tables give the
root-mean-square error that resulted and, in brackets, the standard error that the fits reported,
both in percent. Edit the projectile, the bounds and the plans to suit your own test.

    python examples/trade_studies.py [--repeats N]
"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import metaopt
from metaopt_flight import STATIONS, Projectile, record_shot, spark_range

BODY = {"mass": 1.5887, "diameter": 0.03, "inertia": [0.000192388, 0.00987337, 0.00987337]}
# The Army-Navy Finner at Mach 3.
TRUTH = {
    "CX0": 0.4742, "CX2": 4.4, "CNa": 8.161, "Cl0": 0.04375, "Clp": -4.0529, "Cma": -10.366,
    "Cmq": -331.7,
}  # fmt: skip
BOUNDS = {
    "CX0": (0.2, 0.8), "CX2": (-20, 30), "CNa": (-10, 30), "Cl0": (0.03, 0.06), "Clp": (-6, -3),
    "Cma": (-15, -5), "Cmq": (-800, -50),
}  # fmt: skip
LAUNCH_BOUNDS = {
    "t0": (-0.005, 0.005), "phi": (-180, 180), "theta": (-1, 1), "psi": (-1, 1),
    "u": (850, 1200), "p": (-20, 20), "q": (-30, 30), "r": (-30, 30),
}  # fmt: skip
SIGMA = {"x": 0.003, "y": 0.003, "z": 0.003, "phi": 0.1, "theta": 0.1, "psi": 0.1}

Shot = Mapping[str, np.ndarray]
Estimates = dict[str, tuple[float, float]]  # a value and its standard error, by coefficient


@dataclass(frozen=True)
class Plan:
    """What is fired and how it is analysed.

    noise: a multiple of the usual sigmas.
    method: "joint" fits all shots at once; "each" fits them one by one and takes a weighted mean;
        "build-up" finds drag and roll from the low-yaw shots, then holds those for the rest.
    """

    high_yaw: int = 1
    low_yaw: int = 0
    stations: Sequence[float] = STATIONS
    noise: float = 1.0
    method: str = "joint"

    @property
    def sigma(self) -> dict[str, float]:
        return {name: self.noise * usual for name, usual in SIGMA.items()}


STUDIES = {
    "Stations, for one shot": {
        f"{count} stations": Plan(stations=np.linspace(STATIONS[0], STATIONS[-1], count).tolist())
        for count in (25, 50, 100, 200)
    },
    "Noise, for one shot": {f"{noise} x sigma": Plan(noise=noise) for noise in (0.2, 1, 3)},
    "Shots": {f"{count} high-yaw": Plan(high_yaw=count) for count in (1, 3, 5, 10)},
    "Joint and separate fits": {
        "5 high, each": Plan(5, method="each"),
        "5 high, joint": Plan(5),
        "2 low + 3 high, build-up": Plan(3, 2, method="build-up"),
        "2 low + 3 high, joint": Plan(3, 2),
    },
}


def fire(plan: Plan, pitch_rate: float, rng: np.random.Generator) -> Shot:
    """Simulate one shot, with the scatter of a real launch and a tenth of the stations missed."""
    launch = {"t0": rng.uniform(-0.003, 0.003), "z": -5, "phi": rng.uniform(-180, 180)}
    launch |= {"theta": rng.normal(0, 0.06), "psi": rng.normal(0, 0.06), "u": rng.normal(1023, 35)}
    launch |= {"p": rng.normal(0, 2), "q": rng.normal(pitch_rate, 1), "r": rng.normal(0, 1)}
    projectile = Projectile(**BODY, coefficients=TRUTH)
    return record_shot(
        projectile, launch, stations=plan.stations, sigma=plan.sigma, missed=0.1, rng=rng
    )


def estimate(
    plan: Plan, shots: Sequence[Shot], held: Mapping[str, float], rng: np.random.Generator
) -> Estimates:
    """Fit every coefficient that is not held, from the bounds alone."""

    def spans(bounds: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
        return {name: {"min": low, "max": high} for name, (low, high) in bounds.items()}

    settings = {
        "body": BODY,
        "data": {"sigma": plan.sigma},
        "coefficients": spans(BOUNDS) | dict(held),
        "initial": spans(LAUNCH_BOUNDS) | {"z": -5},
    }
    fit = metaopt.solve(spark_range(settings, shots).problem, rng=rng)
    found = zip(fit.names, fit.x, fit.stderr, strict=True)
    return {name: (value, error) for name, value, error in found if name in TRUTH}


def carry_out(plan: Plan, seed: int) -> Estimates:
    """Fire and analyse a plan once. Plans with the same seed share their shots."""
    rng = np.random.default_rng(seed)
    high = [fire(plan, 20, rng) for _ in range(plan.high_yaw)]
    low = [fire(plan, 0, rng) for _ in range(plan.low_yaw)]
    if plan.method == "joint":
        return estimate(plan, high + low, {}, rng)
    if plan.method == "build-up":
        # The first stage cannot see yaw drag or lift, so it is given their true values.
        first = estimate(plan, low, {name: TRUTH[name] for name in ("CX2", "CNa")}, rng)
        held = {name: first[name][0] for name in ("CX0", "Cl0", "Clp")}
        return first | estimate(plan, high, held, rng)
    singles = [estimate(plan, [shot], {}, rng) for shot in high + low]
    pooled = {}
    for name in TRUTH:
        values, errors = np.transpose([single[name] for single in singles])
        weights = errors**-2
        if weights.any():
            pooled[name] = np.average(values, weights=weights), weights.sum() ** -0.5
        else:  # no shot could determine it alone
            pooled[name] = values.mean(), np.inf
    return pooled


def percent_errors(plan: Plan, repeats: int) -> dict[str, tuple[float, float]]:
    """Return each coefficient's actual and reported error, in percent of its true value."""
    trials = [carry_out(plan, seed) for seed in range(repeats)]
    percents = {}
    for name, true in TRUTH.items():
        values, errors = 100 * np.transpose([trial[name] for trial in trials]) / abs(true)
        percents[name] = np.sqrt(np.mean((values - 100 * np.sign(true)) ** 2)), np.median(errors)
    return percents


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=4, help="simulated tests of each plan")
    repeats = max(parser.parse_args().repeats, 1)
    print(f"Error in percent over {repeats} simulated tests: actual (reported)")
    for title, plans in STUDIES.items():
        print(f"\n{title:25}" + "".join(f"{name:>15}" for name in TRUTH))
        for label, plan in plans.items():
            cells = [f"{a:.2g} ({b:.2g})" for a, b in percent_errors(plan, repeats).values()]
            print(f"{label:25}" + "".join(f"{cell:>15}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
