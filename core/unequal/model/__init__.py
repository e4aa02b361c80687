"""Values and interfaces: the lowest layer, which knows no registry, file or method."""

from unequal.model.pydantic_plugins import settle_pydantic

settle_pydantic()
