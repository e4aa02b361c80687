"""Every option has a case that checks it against an independent value.

The cases are in the modules of `cases`, mostly as rows of a table, and their expected values come
from `formulas`. An option counts as tested only if a case passes with it and fails without it,
so it is not enough to mention an option. For a new one, add a row that sets it, and its effect
to the formulas. Tables are compared whole, so a new column fails until it has an expected value.
"""

import contextlib
import pkgutil
from importlib import import_module

import pytest

from options import cases, surfaces
from options.harness import CASES, perform

for module in pkgutil.iter_modules(cases.__path__):
    import_module(f"options.cases.{module.name}")

OPTIONS = surfaces.every_option()
FAILURES = (Exception, pytest.fail.Exception)
#: The options that each case passed. This only saves time: a case that has not run yet is run.
PASSED = {}


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Run a case by name. Only those that give commands wait for the `cli` fixture."""
    monkeypatch.chdir(tmp_path)

    def cli(words, status):
        with contextlib.chdir("."):  # the fixture moves to a folder of its own
            invoke = request.getfixturevalue("cli")
        return invoke(words, status)

    return lambda name, withheld=None: perform(CASES[name], cli, tmp_path, withheld)


@pytest.mark.parametrize("name", CASES)
def test_case(name, run):
    PASSED[name] = set()
    PASSED[name] = run(name)


def passed_by(name, run):
    if name not in PASSED:
        try:
            PASSED[name] = run(name)
        except FAILURES:
            PASSED[name] = set()  # a failing case vouches for nothing
    return PASSED[name]


def fails_without(option, name, run):
    try:
        run(name, withheld=option)
    except FAILURES:
        return True
    return False


def has_a_case(option, run):
    quick_first = sorted(CASES, key=lambda name: CASES[name].own_process)
    passing = (name for name in quick_first if option in passed_by(name, run))
    required = surfaces.is_required(*option)  # then every case fails without it
    return any(required or fails_without(option, name, run) for name in passing)


@pytest.mark.parametrize("owner", OPTIONS)
def test_some_case_fails_if_an_option_is_ignored(owner, run):
    untested = [name for name in OPTIONS[owner] if not has_a_case((owner, name), run)]
    assert not untested, f"No passing case depends on these options of {owner}: {untested}"


def test_every_surface_is_listed():
    assert "take_all" in OPTIONS["design"]
    assert "level" in OPTIONS["Sample.cdf"]
    assert "order" in OPTIONS["ExternalSample.then"]
    assert "text" in OPTIONS["Study.from_json"]
    assert "--header-row" in OPTIONS["unequal plan"]
    assert "population.family.centroids" in OPTIONS["pipeline"]
    assert "shuffle" in OPTIONS["sampler pivotal"]
