import json
import os
from functools import cache
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits
from typer.main import get_command
from typer.testing import CliRunner

import unequal as uq
from helpers.flags import unknown_flags
from unequal.cli.app import app
from unequal.registry.lookup import Registry, registry

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def commands_built_once():
    """Typer's runner builds every command again for each call."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("typer.testing._get_command", cache(get_command))
        yield


@pytest.fixture(scope="session", autouse=True)
def one_thread_in_each_worker():
    """With a worker on every core, the idle threads of BLAS would only spin."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


def pytest_addoption(parser):
    parser.addoption("--data", help="a folder with swiss.csv, cancer.csv and hospital.csv")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run commands in an empty folder that holds MU284 as frame.csv.

    A command fails the test if its messages name a flag that no command has, and that it was not
    given.
    """
    monkeypatch.chdir(tmp_path)

    def run(line, status=0, stdin=None):
        words = line.split() if isinstance(line, str) else line
        done = CliRunner().invoke(app, words, input=stdin, catch_exceptions=False)
        assert done.exit_code == status, done.output
        assert unknown_flags(done.stderr) <= unknown_flags(" ".join(map(str, words))), done.stderr
        rows = json.loads(done.stdout) if "--json" in words and done.stdout else None
        return SimpleNamespace(out=done.stdout, err=done.stderr, rows=rows)

    run("demo --save frame.csv")
    return run


@pytest.fixture
def register(monkeypatch):
    """Register methods for one test alone."""
    monkeypatch.setattr(registry(), "__dict__", vars(Registry()))
    return uq.register
