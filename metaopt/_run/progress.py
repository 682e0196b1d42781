"""Shows a run's progress on standard error."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic

from metaopt._base.result import Result

SECONDS_BETWEEN_REDRAWS = 0.1
SECONDS_BETWEEN_LINES = 2.0, 600.0


@contextmanager
def show_progress(budget: int | None) -> Iterator[Callable[[Result], None]]:
    """Give a callback that keeps a live line on a terminal, or writes plain lines to a log."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    start = due = monotonic()

    def update(state: Result) -> None:
        nonlocal due
        now = monotonic()
        if now < due:
            return
        count = f"{state.nfev:,} of {budget:,}" if budget else f"{state.nfev:,}"
        best = "no best yet" if math.isnan(state.fun) else f"best {state.fun:.8g}"
        violation = f" (violation {state.maxcv:.3g})" if state.maxcv > 0 else ""
        show(f"evaluation {count}, {best}{violation}, running {state.solver}")
        # A log's lines thin out, so that a week's run does not fill a disk.
        shortest, longest = SECONDS_BETWEEN_LINES
        wait = min(max(shortest, (now - start) / 10), longest)
        due = now + (SECONDS_BETWEEN_REDRAWS if on_terminal else wait)

    with _live_line() if on_terminal else _log(start) as show:
        yield update


@contextmanager
def _live_line() -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as live:
        task = live.add_task("starting")
        yield lambda line: live.update(task, description=line)


@contextmanager
def _log(start: float) -> Iterator[Callable[[str], None]]:
    def show(line: str) -> None:
        elapsed = timedelta(seconds=round(monotonic() - start))
        with suppress(OSError):  # a closed log is no reason to lose the run
            print(elapsed, line, file=sys.stderr, flush=True)

    yield show
