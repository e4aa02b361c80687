"""Finding the columns of another tool's replicate weights: a prefix, and then a number."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.validation import Floats
from unequal.tables.headers import folded

#: A copy of the full weight may have been rounded apart from it, to as few as three digits.
_ROUNDING = 5e-3


def candidates_in(
    columns: Iterable[str], prefix: str, weight: str | None, source: str
) -> list[str]:
    """Name the columns that may be replicates, in the file's order."""
    names = [name for name in _numbered(columns, prefix, source) if name != weight]
    if not names:
        raise InputError(f"{source} has no column named {prefix} and a number.")
    return names


def replicates_among(
    candidates: Sequence[str],
    column: Callable[[str], Floats],
    prefix: str,
    weight: str | None,
    weights: Callable[[], Floats],
    source: str,
) -> list[str]:
    """Drop a column 0 that is the weight again, and warn if the others' numbers look wrong.

    That takes every row, since a jackknife's replicate differs from the weight in few of them.
    """
    numbers = _numbers_of(candidates, prefix)
    names = [
        each for each in candidates if numbers[each] or _is_a_replicate(column(each), weights())
    ]
    if not names:
        raise InputError(f"{source} has no column named {prefix} and a number.")
    numbers |= _numbers_of([weight] if weight else [], prefix)
    if gaps := _gaps(prefix, list(numbers.values())):
        warn(
            f"{source} has no {listing(gaps)}, so the variance rests on the {len(names):,} "
            f"replicates that it has: {listing(names)}. If some were lost, it is too small."
        )
    if repeated := _repeated({name: numbers[name] for name in names}):
        warn(f"{source}: {listing(repeated)} share numbers. Each is taken as a replicate.")
    return names


def as_in_version_1(columns: Iterable[str], prefix: str, weight: str, source: str) -> list[str]:
    """Name the columns that a weighting of version 1 took, among them any copy of the weight."""
    numbered = list(_numbered(columns, prefix, source))
    as_spelt = [name for name in numbered if name.startswith(prefix)]
    if not (names := [name for name in as_spelt or numbered if name != weight]):
        raise InputError(f"{source} has no column named {prefix} and a number.")
    return names


def _numbered(columns: Iterable[str], prefix: str, source: str) -> dict[str, int]:
    """Give each such column its number. Letter case matters only to tell two sets apart."""
    numbers = _numbers_of(columns, prefix)
    if not (repeated := _repeated(numbers)):
        return numbers
    if as_spelt := {name: number for name, number in numbers.items() if name.startswith(prefix)}:
        return as_spelt
    raise InputError(f"{source}: {prefix!r} could mean {listing(repeated)}. Spell it exactly.")


def _numbers_of(names: Iterable[str], prefix: str) -> dict[str, int]:
    pattern = re.compile(re.escape(folded(prefix)) + " ?" * prefix[-1].isspace() + "([0-9]+)")
    matches = {name: pattern.fullmatch(folded(name)) for name in names}
    return {name: int(match[1]) for name, match in matches.items() if match}


def _repeated(numbers: dict[str, int]) -> list[str]:
    counts = Counter(numbers.values())
    return [name for name, number in numbers.items() if counts[number] > 1]


def _is_a_replicate(column: Floats, weights: Floats) -> bool:
    """Tell a replicate numbered 0 from the full weight again, in any unit or as factors of 1."""
    values, full = np.nan_to_num(column), np.nan_to_num(weights)
    if not full.any() or (values[full != 0] == 1).all():
        return False
    multiple = values @ full / (full @ full)
    return not np.allclose(values, multiple * full, rtol=_ROUNDING, atol=0)


def _gaps(prefix: str, numbers: list[int]) -> list[str]:
    """Word each run of numbers that is missing between 1 and the last."""
    return [
        f"{prefix}{low + 1}" if high - low == 2 else f"{prefix}{low + 1} to {prefix}{high - 1}"
        for low, high in pairwise(sorted({0, *numbers}))
        if high - low > 1
    ]
