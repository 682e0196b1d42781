"""Solvers written as generators."""

from collections.abc import Generator
from typing import TypeVar

MAX_FAILED_STARTS = 1000  # a local solver draws new starts until one can be evaluated

Value = TypeVar("Value")
Steps = Generator[None, None, Value]


class Stepper:
    """A solver made of a generator that pauses after each iteration and may return its reason."""

    def __init__(self, steps: Steps[str | None], reason: str = "") -> None:
        self.steps, self.reason = steps, reason

    def step(self) -> str | None:
        try:
            return next(self.steps)
        except StopIteration as end:
            return end.value or self.reason
