"""A model on its way to other processes. It is pickled once, and loaded once in each."""

import pickle
import sys
import threading
import uuid
from typing import Any

import cloudpickle

from metaopt._base.errors import InputError
from metaopt._problem.model import Model

# cloudpickle's list of modules to send whole is global, so one thread pickles at a time.
_lock = threading.RLock()


class Unloadable(Exception):
    """A worker could not load a model. Its args are the key, the cause and a module's name."""


class PickledModel:
    """A model and its pickle, either of which is made from the other when first needed.

    key: names this pickle, so that a worker can tell whether it has it.
    """

    def __init__(self, model: Model | None, key: str = "", blob: bytes | None = None) -> None:
        self.key = key or uuid.uuid4().hex
        self._model, self._blob, self._is_original = model, blob, model is not None
        self._enclosed: list[Any] = []

    def model(self) -> Model:
        with _lock:
            if self._model is None:
                try:
                    self._model = pickle.loads(self.blob())
                except Exception as error:
                    module = error.name if isinstance(error, ModuleNotFoundError) else None
                    raise Unloadable(self.key, f"{type(error).__name__}: {error}", module) from None
            return self._model

    def blob(self) -> bytes:
        with _lock:
            if self._blob is None:
                self._blob = self._pickle()
            return self._blob

    def mend(self, refusal: Unloadable) -> None:
        """Enclose the code of a module that a worker could not import, or give up."""
        key, cause, name = refusal.args
        if not self._is_original:
            raise refusal
        with _lock:
            if key != self.key:
                return
            module = sys.modules.get(name)
            if module is None or module in self._enclosed:
                raise InputError(f"workers: a worker could not load the function: {cause}")
            self._enclosed.append(module)
            self.key, self._blob = uuid.uuid4().hex, None

    def _pickle(self) -> bytes:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in self._enclosed if module.__name__ not in registered]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(self._model)
        except Exception as error:
            missing = "".join(f" (workers cannot import {m.__name__})" for m in self._enclosed)
            raise InputError(
                f"workers and eval_timeout run the function in another process, but it cannot be "
                f"sent there{missing}: {error}. Open files and connections inside the function, "
                f"or pass a ThreadPoolExecutor as workers and set no eval_timeout"
            ) from error
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
