"""The commands methods and check."""

import itertools
import json
from dataclasses import asdict
from types import SimpleNamespace

from unequal.checks.expectations import CheckFailed
from unequal.checks.suite import checks
from unequal.registry.lookup import registry


def methods(flags: SimpleNamespace) -> None:
    """List the methods, with the cause for any that is broken."""
    found = registry().describe(flags.kind and flags.kind.removesuffix("s"))
    if flags.json:
        print(json.dumps([asdict(info) for info in found], indent=2))
        return
    width = max(len(info.name) for info in found)
    for kind, group in itertools.groupby(found, lambda info: info.kind):
        print(f"{kind.replace('_', ' ').capitalize()}s")
        for info in group:
            package = "" if info.package == "unequal" else f" [{info.package}]"
            summary = f"UNUSABLE. {info.error}" if info.error else info.summary + package
            print(f"  {info.name:{width}}  {summary}")
        print()


def check(flags: SimpleNamespace) -> int:
    """Run a method's checks. The status is 1 if any fails."""
    failed, every = 0, checks(flags.name, flags.kind)
    for each in every:
        try:
            each()
            print(f"ok      {each!r}")
        except CheckFailed as failure:
            failed += 1
            print(f"FAILED  {each!r}: {failure}")
    print(f"{len(every) - failed} of {len(every)} checks passed.")
    return int(failed > 0)
