"""What a run returns."""

from typing import Any

from metaopt._base.document import dumps, read_result, result_document
from metaopt._base.fields import Fields
from metaopt._base.summary import result_as_html, result_as_text

# A callback's snapshot has fewer keys than a finished run's result.
_DESCRIBED = {"x", "fun", "nfev", "names", "message", "success"}


class Result(Fields):
    """A `scipy.optimize.OptimizeResult`; docs/api.md lists its keys."""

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
