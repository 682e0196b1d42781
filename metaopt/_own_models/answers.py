"""One run of a user's model gives its cost or residuals and its constraints together."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, ModelError
from metaopt._base.types import Array
from metaopt._base.values import as_numbers
from metaopt._own_models.curve import Readings
from metaopt._problem.variables import Variable, as_keywords

# A point's constraints are asked for right after its function, by the same thread.
_latest = threading.local()


@dataclass
class OwnModel:
    """The function of a case. A subclass runs the user's code in `evaluate`.

    returns: "cost", "residuals" or "curve".
    outputs: the names of the further values that the case constrains.
    readings: what a curve is fitted to.
    """

    variables: Sequence[Variable]
    returns: str
    outputs: Sequence[str]
    readings: Readings | None = field(default=None, kw_only=True)

    def __call__(self, x: Array) -> Array:
        values, _latest.outputs = self.evaluate(x)
        return values if self.readings is None else self.readings.residuals(values)

    def constrained(self, x: Array) -> Array:
        """Return the outputs of the point that was just evaluated."""
        return _latest.outputs

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def by_name(self, x: Array) -> dict[str, Any]:
        return as_keywords(self.variables, x)

    def read(self, answer: Any, who: str) -> tuple[Array, Array]:
        """Take apart an answer: numbers, or a mapping of names to numbers."""
        if not isinstance(answer, Mapping):
            answer = {self.returns: answer}
        values = _numbers(answer, self.returns, who)
        if values.size and np.isnan(values).all():
            return values, np.full(len(self.outputs), np.nan)
        outputs = {name: _numbers(answer, name, who) for name in self.outputs}
        singles = outputs | {"cost": values} if self.returns == "cost" else outputs
        for name, numbers in singles.items():
            if numbers.size != 1:
                hint = '; for a fit, set returns = "residuals"' if numbers is values else ""
                raise ModelError(f"{who} gave {numbers.size} numbers for {name}, not one{hint}")
        return values, np.ravel([*outputs.values()])


def _numbers(answer: Mapping[str, Any], name: str, who: str) -> Array:
    if name not in answer:
        raise ModelError(
            f"{who} gave no {name!r}, only {', '.join(map(repr, answer)) or 'nothing'}"
        )
    with suppress(InputError):
        if not isinstance(answer[name], bool):
            return as_numbers(answer[name], name).ravel()
    raise ModelError(f"{who} gave {answer[name]!r:.80} for {name}, not numbers")
