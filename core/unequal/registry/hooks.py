"""The three hooks. A module in the entry-point group `unequal.plugins` may implement any."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pluggy

from unequal.model.measure import Measure
from unequal.model.method import Method

hookimpl = pluggy.HookimplMarker("unequal")
_hookspec = pluggy.HookspecMarker("unequal")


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
