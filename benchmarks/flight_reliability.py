"""How often the default method finds the best spark-range fit, and with how many trajectories.

Each example is fitted with many seeds, and then on fresh simulated shots with other true values.
"""

import argparse

import numpy as np
from flight_campaign import EXAMPLES, OPTIMA, Run, bundled, faults, fit, fresh, optimum_near


def summarize(label: str, runs: list[Run], misses: list[list[str]]) -> None:
    flights, seconds = [run.flights for run in runs], [run.seconds for run in runs]
    print(
        f"{label:22} {misses.count([]):3}/{len(runs)} right"
        f"  flights median {np.median(flights):7,.0f} most {max(flights):7,}"
        f"  seconds median {np.median(seconds):5.2f} most {max(seconds):5.2f}",
        flush=True,
    )
    for index, miss in enumerate(misses):
        if miss:
            print(f"    run {index}: {'; '.join(miss)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", nargs="+", choices=EXAMPLES, default=EXAMPLES)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--fresh", type=int, default=10)
    parser.add_argument("--method", default="meta")
    options = parser.parse_args()
    for example in options.examples:
        if runs := [fit(bundled(example), seed, options.method) for seed in range(options.seeds)]:
            summarize(example, runs, [faults(run.result, OPTIMA[example]) for run in runs])
        runs, misses = [], []
        for seed in range(options.fresh):
            study, truth = fresh(example, seed)
            runs.append(fit(study, seed, options.method))
            misses.append(faults(runs[-1].result, optimum_near(study.problem, truth)))
        if runs:
            summarize(f"{example}, fresh", runs, misses)


if __name__ == "__main__":
    main()
