"""Fills the distribution's entry points from registry.toml at build time."""

import tomllib
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class EntryPoints(MetadataHookInterface):
    """One entry point for each method in the catalogue."""

    def update(self, metadata: dict[str, Any]) -> None:
        catalogue = tomllib.loads(Path(self.root, "registry.toml").read_text(encoding="utf-8"))
        groups: dict[str, dict[str, str]] = {}
        for method in catalogue["method"]:
            groups.setdefault(f"unequal.{method['kind']}s", {})[method["name"]] = method["target"]
        metadata["entry-points"] = groups
