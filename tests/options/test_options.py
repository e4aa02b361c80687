"""Every option has a case that checks it against an independent value.

The cases are in the modules of `cases`, mostly as rows of a table, and their expected values come
from `formulas`. An option counts as tested only if a case passes with it and fails without it,
so it is not enough to mention an option. For a new one, add a row that sets it, and its effect
to the formulas. Tables are compared whole, so a new column fails until it has an expected value.
"""

import contextlib
import json
import os
import pkgutil
from importlib import import_module

import pytest

from options import cases, surfaces
from options.harness import CASES, perform

for module in pkgutil.iter_modules(cases.__path__):
    import_module(f"options.cases.{module.name}")

pytestmark = pytest.mark.slow
OPTIONS = surfaces.every_option()
FAILURES = (Exception, pytest.fail.Exception)


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Run a case by name. Only those that give commands wait for the `cli` fixture."""
    monkeypatch.chdir(tmp_path)

    def cli(words, status):
        with contextlib.chdir("."):  # the fixture moves to a folder of its own
            invoke = request.getfixturevalue("cli")
        return invoke(words, status)

    return lambda name, withheld=None: perform(CASES[name], cli, tmp_path, withheld)


class Passed:
    """The options that each case passed, kept in files that all of pytest's workers share.

    This only saves time: a case that no worker has run yet is run.
    """

    def __init__(self, folder):
        self.folder, self.known = folder, {}

    def note(self, name, options):
        draft = self._path(name).with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(sorted(options)))
        draft.replace(self._path(name))

    def by(self, name, run):
        if name not in self.known:
            if not self._path(name).exists():
                try:
                    self.note(name, run(name))
                except FAILURES:
                    self.note(name, [])  # a failing case vouches for nothing
            self.known[name] = set(map(tuple, json.loads(self._path(name).read_text())))
        return self.known[name]

    def _path(self, name):
        return self.folder / f"{list(CASES).index(name)}.json"


@pytest.fixture(scope="session")
def passed(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "passed"
    folder.mkdir(exist_ok=True)
    return Passed(folder)


@pytest.mark.parametrize("name", CASES)
def test_case(name, run, passed):
    passed.note(name, run(name))


def fails_without(option, name, run):
    try:
        run(name, withheld=option)
    except FAILURES:
        return True
    return False


def has_a_case(option, run, passed):
    passing = [name for name in CASES if option in passed.by(name, run)]
    if surfaces.is_required(*option):  # then every case fails without it
        return bool(passing)
    # A case that sets few options is the likeliest to depend on this one.
    passing.sort(key=lambda name: (CASES[name].own_process, len(passed.by(name, run))))
    return any(fails_without(option, name, run) for name in passing)


@pytest.mark.parametrize("owner", OPTIONS)
def test_some_case_fails_if_an_option_is_ignored(owner, run, passed):
    untested = [name for name in OPTIONS[owner] if not has_a_case((owner, name), run, passed)]
    assert not untested, f"No passing case depends on these options of {owner}: {untested}"


def test_every_surface_is_listed():
    assert "take_all" in OPTIONS["design"]
    assert "level" in OPTIONS["Sample.cdf"]
    assert "order" in OPTIONS["ExternalSample.then"]
    assert "text" in OPTIONS["Study.from_json"]
    assert "--header-row" in OPTIONS["unequal plan"]
    assert "population.family.centroids" in OPTIONS["pipeline"]
    assert "shuffle" in OPTIONS["sampler pivotal"]
