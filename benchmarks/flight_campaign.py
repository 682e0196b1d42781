"""What the flight benchmarks share: the examples, fresh simulated shots, and judging a fit."""

import json
import time
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

import metaopt
from metaopt.cases import Case
from metaopt_flight import Projectile, record_shot, simulate, spark_range
from metaopt_flight._model import STATES
from metaopt_flight.plugin import metaopt_problems

EXAMPLES = metaopt_problems()[0].examples
DATA = Path(__file__).parents[1] / "tests/flight/data"
OPTIMA = json.loads((DATA / "optimum.json").read_text())
COEFFICIENTS = json.loads((DATA / "truth.json").read_text())["coefficients"]
WIDE = {"CX2": (-30, 40), "CNa": (-20, 35), "Cmq": (-900, 0), "dA": (-200, 150), "dN": (-700, 900)}


class Run(NamedTuple):
    result: metaopt.Result
    flights: int
    seconds: float


def bundled(example: str) -> Any:
    return Case.read(EXAMPLES[example]).study()


def fresh(
    example: str, seed: int, shots: int | None = None, vary: bool = True, wide: bool = False
) -> tuple[Any, np.ndarray]:
    """Simulate new shots for an example's case file; return the study and its true point.

    Launches scatter as in Gross (2017), Table 6.1. With `vary`, the estimated coefficients and
    the mechanism are drawn from the middle 80% of their bounds, and pitch rates widely too.
    With `wide`, the weakly determined coefficients get bounds that their errors do not reach.
    """
    rng = np.random.default_rng([seed, list(EXAMPLES).index(example)])
    case = tomllib.loads(EXAMPLES[example].read_text())

    def draw(span: dict[str, float]) -> float:
        return span["min"] + (span["max"] - span["min"]) * rng.uniform(0.1, 0.9)

    coefficients = {
        name: [draw(given), draw(given)] if vary and isinstance(given, dict) else COEFFICIENTS[name]
        for name, given in case["coefficients"].items()
        if name != "mach"
    }
    knots = case["coefficients"]["mach"]
    projectile = Projectile(**case["body"], coefficients=coefficients, mach=knots)
    truth = {f"{c}@{m}": pair[k] for c, pair in coefficients.items() for k, m in enumerate(knots)}
    records = []
    while len(records) < (shots or len(case["data"]["files"])):
        launch = {"t0": rng.uniform(-0.003, 0.003), "z": -5.0, "phi": rng.uniform(-180, 180)}
        launch |= {"u": rng.normal(1023, 35), "p": rng.normal(0, 2)}
        if example != "low-yaw":  # whose case file holds these at zero
            launch |= {name: rng.normal(0, 0.0573) for name in ("theta", "psi")}
            launch |= {name: rng.normal(0, 1) for name in ("q", "r")}
        if example == "high-yaw":
            kick = rng.uniform(10, 25) * np.exp(2j * np.pi * rng.random()) if vary else 20
            launch["q"] += kick.real
            launch["r"] += kick.imag
        if example == "microspoiler":
            launch["phase"] = rng.uniform(0, 360)
            launch["rate"] = draw(case["microspoiler"]["rate"]) if vary else rng.normal(440, 5)
            launch["tau"] = draw(case["microspoiler"]["tau"]) if vary else 0.025
        record = record_shot(projectile, launch, missed=0.1, rng=rng)
        if case["initial"]["at"] == "first-station":
            first = simulate(projectile, launch, record["t"][0])
            launch |= {name: float(first[name]) for name in STATES}
        spans = [(n, s) for n, s in case["initial"].items() if isinstance(s, dict)]
        if all(span["min"] < launch[name] < span["max"] for name, span in spans):
            records.append(record)
            truth |= {f"shot-{len(records)}.{name}": value for name, value in launch.items()}
    for name, (low, high) in WIDE.items() if wide else ():
        if isinstance(case["coefficients"].get(name), dict):
            case["coefficients"][name] = {"min": low, "max": high}
    study = spark_range(case, records)
    point = [
        v.low + (truth[v.name] - v.low) % 360 if v.name.endswith(".phi") else truth[v.name]
        for v in study.problem.variables
    ]
    return study, np.array(point)


def fit(study: Any, seed: int, method: str = "meta") -> Run:
    """Fit from the bounds alone with default settings, on a study that has not been used."""
    start = time.process_time()
    result = metaopt.solve(study.problem, method=method, rng=seed)
    seconds = time.process_time() - start
    return Run(result, study.findings(result).values["flights"], seconds)


def box(problem: metaopt.Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower bounds and the widths."""
    low, high = np.array([(v.low, v.high) for v in problem.variables]).T
    return low, high - low


def optimum_near(problem: metaopt.Problem, truth: np.ndarray) -> dict[str, Any]:
    """Find what optimum.json would hold, by SciPy's least_squares started at the truth."""
    low, width = box(problem)

    def residuals(unit: np.ndarray) -> np.ndarray:
        return problem.residuals(low + unit * width) / problem.sigma

    def jacobian(unit: np.ndarray) -> np.ndarray:
        rows = residuals(np.vstack([unit, unit + 1e-7 * np.eye(len(unit))]))
        return (rows[1:] - rows[0]).T / 1e-7

    slack = np.array([v.periodic for v in problem.variables], dtype=float)
    found = least_squares(
        residuals, (truth - low) / width, jacobian, (-slack, 1 + slack), x_scale="jac", ftol=1e-7
    )
    errors = width * np.linalg.norm(np.linalg.pinv(found.jac), axis=1)
    values = zip(problem.names, low + found.x * width, errors, strict=True)
    shared = {name: {"value": x, "stderr": error} for name, x, error in values if "@" in name}
    for name, unit in zip(problem.names, found.x, strict=True):
        if name in shared:
            shared[name]["on_bound"] = min(unit, 1 - unit) < 1e-3
    return {"chi2": 2 * found.cost, "parameters": shared}


def faults(result: metaopt.Result, optimum: dict[str, Any]) -> list[str]:
    """List how a fit misses: χ² by 1, an estimate by 0.2 standard errors, an error by 10%."""
    if not abs(result.chi2 - optimum["chi2"]) <= 1:
        return [f"chi2 {result.chi2:.2f} for {optimum['chi2']:.2f}"]
    found = []
    for name, best in optimum["parameters"].items():
        index = result.names.index(name)
        if not abs(result.x[index] - best["value"]) <= 0.2 * best["stderr"]:
            found.append(f"{name} {result.x[index]:.5g} for {best['value']:.5g}")
        if best.get("on_bound") and result.stderr[index] == np.inf:
            continue
        if not abs(result.stderr[index] / best["stderr"] - 1) <= 0.1:
            found.append(f"{name} stderr {result.stderr[index]:.3g} for {best['stderr']:.3g}")
    return found
