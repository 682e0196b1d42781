"""Measures the nine solvers and `meta-classic`.

    python benchmarks/classic.py          time per evaluation, beside minionpy's L-SHADE
    python benchmarks/classic.py suite    `meta-classic` beside Table 5.9 of Gross 2017
    python benchmarks/classic.py rules    the selection rules, as in its section 5.3.1

Run k is made on shifted instance k with seed k. As in the dissertation, it succeeds if it reaches
1e-10 within ten restarts and 10,000,000 evaluations.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import metaopt
from metaopt_benchmarks import ShiftedFunction

BANK = ("sd", "cg", "bfgs", "pso", "de", "nelder-mead", "iwo", "tabu", "aco")
RULES = ("continuous", "discrete", "reward-penalty", "random", "sequential")
TARGET, BUDGET = 1e-10, 10_000_000
# Table 5.1, with the final configuration's success (%), evaluations and restarts (%) in Table 5.9.
TABLE = {
    1: ("rosenbrock", 30, 100, 2.8e5, 19.6),
    2: ("rosenbrock", 100, 100, 4.8e5, 29.2),
    3: ("rastrigin", 30, 100, 1.5e6, 25),
    4: ("griewank", 10, 91, 3.5e6, 90.8),
    5: ("levy", 30, 100, 1.3e5, 0),
    6: ("ackley", 10, 100, 1.4e5, 0),
    7: ("schaffer", 10, 6, 5.1e6, 99.2),
    8: ("griewank-rosenbrock", 10, 91.4, 2.6e6, 79),
    9: ("elliptic", 30, 100, 4.4e4, 0),
    10: ("elliptic", 100, 100, 7.4e4, 0),
}


def overhead() -> None:
    import minionpy

    bounds, budget = [(-5.0, 5.0)] * 10, 50_000

    def cost(x: Any) -> float:
        return x[0] * x[0] + x[9]

    def ours(method: str) -> int:
        made = 0
        while made < budget:
            made += metaopt.minimize(cost, bounds, method=method, max_evals=budget, rng=made).nfev
        return made

    def peer() -> int:
        return (
            minionpy.LSHADE(
                lambda points: [cost(x) for x in points],
                bounds,
                maxevals=budget,
                seed=1,
                options={"x_tol": -1.0},
            )
            .optimize()
            .nfev
        )

    runs: dict[str, Callable[[], int]] = {"minionpy L-SHADE": peer}
    runs |= {name: partial(ours, name) for name in (*BANK, "meta-classic")}
    times = dict.fromkeys(runs, np.inf)
    for _ in range(5):
        for name, run in runs.items():
            began = time.process_time()
            evaluations = run()
            times[name] = min(times[name], (time.process_time() - began) / evaluations)
    print("| Method | µs per evaluation | Ratio to minionpy |\n|---|---|---|")
    for name, seconds in times.items():
        print(f"| {name} | {1e6 * seconds:.2f} | {seconds / times['minionpy L-SHADE']:.2f} |")


def attempts(number: int, runs: int, **options: Any) -> list[metaopt.Result]:
    results = []
    for run in range(1, runs + 1):
        function = ShiftedFunction(*TABLE[number][:2], instance=run)
        results.append(
            metaopt.minimize(
                function.compiled,
                function.bounds,
                method="meta-classic",
                options=options,
                target=TARGET,
                rng=run,
            )
        )
    return results


def successes(results: list[metaopt.Result]) -> list[int]:
    return [result.nfev for result in results if result.fun <= TARGET and result.nfev <= BUDGET]


def suite(functions: list[int], runs: int) -> None:
    print("| Function | Solved | Paper | Within 1e6 | Evaluations | Paper | Restarted | Paper |")
    print("|---" * 8 + "|")
    for number in functions:
        name, dim, solved, evaluations, restarted = TABLE[number]
        results = attempts(number, runs)
        counts = successes(results)
        restarts = sum(any(turn.solver == "restart" for turn in r.history) for r in results)
        mean = f"{np.mean(counts):.1e}" if counts else "-"
        print(
            f"| {number} {name} {dim} | {len(counts)}/{runs} | {solved}% "
            f"| {sum(count <= 10**6 for count in counts)}/{runs} | {mean} | {evaluations:.1e} "
            f"| {restarts}/{runs} | {restarted}% |",
            flush=True,
        )


def count_deviation(result: metaopt.Result) -> float:
    """Return the mean square by which the solvers' shares of the deployments differ from equal."""
    deployments = Counter(turn.solver for turn in result.history)
    counts = np.array([deployments[name] for name in BANK])
    return float(np.var(counts / counts.sum()))


def rules(functions: list[int], runs: int) -> None:
    """Print the geometric mean of the evaluations, in thousands, and its ratio to `random`'s."""
    found = {
        rule: [attempts(number, runs, selection=rule) for number in functions] for rule in RULES
    }
    logs = {rule: np.log([[r.nfev for r in row] for row in found[rule]]) for rule in RULES}
    headers = ["Rule", "Solved", *map(str, functions), "Ratio to random", "Count deviation"]
    print("| " + " | ".join(headers) + " |\n" + "|---" * len(headers) + "|")
    for rule in RULES:
        results = [result for row in found[rule] for result in row]
        gaps = logs[rule] - logs["random"]
        error = np.sqrt(gaps.var(axis=1, ddof=1).mean() / gaps.size)
        cells = [
            rule,
            f"{len(successes(results))}/{len(results)}",
            *(f"{mean / 1000:.0f}" for mean in np.exp(logs[rule].mean(axis=1))),
            f"{np.exp(gaps.mean()):.2f} ± {error * np.exp(gaps.mean()):.2f}",
            f"{np.mean([count_deviation(result) for result in results]):.4f}",
        ]
        print("| " + " | ".join(cells) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", nargs="?", choices=["overhead", "suite", "rules"])
    parser.add_argument("--functions", nargs="+", type=int, choices=TABLE, metavar="N")
    parser.add_argument("--runs", type=int)
    args = parser.parse_args()
    if args.study == "suite":
        suite(args.functions or list(TABLE), args.runs or 1)
    elif args.study == "rules":
        rules(args.functions or [1, 5, 6, 9, 10], max(2, args.runs or 4))
    else:
        overhead()


if __name__ == "__main__":
    main()
