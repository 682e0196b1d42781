"""What runs the evaluations: this thread, other threads or processes, a cluster, or the user.

Requests pass from the gate through a `FailureCounter` and perhaps a journal to a `Source`.
"""

from contextlib import ExitStack

from metaopt._base.errors import InputError
from metaopt._execution.failures import Source
from metaopt._execution.pool import CallingThread, Pool, Workers
from metaopt._problem.compiled_cost import CompiledCost
from metaopt._problem.model import Model
from metaopt._run.settings import Settings

# Solvers hold several arrays with a row for each point of a batch.
MAX_BATCH, MAX_NUMBERS_IN_A_BATCH = 100_000, 10_000_000


def checked_batch(batch: int, variables: int) -> int:
    """Refuse a batch whose points would fill the memory."""
    if batch > (most := max(1, min(MAX_BATCH, MAX_NUMBERS_IN_A_BATCH // variables))):
        raise InputError(f"batch: the limit for this problem is {most:,} points, got {batch:,}")
    return batch


def open_source(
    model: Model, settings: Settings, stack: ExitStack, deadline: float
) -> tuple[Source, int]:
    """Return what is to run the model, and how many evaluations it can make at once."""
    skip = settings.on_error == "skip"
    if settings.in_calling_thread:
        return CallingThread(model, skip), 1
    workers = _workers(model, settings, deadline)
    stack.callback(workers.close)
    return Pool(model, workers, skip, deadline), workers.size


def _workers(model: Model, settings: Settings, deadline: float) -> Workers:
    from metaopt._execution.executors import ExecutorWorkers
    from metaopt._execution.pickled_model import PickledModel
    from metaopt._execution.processes import Processes
    from metaopt._execution.threads import Threads

    pickled, workers, timeout = PickledModel(model), settings.workers, settings.eval_timeout
    if isinstance(workers, int):
        free = model.problem.releases_gil or isinstance(model.function, CompiledCost)
        if free and timeout is None:
            return Threads(pickled, workers)
        return Processes(pickled, workers, timeout)
    if any(kind.__module__.startswith("distributed.") for kind in type(workers).__mro__):
        from metaopt._execution.cluster import Cluster

        return Cluster(workers, pickled, timeout, settings.batch, deadline)
    return ExecutorWorkers(workers, pickled, timeout, settings.batch or 1)
