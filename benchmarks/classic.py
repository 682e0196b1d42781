"""Measures the nine solvers and `meta-classic`.

    python benchmarks/classic.py           time per evaluation, beside minionpy's L-SHADE
    python benchmarks/classic.py suite     `meta-classic` beside Table 5.9 of Gross 2017
    python benchmarks/classic.py rules     the selection rules, as in its section 5.3.1
    python benchmarks/classic.py readings  the evidence for how the dissertation is read

Run k is made on shifted instance k with seed k; `readings` begins at 101. As in the dissertation,
a run succeeds if it reaches 1e-10 within ten restarts and 10,000,000 evaluations.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from operator import attrgetter
from typing import Any
from unittest.mock import patch

import numpy as np

import metaopt
from metaopt.toolkit import Array
from metaopt_benchmarks import ShiftedFunction
from metaopt_solvers.population import _aco, _de, _iwo, _pso

BANK = ("sd", "cg", "bfgs", "pso", "de", "nelder-mead", "iwo", "tabu", "aco")
RULES = ("continuous", "discrete", "reward-penalty", "random", "sequential")
TARGET, BUDGET = 1e-10, 10_000_000
# Table 5.1, with the final configuration's success (%), evaluations and restarts (%) in Table 5.9.
# Its columns 7 and 8 are swapped back.
TABLE = {
    1: ("rosenbrock", 30, 100, 2.8e5, 19.6),
    2: ("rosenbrock", 100, 100, 4.8e5, 29.2),
    3: ("rastrigin", 30, 100, 1.5e6, 25),
    4: ("griewank", 10, 91, 3.5e6, 90.8),
    5: ("levy", 30, 100, 1.3e5, 0),
    6: ("ackley", 10, 100, 1.4e5, 0),
    7: ("schaffer", 10, 91.4, 2.6e6, 79),
    8: ("griewank-rosenbrock", 10, 6, 5.1e6, 99.2),
    9: ("elliptic", 30, 100, 4.4e4, 0),
    10: ("elliptic", 100, 100, 7.4e4, 0),
}
# Functions, with targets, on which the cost keeps falling for many turns, so that a rule can learn.
LONG_RUNS = {5: TARGET, 3: 20.0}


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


def attempts(
    number: int, runs: int, first: int = 1, centred: bool = False, **settings: Any
) -> list[metaopt.Result]:
    settings, results = {"method": "meta-classic", "target": TARGET} | settings, []
    for run in range(first, first + runs):
        function = ShiftedFunction(*TABLE[number][:2], instance=0 if centred else run)
        results.append(metaopt.minimize(function.compiled, function.bounds, rng=run, **settings))
    return results


def successes(results: list[metaopt.Result]) -> list[int]:
    return [result.nfev for result in results if result.fun <= TARGET and result.nfev <= BUDGET]


def print_row(*cells: object, is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print("|---" * len(cells) + "|")


def suite(functions: list[int], runs: int, centred: bool, options: dict[str, float]) -> None:
    headers = "Solved", "Paper", "Evaluations", "Paper", "Restarted", "Paper", "Mean cost"
    print_row("Function", *headers, is_header=True)
    for number in functions:
        name, dim, solved, evaluations, restarted = TABLE[number]
        results = attempts(number, runs, centred=centred, options=options)
        counts = successes(results)
        restarts = sum(any(turn.solver == "restart" for turn in r.history) for r in results)
        print_row(
            f"{number} {name} {dim}",
            *(f"{len(counts)}/{runs}", f"{solved}%"),
            *(f"{np.mean(counts):.1e}" if counts else "-", f"{evaluations:.1e}"),
            *(f"{restarts}/{runs}", f"{restarted}%"),
            f"{np.mean([result.fun for result in results]):.2g}",
        )


def rules(runs: int) -> None:
    """Print geometric means of the evaluations, in thousands, and their ratio to `random`'s."""
    found = {
        rule: [
            attempts(number, runs, target=target, options={"selection": rule})
            for number, target in LONG_RUNS.items()
        ]
        for rule in RULES
    }
    logs = {rule: np.log([[r.nfev for r in row] for row in found[rule]]) for rule in RULES}
    names = (TABLE[number][0] for number in LONG_RUNS)
    print_row("Rule", *names, "Ratio to random", "Median turns", "pso and de", is_header=True)
    for rule in RULES:
        histories = [result.history for row in found[rule] for result in row]
        turns = [[turn.solver for turn in each if turn.solver in BANK] for each in histories]
        gaps = logs[rule] - logs["random"]
        ratio, error = np.exp(gaps.mean()), np.sqrt(gaps.var(axis=1, ddof=1).mean() / gaps.size)
        print_row(
            rule,
            *(f"{mean / 1000:.0f}" for mean in np.exp(logs[rule].mean(axis=1))),
            f"{ratio:.2f} ± {error * ratio:.2f}",
            f"{np.median([len(each) for each in turns]):.0f}",
            f"{np.isin(np.concatenate(turns), ['pso', 'de']).mean():.0%}",
        )


