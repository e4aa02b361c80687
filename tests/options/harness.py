"""Runs a case while noting the options that it passes, or while withholding one of them.

A case is a function of a `User`. It calls `unequal` as usual, and runs commands and writes
pipelines through the user. An option is a pair of its owner and its name, such as
("unequal draw", "--seed"), ("Sample.total", "level") or ("pipeline", "draw.seed").
"""

import contextlib
import inspect
import json
import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial, wraps
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

import unequal as uq
from options import surfaces


class Case(NamedTuple):
    run: Callable
    own_process: bool


CASES = {}


def add(name, function, *arguments, own_process=False):
    """Add a case, which calls `function(*arguments, user)`."""
    assert name not in CASES
    CASES[name] = Case(partial(function, *arguments), own_process)


def case(function):
    """Add a function of the user alone as a case."""
    add(function.__name__, function)
    return function


def perform(case, cli, folder, withheld=None):
    """Run a case in a new folder, and give the options that it set to other than the default."""
    if case.own_process:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            inside = Case(case.run, False)
            return pool.submit(perform, inside, cli_without_pytest, folder, withheld).result()
    user = User(cli, withheld)
    with contextlib.chdir(tempfile.mkdtemp(dir=folder)), pytest.MonkeyPatch.context() as patch:
        for title, (owner, name) in surfaces.functions().items():
            patch.setattr(owner, name, user.watching(title, getattr(owner, name)))
        case.run(user)
    return user.passed


def cli_without_pytest(words, status):
    """Stand in for the `cli` fixture, which cannot be sent to another process."""
    done = CliRunner().invoke(surfaces.app, words, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return SimpleNamespace(out=done.stdout, err=done.stderr)


def is_default(value, default):
    plain = isinstance(value, str | int | float | tuple | list | dict)
    return value is default or (plain and value == default)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


class User:
    """The three routes to the product. What the product passes to itself is not noted."""

    def __init__(self, cli, withheld):
        self.passed = set()
        self._cli, self._withheld, self._inside = cli, withheld, False

    def command(self, name, *arguments, status=0, warns=False, **flags):
        """Run a command. A list repeats its flag, and a mapping gives KEY=VALUE for each item."""
        owner, words = f"unequal {name}", [name]
        known = {surfaces.flag_of(each): each for each in surfaces.commands()[name].params}
        positional = [key for key in known if not key.startswith("-")]
        for key, value in zip(positional, arguments, strict=False):
            if self._passes(owner, key, value, known[key].default):
                words.append(value)
        for key, value in flags.items():
            flag = "-n" if key == "n" else "--" + key.replace("_", "-")
            if not self._passes(owner, flag, value, known[flag].default):
                continue
            if isinstance(value, dict):
                value = [f"{label}={toml(each)}" for label, each in value.items()]
            for each in value if isinstance(value, list) else [value]:
                words += [flag] if each is True else [flag, str(each)]
        return self.words(words, status, warns)

    def words(self, words, status=0, warns=False):
        """Run a command as it stands. Its flags are not noted."""
        with self._product():
            done = self._cli(words, status)
        assert ("warning:" in done.err) == warns, done.err
        return done

    def pipeline(self, **tables):
        """Write a pipeline, and give its name."""
        content = self._keys({"version": 1, **tables}, [])
        lines = [f"{key} = {toml(value)}\n" for key, value in content.items()]
        Path("pipeline.toml").write_text("".join(lines), encoding="utf-8")
        return "pipeline.toml"

    def watching(self, title, function):
        """Wrap a public function or method."""
        signature = inspect.signature(function)

        @wraps(function)
        def watched(*args, **kwargs):
            if self._inside:
                return function(*args, **kwargs)
            call = signature.bind(*args, **kwargs)
            if title == "method" and "options" in call.arguments:
                call.arguments["options"] = self._method_options(**call.arguments)
            for key, value in list(call.arguments.items()):
                if not self._passes(title, key, value, signature.parameters[key].default):
                    del call.arguments[key]
            with self._product():
                return function(*call.args, **call.kwargs)

        return staticmethod(watched) if inspect.ismethod(function) else watched

    def _method_options(self, kind, name, options):
        with self._product():
            defaults = uq.method(kind, name).options.model_dump()
        owner = f"{kind} {name}"
        return {k: v for k, v in options.items() if self._passes(owner, k, v, defaults[k])}

    def _keys(self, value, path):
        if isinstance(value, list):
            return [self._keys(each, path) for each in value]
        if not isinstance(value, dict):
            return value
        kept = {}
        for key, inner in value.items():
            dotted = ".".join([*path, key])
            if self._passes("pipeline", dotted, inner, surfaces.pipeline_keys().get(dotted)):
                kept[key] = self._keys(inner, [*path, key])
        return kept

    def _passes(self, owner, name, value, default):
        if not is_default(value, default):
            self.passed.add((owner, name))
        return (owner, name) != self._withheld

    @contextlib.contextmanager
    def _product(self):
        self._inside = True
        try:
            yield
        finally:
            self._inside = False
