"""How often the 95% intervals of spark-range fits hold the truth.

Every data set is simulated afresh, with new launches and noise. The bounds of the weakly
determined coefficients are widened: a bound within reach of the errors would cut off the very
estimates that miss. To save time each fit descends from the truth, unless --from-bounds is given.
"""

import argparse

import numpy as np
from flight_campaign import EXAMPLES, fresh

import metaopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", nargs="+", choices=EXAMPLES, default=EXAMPLES)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--from-bounds", action="store_true")
    options = parser.parse_args()
    for example in options.examples:
        scores = []
        for seed in range(options.sets):
            study, truth = fresh(example, seed, vary=False, wide=True)
            start = {} if options.from_bounds else {"method": "lm", "x0": truth}
            result = metaopt.solve(study.problem, rng=seed, **start)
            periodic = [variable.periodic for variable in study.problem.variables]
            misses = np.where(periodic, (result.x - truth + 180) % 360 - 180, result.x - truth)
            # An infinite interval would hold anything, so it is left out and counted.
            scores.append(np.where(np.isfinite(result.stderr), misses / result.stderr, np.nan))
        held = np.where(np.isnan(scores), np.nan, np.abs(scores) <= 1.96)
        shared = np.array(["@" in name for name in result.names])
        print(
            f"{example}: {options.sets} data sets; coefficients {np.nanmean(held[:, shared]):.1%}, "
            f"shots' own values {np.nanmean(held[:, ~shared]):.1%}; "
            f"no finite interval for {np.isnan(held[:, shared]).mean():.1%} "
            f"and {np.isnan(held[:, ~shared]).mean():.1%}"
        )
        for index in np.flatnonzero(shared):
            print(f"    {result.names[index]:9} {np.nanmean(held[:, index]):.1%}", flush=True)


if __name__ == "__main__":
    main()
