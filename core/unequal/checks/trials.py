"""How a check objects: with its input, what it expected, what came, and the likely cause."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from unequal.checks.expectations import CheckFailed
from unequal.model.errors import UnequalError

#: An array is shown whole up to this many values, and beyond that by its ends.
_VALUES_SHOWN = 16


def shown(value: Any) -> str:
    """Write a value on one line. Text stands as it is."""
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return "; ".join(f"{name} = {shown(each)}" for name, each in value.items())
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        return repr(value)
    formats: Any = {"float": "{:.10g}".format if array.size == 1 else "{:.7g}".format}
    text = np.array2string(array, threshold=_VALUES_SHOWN, separator=", ", formatter=formats)
    return " ".join(text.split())


class Trial:
    """One input on which a method is tried. Get it from `trying`."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.given = given

    def fail(self, fault: str, *, expected: Any, came: Any, cause: str) -> NoReturn:
        """Object. `fault` says what is wrong in a few words, and `cause` what to look for."""
        raise CheckFailed(
            f"{fault}\n"
            f"  input:        {shown(self.given)}\n"
            f"  expected:     {shown(expected)}\n"
            f"  came:         {shown(came)}\n"
            f"  likely cause: {cause}"
        )

    def expect(
        self, condition: object, fault: str, *, expected: Any, came: Any, cause: str
    ) -> None:
        """Object unless the condition holds."""
        if not condition:
            self.fail(fault, expected=expected, came=came, cause=cause)

    def expect_close(
        self, came: ArrayLike, expected: ArrayLike, fault: str, *, cause: str, slack: float = 1e-10
    ) -> None:
        """Object unless two results agree to 1e-9, relative, or to `slack`."""
        came, expected = np.asarray(came, dtype=float), np.asarray(expected, dtype=float)
        if came.shape != expected.shape:
            shapes = (f"an array of shape {each.shape}" for each in (expected, came))
            self.fail(fault, expected=next(shapes), came=next(shapes), cause=cause)
        differs = ~np.isclose(came, expected, rtol=1e-9, atol=slack)
        if not differs.any():
            return
        if came.size <= _VALUES_SHOWN:
            self.fail(fault, expected=expected, came=came, cause=cause)
        first = np.unravel_index(differs.argmax(), differs.shape)
        where = f"at position {', '.join(map(str, first))}"
        self.fail(
            fault, expected=f"{shown(expected[first])} {where}", came=came[first], cause=cause
        )


class Watched:
    """Stands for the data that a method is handed, and notes the members that it asks for."""

    def __init__(self, data: object, used: set[str]) -> None:
        self._data, self._used = data, used

    def __getattr__(self, name: str) -> Any:
        self._used.add(name)
        return getattr(self._data, name)

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the function on this stand-in, so that what it uses is noted too."""
        return function(self, *arguments)


@contextmanager
def trying(**given: Any) -> Iterator[Trial]:
    """Name the input of a block. A crash inside it is reported with that input."""
    trial = Trial(given)
    try:
        yield trial
    except CheckFailed:
        raise
    except Exception as error:
        came = f"{type(error).__name__}: {error}"
        try:
            trial.fail("it raised an error", expected="a result", came=came, cause=_cause_of(error))
        except CheckFailed as failure:
            raise failure from error


def _cause_of(error: BaseException) -> str:
    """Point to the last line outside the core, if the error came through one."""
    while error.__cause__:
        error = error.__cause__
    outside = [
        (frame.f_code, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _LIBRARIES
    ]
    if not outside:
        return "the method broke a rule of its interface, which the message states."
    code, line = outside[-1]
    place = f"{code.co_qualname}, line {line} of {code.co_filename}"
    if isinstance(error, UnequalError):
        return f"what the message says, in {place}."
    return f"a slip in {place}, or an input of a shape that it does not expect."


_LIBRARIES = ("unequal", "numpy", "scipy", "contextlib", "functools")
