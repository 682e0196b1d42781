"""How every command meets the terminal: one line for each warning or error, and an exit status."""

import functools
import io
import logging
import os
import shutil
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any, NoReturn

import typer

from metaopt._base.errors import InputError, ModelError, PluginWarning
from metaopt._base.tabular import printable, wrapped

FAILED, BAD_INPUT = 1, 2


def tell(kind: str, message: object) -> None:
    """Write a warning or an error on standard error."""
    first, *rest = map(printable, str(message).split("\n"))
    # A log keeps each on one line, and later lines may point at a place in the one above.
    width = shutil.get_terminal_size().columns if sys.stderr.isatty() else None
    print("\n  ".join([wrapped(first, width, f"{kind}: "), *rest]), file=sys.stderr, flush=True)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that only a fault in a program ends in a traceback."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        try:
            with _session():
                command(**arguments)
                sys.stdout.flush()
        except InputError as error:
            _exit(BAD_INPUT, error)
        except BrokenPipeError:
            raise  # Typer ends quietly, as `metaopt list | head` should
        except (ModelError, OSError) as error:
            _exit(FAILED, error)
        except MemoryError:
            _exit(FAILED, "out of memory")
        except KeyboardInterrupt:
            _exit(FAILED, "interrupted")

    return wrapper


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send whatever a model or its child processes print to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _exit(status: int, message: object) -> NoReturn:
    tell("error", message)
    raise typer.Exit(status)


class _Lines(logging.Handler):
    """Shows each distinct warning once, whether it was logged or raised."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())

    def show(self, message: object, *_: Any, **__: Any) -> None:
        if (text := " ".join(str(message).split())) not in self.seen:
            self.seen.add(text)
            tell("warning", text)


@contextmanager
def _session() -> Iterator[None]:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # χ² on a console that lacks it
    lines, logger = _Lines(), logging.getLogger("metaopt")
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", PluginWarning)
        warnings.showwarning = lines.show
        logger.addHandler(lines)
        stack.callback(logger.removeHandler, lines)
        # A batch system's SIGTERM then ends a run as Ctrl-C does, with the best so far.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        yield
