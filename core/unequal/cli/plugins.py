"""unequal methods, and unequal check"""

import itertools
import textwrap
from dataclasses import asdict
from json import dumps
from typing import Annotated

from typer import Argument

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.declaring import Group


@command(
    examples="""
    # List the variance estimators
    unequal methods estimator
    """
)
def methods(
    kind: Annotated[
        str | None, Argument(help="A kind of method, such as sampler or estimator.")
    ] = None,
    json: f.Json = False,
) -> None:
    """List the installed methods."""
    from unequal.registry.lookup import registry

    installed = registry().describe(kind and kind.removesuffix("s"))
    if json:
        print(dumps([asdict(info) for info in installed], indent=2))
        return
    width = max(len(info.name) for info in installed)
    for title, group in itertools.groupby(installed, lambda info: info.kind):
        print(f"{title.replace('_', ' ').capitalize()}s")
        for info in group:
            package = "" if info.package == "unequal" else f" [{info.package}]"
            summary = f"UNUSABLE. {info.error}" if info.error else info.summary + package
            print(f"  {info.name:{width}}  {summary}")
        print()


@command(
    examples="""
    # Check a calibration method
    unequal check raking
    """
)
def check(
    name: Annotated[str, Argument(help="A method.")],
    kind: Annotated[
        str | None, f.flag(Group.OTHER, "Only the method of this kind.", "KIND", "--kind")
    ] = None,
) -> int:
    """Run the conformance checks on a method."""
    from unequal.checks.expectations import CheckFailed
    from unequal.checks.suite import checks, settings_of, unverified

    failed, every = 0, checks(name, kind)
    for each in every:
        try:
            each()
            print(f"ok      {each!r}")
        except CheckFailed as failure:
            failed += 1
            print(f"FAILED  {each!r}: {failure}")
    print(f"{len(every) - failed} of {len(every)} checks passed.")
    if others := [str(each) for found in settings_of(name, kind) for each in found.tried[1:]]:
        print(textwrap.fill(f"Other settings that were tried: {'; '.join(others)}.", 100))
    print("\nNot verified:")
    for gap in unverified(name, kind):
        print(textwrap.fill(gap, 100, initial_indent="- ", subsequent_indent="  "))
    return int(failed > 0)
