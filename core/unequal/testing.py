"""Conformance checks for any method, chosen by the capabilities that it declares.

`checks` lists them, `parametrize` hands them to pytest, and `unequal check NAME` runs them
from the command line. `unverified` says what they leave open.
"""

from unequal.checks.expectations import CheckFailed
from unequal.checks.suite import Check, checks, parametrize, unverified

__all__ = ["Check", "CheckFailed", "checks", "parametrize", "unverified"]
