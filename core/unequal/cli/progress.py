"""One line on a terminal that says what a slow command is doing, and goes when it is done."""

import itertools
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from unequal.model.progress import Task, listening

#: In seconds: how long work goes on before it is shown, and how often the line is drawn.
DELAY, _INTERVAL = 2.0, 0.1
_BAR = 24


def status(tasks: Sequence[Task], seconds: float, spinner: str) -> str:
    """Describe the outermost task that knows its share, or else the innermost."""
    elapsed = f"{int(seconds) // 60}:{int(seconds) % 60:02}"
    for task in tasks:
        if (share := task.share) is not None:
            bar = "#" * int(_BAR * share)
            return f"{task.what} [{bar:-<{_BAR}}] {int(100 * share)}% {elapsed}"
    return f"{tasks[-1].what if tasks else 'Working'} {spinner} {elapsed}"


class _Line:
    """The line, which makes way for whatever else is printed."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal, self._lock, self._ended = terminal, threading.RLock(), threading.Event()
        self._width, self._within_message = 0, False

    def keep_drawing(self, tasks: list[Task]) -> None:
        start, spinners = time.monotonic(), itertools.cycle("|/-\\")
        self._ended.wait(DELAY)
        while not self._ended.wait(_INTERVAL):
            text = status(list(tasks), time.monotonic() - start, next(spinners))
            with self._lock:
                if not (self._within_message or self._ended.is_set()):
                    self._draw(text)

    def message(self, text: str) -> int:
        """Print on standard error. The line comes back below."""
        with self._lock:
            self._erase()
            if text:
                self._within_message = not text.endswith("\n")
            return self._terminal.write(text)

    def end(self) -> None:
        with self._lock:
            self._ended.set()
            self._erase()

    def _draw(self, text: str) -> None:
        columns = os.get_terminal_size(self._terminal.fileno()).columns or 80
        text = text.ljust(self._width)[: columns - 1]  # a line that wraps cannot be erased
        self._width = len(text)
        print(f"\r{text}", end="", file=self._terminal, flush=True)

    def _erase(self) -> None:
        if self._width:
            print(f"\r{' ' * self._width}\r", end="", file=self._terminal, flush=True)
            self._width = 0


def _diverted(stream: TextIO, write: Callable[[str], int]) -> TextIO:
    class Diverted:
        def write(self, text: str) -> int:
            return write(text)

        def __getattr__(self, name: str) -> Any:
            return getattr(stream, name)

    return cast(TextIO, Diverted())


@contextmanager
def shown() -> Iterator[None]:
    """Show the block's progress on standard error, if that is a terminal, until results come."""
    if not sys.stderr.isatty():
        yield
        return
    line, output = _Line(sys.stderr), sys.stdout

    def result(text: str) -> int:
        line.end()
        return output.write(text)

    with (
        listening() as tasks,
        redirect_stdout(_diverted(output, result)),
        redirect_stderr(_diverted(sys.stderr, line.message)),
    ):
        try:
            threading.Thread(target=line.keep_drawing, args=(tasks,), daemon=True).start()
            yield
        finally:
            line.end()
