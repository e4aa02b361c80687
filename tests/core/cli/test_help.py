"""Each command's help: flags under headings, 80 columns, and examples that run."""

import re
import shlex
import shutil
from pathlib import Path
from typing import Annotated

import pytest
from typer.main import get_command

from unequal.cli.app import app
from unequal.options.declaring import Flag, Group, group_of
from unequal.options.weighting import Adjusting, Weighting

COMMANDS = get_command(app).commands
EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"


def sections(text):
    return dict(re.findall(r"^(\w.*):\n((?:  .*\n|\n)*)", text, re.M))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_listed_once_under_a_heading(cli, name):
    text = cli([name, "--help"]).out
    assert max(map(len, text.splitlines())) <= 80
    listed = re.findall(r"^  (-[\w-]+)", text, re.M)
    flags = [each.opts[0] for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert sorted(listed) == sorted([*flags, "-h"])
    ungrouped = re.findall(r"^  (-[\w-]+)", sections(text)["Options"], re.M)
    assert ungrouped == (["--kind", "-h"] if name == "check" else ["-h"])


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_ends_with_examples_that_run(cli, name):
    heading, examples = sections(cli([name, "--help"]).out).popitem()
    lines = re.findall(r"^  unequal (.*)", examples, re.M)
    assert heading == "Examples"
    assert {line.split()[0] for line in lines} == {name}
    cli("draw frame.csv --size P85 --id LABEL --strata REG -n 80 --seed 1 -o sample.csv")
    shutil.copy(EXAMPLES / "survey.toml", ".")
    if name == "demo":
        Path("frame.csv").unlink()
    for line in lines:
        cli(shlex.split(line))


def test_a_flag_takes_the_group_of_the_class_that_declares_it_unless_it_names_one():
    class More(Adjusting):
        plain: Annotated[bool, Flag()] = False
        placed: Annotated[bool, Flag(group=Group.OUTPUT)] = False

    assert group_of(More, "plain") is Group.NONRESPONSE
    assert group_of(More, "placed") is Group.OUTPUT
    assert group_of(Weighting, "response") is Group.NONRESPONSE
    assert group_of(Weighting, "margin") is Group.CALIBRATION
