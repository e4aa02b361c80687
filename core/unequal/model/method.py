"""What all methods share: a name, options, and a guard around calls into plugin code."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from unequal.model.errors import InputError, PluginError, UnequalError
from unequal.model.validation import Floats

_Result = TypeVar("_Result")


class Options(BaseModel):
    """Base of a method's options: frozen, and unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def describe_invalid(error: ValidationError) -> str:
    """Word pydantic's findings briefly, each with the path of its key."""
    findings = []
    for found in error.errors():
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in found["loc"])
        problem = "unknown key" if found["type"] == "extra_forbidden" else found["msg"]
        problem = problem.removeprefix("Value error, ")
        findings.append(f"{path.removeprefix('.')}: {problem}" if path else problem)
    return "; ".join(findings[:10])


class Method:
    """Base of the plugin interfaces. The docstring's first line is the method's summary.

    To take options, nest a class `Options(uq.Options)` and read `self.options`.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    Options: ClassVar[type[Any]] = Options

    def __init__(self, /, **options: Any) -> None:
        try:
            self.options: Any = self.Options(**options)
        except ValidationError as error:
            offered = ", ".join(self.Options.model_fields) or "none"
            raise InputError(
                f"Bad option for {self.name}: {describe_invalid(error)}. Its options: {offered}.",
                str(next(iter(error.errors()[0]["loc"]), "options")),
            ) from None

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>"


_Method = TypeVar("_Method", bound=Method)


class Finder(Protocol):
    """How this layer turns a name into a method. The registry supplies it."""

    def find(self, interface: type[_Method], method: Any = None, /, **options: Any) -> _Method:
        """Resolve a name, a class or an instance; None gives the default."""

    def names(self, interface: type[Method], capability: str | None = None) -> list[str]:
        """List the installed methods of a kind, or those that declare a capability."""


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
    if not np.isfinite(result).all():
        raise PluginError(
            f"The {method.kind} {method.name} returned a value that is not finite. "
            "If y/π is near 1e150 or above, rescale y."
        )
    return result.astype(np.float64, copy=False)
