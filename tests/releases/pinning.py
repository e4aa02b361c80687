"""Keep what a release gave for groups of calls, and compare it with what they give now."""

import contextlib
import io
import json
import math
import shlex
import sys
import tempfile
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np

import unequal as uq

DATA = Path(__file__).parents[1] / "data" / "releases"
RELATIVE_TOLERANCE = 1e-9
#: Figures that differ by less than this differ by rounding, however small they are.
ABSOLUTE_TOLERANCE = 1e-12


class Pin:
    """Groups of calls, each a function that returns a mapping, and the file of their results."""

    def __init__(self, name):
        self.name = name
        self.path = DATA / f"{name}.json"
        self.groups = {}

    def group(self, function):
        self.groups[function.__name__] = function
        return function

    def pinned(self):
        return json.loads(self.path.read_text(encoding="utf-8"))

    def results(self, group):
        """Make one group of calls in an empty folder, and give the results as JSON holds them."""
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", uq.UnequalWarning)
            return json.loads(json.dumps(self.groups[group]()))

    def write(self):
        """Write the file, with a line for each call and 12 digits for each figure."""
        blocks = []
        for group in self.groups:
            results = json.loads(json.dumps(self.results(group)), parse_float=twelve_digits)
            lines = [f"{compact(key)}:{compact(value)}" for key, value in results.items()]
            blocks.append(f'"{group}":{{\n' + ",\n".join(lines) + "\n}")
        self.path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


def twelve_digits(text):
    return float(f"{float(text):.12g}")


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def differences(now, then, path=""):
    """A later release may add keys to a result, and nothing else may differ."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key in now:
                yield from differences(now[key], value, f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, f"{path}/{index}")
    elif not same(now, then):
        yield f"{path}: {now} was {then}"


def same(now, then):
    if not (isinstance(then, float) and isinstance(now, int | float)):
        return now == then
    if math.isnan(then):
        return math.isnan(now)
    return math.isclose(now, then, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)


def digest(units):
    """One number that changes with any unit, and with their order."""
    return int(np.asarray(units) @ np.arange(1, len(units) + 1))


def command(line):
    """Run the installed command, which must succeed, and give what it printed."""
    return both_streams(line)[0]


def both_streams(line):
    """Give the standard output and the standard error of a command, which must succeed."""
    (script,) = metadata.entry_points(group="console_scripts", name="unequal")
    printed, errors = io.StringIO(), io.StringIO()
    arguments, sys.argv = sys.argv, ["unequal", *shlex.split(line)]
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
            script.load()()
    except SystemExit as stop:
        if stop.code:
            raise AssertionError(f"{line}: {printed.getvalue()}{errors.getvalue()}") from None
    finally:
        sys.argv = arguments
    return printed.getvalue(), errors.getvalue()
