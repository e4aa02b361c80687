"""Counts, lists and methods, as a sentence has them."""

from collections.abc import Mapping, Sequence
from typing import Any

from unequal.model.errors import listing

#: A sentence names at most this many things; a longer list is cut short.
_MOST_NAMES = 12


def counted(number: int, one: str, several: str = "") -> str:
    """Give a number with its noun."""
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def joined(names: str | Sequence[str] | None) -> str:
    """Join names as a sentence does."""
    each = [names] if isinstance(names, str) else list(names or ())
    if 1 < len(each) <= _MOST_NAMES:
        return f"{', '.join(each[:-1])} and {each[-1]}"
    return listing(each, _MOST_NAMES)


def with_options(name: str, options: Mapping[str, Any]) -> str:
    given = ", ".join(f"{key} = {value}" for key, value in options.items() if value is not None)
    return f"{name} ({given})" if given else name
