"""NIST's 27 nonlinear regression problems, from wide bounds with no start and default settings.

    python benchmarks/nist.py [--box RULE ...] [--seeds N] [--race] [--peer] [NAME ...]

The data are the Statistical Reference Datasets, read from ../shared/outside/nist-strd or --data.
"""

import argparse
import itertools
import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.optimize
from numpy import arctan, cos, exp, pi, sin
from numpy.polynomial.polynomial import polyval

import metaopt

DATA = Path(__file__).resolve().parents[2] / "shared" / "outside" / "nist-strd"


def rational(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    split = (len(b) + 1) // 2
    return polyval(x, b[:split]) / (1 + x * polyval(x, b[split:]))


def gauss(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    peaks = b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))
    return b[0] * exp(-b[1] * x) + peaks


def enso(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    cycles = [(12, b[1], b[2]), b[3:6], b[6:9]]
    return b[0] + sum(c * cos(2 * pi * x / p) + s * sin(2 * pi * x / p) for p, c, s in cycles)


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x)),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": enso,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], gauss),
    **dict.fromkeys(["Hahn1", "Kirby2", "Thurber"], rational),
    **dict.fromkeys(
        ["Lanczos1", "Lanczos2", "Lanczos3"], lambda b, x: exp(-np.outer(x, b[1::2])) @ b[::2]
    ),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}

# Each rule makes a box from the least and greatest of both starts and the certified value.
BOXES = {
    "padded": lambda low, high, size: (low - (high - low) - size / 2, high + (high - low) + size),
    "tenfold": lambda low, high, size: (
        np.where(low > 0, low / 10, low * 10),
        np.where(high > 0, high * 10, high / 10),
    ),
    "from-zero": lambda low, high, size: (
        np.where(low > 0, 0, -4 * size),
        np.where(high < 0, 0, 4 * size),
    ),
    "either-sign": lambda low, high, size: (-3 * size, 4 * size),
}


@dataclass
class Dataset:
    """One problem and its certified answer."""

    name: str
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    stderr: np.ndarray
    sum_of_squares: float

    @classmethod
    def read(cls, name: str, folder: Path = DATA) -> "Dataset":
        text = (folder / f"{name}.dat").read_text()
        table = np.loadtxt(re.findall(r"^\s*b\d+\s*=(.*)$", text, re.MULTILINE))
        y, *x = np.loadtxt(text.rsplit("Data:", 1)[1].splitlines()[1:]).T
        certified = float(text.split("Residual Sum of Squares:")[1].split()[0])
        y = np.log(y) if name == "Nelson" else y
        return cls(name, np.squeeze(x), y, table[:, :2].T, table[:, 2], table[:, 3], certified)

    def residuals(self, b: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return MODELS[self.name](b, self.x) - self.y

    def box(self, rule: str) -> np.ndarray:
        known = np.vstack((self.starts, self.values))
        return np.transpose(BOXES[rule](known.min(0), known.max(0), np.abs(known).max(0)))

    @property
    def tolerance(self) -> float:
        # The absolute part is for Lanczos1, whose residuals are rounding errors.
        return 1e-6 * self.sum_of_squares + 1e-26

    def is_solved(self, sum_of_squares: float) -> bool:
        return abs(sum_of_squares - self.sum_of_squares) <= self.tolerance

    def stderr_miss(self, stderr: np.ndarray) -> float:
        """Return the largest relative miss. Sorted, since some models' terms can swap places."""
        return float(np.max(np.abs(np.sort(stderr) / np.sort(self.stderr) - 1)))


def scipy_fit(data: Dataset, box: np.ndarray, seed: int) -> float:
    def cost(b: np.ndarray) -> float:
        return np.nan_to_num(np.sum(data.residuals(b) ** 2), nan=1e300, posinf=1e300)

    with np.errstate(all="ignore"):
        start = scipy.optimize.differential_evolution(cost, box, seed=seed, polish=False).x
        tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
        fit = scipy.optimize.least_squares(
            data.residuals, start, bounds=box.T, x_scale="jac", **tight
        )
    return 2 * fit.cost


def measure(datasets: list[Dataset], rule: str, given: argparse.Namespace) -> None:
    solved, good_errors, calls, began = 0, 0, [], time.process_time()
    for data, seed in itertools.product(datasets, range(given.seeds)):
        if given.peer:
            solved += data.is_solved(scipy_fit(data, data.box(rule), seed))
            continue
        target = data.sum_of_squares + data.tolerance if given.race else None
        fit = metaopt.least_squares(data.residuals, data.box(rule), rng=seed, target=target)
        miss = data.stderr_miss(fit.stderr)
        solved += data.is_solved(fit.chi2)
        good_errors += miss < 0.01
        calls.append(fit.nfev)
        if not (data.is_solved(fit.chi2) and miss < 0.01):
            ratio = fit.chi2 / data.sum_of_squares
            print(f"  {data.name}, seed {seed}: {ratio:.7g} × certified; errors off {miss:.1%}")
    line = f"{rule}: {solved} of {len(datasets) * given.seeds} sums of squares"
    if calls:
        line += f", {good_errors} sets of errors"
        line += f", calls median {np.median(calls):,.0f} most {max(calls):,}"
    print(f"{line}, {time.process_time() - began:.0f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=sorted(MODELS))
    parser.add_argument("--box", action="append", choices=BOXES)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--race", action="store_true", help="stop at the certified value")
    parser.add_argument("--peer", action="store_true", help="run SciPy instead")
    parser.add_argument("--data", type=Path, default=DATA)
    given = parser.parse_args()
    datasets = [Dataset.read(name, given.data) for name in given.names]
    for rule in given.box or (BOXES if given.race else ["tenfold"]):
        measure(datasets, rule, given)


if __name__ == "__main__":
    main()
