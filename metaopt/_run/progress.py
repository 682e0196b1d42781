"""Shows a run's progress on standard error."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic
from typing import Any

from metaopt._result import Result
from metaopt._run.settings import Settings

REDRAWS_PER_SECOND = 5
SECONDS_BETWEEN_LINES = 2.0, 600.0
BAR_WIDTH = 30


class Pace:
    """How much of a budget of evaluations or of time is spent, and how long the rest will take.

    The rate is that of the run's later part, since start-up and a journal's replay say little.
    """

    def __init__(self, max_evals: int | None, max_time: float | None) -> None:
        self.max_evals, self.max_time = max_evals or math.inf, max_time or math.inf
        self.has_budget = min(self.max_evals, self.max_time) < math.inf
        self._older = self._newer = self._latest = 0.0, 0

    def at(self, elapsed: float, count: int) -> tuple[float, float]:
        """Return the share that is spent, and the seconds left: infinite if not yet known."""
        if count > self._latest[1]:
            self._latest = elapsed, count
            if elapsed > 2 * self._newer[0]:
                self._older, self._newer = self._newer, self._latest
        (then, before), (changed, made) = self._older, self._latest
        left = self.max_time - elapsed
        if made > before and changed > then:
            seconds_each = (changed - then) / (made - before)
            left = min(left, (self.max_evals - made) * seconds_each - (elapsed - changed))
        return min(max(count / self.max_evals, elapsed / self.max_time), 1.0), max(left, 0.0)


@contextmanager
def show_progress(
    settings: Settings, spent: Callable[[], int]
) -> Iterator[Callable[[Result], None]]:
    """Give a callback that keeps a live display on a terminal, or writes plain lines to a log.

    spent: the evaluations so far. The bar asks it, since a slow model seldom calls back.
    """
    progress = _Progress(settings, spent)
    if sys.stderr is None or not sys.stderr.isatty():
        yield progress.log
        return
    from rich.console import Console
    from rich.live import Live

    with Live(
        get_renderable=progress.display,
        console=Console(stderr=True),
        refresh_per_second=REDRAWS_PER_SECOND,
        transient=True,
        redirect_stdout=False,
    ):
        yield progress.note


class _Progress:
    def __init__(self, settings: Settings, spent: Callable[[], int]) -> None:
        self.budget, self.spent = settings.max_evals, spent
        self.pace = Pace(settings.max_evals, settings.max_time)
        self.state: Result | None = None
        self.start, self.next_line = monotonic(), 0.0

    def note(self, state: Result) -> None:
        self.state = state

    def log(self, state: Result) -> None:
        elapsed = monotonic() - self.start
        if elapsed < self.next_line:
            return
        self.state, budget = state, self._budget(elapsed, state.nfev)[1]
        line = self._search(state.nfev) + f"; {budget}" * bool(budget and self.next_line)
        with suppress(OSError):  # a closed log is no reason to lose the run
            print(_clock(elapsed), line, file=sys.stderr, flush=True)
        # The lines thin out, so that a week's run does not fill a disk.
        shortest, longest = SECONDS_BETWEEN_LINES
        self.next_line = elapsed + min(max(shortest, elapsed / 10), longest)

    def display(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        elapsed, count = monotonic() - self.start, 0 if self.state is None else self.spent()
        search = Text(f"{_clock(elapsed)} {self._search(count)}", no_wrap=True, overflow="ellipsis")
        if not self.pace.has_budget:
            return search
        share, text = self._budget(elapsed, count)
        bar = Table.grid("", "", padding=(0, 1))
        bar.columns[0].width = BAR_WIDTH
        bar.add_row(ProgressBar(1.0, share, BAR_WIDTH), Text(text))
        return Group(bar, search)

    def _search(self, count: int) -> str:
        if (state := self.state) is None:
            return "starting"
        made = f"{count:,} of {self.budget:,}" if self.budget else f"{count:,}"
        best = "no best yet" if math.isnan(state.fun) else f"best {state.fun:.8g}"
        violation = f" (violation {state.maxcv:.3g})" if state.maxcv > 0 else ""
        return f"evaluation {made}, {best}{violation}, running {state.solver}"

    def _budget(self, elapsed: float, count: int) -> tuple[float, str]:
        if not self.pace.has_budget:
            return 0.0, ""
        share, left = self.pace.at(elapsed, count)
        return share, f"{share:.0%}" + (f", about {_clock(left)} left" if left < 1e9 else "")


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
