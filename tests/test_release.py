"""Calls give what they gave in release 0.1.0: the same units, and the same figures to 1e-9."""

import json

import pytest

import release_calls

PINNED = json.loads(release_calls.PINNED.read_text())


def differences(now, then, path=""):
    """A later release may add keys to a result, and nothing else may differ."""
    if isinstance(then, dict):
        for key, value in then.items():
            yield from differences(now[key], value, f"{path}/{key}")
    elif isinstance(then, list) and len(then) == len(now):
        for index, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, f"{path}/{index}")
    elif now != (pytest.approx(then, 1e-9, nan_ok=True) if isinstance(then, float) else then):
        yield f"{path}: {now} was {then}"


@pytest.mark.parametrize("name", release_calls.CALLS)
def test_results_are_as_released(name):
    assert list(differences(release_calls.results(name), PINNED[name])) == []
