"""The catalogue of built-in methods, which lets them be listed without being imported."""

import tomllib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any


@cache
def _catalogue() -> dict[str, Any]:
    path = Path(__file__).with_name("registry.toml")
    if not path.exists():  # an editable install: the file is still at the top of the checkout
        path = Path(__file__).parents[3] / "registry.toml"
    return tomllib.loads(path.read_text(encoding="utf-8"))


def entries(kind: str) -> Iterator[dict[str, Any]]:
    """Give the catalogue's entries of one kind, in its order."""
    return (entry for entry in _catalogue()["method"] if entry["kind"] == kind)


def default(role: str) -> str | None:
    """Name the method that serves when the caller names none."""
    name: str | None = _catalogue()["defaults"].get(role)
    return name
