"""Labels of strata and domains, in one spelling: 1, 1.0 and " 1" are the same label."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from unequal.model import grouping
from unequal.model.errors import InputError, warn
from unequal.model.inputs.look_alikes import twins
from unequal.model.inputs.spelling import as_text
from unequal.model.inputs.validation import Ints, Values

_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}|(-?\d+)\.0+")
#: The spelling of up to so many labels is remembered.
_FEW_LABELS = 64
#: Whole numbers are coded by their distance from the least, if that is far from overflowing.
_WIDEST_SPAN = 1 << 40


def spell(label: object) -> str:
    """Give the one spelling of a label; that of a missing label is empty.

    Only a zero fraction is dropped: codes such as 1.1 and 1.10, or 01 and 1, stay apart.
    """
    if type(label) is int:
        return str(label)
    text = unicodedata.normalize("NFC", as_text(label)).strip()
    whole = _WHOLE.fullmatch(text) if text.endswith("0") else None
    return whole[1] or whole[2] if whole else text


def _rank(name: str) -> tuple[int, float, str]:
    return (0, float(name), name) if re.fullmatch(r"-?\d+(\.\d+)?", name) else (1, 0.0, name)


class _Spelt(NamedTuple):
    """Some distinct values as labels: their names in order, and each value's place among those."""

    names: tuple[str, ...]
    new_codes: Ints
    twins: Sequence[tuple[str, str]] = ()


def _spelt(*distinct: Any) -> _Spelt:
    if set(map(type, distinct)) == {int}:  # these have one spelling, and no twins
        numbers = sorted(set(distinct), key=lambda each: (float(each), str(each)))
        return _Spelt(tuple(map(str, numbers)), _places(distinct, numbers))
    spelt = [spell(value) for value in distinct]
    # A seed's units depend on this order, in which a float with an exponent counts as text.
    ranks = {
        name: _rank(spell(str(value)) if isinstance(value, float) else name)
        for name, value in zip(spelt, distinct, strict=True)
    }
    names = tuple(sorted(ranks, key=ranks.__getitem__))
    return _Spelt(names, _places(spelt, names), list(twins(names)))


#: Calls in a loop bring the same few labels each time.
_spelt_lately = lru_cache(maxsize=64, typed=True)(_spelt)


def _places(values: Sequence[Any], ordered: Sequence[Any]) -> Ints:
    index = {value: code for code, value in enumerate(ordered)}
    narrow = np.min_scalar_type(len(ordered))  # small in memory, and sorted by radix
    return np.array([index[value] for value in values], dtype=narrow)


@dataclass(frozen=True, eq=False)
class Labels:
    """For each unit, an index into `names`. Numbers sort before text."""

    codes: Ints
    names: tuple[str, ...]

    @classmethod
    def merge(
        cls, argument: str, codes: Ints, distinct: Sequence[object], subject: str = ""
    ) -> "Labels":
        """Build from codes into raw values, joining those that are spelt alike.

        A warning calls them `subject`, or else by the argument's name.
        """
        kinds = set(map(type, distinct))
        if len(distinct) <= _FEW_LABELS and kinds in ({str}, {int}, {np.bool_}):
            spelt = _spelt_lately(*distinct)
        else:
            spelt = _spelt(*distinct)
        merged = spelt.new_codes.take(codes)
        if "" in spelt.names:
            position = int((merged == spelt.names.index("")).argmax())
            raise InputError(
                f"`{argument}` is missing at position {position}. Give every unit a label.",
                argument,
                position,
            )
        subject = subject or f"`{argument}`"
        for twin, name in spelt.twins:
            warn(f"{subject} has both {twin!r} and {name!r}; they count as two groups.")
        return cls(merged, spelt.names)

    def led_by(self, first: Iterable[str]) -> "Labels":
        """Put some labels first, in their order. Any that no unit has are passed over."""
        own = set(self.names)
        names = tuple(dict.fromkeys([*(name for name in first if name in own), *self.names]))
        index = {name: code for code, name in enumerate(names)}
        new_code = np.array([index[name] for name in self.names], dtype=self.codes.dtype)
        return Labels(new_code.take(self.codes), names)

    def counts(self) -> dict[str, float]:
        """Count the units of each label."""
        sizes = np.bincount(self.codes, minlength=len(self.names))
        return dict(zip(self.names, sizes.tolist(), strict=True))

    def members(self) -> list[Ints]:
        """List the positions of each label's units, ascending."""
        order = np.argsort(self.codes, kind="stable")
        later = np.arange(1, len(self.names), dtype=self.codes.dtype)
        return np.split(order, self.codes.searchsorted(later, sorter=order))


def coded(argument: str, values: Values) -> tuple[Ints, list[object]]:
    """Give a code for each unit's value, and the value of each code."""
    array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if array.ndim != 1:
        raise InputError(f"`{argument}` must be one column of labels, one a unit.", argument)
    if array.dtype.kind in "iu" and array.size:
        least = array.min()
        span = int(array.max()) - int(least)
        if span < _WIDEST_SPAN:
            shifted = array.astype(np.int64, copy=False) - np.int64(least.astype(np.int64))
            offsets, codes = grouping.distinct(shifted, span + 1)
            return codes, [int(least) + each for each in offsets.tolist()]
    if array.dtype.kind in "biufM":
        distinct, codes = np.unique(array, return_inverse=True)
        return codes, list(distinct)
    index: dict[object, int] = {}
    try:
        listed = [index.setdefault(value, len(index)) for value in array.tolist()]
    except TypeError:
        raise InputError(f"`{argument}` must hold numbers or text.", argument) from None
    return np.array(listed, dtype=np.int64), list(index)


def as_labels(argument: str, values: Values) -> Labels:
    """Read one label for each unit."""
    return (
        values if isinstance(values, Labels) else Labels.merge(argument, *coded(argument, values))
    )
