"""What a run returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.document import dumps, read_result, result_document
from metaopt._base.errors import InputError
from metaopt._base.estimate import Estimate, differentiated, parameters_of, propagated
from metaopt._base.fields import Fields, Turn
from metaopt._base.summary import result_as_html, result_as_text
from metaopt._base.types import Array

__all__ = ["Result", "Turn"]  # stored pickles look for both here

# A callback's snapshot has fewer keys than a finished run's result.
_DESCRIBED = {"x", "fun", "nfev", "names", "message", "success"}


class Result(Fields):
    """A `scipy.optimize.OptimizeResult`; docs/api.md lists its keys."""

    parameters: dict[str, Estimate]

    def __missing__(self, key: str) -> Any:
        # Built when asked for, so that it follows `x` and is there in a result of any age.
        if key == "parameters" and self.keys() >= {"x", "names"}:
            return parameters_of(self)
        raise KeyError(key)

    def __dir__(self) -> list[str]:
        return [*self, "parameters", *(name for name in dir(type(self)) if not hasattr(dict, name))]

    def derive(self, quantity: str | Callable[[Array], ArrayLike], unit: str = "") -> Estimate:
        """Return something computed from the parameters, with its standard error.

        quantity: a formula such as "log(2) / k", or a function of the array `x`. A function may
            return an array, such as the model's curve, whose bands the estimate then gives.
        unit: a label for the value.
        """
        if not self.keys() >= {"x", "names"}:
            raise InputError("derive: this is not the result of a finished run")
        if callable(quantity):
            return propagated(self, *differentiated(self, quantity), unit)
        if not isinstance(quantity, str):
            raise InputError(f"derive: expected a formula or a function, got {quantity!r:.80}")
        from metaopt._formula import value_and_gradient

        value, gradient = value_and_gradient(quantity, dict(zip(self.names, self.x, strict=True)))
        return propagated(self, value, np.array([gradient.get(n, 0.0) for n in self.names]), unit)

    def to_json(self) -> str:
        """Write the result as strict JSON, in which a number that is not finite is null."""
        return dumps(result_document(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """Read what `to_json`, `metaopt run --json` or `metaopt run --out` wrote."""
        return cls(read_result(text))

    def __repr__(self) -> str:
        return result_as_text(self) if self.keys() >= _DESCRIBED else super().__repr__()

    def _repr_html_(self) -> str | None:
        return result_as_html(self) if self.keys() >= _DESCRIBED else None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # IPython would otherwise print it as a dict
