"""What all commands share: flags made from specifications, and how mistakes are shown."""

import functools
import inspect
import re
import sys
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import typer
from pydantic import BaseModel
from typer.core import TyperCommand

from unequal.cli import interrupts, progress
from unequal.cli.flags import as_flags, parameters_of
from unequal.model.errors import UnequalError, UnequalWarning
from unequal.options.declaring import Group

_Command = Callable[..., int | None]


class Command(TyperCommand):
    """A command whose help has its flags in groups, and ends with examples."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        rows |= {group.value: [] for group in Group}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                rows[_heading(parameter)].append(row)
        width = max(len(name) for listed in rows.values() for name, _ in listed)
        for heading, listed in rows.items():
            if listed:
                with formatter.section(heading):
                    formatter.write_dl([(name.ljust(width), text) for name, text in listed])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write the examples unwrapped, so that each can be pasted into a shell."""
        with formatter.section("Examples"):
            formatter.write(textwrap.indent(f"{self.epilog}\n", "  "))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a repeated flag that takes one value, where the last would silently win."""
        seen = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        for parameter, count in seen.items():
            if count > 1 and not (parameter.multiple or getattr(parameter, "is_flag", False)):
                ctx.fail(f"{parameter.opts[-1]} is given {count} times, and takes one value.")
        return super().parse_args(ctx, args)


def _heading(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    return getattr(parameter, "rich_help_panel", None) or Group.OTHER.value


def command(
    *specs: type[BaseModel], examples: str = "", names_keys: bool = False
) -> Callable[[_Command], Callable[..., None]]:
    """Make a command of a function, whose `**flags` receives the flags of `specs`.

    Its help ends with `examples`, which are command lines, each under a comment.

    Warnings and a user's mistakes become short lines on standard error. In them an argument in
    backticks is shown as its flag, unless the command `names_keys` of a file.
    """

    def decorate(function: _Command) -> Callable[..., None]:
        word = _force_as_flag if names_keys else as_flags

        @functools.wraps(function)
        def run(**given: Any) -> None:
            raise typer.Exit(_reporting(functools.partial(function, **given), word))

        declared = [
            each.replace(kind=each.KEYWORD_ONLY)
            for each in inspect.signature(function).parameters.values()
            if each.kind != each.VAR_KEYWORD
        ]
        taken = {each.name for each in declared}
        added = [each for spec in specs for each in parameters_of(spec) if each.name not in taken]
        shown = sorted([*declared, *added], key=_is_optional)
        vars(run)["__signature__"] = inspect.Signature(shown)
        run.__annotations__ = {each.name: each.annotation for each in shown}
        vars(run)["epilog"] = inspect.cleandoc(examples)
        del vars(run)["__wrapped__"]
        return run

    return decorate


def _is_optional(parameter: inspect.Parameter) -> bool:
    return parameter.default not in (..., parameter.empty)


def _force_as_flag(message: object) -> str:
    return re.sub("`force`", "--force", str(message))


def _reporting(work: Callable[[], int | None], word: Callable[[object], str]) -> int:
    """Do the work, and give the exit status."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {word(message)}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UnequalWarning)
        warnings.showwarning = show
        try:
            with progress.shown():
                status = work()
            sys.stdout.flush()
        except KeyboardInterrupt:
            interrupts.say_so()
            status = interrupts.STATUS
        except BrokenPipeError:
            raise
        except (UnequalError, OSError, MemoryError) as error:
            print(f"error: {word(error) or 'Out of memory.'}", file=sys.stderr)
            status = 2
    return status or 0
