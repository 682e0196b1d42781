"""Shows a run's progress on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from metaopt._result import Result

SECONDS_BETWEEN_LINES = 2.0


@contextmanager
def show_progress(budget: int | None) -> Iterator[Callable[[Result], None]]:
    """Give a callback that keeps a live line on a terminal, or writes plain lines to a log."""
    console = Console(stderr=True)
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    live = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = live.add_task("starting")
    due = 0.0

    def update(state: Result) -> None:
        nonlocal due
        if monotonic() < due:
            return
        count = f"{state.nfev:,} of {budget:,}" if budget else f"{state.nfev:,}"
        line = f"{count} evaluations, best {state.fun:.8g}, running {state.solver}"
        due = monotonic() + (0.1 if console.is_terminal else SECONDS_BETWEEN_LINES)
        if console.is_terminal:
            live.update(task, description=line)
        else:
            console.out(line, highlight=False)

    if console.is_terminal:
        with live:
            yield update
    else:
        yield update
