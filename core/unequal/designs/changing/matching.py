"""Finding the units of a new frame in the old one, by their identifiers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unequal.model.errors import InputError, warn
from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import Ints, Values

#: With under these shares of the smaller frame's units in both, we refuse, or else warn.
_HARDLY_ANY, _FEW = 0.1, 0.5
_FRAMES = ("old", "new")


def matched(old: Values, new: Values, sizes: tuple[int, int]) -> Ints:
    """Give each unit of the new frame its number in the old one; -1 for a birth."""
    arrays = [
        _column(ids, size, name) for ids, size, name in zip((old, new), sizes, _FRAMES, strict=True)
    ]
    if all(each.dtype.kind == "i" for each in arrays):
        keys = arrays
    else:
        codes: dict[str, int] = {"": -1}
        spelt = ([spell(value) for value in each.tolist()] for each in arrays)
        keys = [np.array([codes.setdefault(text, len(codes)) for text in each]) for each in spelt]
        for key, frame in zip(keys, _FRAMES, strict=True):
            if (key < 0).any():
                place = int(key.argmin())
                message = f"`ids` is missing at position {place} of the {frame} frame."
                raise InputError(f"{message} Give every unit one.", "ids", place)
    orders = [_ordered(*each) for each in zip(keys, arrays, _FRAMES, strict=True)]
    before, after = (
        key if order is None else key[order] for key, order in zip(keys, orders, strict=True)
    )
    places = before.searchsorted(after).clip(max=len(before) - 1)
    found = np.where(
        before[places] == after, places if orders[0] is None else orders[0][places], -1
    )
    source = np.empty(len(found), dtype=np.int64)
    source[slice(None) if orders[1] is None else orders[1]] = found
    _check_overlap(int(np.count_nonzero(source >= 0)), arrays)
    return source


def _column(ids: Values, size: int, frame: str) -> NDArray[Any]:
    array = np.asarray(ids)
    if array.shape != (size,):
        raise InputError(
            f"`ids` must have an identifier for each of the {size:,} rows of the {frame} frame; "
            f"got shape {array.shape}.",
            "ids",
        )
    return array if array.dtype.kind != "U" else np.asarray(ids, dtype=object)


def _ordered(keys: Ints, given: NDArray[Any], frame: str) -> Ints | None:
    """Give the order that sorts a frame's keys, or None if they ascend. Refuse a doubled one."""
    if (keys[1:] > keys[:-1]).all():
        return None
    order = np.argsort(keys)
    doubled = np.flatnonzero(np.diff(keys[order]) == 0)
    if len(doubled):
        first, second = sorted(order[doubled[0] : doubled[0] + 2].tolist())
        raise InputError(
            f"`ids` has {spell(given[first])!r} twice in the {frame} frame, at positions {first} "
            f"and {second}. Give each unit its own.",
            "ids",
            second,
        )
    return order


def _check_overlap(survivors: int, arrays: list[NDArray[Any]]) -> None:
    old, new = arrays
    found = f"Only {survivors:,} of the new frame's {len(new):,} identifiers are in the old one."
    if survivors < _HARDLY_ANY * min(len(old), len(new)):
        raise InputError(
            f"{found} Are they spelt alike? The old begin with {spell(old[0])!r}, and the new with "
            f"{spell(new[0])!r}.",
            "ids",
        )
    if survivors < _FEW * min(len(old), len(new)):
        warn(f"{found} The others count as births. Check that they are spelt alike.")