@contextmanager
def printed_diversity() -> Iterator[None]:
    """Put Eq. 4.18 and 4.19 in the place of the measure that the manager and the solvers use."""

    def diversity(points: Array) -> float:
        radii = np.linalg.norm(points - 0.5, axis=1)
        return float(radii.std(ddof=1)) if len(radii) > 1 else 0.0

    def watching(start: Callable[..., None], points: Callable[[Any], Array]) -> Callable[..., None]:
        def start_and_watch(solver: Any, *arguments: Any) -> None:
            start(solver, *arguments)
            check = solver.watch.check
            solver.watch.check = lambda _: check(diversity(points(solver)))

        return start_and_watch

    with ExitStack() as stack:
        for module in ("population", "tuning"):
            stack.enter_context(patch(f"metaopt._strategy.classic.{module}.diversity", diversity))
        for solver, points in (
            (_pso.ParticleSwarm, "positions"),
            (_de.DifferentialEvolution, "members.points"),
            (_aco.AntColony, "archive.points"),
            (_iwo.InvasiveWeeds, "plants.points"),
        ):
            start = watching(solver.__init__, attrgetter(points))
            stack.enter_context(patch.object(solver, "__init__", start))
        yield


def readings(runs: int) -> None:
    def report(label: str, number: int, **settings: Any) -> None:
        results = attempts(number, runs, first=101, **settings)
        costs = [result.fun for result in results]
        mean = f"{np.mean(costs):.3g} ± {np.std(costs, ddof=1) / runs**0.5:.2g}"
        print_row(TABLE[number][0], label, f"{len(successes(results))}/{runs}", mean)

    print_row("Function", "Setting", "Solved", "Mean cost", is_header=True)
    for number, printed in ((7, "6.4e3"), (8, "0.66")):
        label = f"sd alone, centred; Table 5.4 has {printed} in column {number}"
        report(label, number, centred=True, method="sd", max_evals=40_000)
    for radius in (0.01, 0.05):
        options = {"exclusion_radius": radius, "restart_after": 50_000}
        report(str(options), 4, options=options, max_evals=600_000)
    for centred in (False, True):
        label, alone = "centred" if centred else "shifted", {"start": "population"}
        settings = {"centred": centred, "max_evals": 500_000}
        simplex = settings | {"method": "nelder-mead", "options": alone}
        report(f"nelder-mead alone, {label}", 3, **simplex)
        for measure, using in (("our", nullcontext), ("the printed", printed_diversity)):
            with using():
                report(f"{measure} diversity, {label}", 3, **settings)
    report("min_diversity=5e-4, shifted", 3, options={"min_diversity": 5e-4}, max_evals=500_000)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", nargs="?", choices=["overhead", "suite", "rules", "readings"])
    parser.add_argument("--runs", type=int, default=10)
    group = parser.add_argument_group("for the suite")
    group.add_argument("--functions", nargs="+", type=int, choices=TABLE, metavar="N")
    group.add_argument("--centred", action="store_true", help="do not shift the minima")
    group.add_argument("--min-diversity", type=float)
    group.add_argument("--exclusion-radius", type=float)
    args = parser.parse_args()
    if args.study == "suite":
        given = {name: getattr(args, name) for name in ("min_diversity", "exclusion_radius")}
        options = {name: value for name, value in given.items() if value is not None}
        suite(args.functions or list(TABLE), args.runs, args.centred, options)
    elif args.study == "rules":
        rules(max(2, args.runs))
    elif args.study == "readings":
        readings(max(2, args.runs))
    else:
        overhead()


if __name__ == "__main__":
    main()
