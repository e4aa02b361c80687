"""Every flag and argument that a message names exists."""

import ast
import inspect
import re
from functools import cache
from pathlib import Path

import pytest
from typer.main import get_command

import unequal as uq
from helpers.flags import every_flag, unknown_flags
from unequal import compat
from unequal.cli.app import app
from unequal.cli.flags import as_flags, flag_for
from unequal.model.errors import InputError
from unequal.model.interfaces.sampler import Reservoir

ROOT = Path(__file__).parents[3]
#: Their reports speak to a plugin's author, and `unequal check` prints them as they are.
CHECKS = ROOT / "core" / "unequal" / "checks"
#: The arguments that messages name and no command has, under a function that takes them.
PYTHON_ONLY = {
    uq.external_sample: "data weights joint replicate_weights population_pi population_aux "
    "population_strata population_units",
    uq.design: "odds",
    uq.compare: "design executor",
    uq.Design.draw: "rng",
    uq.Design.follow: "earlier ids",
    uq.Design.sample: "units",
    uq.Design.details: "stratum",
    uq.Sample.adjust: "eligible margins",
    uq.Sample.calibrate: "totals",
    uq.Sample.join: "answers on",
    uq.Sample.replicate: "count",
    uq.Sample.total: "domain",
    uq.EstimateTable.contrast: "coefficients",
    compat.approx_var_est: "pik sample",
}
#: The functions and methods that they name, each with its owner.
FUNCTIONS = {"read_table": uq, "follow": uq.Design, "quadratic_form": uq.Estimator}
NOT_FLAGS = {name for names in PYTHON_ONLY.values() for name in names.split()} | set(FUNCTIONS)


@cache
def strings():
    """Give the file, line and text of each string in the product, but for docstrings."""
    found = []
    for path in sorted([*(ROOT / "core").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = [node for node in nodes if isinstance(node, ast.Constant)]
        for node in constants:
            if isinstance(node.value, str) and node not in docstrings:
                found.append((path, node.lineno, node.value))
    return found


def names_in_backticks(*, of_checks):
    """Give each name with a place where it stands."""
    return {
        name: f"{path.relative_to(ROOT)}:{line}"
        for path, line, text in strings()
        if path.is_relative_to(CHECKS) == of_checks
        for name in re.findall(r"`(\w+)`", text)
    }


def test_a_name_in_backticks_is_a_flag_or_is_listed_as_pythons():
    names = names_in_backticks(of_checks=False)
    assert {"strata", "n", "data"} <= set(names)
    without_flag = {name: at for name, at in names.items() if flag_for(name) not in every_flag()}
    assert {name: at for name, at in without_flag.items() if name not in NOT_FLAGS} == {}


def test_the_names_listed_as_pythons_exist():
    for function, names in PYTHON_ONLY.items():
        assert set(names.split()) <= set(inspect.signature(function).parameters), function
    for name, owner in FUNCTIONS.items():
        assert callable(getattr(owner, name))


def test_the_checks_name_only_what_a_plugins_author_can_find():
    known, public = set(uq.__all__), [getattr(uq, name) for name in uq.__all__]
    for owner in filter(inspect.isclass, [*public, Reservoir]):
        known |= {*dir(owner), *inspect.get_annotations(owner)}
        for _, method in inspect.getmembers(owner, inspect.isfunction):
            known |= set(inspect.signature(method).parameters)
    names = names_in_backticks(of_checks=True)
    assert "prn_for" in names
    assert {name: at for name, at in names.items() if name not in known} == {}


def test_a_flag_that_is_spelt_out_exists():
    assert unknown_flags("Give --reference or --x-category, not x--y.") == {"--reference"}
    assert [(path.name, line) for path, line, text in strings() if unknown_flags(text)] == []


@pytest.mark.parametrize("name", get_command(app).commands)
def test_the_help_names_only_flags_that_exist(cli, name):
    shown = re.sub(r"(?<=\w-)\n +", "", cli([name, "--help"]).out)  # a line may end at a hyphen
    assert unknown_flags(shown) == set()


def test_a_name_is_shown_as_a_flag_only_if_it_is_one():
    names = {*NOT_FLAGS, *(flag.lstrip("-").replace("-", "_") for flag in every_flag())}
    for name in names - {"help", "version", "o"}:
        shown = flag_for(name) if flag_for(name) in every_flag() else name
        assert as_flags(f"Give `{name}`.") == f"Give {shown}."


@pytest.fixture
def refusing(monkeypatch):
    """Make `unequal methods` end in an error of the test's own wording."""

    def refuse_with(message):
        def refuse(*_):
            raise InputError(message)

        monkeypatch.setattr("unequal.registry.lookup.Registry.describe", refuse)

    return refuse_with


def test_a_command_prints_pythons_names_bare(cli, refusing):
    refusing("Give `population_pi`, `n` or `take_all`.")
    assert cli("methods", 2).err == "error: Give population_pi, -n or --take-all.\n"


def test_any_test_of_a_command_fails_if_it_advises_a_flag_that_does_not_exist(cli, refusing):
    assert "--reference" in cli("methods --reference", 2).err  # which only repeats what was typed
    refusing("Give --reference.")
    with pytest.raises(AssertionError, match="Give --reference"):
        cli("methods", 2)
