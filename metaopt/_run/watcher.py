"""Tells the callback and the progress display how the run stands."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._evaluation.service import Service
from metaopt._result import Result
from metaopt._run.settings import Settings
from metaopt._run.standing import snapshot


class Watcher:
    def __init__(self, settings: Settings, service: Service, stack: ExitStack) -> None:
        self._service, self._latest = service, Result()
        self._model: Any = None
        self._callbacks = [] if settings.callback is None else [settings.callback]
        if settings.progress:
            from metaopt._run.progress import show_progress

            self._callbacks.append(
                stack.enter_context(show_progress(settings, lambda: service.nfev))
            )

    def observer(self, to_user: Callable[[Array], Array] | None) -> Callable[[], None] | None:
        """Return what the present view's gate is to call, if anyone is watching."""
        view = self._service.view
        # A descent from another start of the same model does not undo what was found before.
        earlier = self._latest if view.model is self._model else Result()
        self._model = view.model

        def observe() -> None:
            state = snapshot(view)
            if earlier and not state.fun <= earlier.fun:
                state = Result(earlier)
            elif to_user is not None:
                state.x = to_user(state.x)
            state.update(nfev=self._service.nfev, solver=view.history.active)
            self._latest = Result(state, x=state.x.copy())
            for callback in self._callbacks:
                try:
                    answer = callback(state)
                except StopIteration:
                    answer = True
                if answer is True or answer is np.True_:
                    view.gate.stop(Status.CALLBACK)

        return observe if self._callbacks else None
