"""NIST's 27 nonlinear regression problems from the formula and the table alone.

    python benchmarks/formula_nist.py [--seeds N] [NAME ...]

There are no bounds and no start. The data are read as in nist.py.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from nist import DATA, Dataset

import metaopt

CUBICS = "(b1 + b2*x + b3*x^2 + b4*x^3) / (1 + b5*x + b6*x^2 + b7*x^3)"
PEAKS = "b1*exp(-b2*x) + b3*exp(-(x - b4)^2 / b5^2) + b6*exp(-(x - b7)^2 / b8^2)"
FORMULAS = {
    "Bennett5": "b1 * (b2 + x)^(-1/b3)",
    **dict.fromkeys(["BoxBOD", "Misra1a"], "b1 * (1 - exp(-b2*x))"),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], "exp(-b1*x) / (b2 + b3*x)"),
    "DanWood": "b1 * x^b2",
    "ENSO": """b1 + b2*cos(2*pi*x/12) + b3*sin(2*pi*x/12) + b5*cos(2*pi*x/b4) + b6*sin(2*pi*x/b4) +
        b8*cos(2*pi*x/b7) + b9*sin(2*pi*x/b7)""",
    "Eckerle4": "b1/b2 * exp(-0.5 * ((x - b3)/b2)^2)",
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], PEAKS),
    **dict.fromkeys(["Hahn1", "Thurber"], CUBICS),
    "Kirby2": "(b1 + b2*x + b3*x^2) / (1 + b4*x + b5*x^2)",
    **dict.fromkeys(
        ["Lanczos1", "Lanczos2", "Lanczos3"], "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)"
    ),
    "MGH09": "b1 * (x^2 + x*b2) / (x^2 + x*b3 + b4)",
    "MGH10": "b1 * exp(b2 / (x + b3))",
    "MGH17": "b1 + b2*exp(-x*b4) + b3*exp(-x*b5)",
    "Misra1b": "b1 * (1 - (1 + b2*x/2)^-2)",
    "Misra1c": "b1 * (1 - (1 + 2*b2*x)^-0.5)",
    "Misra1d": "b1*b2*x / (1 + b2*x)",
    "Nelson": "b1 - b2*x1 * exp(-b3*x2)",
    "Rat42": "b1 / (1 + exp(b2 - b3*x))",
    "Rat43": "b1 / (1 + exp(b2 - b3*x))^(1/b4)",
    "Roszman1": "b1 - b2*x - arctan(b3 / (x - b4)) / pi",
}


def fit(data: Dataset, seed: int) -> metaopt.Result:
    columns = {"x": data.x} if data.x.ndim == 1 else {"x1": data.x[0], "x2": data.x[1]}
    return metaopt.fit(f"y = {FORMULAS[data.name]}", columns | {"y": data.y}, rng=seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=sorted(FORMULAS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--data", type=Path, default=DATA)
    given = parser.parse_args()
    datasets = [Dataset.read(name, given.data) for name in given.names]
    for seed in range(given.seeds):
        solved, good_errors, calls, began = 0, 0, [], time.process_time()
        for data in datasets:
            result = fit(data, seed)
            miss = data.stderr_miss(result.stderr)
            solved += data.is_solved(result.chi2)
            good_errors += miss < 0.01
            calls.append(result.nfev)
            if not (data.is_solved(result.chi2) and miss < 0.01):
                ratio = result.chi2 / data.sum_of_squares
                print(f"  {data.name}: {ratio:.7g} × certified; errors off {miss:.1%}")
        print(
            f"seed {seed}: {solved} of {len(datasets)} sums of squares, {good_errors} sets of "
            f"errors, evaluations median {np.median(calls):,.0f} most {max(calls):,}, "
            f"{time.process_time() - began:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
