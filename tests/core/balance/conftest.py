import pytest

import unequal as uq
from unequal.registry.lookup import Registry, registry


@pytest.fixture
def register(monkeypatch):
    """Register methods for one test alone."""
    monkeypatch.setattr(registry(), "__dict__", vars(Registry()))
    return uq.register
