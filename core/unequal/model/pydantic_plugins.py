"""Keeping a fault in pydantic's search for its own plugins from reaching our models."""

from contextlib import suppress
from functools import cache

from pydantic import TypeAdapter


@cache
def settle_pydantic() -> None:
    """Let pydantic search now, where a failure does no harm. Call this before building a model.

    It searches once, as the first model is built, and a malformed entry_points.txt in any package
    would make that model fail. The registry names such a package in a warning.
    """
    with suppress(TypeError, ValueError, OSError):
        TypeAdapter(int)
