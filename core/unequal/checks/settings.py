"""The settings of a method's options under which it is checked."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from unequal.model.errors import UnequalError, listing
from unequal.model.interfaces.method import Method, guarded
from unequal.model.interfaces.sampler import Sampler
from unequal.registry.lookup import registry

#: Up to so many combinations are all tried. Beyond that, the options are changed one at a time.
_MOST_COMBINATIONS = 12
#: The same for a sampler, whose checks take seconds.
_MOST_FOR_A_SAMPLER = 4

_brief = ContextVar("brief", default=False)


@contextmanager
def briefly(brief: bool) -> Iterator[None]:
    """Ask the checks in a block to do the least that they can, or not."""
    token = _brief.set(brief)
    try:
        yield
    finally:
        _brief.reset(token)


def is_brief() -> bool:
    """Say whether a slow check should spare what it can, as under a method's further settings."""
    return _brief.get()


class Setting(NamedTuple):
    """A method, with the options in which it differs from the one that was asked for."""

    method: Method
    changes: dict[str, Any]

    def __str__(self) -> str:
        return _written(self.changes)


class Settings:
    """A method as it was asked for, and then with other values of the options that have few.

    An option that the user has set keeps its value.

    Attributes
    ----------
    tried : list of Setting
        The first is the one that was asked for, and those with the fewest changes come next.
    """

    def __init__(self, interface: type[Method], chosen: Any) -> None:
        if isinstance(chosen, str):
            chosen = registry().load(interface.kind, chosen)
        first = _without_a_default(chosen)
        method = registry().find(interface, chosen, **_by_keyword(chosen, first))
        fields = method.Options.model_fields
        given = method.options.model_fields_set if method is chosen else set()
        values = {name: few_values(field.annotation) for name, field in fields.items()}
        self._varied = {name: few for name, few in values.items() if few and name not in given}
        self._fixed = [name for name in fields if name not in self._varied]
        self._refused: list[str] = []
        self.tried = [Setting(method, first)]
        for changes in self._changes(method):
            try:
                other = with_options(method, **changes)
            except UnequalError:
                self._refused.append(_written(changes))
            else:
                self.tried.append(Setting(other, first | changes))

    @property
    def _in_all_combinations(self) -> bool:
        is_sampler = isinstance(self.tried[0].method, Sampler)
        most = _MOST_FOR_A_SAMPLER if is_sampler else _MOST_COMBINATIONS
        return math.prod(map(len, self._varied.values())) <= most

    def _changes(self, method: Method) -> list[dict[str, Any]]:
        others = {
            name: [value for value in values if value != getattr(method.options, name)]
            for name, values in self._varied.items()
        }
        most = len(others) if self._in_all_combinations else 1
        return [
            dict(zip(names, values, strict=True))
            for count in range(1, most + 1)
            for names in itertools.combinations(others, count)
            for values in itertools.product(*(others[name] for name in names))
        ]

    def unverified(self) -> list[str]:
        """Say which settings are not tried."""
        gaps = []
        if self._fixed:
            gaps.append(
                f"Other values of its options ({listing(self._fixed)}). To check those, hand "
                "`unequal.testing.checks` the method with its options set."
            )
        if not self._in_all_combinations and len(self._varied) > 1:
            gaps.append(
                f"Combinations of its options ({listing(self._varied)}), which were changed one at "
                "a time."
            )
        if self._refused:
            gaps.append(f"The settings that it refuses: {'; '.join(self._refused)}.")
        return gaps


def few_values(annotation: Any) -> list[Any]:
    """List the values that a type names: those of a bool, a Literal or an Enum, also in a union."""
    annotation = getattr(annotation, "__value__", annotation)  # what a type alias stands for
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return few_values(arguments[0])
    if origin is Literal:
        return list(arguments)
    if origin in (Union, UnionType):
        named = [value for each in arguments for value in few_values(each)]
        return [*named, None] if named and NoneType in arguments else named
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return list(annotation)
    return [False, True] if annotation is bool else []


def with_options(method: Method, **changes: Any) -> Any:
    """Make a method afresh, with the options that it was given and some changes."""
    given = {name: getattr(method.options, name) for name in method.options.model_fields_set}
    keywords = _by_keyword(type(method), given | changes)
    return guarded(method, lambda: type(method)(**keywords))


def _without_a_default(chosen: Any) -> dict[str, Any]:
    """Give a first value to each option of a class that has few values and no default."""
    if not (isinstance(chosen, type) and issubclass(chosen, Method)):
        return {}
    return {
        name: values[0]
        for name, field in chosen.Options.model_fields.items()
        if field.is_required() and (values := few_values(field.annotation))
    }


def _by_keyword(method: type[Method], options: dict[str, Any]) -> dict[str, Any]:
    """Name options as the method takes them, which is by their alias if they have one."""
    return {method.Options.model_fields[name].alias or name: options[name] for name in options}


def _written(options: dict[str, Any]) -> str:
    plain = {name: each.value if isinstance(each, Enum) else each for name, each in options.items()}
    return " and ".join(f"{name}={value!r}" for name, value in plain.items())
