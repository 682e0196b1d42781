"""Plans a bench, and runs the trials that its folder does not hold yet."""

import math
import re
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from itertools import islice, product
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from metaopt._base.errors import InputError, ModelError
from metaopt._bench import store
from metaopt._bench.summary import Contest
from metaopt._bench.trials import Score, Trial, contestant, play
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


def plan(
    suite: Suite,
    solvers: Sequence[str],
    functions: Sequence[int],
    dims: Sequence[int | None],
    instances: Sequence[int],
    seeds: Sequence[int],
    budgets: Sequence[int],
) -> list[Contest]:
    """List the trials, refusing at once what would fail later."""
    if strays := [function for function in functions if function not in suite.functions]:
        known = ", ".join(map(str, suite.functions))
        raise InputError(f"--functions: {suite.name} has no function {strays[0]} (valid: {known})")
    count = math.prod(map(len, (solvers, functions, dims, instances, seeds, budgets)))
    if count > MAX_TRIALS:
        raise InputError(f"{count:,} runs were asked for; at most {MAX_TRIALS:,} can be planned")
    for solver in solvers:
        contestant(solver)
    for function, dim, instance in product(functions, dims, {min(instances), max(instances)}):
        suite.build(function, dim or suite.functions[function], instance)
    contests = []
    for dim, budget in product(dims, budgets):
        sizes = {function: dim or suite.functions[function] for function in functions}
        trials = [
            Trial(suite.name, solver, function, sizes[function], instance, seed, budget)
            for function, instance, seed, solver in product(functions, instances, seeds, solvers)
        ]
        shared = set(sizes.values())
        contests.append(Contest(shared.pop() if len(shared) == 1 else None, budget, trials))
    # One evaluation shows up a bad option, a missing library or a solver that needs more.
    for trial in contests[0].trials[: len(solvers)]:
        _attempt(trial._replace(budget=1))
    return contests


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
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with progress, closing(_results(missing, workers)) as results:
        task = progress.add_task("Running", total=len(missing))
        for trial, score in results:
            store.append(path, trial, score)
            scores[trial] = score
            progress.advance(task)
    return scores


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
