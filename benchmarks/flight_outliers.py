"""Robust spark-range fits when 2% of the readings are grossly wrong, a first station's among them.

A fit is right if every coefficient is within three standard errors of the fit to the sound
readings, and every spoiled reading is named.
"""

import argparse
import tomllib
from typing import Any

import numpy as np
from flight_campaign import EXAMPLES, OPTIMA, fit

from metaopt_flight import spark_range

SHARE = 0.02
FIRST_STATION = {
    "at": "first-station",
    "u": {"min": 850, "max": 1160},
    "v": {"min": -250, "max": 250},
    "w": {"min": -250, "max": 250},
    "p": {"min": -20, "max": 250},
    "q": {"min": -30, "max": 30},
    "r": {"min": -30, "max": 30},
}


def spoiled(example: str, at: str, loss: str, seed: int) -> tuple[Any, set[tuple[str, str, str]]]:
    """Move readings by 20 to 1,000 sigmas; return the study and their shots, stations, columns."""
    rng, path = np.random.default_rng(seed), EXAMPLES[example]
    case = tomllib.loads(path.read_text())
    case["data"]["loss"], sigma = loss, case["data"]["sigma"]
    if at != case["initial"]["at"]:
        case["initial"] = FIRST_STATION
    tables = [
        np.genfromtxt(path.with_name(f), delimiter=",", names=True) for f in case["data"]["files"]
    ]
    shots = [{name: table[name] for name in table.dtype.names} for table in tables]
    cells = [
        (k, row, c) for k, shot in enumerate(shots) for row in range(len(shot["t"])) for c in sigma
    ]
    chosen = {(seed % len(shots), 0, list(sigma)[seed % len(sigma)])}
    while len(chosen) < SHARE * len(cells):
        chosen.add(cells[rng.integers(len(cells))])
    for k, row, column in sorted(chosen):
        shots[k][column][row] += rng.choice([-1, 1]) * 20 * 50 ** rng.random() * sigma[column]
    return spark_range(case, shots), {(f"shot-{k + 1}", str(row + 1), c) for k, row, c in chosen}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--loss", default="soft_l1")
    parser.add_argument("--method", default="meta")
    options = parser.parse_args()
    cases = ("high-yaw", "launch"), ("high-yaw", "first-station"), ("microspoiler", "first-station")
    for example, at in cases:
        right, blamed, flights, worst = 0, 0, [], 0.0
        for seed in range(options.seeds):
            study, wrong = spoiled(example, at, options.loss, seed)
            run = fit(study, seed, options.method)
            listings = {each.name: each.rows for each in study.findings(run.result).listings}
            named = {(row[0], row[1], row[3]) for row in listings.get("outliers", ())}
            found = dict(zip(run.result.names, run.result.x, strict=True))
            shift = max(
                abs(found[name] - best["value"]) / best["stderr"]
                for name, best in OPTIMA[example]["parameters"].items()
            )
            right += shift < 3 and wrong <= named
            blamed, worst = blamed + len(named - wrong), max(worst, shift)
            flights.append(run.flights)
        print(
            f"{example} from {at}: {right} of {options.seeds} right, furthest coefficient "
            f"{worst:.2f} standard errors, {blamed} sound readings blamed, "
            f"flights median {np.median(flights):,.0f} most {max(flights):,}",
            flush=True,
        )


if __name__ == "__main__":
    main()
