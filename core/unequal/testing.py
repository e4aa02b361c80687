"""Conformance checks for any method, chosen by the capabilities that it declares.

@unequal.testing.parametrize("my_estimator")
def test_conformance(check):
    check()
"""

from unequal.checks.expectations import CheckFailed
from unequal.checks.suite import Check, checks, parametrize

__all__ = ["Check", "CheckFailed", "checks", "parametrize"]
