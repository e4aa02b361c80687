"""Importing what an optional extra installs."""

from importlib import import_module
from typing import Any

from unequal.model.errors import UnsupportedError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise UnsupportedError(
            f"{purpose} needs {module}, which the {extra} extra installs. In the project's "
            f'folder, run: pip install ".[{extra}]"'
        ) from error
