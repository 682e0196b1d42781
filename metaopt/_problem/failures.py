"""Evaluations that gave no answer, and how their exceptions travel between processes."""

import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaopt._base.errors import ModelError

KINDS = ("exception", "timeout", "crash")
MAX_TEXT = 2000
FAILED_ROW = np.full((1, 1), np.nan)
FAILED_ROW.setflags(write=False)


@dataclass
class Failure:
    """Why a point has no outputs.

    error: the exception, if there was one.
    retry: the point may be innocent, and nothing else has tried it again.
    """

    kind: str
    text: str
    error: BaseException | None = None
    retry: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        text = "".join(traceback.format_exception_only(error)).strip()[:MAX_TEXT]
        text = text.removeprefix(f"{type(error).__module__}.")
        return cls("exception", text.encode(errors="replace").decode(), error)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.error is None:
            return Failure, (self.kind, self.text, None, self.retry)
        trace = "".join(traceback.format_exception(self.error))
        return _unpack, (self.text, _pack(self.error), trace)


class WorkerTraceback(Exception):
    """Where in a worker an exception was raised."""


def _pack(error: BaseException) -> bytes | None:
    """Pickle an exception so that it keeps its type and message, even if its class resists."""
    import cloudpickle

    def travels(value: Any) -> bool:
        with suppress(Exception):
            pickle.loads(cloudpickle.dumps(value))
            return True
        return False

    with suppress(Exception):
        blob = cloudpickle.dumps(error)
        copy = pickle.loads(blob)
        if type(copy) is type(error) and str(copy) == str(error):
            return blob
    with suppress(Exception):
        args = error.args if travels(error.args) else (str(error),)
        state = {name: value for name, value in vars(error).items() if travels(value)}
        return cloudpickle.dumps((type(error), args, state))
    return None


def _unpack(text: str, blob: bytes | None, trace: str) -> Failure:
    error: Any = ModelError(text)
    with suppress(Exception):
        packed = pickle.loads(blob or b"")
        if isinstance(packed, tuple):
            kind, args, state = packed
            packed = kind.__new__(kind)
            packed.args = args
            vars(packed).update(state)
        error = packed
    error.__cause__ = WorkerTraceback(f"\n{trace}")
    return Failure("exception", text, error)
