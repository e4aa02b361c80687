"""How many faults do the tests catch? python tests/benchmarks/mutation.py [SOURCE ...]

Makes one small random change at a time to a function, in a forked process, and runs the tests that
reach its line, the quickest first. A mutant that no test has failed on within the budget counts as
a survivor, so the score errs low. It needs an editable install with the dev extra, on Linux.
"""

import argparse
import ast
import copy
import gc
import os
import pkgutil
import random
import signal
import subprocess
import sys
import tempfile
import types
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import coverage
import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = [ROOT / "core" / "unequal", ROOT / "plugins" / "unequal_plugins"]
#: Slow tests that are aimed at other code, or that run other tests.
LEFT_OUT = [f"--ignore=tests/{name}" for name in ("core/tables", "core/studies/test_execution.py")]
LEFT_OUT += ["-k", "not (dask or fuzzed or never_short or reference_laws or option_is_ignored)"]
SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}


def changed(node):
    """Give a wrong version of a node, or None if it has none."""
    node = copy.deepcopy(node)
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign) and type(node.op) in SWAPS:
        node.op = SWAPS[type(node.op)]()
    elif isinstance(node, ast.Compare):
        node.ops[0] = SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.UnaryOp):
        return node.operand
    elif isinstance(node, ast.IfExp):
        node.body, node.orelse = node.orelse, node.body
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        node.value = not node.value if isinstance(node.value, bool) else node.value + 1
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return ast.Expr(ast.BoolOp(ast.And(), [ast.Constant(False), node.value]))
    else:
        return None
    return node


def nodes_in(node, statement=None):
    """Yield the nodes that run inside functions, with their statement's lines."""
    for field, value in ast.iter_fields(node):
        strict = isinstance(node, ast.keyword) and node.arg == "strict"  # zip's own self-check
        if field in ("annotation", "returns", "decorator_list", "args") and not isinstance(
            node, ast.Call
        ):
            continue
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and not strict and not isinstance(child, ast.Assert):
                inside = statement or isinstance(node, ast.FunctionDef)
                own = child if inside and isinstance(child, ast.stmt) else statement
                if own and changed(child):
                    yield child, (own.lineno, child.lineno)
                yield from nodes_in(child, own)


class Mutant(NamedTuple):
    path: Path
    tree: ast.Module
    node: ast.AST
    lines: tuple[int, int]

    def __str__(self):
        old, new = (ast.unparse(each)[:90] for each in (self.node, changed(self.node)))
        return f"{self.path.relative_to(ROOT)}:{self.node.lineno}: {old} -> {new}"

    def apply(self):
        """Swap the code of the file's live functions for that of the changed source."""
        target = self.node

        class Swap(ast.NodeTransformer):
            def visit(self, node):
                if node is target:
                    return ast.copy_location(changed(node), node)
                return self.generic_visit(node)

        tree = ast.fix_missing_locations(Swap().visit(self.tree))
        waiting, codes = [compile(tree, str(self.path), "exec")], {}
        for code in waiting:
            codes[code.co_filename, code.co_qualname, code.co_firstlineno] = code
            waiting += [each for each in code.co_consts if isinstance(each, types.CodeType)]
        for function in gc.get_objects():
            if type(function) is types.FunctionType:
                old = function.__code__
                new = codes.get((old.co_filename, old.co_qualname, old.co_firstlineno), old)
                if new.co_freevars == old.co_freevars:
                    function.__code__ = new


def mutants_of(path):
    tree = ast.parse(path.read_bytes())
    return [Mutant(path, tree, node, lines) for node, lines in nodes_in(tree)]


def survey_tests(tests, kept):
    """Run every test once, for the lines that it reaches and the time that it takes."""
    if not (kept / "times.xml").exists():
        command = [sys.executable, "-m", "pytest", "-q", "-n2", "--cov-context=test", *tests]
        command += [f"--junitxml={kept}/times.xml", *(f"--cov={each}" for each in PACKAGES)]
        environment = os.environ | {"COVERAGE_FILE": str(kept / "coverage")}
        subprocess.run(command, env=environment, capture_output=True, check=False)
    times = {
        f"{case.get('classname').replace('.', '/')}.py::{case.get('name')}": float(case.get("time"))
        for case in ElementTree.parse(kept / "times.xml").iter("testcase")
        if not len(case)  # one that fails as it is, or is skipped, can show nothing
    }
    reached = coverage.CoverageData(kept / "coverage")
    reached.read()
    return times, {name: reached.contexts_by_lineno(name) for name in reached.measured_files()}


