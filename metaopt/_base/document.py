"""The JSON form of a result. docs/command-line.md describes it."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from metaopt._base.errors import InputError
from metaopt._base.fields import ConstraintValue, Fields, Minimum, Turn, units_of
from metaopt._base.status import Status

FORMAT = 1
_OPTIONAL = ("cov", "corr", "first_error")  # whose null is None, not a number
_FIRST = ("format", "success", "status", "message", "fun", "nfev", "seed")


def result_document(result: Fields) -> dict[str, Any]:
    """Every key of the result, and its parameters by name."""
    document = {"format": FORMAT, **result}
    if "names" in result:
        errors = result.get("stderr", [None] * len(result.x))
        columns = result.names, result.x, errors, units_of(result)
        document["parameters"] = {
            name: {"value": value, "stderr": error, "unit": unit}
            for name, value, error, unit in zip(*columns, strict=True)
        }
    return {key: document[key] for key in _FIRST if key in document} | document


def dumps(document: Mapping[str, Any]) -> str:
    """Write strict JSON, one top-level key to a line."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(_plain(value), allow_nan=False)}"
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def read_result(text: str | bytes) -> dict[str, Any]:
    """Undo `dumps(result_document(...))`. A null is infinite where only that makes sense."""
    try:
        document = json.loads(text)
        version = document.pop("format")
        if version != FORMAT:
            raise InputError(f"the result has format {version!r}; this metaopt reads {FORMAT}")
        document.pop("parameters", None)
        history = [_turn(turn) for turn in document.pop("history", ())]
        result = {key: _restored(value) for key, value in document.items()}
        result |= _records(result)
        if "trace" in result:
            result["trace"] = np.reshape(result["trace"], (-1, 2))
        if document.get("corr"):
            # An error that was never computed is NaN, and so is its correlation with itself.
            unknown = np.flatnonzero(np.isnan(result["stderr"]) & (np.diag(result["corr"]) == 1))
            result["stderr"][unknown] = result["cov"][unknown, unknown] = np.inf
        result |= {key: None for key in _OPTIONAL if document.get(key, 0) is None}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"not the JSON of a result ({type(error).__name__}: {error})") from None
    return result | {"history": history}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, np.ndarray | np.generic):
        is_clean = value.dtype.kind == "f" and np.isfinite(value).all()
        return value.tolist() if is_clean else _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else str(value)


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _restored(item) for key, item in value.items()}
    if isinstance(value, list):
        items = [_restored(item) for item in value]
        is_numeric = all(isinstance(item, float | np.ndarray) for item in items)
        is_array = is_numeric and len({getattr(item, "shape", ()) for item in items}) == 1
        return np.array(items) if is_array else items
    return math.nan if value is None else value


def _records(result: dict[str, Any]) -> dict[str, Any]:
    """Rebuild the keys that hold records, unless a model wrote something else under their names."""

    def entries(key: str, kind: Any) -> list[dict[str, Any]]:
        names, items = [field.name for field in fields(kind)], result.get(key)
        if not isinstance(items, list):
            return []
        is_alike = all(isinstance(item, dict) and item.keys() >= set(names) for item in items)
        return [{name: item[name] for name in names} for item in items] if is_alike else []

    records: dict[str, Any] = {}
    # A result of `scipy_method`, which has `nit`, has SciPy's numbers.
    if (
        type(status := result.get("status")) is int
        and status in set(Status)
        and "nit" not in result
    ):
        records["status"] = Status(status)
    if minima := entries("minima", Minimum):
        records["minima"] = [Minimum(**entry) for entry in minima]
    if constraints := entries("constraints", ConstraintValue):
        for entry in constraints:
            entry["low"], entry["high"] = _limits([entry["low"], entry["high"]]).tolist()
        records["constraints"] = [ConstraintValue(**entry) for entry in constraints]
    if isinstance(bounds := result.get("bounds"), np.ndarray) and bounds.shape[1:] == (2,):
        records["bounds"] = _limits(bounds)
    return records


def _limits(pairs: Any) -> np.ndarray:
    return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)


def _turn(stored: dict[str, Any]) -> Turn:
    values = [stored[field.name] for field in fields(Turn)]
    return Turn(*(math.inf if value is None else value for value in values))  # type: ignore[arg-type]
