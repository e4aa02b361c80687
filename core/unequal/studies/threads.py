"""A pool of threads that can be abandoned.

Python joins a `ThreadPoolExecutor`'s threads as it exits, so Ctrl-C would have to wait for the
slowest running batch. These are daemon threads. A batch writes no file, so nothing is lost.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any, Self


class DaemonThreads:
    """Runs calls in order of submission. Leaving it by an exception waits for none of them."""

    def __init__(self, count: int) -> None:
        #: None tells one thread to end.
        self._queue: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._threads = [threading.Thread(target=self._work, daemon=True) for _ in range(count)]
        self._abandoned = False

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._abandoned = error is not None
        for _thread in self._threads:
            self._queue.put(None)
        if not self._abandoned:
            for thread in self._threads:
                thread.join()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Queue a call, and give the future of its result."""
        future: Future[Any] = Future()
        self._queue.put((future, partial(function, *arguments)))
        return future

    def _work(self) -> None:
        while (task := self._queue.get()) is not None:
            future, call = task
            if self._abandoned:
                future.cancel()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:  # raised again by `future.result()`
                    future.set_exception(error)
