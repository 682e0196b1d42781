"""Prints the tables of a finished bench, and writes them and its plots."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from metaopt._base.tabular import Numeral, as_text
from metaopt._bench import store, summary
from metaopt._bench.counter import TARGETS
from metaopt._bench.summary import Contest, Overall, Standing
from metaopt._bench.trials import Score, Trial
from metaopt._plugins.specs import Suite
from metaopt.cases import Listing

KEYS = ("format", "suite", "dim", "budget")
KINDS = ("separable", "non_separable")
# What is given for each kind of function as well as for all.
APART = ("mean_rank", "targets", "run_rank")

Standings = Mapping[int, Mapping[str, Standing]]


def report(
    suite: Suite, contests: list[Contest], scores: Mapping[Trial, Score], out: Path, detail: bool
) -> None:
    totals: list[Sequence[object]] = []
    details: list[Sequence[object]] = []
    can_plot, has_targets = find_spec("matplotlib") is not None, suite.precision is not None
    for contest in contests:
        standings = summary.by_function(contest, scores, suite.precision)
        overall, kinds = summary.overall(standings), _by_kind(suite, standings)
        totals += _totals(contest, overall, kinds)
        details += _details(suite, contest, standings)
        if detail:
            _print_functions(contest, standings, has_targets)
        _print_overall(contest.title, overall, has_targets)
        for kind, rows in kinds.items() if len(kinds) > 1 else ():
            _print_overall(f"The {kind.replace('_', '-')} functions alone", rows, has_targets)
        # Under noise only the final answer is scored, so there is no progress to draw.
        if can_plot and has_targets and not contest.trials[0].noise.size:
            _plot_ecdf(contest, scores, out / _plot_name(contest))
    apart = [f"{kind}_{figure}" for kind in KINDS for figure in APART]
    header = (*KEYS, *Overall._fields, *store.ADDED, *apart)
    store.write_table(out / f"{suite.name}-summary.csv", header, totals)
    header = (*KEYS, "function", "solver", *Standing._fields, *store.ADDED, "kind")
    store.write_table(out / f"{suite.name}-functions.csv", header, details)
    hint = "" if can_plot else " For plots: pip install 'metaopt-bank[plot]'"
    print(f"Results are in {out}.{hint}", file=sys.stderr)


def _kind(suite: Suite, function: int) -> str:
    return KINDS[function not in suite.separable]


def _by_kind(suite: Suite, standings: Standings) -> dict[str, list[Overall]]:
    groups: dict[str, dict[int, Mapping[str, Standing]]] = {kind: {} for kind in KINDS}
    for function, own in standings.items():
        groups[_kind(suite, function)][function] = own
    return {kind: summary.overall(group) for kind, group in groups.items() if group}


def _totals(
    contest: Contest, overall: list[Overall], kinds: Mapping[str, list[Overall]]
) -> Iterator[Sequence[object]]:
    first = contest.trials[0]
    key = store.FORMAT, first.suite, contest.dim, contest.budget
    parts = {(kind, row.solver): row._asdict() for kind, rows in kinds.items() for row in rows}
    for row in overall:
        apart = [parts.get((kind, row.solver), {}).get(name) for kind in KINDS for name in APART]
        yield (*key, *row, first.batch, str(first.noise), *apart)


def _details(suite: Suite, contest: Contest, standings: Standings) -> Iterator[Sequence[object]]:
    for function, trial in {trial.function: trial for trial in contest.trials}.items():
        key = store.FORMAT, suite.name, trial.dim, trial.budget, function
        for solver, standing in standings[function].items():
            yield (*key, solver, *standing, trial.batch, str(trial.noise), _kind(suite, function))


def _print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    cells = [(name, *map(Numeral, figures)) for name, *figures in rows]
    print(as_text(Listing("bench", title, header, cells), limit=len(cells)), end="\n\n")


def _print_overall(title: str, rows: list[Overall], has_targets: bool) -> None:
    columns = {"Mean rank": "{0.mean_rank:.2f}", "Run rank": "{0.run_rank:.2f}"}
    if has_targets:
        columns |= {"Success": "{0.success:.0%}", "Targets": "{0.targets:.3f}"}
    columns["CPU s/run"] = "{0.seconds:.3f}"
    cells = [(row.solver, *(form.format(row) for form in columns.values())) for row in rows]
    _print_table(title, ("Solver", *columns), cells)


def _print_functions(contest: Contest, standings: Standings, has_targets: bool) -> None:
    figures = "targets and success" if has_targets else "mean cost"
    form = "{0.targets:.2f} {0.success:4.0%}" if has_targets else "{0.mean_error:.7g}"
    cells = [
        (str(function), *map(form.format, own.values())) for function, own in standings.items()
    ]
    solvers = next(iter(standings.values()))
    _print_table(f"{contest.title}: {figures}", ("Function", *solvers), cells)


def _plot_name(contest: Contest) -> str:
    first = contest.trials[0]
    size = "" if contest.dim is None else f"-{contest.dim}d"
    rounds = f"-batch{first.batch}" if first.batch > 1 else ""
    return f"{first.suite}-ecdf{size}-{contest.budget}{rounds}.png"


def _plot_ecdf(contest: Contest, scores: Mapping[Trial, Score], path: Path) -> None:
    from matplotlib.figure import Figure

    runs = defaultdict(list)
    for trial in contest.trials:
        runs[trial.solver].append(scores[trial].hits)
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    evaluations = np.geomspace(1, max(trial.budget for trial in contest.trials), 400)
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
