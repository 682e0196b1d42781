"""Turns Ctrl-C and SIGTERM into the end of a run, which then returns its best point.

When runs are nested, the outermost returns. Every handler is as it was after the run. A
KeyboardInterrupt or SystemExit that the function itself raises is not a signal, and passes through.
The run does not wait for a call in a thread or on an executor, which only `eval_timeout` can end.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from metaopt._base.errors import Stop
from metaopt._base.status import Status

SIGNALS = signal.SIGINT, signal.SIGTERM


class Interrupted(Stop, KeyboardInterrupt):
    """Raised by our signal handler, and so told apart from what the user's function raises."""


class Interrupts:
    """The signal handler of the outermost run in the main thread.

    caught: what first interrupted the run, such as the name of a signal.
    """

    def __init__(self) -> None:
        self.caught: str | None = None
        self._stop: Callable[[Status], None] | None = None
        self._outer: Interrupts | None = None
        self._replaced: dict[int, Any] = {}
        self._pid = os.getpid()

    def listen(self, terminable: bool) -> None:
        """Take over the signals that raise KeyboardInterrupt; if asked, an unhandled SIGTERM."""
        if threading.current_thread() is not threading.main_thread():
            return
        handlers = {number: signal.getsignal(number) for number in SIGNALS}
        self._outer = next((h for h in handlers.values() if isinstance(h, Interrupts)), None)
        for number, handler in handlers.items():
            unhandled = terminable and number == signal.SIGTERM and handler == signal.SIG_DFL
            if self._outer is None and (handler is signal.default_int_handler or unhandled):
                self._replaced[number] = handler
                signal.signal(number, self)

    def close(self) -> None:
        for number, handler in self._replaced.items():
            if signal.getsignal(number) is self:
                signal.signal(number, handler)

    @contextmanager
    def armed(self, stop: Callable[[Status], None]) -> Iterator[None]:
        """Let a signal cut the block short. Elsewhere it is only noted, to spare clean-up."""
        try:
            try:
                self._stop = stop
                if self.caught:
                    stop(Status.INTERRUPTED)
                yield
            finally:
                self._stop = None
        except (Interrupted, Exception):
            # Compiled code may have turned the interruption into an exception of its own.
            if not self.caught:
                raise
        if self._outer is not None and self._outer.caught:
            raise Interrupted

    def __call__(self, number: int, frame: Any) -> None:
        if os.getpid() != self._pid:  # a fork inherited this handler
            signal.signal(number, self._replaced[number])
            signal.raise_signal(number)
            return
        self.note(signal.Signals(number).name)
        if self._stop is not None:
            raise Interrupted

    def note(self, cause: str) -> None:
        self.caught = self.caught or cause
        if self._stop is not None:
            self._stop(Status.INTERRUPTED)
