"""The errors and the warning that the library raises on purpose.

A message puts the name of an argument in backticks; the command line shows it as its flag.
"""

import inspect
import warnings
from collections.abc import Iterable


class UnequalError(Exception):
    """Base of every deliberate error. `argument` and `position` locate bad input, if known."""

    def __init__(self, message: str, argument: str | None = None, position: int | None = None):
        super().__init__(message)
        self.argument = argument
        self.position = position


class InputError(UnequalError, ValueError):
    """An argument, a file or a cell is not usable."""


class UnsupportedError(UnequalError):
    """The design or the data at hand cannot supply what was asked for."""


class LimitError(UnsupportedError):
    """The request is past a stated limit; the message names the alternative."""


class ConvergenceError(UnequalError):
    """An iteration stopped short of its tolerance."""


class PluginError(UnequalError):
    """A plugin failed to load, clashed with another, or returned something impossible."""


class UnequalWarning(UserWarning):
    """A result stands, but with a reservation that its reader should know."""


def warn(message: str) -> None:
    """Issue an `UnequalWarning` that points at the caller's own code."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith("unequal."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UnequalWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
