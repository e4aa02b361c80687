"""Running batches on threads, on any executor or on a Dask client, with results in order."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import Any

from unequal.model.errors import InputError
from unequal.studies.batches import Job, Tally, run_batch


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _SerialBlas:
    """Keeps BLAS to one thread while any work of a study runs in this process.

    The batches already fill the cores. And BLAS rounds differently when it divides its work,
    so the last digits would otherwise depend on the executor.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._users:
                self._limits = threadpool_limits(1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


def _batch(job: Job, number: int) -> Tally:
    with _SERIAL_BLAS:
        return run_batch(job, number)


@contextmanager
def workers(executor: Any) -> Iterator[Any]:
    """Give the caller's executor, or a thread for each core."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("`executor` must be an Executor or a Dask Client.", "executor")
    pool = ThreadPoolExecutor(_cores()) if executor is None else nullcontext(executor)
    with _SERIAL_BLAS, pool as entered:
        yield entered


def tallies(executor: Any, job: Job, start: int) -> Generator[Tally, None, None]:
    """Give the batches' tallies from `start` on. Only a few are in flight, so memory is bounded."""
    shared, keywords, width = job, {}, getattr(executor, "_max_workers", _cores())
    client = getattr(executor, "_client", executor)  # Dask's executor wraps its client
    if hasattr(client, "scatter"):
        # Sent once, and to every worker, so that the job outlives the death of any one of them.
        shared, keywords = client.scatter(job, broadcast=True, hash=False), {"pure": False}
        executor, width = client, max(1, sum(client.nthreads().values()))
    futures = (executor.submit(_batch, shared, k, **keywords) for k in range(start, job.batches))
    pending = deque(itertools.islice(futures, 3 * width))
    try:
        while pending:
            yield pending.popleft().result()
            pending.extend(itertools.islice(futures, 1))
    finally:
        for future in pending:
            future.cancel()
