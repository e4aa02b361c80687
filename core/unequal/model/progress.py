"""Saying what long work is under way. Where nobody listens, it costs nothing.

The work only keeps a list of tasks up to date. A listener reads that list when it likes.
"""

from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

_Item = TypeVar("_Item")


@dataclass(eq=False)
class Task:
    """Work that is under way."""

    what: str  #: such as "Fitting strata"
    share: float | None = None  #: how much is done, from 0 to 1, if that is known

    def reach(self, share: float) -> None:
        """Note how much is done."""
        self.share = share


_TASKS: ContextVar[list[Task] | None] = ContextVar("tasks", default=None)


@contextmanager
def listening() -> Iterator[list[Task]]:
    """Give a list that has the tasks under way at any moment, the outermost first."""
    tasks: list[Task] = []
    token = _TASKS.set(tasks)
    try:
        yield tasks
    finally:
        _TASKS.reset(token)


@contextmanager
def doing(what: str) -> Iterator[Task]:
    """Name the work of a block, or as a decorator that of a function."""
    task, tasks = Task(what), _TASKS.get()
    if tasks is None:
        tasks = []
    tasks.append(task)
    try:
        yield task
    finally:
        tasks.remove(task)


def tracked(items: Iterable[_Item], what: str, total: int | None = None) -> Iterable[_Item]:
    """Give the items of a long loop. `total` is their number, if they have no length."""
    if _TASKS.get() is None:
        return items
    if total is None and isinstance(items, Sized):
        total = len(items)
    return _counted(items, what, total)


def _counted(items: Iterable[_Item], what: str, total: int | None) -> Iterator[_Item]:
    with doing(what) as task:
        for done, item in enumerate(items):
            if total and total > 1:
                task.share = done / total
            yield item
