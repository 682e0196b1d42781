"""Plans a bench, and runs the trials that its folder does not hold yet."""

import math
import re
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from metaopt._base.errors import InputError, ModelError
from metaopt._bench import store
from metaopt._bench.noise import NO_NOISE, Noise
from metaopt._bench.summary import Contest
from metaopt._bench.trials import Score, Trial, as_peer, play
from metaopt._execution import checked_batch
from metaopt._plugins.specs import Suite

MAX_TRIALS = 1_000_000
_NUMBER = r"\d{1,15}(?:e(?:1[0-2]|\d))?"


def whole_numbers(option: str, text: str, least: int) -> list[int]:
    """Read a list such as 1-5,8,1e4."""
    numbers: list[int] = []
    for part in text.split(","):
        if match := re.fullmatch(rf"({_NUMBER})(?:-({_NUMBER}))?", part.strip()):
            first, last = int(float(match[1])), int(float(match[2] or match[1]))
        if not match or not least <= first <= last:
            raise InputError(
                f"{option}: expected whole numbers from {least}, as in 2-5,8,1e4; got {part!r}"
            )
        if len(numbers) + last - first >= MAX_TRIALS:
            raise InputError(f"{option}: at most {MAX_TRIALS:,} runs can be planned")
        numbers += range(first, last + 1)
    return list(dict.fromkeys(numbers))


class Budget(NamedTuple):
    """So many evaluations, or so many for each variable ("n"), or so many rounds ("r")."""

    number: int
    unit: str = ""

    def evaluations(self, dim: int, batch: int) -> int:
        return self.number * {"": 1, "n": dim, "r": batch}[self.unit]


def read_budgets(text: str) -> list[Budget]:
    """Read a list such as 1e3,20n,20r."""
    budgets = []
    for part in map(str.strip, text.split(",")):
        unit = part[-1] if re.fullmatch(rf"{_NUMBER}[nr]", part) else ""
        try:
            numbers = whole_numbers("--budgets", part.removesuffix(unit), 1)
        except InputError as error:
            raise InputError(
                f"{error}. 20n is 20 for each variable, and 20r is 20 rounds"
            ) from None
        budgets += [Budget(number, unit) for number in numbers]
        if len(budgets) > MAX_TRIALS:
            raise InputError(f"--budgets: at most {MAX_TRIALS:,} runs can be planned")
    return list(dict.fromkeys(budgets))


def read_noises(text: str) -> list[Noise]:
    try:
        return list(dict.fromkeys(map(Noise.read, text.split(","))))
    except ValueError as error:
        raise InputError(f"--noise: {error}") from None


def plan(
    suite: Suite,
    solvers: Sequence[str],
    functions: Sequence[int],
    dims: Sequence[int | None],
    instances: Sequence[int],
    seeds: Sequence[int],
    budgets: Sequence[Budget],
    batches: Sequence[int],
    noises: Sequence[Noise],
) -> list[Contest]:
    """List the trials, refusing at once what would fail later."""
    if strays := [function for function in functions if function not in suite.functions]:
        known = ", ".join(map(str, suite.functions))
        raise InputError(f"--functions: {suite.name} has no function {strays[0]} (valid: {known})")
    axes = solvers, functions, dims, instances, seeds, budgets, batches, noises
    if (count := math.prod(map(len, axes))) > MAX_TRIALS:
        raise InputError(f"{count:,} runs were asked for; at most {MAX_TRIALS:,} can be planned")
    for solver in solvers:
        as_peer(solver)
    for function, dim, instance in product(functions, dims, {min(instances), max(instances)}):
        size = dim or suite.functions[function]
        suite.build(function, size, instance)
        checked_batch(max(batches), size)
    contests = {}
    for dim, batch, noise, budget in product(dims, batches, noises, budgets):
        sizes = {function: dim or suite.functions[function] for function in functions}
        limits = {function: budget.evaluations(size, batch) for function, size in sizes.items()}
        trials = [
            Trial(suite.name, solver, f, sizes[f], instance, seed, limits[f], batch, noise)
            for f, instance, seed, solver in product(functions, instances, seeds, solvers)
        ]
        label = _shared(limits.values()) or f"{budget.number}n"
        contests[dim, batch, noise, label] = Contest(_shared(sizes.values()), label, trials)
    planned = list(contests.values())
    # One evaluation shows up a bad option, a missing library or a solver that needs more.
    for trial in planned[0].trials[: len(solvers)]:
        _attempt(trial._replace(budget=1, batch=1, noise=NO_NOISE))
    return planned


def _shared(numbers: Iterable[int]) -> int | None:
    distinct = set(numbers)
    return distinct.pop() if len(distinct) == 1 else None


def complete(
    contests: list[Contest], path: Path, workers: int, redo: Sequence[str]
) -> dict[Trial, Score]:
    """Return every trial's score, running those that `path` lacks and those of `redo`."""
    trials = dict.fromkeys(trial for contest in contests for trial in contest.trials)
    scores = {
        trial: score
        for trial, score in store.load(path).items()
        if not (trial.solver in redo and trial in trials)
    }
    store.save(path, scores)
    missing = [trial for trial in trials if trial not in scores]
    console = Console(stderr=True)
    console.print(f"{len(missing):,} runs to do, {len(trials) - len(missing):,} already done.")
    if serial := _serial(trials):
        console.print(f"These evaluate one point a round: {', '.join(serial)}.", markup=False)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with progress, closing(_results(missing, workers)) as results:
        task = progress.add_task("Running", total=len(missing))
        for trial, score in results:
            store.append(path, trial, score)
            scores[trial] = score
            progress.advance(task)
    return scores


def _serial(trials: Iterable[Trial]) -> list[str]:
    """The solvers that are given rounds and cannot fill them."""
    batches = {trial.solver: trial.batch for trial in trials if trial.batch > 1}
    return [solver for solver, batch in batches.items() if not as_peer(solver, batch).batched]


def _attempt(trial: Trial) -> tuple[Trial, Score]:
    try:
        return trial, play(trial)
    except InputError:
        raise
    except Exception as error:
        raise ModelError(
            f"{trial.solver} failed on {trial.suite} function {trial.function} ({trial.dim}-D, "
            f"instance {trial.instance}, seed {trial.seed}): {type(error).__name__}: {error}"
        ) from error


def _results(trials: list[Trial], workers: int) -> Generator[tuple[Trial, Score], None, None]:
    if min(workers, len(trials)) <= 1:
        yield from map(_attempt, trials)
        return
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(workers, len(trials)))
    submissions = (pool.submit(_attempt, trial) for trial in trials)
    try:
        running = set(islice(submissions, 2 * workers))
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
            running.update(islice(submissions, len(done)))
    except BrokenProcessPool:
        raise ModelError("a worker process died; run the same command again to resume") from None
    finally:
        pool.shutdown(kill_workers=True)
