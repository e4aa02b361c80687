"""A count for each stratum, such as its sample size, as a caller gives it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from unequal.model.errors import InputError, listing
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import as_whole


def label_of(key: object) -> str:
    """Spell a stratum's label; a tuple names one of crossed strata."""
    return CROSSING.join(map(spell, key)) if isinstance(key, tuple) else spell(key)


def _loosely(label: str) -> str:
    """Reduce a label so that 1 stands for 01, true for True, and a/b for a / b."""
    return "/".join(piece.strip().lstrip("0") for piece in label.casefold().split("/"))


def counts_by_stratum(argument: str, given: Mapping[Any, int], names: Sequence[str]) -> list[int]:
    """Put the caller's counts in the order of the strata, one for each."""
    if len(given) == len(names) and all(
        type(given.get(name)) is int and given[name] >= 0 for name in names
    ):
        return [given[name] for name in names]
    known, alike = set(names), defaultdict(list)
    for name in names:
        alike[_loosely(name)].append(name)
    counts: dict[str, int] = {}
    for key, value in given.items():
        name = label_of(key)
        if name not in known:
            if len(alike[_loosely(name)]) != 1:
                raise InputError(
                    f"`{argument}` names {name!r}, but the strata are {listing(names)}.", argument
                )
            name = alike[_loosely(name)][0]
        if name in counts:
            raise InputError(f"`{argument}` gives stratum {name} twice.", argument)
        counts[name] = as_whole(argument, value, 0)
    absent = [name for name in names if name not in counts]
    if absent:
        raise InputError(f"`{argument}` has no size for the strata {listing(absent)}.", argument)
    return [counts[name] for name in names]