def tests_for(mutant, times, reached, budget):
    """Choose quick tests first, and one case of each test before its others."""
    by_line = reached.get(str(mutant.path), {})
    contexts = by_line.get(mutant.lines[1]) or by_line.get(mutant.lines[0], [])
    names = {each.rpartition("|")[0] for each in contexts} & times.keys()
    seen, ranked = Counter(), []
    for name in sorted(sorted(names), key=times.get):
        seen[name.partition("[")[0]] += 1
        ranked.append(((times[name] + 0.01) * seen[name.partition("[")[0]] ** 0.5, name))
    chosen, spent = [], 0
    for _, name in sorted(ranked):
        if spent < budget:
            chosen.append(name)
            spent += times[name]
    return chosen


class Runner:
    """A pytest plugin that runs each mutant's tests in a fork of the collected session."""

    def __init__(self, jobs, budget):
        self.jobs, self.budget, self.survivors = jobs, budget, []

    def pytest_runtestloop(self, session):
        items, running = {item.nodeid: item for item in session.items}, {}
        for package in PACKAGES:
            for module in pkgutil.walk_packages([package], f"{package.name}."):
                if module.name != "unequal.__main__":
                    import_module(module.name)
        for number, mutant, names in self.jobs:
            if not (child := os.fork()):
                self.run(mutant, [items[name] for name in names if name in items])
            running[child] = number, mutant
            while len(running) > 1:
                self.collect(running)
        while running:
            self.collect(running)
        return True

    def run(self, mutant, items):
        """In the fork: exit with 1 at the first failure. A mutant that never ends is caught too."""
        signal.alarm(int(30 + 3 * self.budget))
        status = 1
        try:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            mutant and mutant.apply()
            for item in items:
                item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
                if item.session.testsfailed:
                    return
            status = 0
        finally:
            os._exit(status)

    def collect(self, running):
        child, status = os.wait()
        number, mutant = running.pop(child)
        if mutant is None and status:
            pytest.exit("The tests fail in a fork even without a mutant.")
        if mutant and not status:
            self.survivors.append(number)
            print(f"{number}: survived {mutant}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [f"core/unequal/{name}" for name in ("estimation", "weighting", "designs", "records")]
    parser.add_argument("sources", nargs="*", default=usual, help="folders or files")
    parser.add_argument("--tests", nargs="+", default=[], help="only these tests")
    parser.add_argument("--count", type=int, default=200, help="0 tries every mutant")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--budget", type=float, default=15, help="seconds of tests for a mutant")
    parser.add_argument("--keep", type=Path, help="a folder for the tests' coverage, to reuse it")
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of mutants to try again")
    options = parser.parse_args()
    os.chdir(ROOT)
    tests, sources = [*options.tests, *LEFT_OUT], [ROOT / name for name in options.sources]
    paths = sorted(path for each in sources for path in list(each.rglob("*.py")) or [each])
    every = [mutant for path in paths for mutant in mutants_of(path)]
    chosen = dict(
        enumerate(random.Random(options.seed).sample(every, options.count or len(every)), 1)
    )
    with tempfile.TemporaryDirectory() as folder:
        times, reached = survey_tests(tests, options.keep or Path(folder))
    jobs = [
        (number, chosen[number], tests_for(chosen[number], times, reached, options.budget))
        for number in options.only or chosen
    ]
    control = (0, None, max((names for _, _, names in jobs), key=len))
    runner = Runner([control, *jobs], options.budget)
    gc.disable()  # a collection in each fork would copy every page
    if pytest.main(["-q", "-s", "-p", "no:cacheprovider", *tests], [runner]) == 0:
        print(
            f"{len(jobs) - len(runner.survivors)} of {len(jobs)} caught, of {len(every)} possible."
        )


if __name__ == "__main__":
    main()
