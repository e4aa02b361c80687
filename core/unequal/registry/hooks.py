"""The three hooks. A module in the entry-point group `unequal.plugins` may implement any."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, overload

import pluggy

from unequal.model.interfaces.measure import Measure
from unequal.model.interfaces.method import Method

_Hook = TypeVar("_Hook", bound=Callable[..., object])

_hookimpl = pluggy.HookimplMarker("unequal")
_hookspec = pluggy.HookspecMarker("unequal")


@overload
def hookimpl(function: _Hook, **options: Any) -> _Hook: ...
@overload
def hookimpl(function: None = None, **options: Any) -> Callable[[_Hook], _Hook]: ...
def hookimpl(function: Any = None, **options: Any) -> Any:
    """Mark a function as a hook, in a module of the entry-point group `unequal.plugins`.

    The function's name says which hook it is. Each may return None, to decline.

    `unequal_methods()`
        Returns method classes. Fires as plugins load, and when methods are listed or a name
        is first looked up.
    `unequal_measures()`
        Returns `Measure` objects. Fires as plugins load, and as a study starts.
    `unequal_read_table(path)`
        Returns a polars data frame, or a mapping of columns. Fires for every table that is
        read, before the built-in readers.

    Parameters
    ----------
    function : callable, default None
        The hook. Leave it out to give options.
    **options : any
        Those of `pluggy.HookimplMarker`, such as `tryfirst=True`.

    Returns
    -------
    callable
        The marked function; or, without one, a decorator.

    Examples
    --------
    >>> @uq.hookimpl
    ... def unequal_measures():
    ...     return [uq.Measure("low", lambda batch: batch.estimate < batch.total)]
    >>> unequal_measures()[0].name
    'low'
    """
    return _hookimpl(function, **options)


@_hookspec
def unequal_methods() -> Iterable[type[Method]] | None:
    """Provide method classes. Fires when a name is first looked up; None adds nothing."""


@_hookspec
def unequal_measures() -> Iterable[Measure] | None:
    """Provide measures for comparison studies. Fires as a study starts; None adds nothing."""


@_hookspec(firstresult=True)
def unequal_read_table(path: Path) -> Any:
    """Read a file into a polars data frame, or a mapping of columns.

    Fires for every table, before the built-in readers. None passes the file on.
    """
