"""Running batches on threads, on any executor or on a Dask client, with results in order."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from unequal.model.errors import InputError
from unequal.studies.batches import Job, Tally, run_batch
from unequal.studies.threads import DaemonThreads

#: Batches in flight for each thread, so that none idles while results are taken in order.
_AHEAD = 3
#: An executor does not tell its number of workers, so it gets at least so many batches at once.
_LEAST_IN_FLIGHT = 32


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
    """Give the caller's executor, or a thread for each core, which Ctrl-C does not wait for."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("`executor` must be an Executor or a Dask Client.", "executor")
    pool = DaemonThreads(_cores()) if executor is None else nullcontext(executor)
    with _SERIAL_BLAS, pool as entered:
        yield entered


def tallies(executor: Any, job: Job, start: int) -> Generator[Tally, None, None]:
    """Give the batches' tallies from `start` on. Only a few are in flight, so memory is bounded."""
    submit, in_flight = _submitter(executor, job)
    futures = map(submit, range(start, job.batches, job.stride))
    pending: deque[Any] = deque()
    try:
        pending.extend(itertools.islice(futures, in_flight))
        while pending:
            yield _result(pending[0])
            pending.popleft()
            pending.extend(itertools.islice(futures, 1))
    finally:
        for future in pending:
            future.cancel()


def _result(future: Any) -> Tally:
    """Wait for a batch in short spells, between which Python can notice Ctrl-C.

    A wait without a time limit sleeps through the signal once polars has installed its handler.
    Dask's futures already wait with a limit.
    """
    while isinstance(future, Future) and not future.done():
        wait([future], timeout=0.1)
    tally: Tally = future.result()
    return tally


def _submitter(executor: Any, job: Job) -> tuple[Callable[[int], Any], int]:
    """Give the function that submits a batch by its number, and how many to keep in flight."""
    if isinstance(executor, DaemonThreads):
        return partial(executor.submit, _batch, job), _AHEAD * _cores()
    if hasattr(executor, "scatter"):  # a Dask client
        threads = max(1, sum(executor.nthreads().values()))
        shared = _send_once(executor, job)
        return partial(executor.submit, _batch, shared, pure=False), _AHEAD * threads
    return partial(executor.submit, _batch, job), max(_AHEAD * _cores(), _LEAST_IN_FLIGHT)


def _send_once(client: Any, job: Job) -> Any:
    """Give the job to Dask as the result of a task, which the scheduler can always run again.

    Scattered data would be lost with the workers that hold it.
    """
    import dask.config

    # Dask warns of any large task that it should have been scattered.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        return client.submit(partial(_job, job), pure=False)


def _job(job: Job) -> Job:
    return job
