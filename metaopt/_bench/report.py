"""Prints the tables of a finished bench, and writes them and its plots."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from metaopt._base.tabular import Numeral, as_text
from metaopt._bench import store, summary
from metaopt._bench.summary import Contest, Overall, Standing
from metaopt._bench.trials import TARGETS, Score, Trial
from metaopt._plugins.specs import Suite
from metaopt.cases import Listing


def report(
    suite: Suite, contests: list[Contest], scores: Mapping[Trial, Score], out: Path, detail: bool
) -> None:
    keys = ("format", "suite", "dim", "budget")
    totals: list[Sequence[object]] = []
    details: list[Sequence[object]] = []
    can_plot = find_spec("matplotlib") is not None
    for contest in contests:
        standings = summary.by_function(contest, scores, suite.precision)
        rows = summary.overall(standings)
        totals += [(store.FORMAT, suite.name, contest.dim, contest.budget, *row) for row in rows]
        for function, own in standings.items():
            key = store.FORMAT, suite.name, contest.dim or suite.functions[function], contest.budget
            details += [(*key, function, solver, *standing) for solver, standing in own.items()]
        if detail:
            _print_functions(contest, standings)
        _print_overall(contest, rows)
        if can_plot:
            size = "" if contest.dim is None else f"-{contest.dim}d"
            _plot_ecdf(contest, scores, out / f"{suite.name}-ecdf{size}-{contest.budget}.png")
    store.write_table(out / f"{suite.name}-summary.csv", (*keys, *Overall._fields), totals)
    header = (*keys, "function", "solver", *Standing._fields)
    store.write_table(out / f"{suite.name}-functions.csv", header, details)
    hint = "" if can_plot else " For plots: pip install 'metaopt-bank[plot]'"
    print(f"Results are in {out}.{hint}", file=sys.stderr)


def _print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    cells = [(name, *map(Numeral, figures)) for name, *figures in rows]
    print(as_text(Listing("bench", title, header, cells), limit=len(cells)), end="\n\n")


def _print_overall(contest: Contest, rows: list[Overall]) -> None:
    cells = [
        (solver, f"{rank:.2f}", f"{success:.0%}", f"{targets:.3f}", f"{seconds:.3f}")
        for solver, rank, success, targets, seconds in rows
    ]
    _print_table(contest.title, ("Solver", "Mean rank", "Success", "Targets", "CPU s/run"), cells)


def _print_functions(contest: Contest, standings: Mapping[int, Mapping[str, Standing]]) -> None:
    cells = [
        (str(function), *(f"{one.targets:.2f} {one.success:4.0%}" for one in own.values()))
        for function, own in standings.items()
    ]
    solvers = next(iter(standings.values()))
    _print_table(f"{contest.title}: targets and success", ("Function", *solvers), cells)


def _plot_ecdf(contest: Contest, scores: Mapping[Trial, Score], path: Path) -> None:
    from matplotlib.figure import Figure

    runs = defaultdict(list)
    for trial in contest.trials:
        runs[trial.solver].append(scores[trial].hits)
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    evaluations = np.geomspace(1, contest.budget, 400)
    for index, (solver, own) in enumerate(runs.items()):
        reached = np.searchsorted(np.sort(np.concatenate(own)), evaluations, side="right")
        style = ("-", "--", ":", "-.")[index // 10 % 4]  # the colours repeat after ten
        axes.plot(evaluations, reached / (len(own) * len(TARGETS)), style, label=solver)
    axes.set(xscale="log", xlabel="Evaluations", ylabel="Share of targets reached", ylim=(0, 1.01))
    axes.set_title(contest.title, parse_math=False)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    for text in figure.legend(loc="outside right upper", frameon=False).get_texts():
        text.set_parse_math(False)
    figure.savefig(path, dpi=130)
