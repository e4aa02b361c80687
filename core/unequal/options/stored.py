"""What the stored formats share: strict keys, and a version that is checked first."""

import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from unequal.model.errors import InputError, describe_invalid


class Strict(BaseModel):
    """A frozen record that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


_Model = TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], content: Any, source: str, *, strict: bool = False) -> _Model:
    """Check content against a model; `strict` refuses such slips as "40" or true for 40."""
    try:
        if strict:
            return model.model_validate_json(json.dumps(content, default=str), strict=True)
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{source}: {describe_invalid(error)}.".removeprefix(": ")) from None


def check_version(content: Any, key: str, known: int, source: str) -> None:
    """Refuse a file from a later release by its version, not by its unfamiliar keys."""
    version = content.get(key) if isinstance(content, dict) else None
    if isinstance(version, int) and version > known:
        raise InputError(
            f"{source} has {key} {version}, but this release reads up to {known}. Upgrade unequal."
        )


def from_json(
    model: type[_Model],
    text: str | bytes,
    source: str,
    migrations: Sequence[Callable[[dict[str, Any]], dict[str, Any]]] = (),
) -> _Model:
    """Read a JSON document. `migrations` take version 1 to 2, 2 to 3, and so on to the latest."""
    return migrated(model, parsed(text, source), source, migrations)


def parsed(text: str | bytes, source: str) -> Any:
    """Read JSON."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None


def migrated(
    model: type[_Model],
    content: Any,
    source: str,
    migrations: Sequence[Callable[[dict[str, Any]], dict[str, Any]]],
) -> _Model:
    """Bring a document to the latest version, and check it."""
    check_version(content, "format_version", len(migrations) + 1, source)
    for version, migrate in enumerate(migrations, 1):
        if isinstance(content, dict) and content.get("format_version") == version:
            content = migrate(content)
    return validated(model, content, source)
