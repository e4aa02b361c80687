"""Turn what callers pass into checked arrays, whole numbers and random generators."""

import math
import re
from collections.abc import Collection
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from unequal.model.errors import InputError, percentage_hint

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None
#: A list, a numpy array, or a pandas or polars column. Always taken by position.
Values: TypeAlias = Any

#: Text that stands for no value of a variable, in any letter case and with any spaces around it.
MISSING_TEXT = ("", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>")
#: So do SAS's and Stata's codes .a to .z, and ._
LETTERED_MISSING = r"^\.[a-zA-Z_]$"

#: Up to this length, a call to min or max costs more than a search by argmin or argmax does.
_SHORT_ARRAY = 4096

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """Make an array that we own read-only."""
    array.flags.writeable = False
    return array


def extremes(array: NDArray[Any]) -> tuple[Any, Any]:
    """Give the least and greatest value, or NaN if there is one."""
    if array.size > _SHORT_ARRAY:
        return array.min(), array.max()
    return array.item(array.argmin()), array.item(array.argmax())


def every(mask: Mask) -> bool:
    """Give `mask.all()`, which on a short array takes several times as long as this count."""
    return bool(np.count_nonzero(mask) == mask.size)


def all_finite(array: NDArray[Any]) -> bool:
    """Say whether no value is missing or infinite."""
    return every(np.isfinite(array))


def is_missing(value: object) -> bool:
    """Recognise None, NaN, and pandas' NA and NaT, without importing pandas."""
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return True
    return isinstance(value, float | np.floating) and math.isnan(value)


def marks_missing(value: object) -> bool:
    """Recognise text that stands for no value of a variable."""
    if not isinstance(value, str):
        return False
    return value.strip().lower() in MISSING_TEXT or bool(re.match(LETTERED_MISSING, value.strip()))


def reject(name: str, values: NDArray[Any], bad: Mask, problem: str, remedy: str) -> None:
    """Raise an error that names the first position at which `bad` holds, if there is one."""
    if not bad.any():
        return
    where = np.unravel_index(int(bad.argmax()), bad.shape)
    count = int(bad.sum())
    others = f" ({count:,} such values in all)" if count > 1 else ""
    position = ", ".join(str(index) for index in where)
    raise InputError(
        f"`{name}` {problem} at position {position}: {values[where]}{others}. {remedy}",
        name,
        int(where[-1]),
    )


def as_floats(name: str, values: Values, *, batch: bool = False) -> Floats:
    """Read numbers, with NaN for a missing one. The result may share the caller's memory."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"`{name}` has rows of different lengths.", name) from None
    if array.ndim == 0 or (array.ndim > 1 and not batch):
        got = f"shape {array.shape}" if array.ndim else f"a single {type(values).__name__}"
        raise InputError(f"`{name}` must be one column of numbers; got {got}.", name)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind not in "OUST":
        raise InputError(f"`{name}` must hold real numbers; got {array.dtype}.", name)
    numbers = np.empty(array.size)
    for position, value in enumerate(array.ravel().tolist()):
        try:
            absent = is_missing(value) or marks_missing(value)
            numbers[position] = math.nan if absent else float(value)
        except (TypeError, ValueError, OverflowError):
            message = f"`{name}` is not a number at position {position}: {value!r}."
            if isinstance(value, str) and re.search("[0-9][,. '][0-9]|[$€£][0-9]", value):
                message += " For amounts as people write them, use read_table with its numbers."
            raise InputError(message, name, position) from None
    return numbers.reshape(array.shape)


def as_finite(name: str, values: Values, *, batch: bool = False) -> Floats:
    """Read numbers, none of them missing or infinite."""
    array = as_floats(name, values, batch=batch)
    if not all_finite(array):
        reject(name, array, ~np.isfinite(array), "is missing or infinite", "Give a finite number.")
    return array


def as_sizes(name: str, values: Values) -> Floats:
    """Read at least one size; each is finite and not negative."""
    array = as_floats(name, values)
    if not array.size:
        raise InputError(f"`{name}` is empty. Give one value for each unit.", name)
    least, most = extremes(array)
    if not (least >= 0 and most < math.inf):
        bad = ~((array >= 0) & (array < math.inf))
        first = array[bad.argmax()]
        problem = "missing" if math.isnan(first) else "negative" if first < 0 else "infinite"
        remedy = "Each must be a finite number, 0 or more."
        if first < 0 and name == "size":
            remedy += " A design sets negative ones aside under `skip_negative`."
        reject(name, array, bad, f"is {problem}", remedy)
    return array


def as_probabilities(
    name: str, values: Values, *, sampled: bool = False, batch: bool = False
) -> Floats:
    """Read probabilities. Those of sampled units cannot be 0."""
    array = as_floats(name, values, batch=batch)
    least, most = extremes(array) if array.size else (0, 0)
    if least > 0 and most <= 1:
        return array
    good = ((array > 0) if sampled else (array >= 0)) & (array <= 1)
    span = "(0, 1]" if sampled else "[0, 1]"
    reject(name, array, ~good, f"is missing or outside {span}", "Give probabilities, not weights.")
    return array


def as_mask(name: str, values: Values) -> Mask:
    """Read one true-or-false value for each unit."""
    array = as_floats(name, values)
    remedy = "Give a mask with one true or false for each sampled unit."
    reject(name, array, (array != 0) & (array != 1), "is neither true nor false", remedy)
    return array.astype(bool)


def as_units(name: str, values: Values, population_size: int) -> Ints:
    """Read distinct unit numbers, in the order given."""
    array = as_finite(name, sorted(values) if isinstance(values, set | frozenset) else values)
    if np.asarray(values).dtype.kind == "b":
        raise InputError(f"`{name}` must be unit numbers; pass np.flatnonzero(mask).", name)
    span = f"Units are numbered from 0 to {population_size - 1}."
    bad = (array != np.floor(array)) | (array < 0) | (array >= population_size)
    reject(name, array, bad, "is not a unit", span)
    units = array.astype(np.int64)
    if not (units[1:] > units[:-1]).all():
        repeated = np.ones(len(units), dtype=bool)
        repeated[np.unique(units, return_index=True)[1]] = False
        reject(name, units, repeated, "repeats a unit", "Give each unit once.")
    return units


def as_whole(name: str, value: object, minimum: int = 1) -> int:
    """Read a whole number; 40.0 will do, 40.5 and True will not."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number: Any = value
        if minimum <= number < math.inf and number == int(number):
            return int(number)
    raise InputError(f"`{name}` must be a whole number, {minimum} or more; got {value!r}.", name)


def as_between(name: str, value: object, low: float = 0, high: float = 1) -> float:
    """Read a number strictly between two bounds."""
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    span = f"above {low:g}" if high == math.inf else f"strictly between {low:g} and {high:g}"
    hint = percentage_hint(value) if high == 1 else ""
    raise InputError(f"`{name}` must be a number {span}; got {value!r}.{hint}", name)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{name}` must be one of {', '.join(choices)}; got {value!r}.", name)


def check_length(name: str, array: NDArray[Any], expected: int, whose: str) -> None:
    """Refuse an array whose last axis has another length."""
    if array.shape[-1] != expected:
        raise InputError(
            f"`{name}` has length {array.shape[-1]}, but {whose} has {expected} units. "
            "Give one value for each, in the same order.",
            name,
        )


def as_generator(rng: Seed) -> np.random.Generator:
    """Read a seed or a generator; None takes fresh entropy from the system."""
    if isinstance(rng, np.random.Generator):
        return rng
    whole = isinstance(rng, int | np.integer) and not isinstance(rng, bool) and rng >= 0
    if whole or rng is None or isinstance(rng, np.random.SeedSequence):
        # Named, not numpy's default, so that a recorded seed outlives a change of that default.
        return np.random.Generator(np.random.PCG64(rng))
    raise InputError(
        f"`rng` must be a whole number, 0 or more, or a numpy Generator; got {rng!r}.", "rng"
    )
