"""Running batches on threads, on any executor or on a Dask client, with results in order."""

import itertools
import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from unequal.model.errors import InputError
from unequal.workflows.study.batches import Job, Tally, run_batch


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(executor: Any) -> Iterator[Any]:
    """Give the caller's executor, or a thread for each core."""
    if executor is not None:
        if not hasattr(executor, "submit"):
            raise InputError("`executor` must be an Executor or a Dask Client.", "executor")
        yield executor
        return
    from threadpoolctl import threadpool_limits

    # The batches fill the cores; threads inside BLAS would only get in their way.
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(_cores()) as pool:
        yield pool


def tallies(executor: Any, job: Job, start: int) -> Generator[Tally, None, None]:
    """Give the batches' tallies from `start` on. Only a few are in flight, so memory is bounded."""
    shared, keywords, width = job, {}, getattr(executor, "_max_workers", _cores())
    client = getattr(executor, "_client", executor)  # Dask's executor wraps its client
    if hasattr(client, "scatter"):
        # Sent once, and to every worker, so that the job outlives the death of any one of them.
        shared, keywords = client.scatter(job, broadcast=True, hash=False), {"pure": False}
        executor, width = client, max(1, sum(client.nthreads().values()))
    futures = (executor.submit(run_batch, shared, k, **keywords) for k in range(start, job.batches))
    pending = deque(itertools.islice(futures, 3 * width))
    try:
        while pending:
            yield pending.popleft().result()
            pending.extend(itertools.islice(futures, 1))
    finally:
        for future in pending:
            future.cancel()
