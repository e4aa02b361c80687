"""Comparing rows of results, which mix text and numbers."""

import pytest


def near(row, **tolerance):
    """Give what equals a row with the same text, and numbers within a tolerance."""
    return {k: pytest.approx(v, **tolerance) if isinstance(v, float) else v for k, v in row.items()}
