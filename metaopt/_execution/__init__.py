"""The backends that run a model: this thread, other threads or processes, or a cluster."""

from typing import Any

from metaopt._base.errors import InputError
from metaopt._execution.pool import Workers
from metaopt._problem.compiled_cost import CompiledCost
from metaopt._problem.model import Model

# Solvers hold several arrays with a row for each point of a batch.
MAX_BATCH, MAX_NUMBERS_IN_A_BATCH = 100_000, 10_000_000


def checked_batch(batch: int, variables: int) -> int:
    """Refuse a batch whose points would fill the memory."""
    if batch > (most := max(1, min(MAX_BATCH, MAX_NUMBERS_IN_A_BATCH // variables))):
        raise InputError(f"batch: the limit for this problem is {most:,} points, got {batch:,}")
    return batch


def start_workers(
    model: Model, workers: Any, timeout: float | None, batch: int | None, deadline: float
) -> Workers:
    """`workers` is a count, an executor or a Dask client."""
    from metaopt._execution.executors import ExecutorWorkers
    from metaopt._execution.pickled_model import PickledModel
    from metaopt._execution.processes import Processes
    from metaopt._execution.threads import Threads

    pickled = PickledModel(model)
    if isinstance(workers, int):
        free = model.problem.releases_gil or isinstance(model.function, CompiledCost)
        if free and timeout is None:
            return Threads(pickled, workers)
        return Processes(pickled, workers, timeout)
    if any(kind.__module__.startswith("distributed.") for kind in type(workers).__mro__):
        from metaopt._execution.cluster import Cluster

        return Cluster(workers, pickled, timeout, batch, deadline)
    return ExecutorWorkers(workers, pickled, timeout, batch or 1)
