"""Calls and stored files give what they gave in each release: the same units and figures."""

import math

import pytest

import unequal as uq
from releases import first, second, third
from releases.pinning import differences
from unequal.estimation.intervals import calling

EARLIER_GROUPS = [
    pytest.param(pin, group, id=f"{pin.name}-{group}")
    for pin in (first.PIN, second.PIN)
    for group in pin.pinned()
]


@pytest.fixture
def auto_as_released(monkeypatch):
    """Undo the two choices of `auto` that have changed, so that all else is held to the release."""
    monkeypatch.setattr(calling, "WithLeverage", lambda interval: interval)
    monkeypatch.setattr(type(uq.method("statistic", "quantile")), "domain_interval", None)


def assert_as_released(pin, group):
    changed = list(differences(pin.results(group), pin.pinned()[group]))
    assert not changed, "\n".join(changed)


@pytest.mark.slow
@pytest.mark.parametrize(("pin", "group"), EARLIER_GROUPS)
def test_results_are_as_released(pin, group, auto_as_released):
    assert_as_released(pin, group)


@pytest.mark.parametrize("group", third.PIN.pinned())
def test_results_and_warnings_are_as_in_the_third_release(group):
    assert_as_released(third.PIN, group)


@pytest.mark.parametrize(
    ("now", "then", "count"),
    [
        ({"a": 1.0 + 1e-10, "added": 2}, {"a": 1.0}, 0),
        ([0.0, math.nan, math.inf], [1e-14, math.nan, math.inf], 0),
        ([1.0 + 1e-8, 1e-10, None, 1.0, 3], [1.0, 0.0, 1.0, math.nan, 4], 5),
        ({"a": [1.0]}, {"a": [1.0, 2.0], "b": 1}, 2),
    ],
)
def test_only_rounding_and_added_keys_are_let_through(now, then, count):
    assert len(list(differences(now, then))) == count
