"""Finding the columns of another tool's replicate weights: a prefix, and then a number."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from unequal.model.errors import InputError, listing, warn
from unequal.tables.headers import folded
from unequal.tables.table import Table

#: A copy of the full weight may have been rounded apart from it, to as few as three digits.
_ROUNDING = 5e-3


def replicates_in(table: Table, prefix: str, weight: str) -> list[str]:
    """Name the replicates' columns, in the file's order, and warn if their numbers look wrong."""
    numbers = _numbered(table, prefix)
    weight = table.column(weight).name
    names = [
        name
        for name, number in numbers.items()
        if name != weight and not (number == 0 and _is_a_copy(table, name, weight))
    ]
    if not names:
        raise InputError(f"{table.source} has no column named {prefix} and a number.")
    if gaps := _gaps(prefix, list(numbers.values())):
        warn(
            f"{table.source} has no {listing(gaps)}, so the variance rests on the {len(names):,} "
            f"replicates that it has: {listing(names)}. If some were lost, it is too small."
        )
    if repeated := _repeated(numbers):
        warn(f"{table.source}: {listing(repeated)} share numbers. Each is taken as a replicate.")
    return names


def as_in_version_1(table: Table, prefix: str, weight: str) -> list[str]:
    """Name the columns that a weighting of version 1 took, among them any copy of the weight."""
    numbered = list(_numbered(table, prefix))
    as_spelt = [name for name in numbered if name.startswith(prefix)]
    if not (names := [name for name in as_spelt or numbered if name != weight]):
        raise InputError(f"{table.source} has no column named {prefix} and a number.")
    return names


def _numbered(table: Table, prefix: str) -> dict[str, int]:
    """Give each such column its number. Letter case matters only to tell two sets apart."""
    pattern = re.compile(re.escape(folded(prefix)) + " ?" * prefix[-1].isspace() + "([0-9]+)")
    matches = {name: pattern.fullmatch(folded(name)) for name in table.frame.columns}
    numbers = {name: int(match[1]) for name, match in matches.items() if match}
    if not (repeated := _repeated(numbers)):
        return numbers
    if as_spelt := {name: number for name, number in numbers.items() if name.startswith(prefix)}:
        return as_spelt
    raise InputError(
        f"{table.source}: {prefix!r} could mean {listing(repeated)}. Spell it exactly."
    )


def _repeated(numbers: dict[str, int]) -> list[str]:
    counts = Counter(numbers.values())
    return [name for name, number in numbers.items() if counts[number] > 1]


def _is_a_copy(table: Table, name: str, weight: str) -> bool:
    return np.allclose(table.numbers(name), table.numbers(weight), rtol=_ROUNDING, atol=0)


def _gaps(prefix: str, numbers: list[int]) -> list[str]:
    """Word each run of numbers that is missing between 1 and the last."""
    return [
        f"{prefix}{low + 1}" if high - low == 2 else f"{prefix}{low + 1} to {prefix}{high - 1}"
        for low, high in pairwise(sorted({0, *numbers}))
        if high - low > 1
    ]
