"""The flags that the commands have, as their parsers list them."""

import re
from functools import cache

from typer.main import get_command

from unequal.cli.app import app


@cache
def every_flag():
    program = get_command(app)
    parameters = [each for one in (program, *program.commands.values()) for each in one.params]
    return {"--help", *(name for each in parameters for name in each.opts if name.startswith("-"))}


def unknown_flags(text):
    """Give the words of a text that look like long flags, and that no command has."""
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text)) - every_flag()
