"""What all methods share: a name, options, and a guard around calls into plugin code."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from unequal.model.errors import InputError, PluginError, UnequalError, describe_invalid
from unequal.model.inputs.validation import Floats, all_finite

_Result = TypeVar("_Result")


class Options(BaseModel):
    """Base of a method's options: a pydantic model that is frozen and refuses unknown keys.

    Examples
    --------
    >>> class Trimming(uq.Options):
    ...     share: float = 0.1
    >>> Trimming(share=0.2).share
    0.2
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Method:
    """Base of the plugin interfaces. The docstring's first line is the method's summary.

    To take options, nest a class `Options(uq.Options)` and read `self.options`.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    Options: ClassVar[type[Any]] = Options

    def __init__(self, /, **options: Any) -> None:
        try:
            self.options: Any = self.Options(**options) if options else _defaults(self.Options)
        except ValidationError as error:
            offered = ", ".join(self.Options.model_fields) or "none"
            raise InputError(
                f"Bad option for {self.name}: {describe_invalid(error)}. Its options: {offered}.",
                str(next(iter(error.errors()[0]["loc"]), "options")),
            ) from None

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>"


def _defaults(options: type[Any]) -> Any:
    """Give options as they are when none is set. Most methods have none, and share one object."""
    return _no_options() if options is Options else options()


@cache
def _no_options() -> Options:
    return Options()


def worded_options(options: Mapping[str, Any]) -> str:
    """Write options as a user gives them, such as "share=0.5, amount=3"."""
    return ", ".join(f"{name}={value}" for name, value in options.items())


def speaks_for(method: Method, shortcut: str, *steps: str) -> bool:
    """Say whether a method has a short cut for some steps, none of them redefined below it."""
    for kind in type(method).__mro__:
        if shortcut in vars(kind):
            return Method not in kind.__bases__  # an interface's own is only the default
        if vars(kind).keys() & steps:
            return False
    return False


def guarded(method: Method, step: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call into a plugin; a crash there is reported under the plugin's name."""
    try:
        return step(*arguments)
    except (UnequalError, MemoryError, Warning):
        raise
    except Exception as error:
        raise PluginError(
            f"The {method.kind} {method.name} failed: {type(error).__name__}: {error}"
        ) from error


def checked_numbers(
    method: Method, shape: tuple[int, ...], step: Callable[..., Any], *arguments: Any
) -> Floats:
    """Call into a plugin for finite numbers of a known shape."""
    with np.errstate(all="ignore"):
        result = np.asarray(guarded(method, step, *arguments))
    if result.shape != shape or result.dtype.kind not in "iuf":
        raise PluginError(
            f"The {method.kind} {method.name} returned {result.dtype} of shape {result.shape}, "
            f"not numbers of shape {shape}. A variance method works along the last axis."
        )
    if not all_finite(result):
        raise PluginError(
            f"The {method.kind} {method.name} returned a value that is not finite. "
            "If y/π is near 1e150 or above, rescale y."
        )
    return result.astype(np.float64, copy=False)
