"""How many faults do the tests catch? python tests/benchmarks/mutation.py [FOLDER ...]

Makes one small random change at a time to a copy of the source, and runs the tests that reach
that line, the quickest first. A mutant that no test has failed on within the budget counts as a
survivor, so the score errs low. It needs pytest-cov and pytest-xdist.
"""

import argparse
import ast
import copy
import os
import queue
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import coverage

ROOT = Path(__file__).parents[2]
#: Slow tests that are aimed at other code.
LEFT_OUT = [f"--ignore=tests/{name}" for name in ("core/tables", "core/studies/test_execution.py")]
LEFT_OUT += ["-k", "not dask and not fuzzed and not never_short and not reference_laws"]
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
        return ast.Pass()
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


def mutants_of(path):
    source = path.read_bytes()
    starts = [0]
    for line in source.splitlines(keepends=True):
        starts.append(starts[-1] + len(line))
    for node, lines in nodes_in(ast.parse(source)):
        first = starts[node.lineno - 1] + node.col_offset
        last = starts[node.end_lineno - 1] + node.end_col_offset
        new = ast.unparse(changed(node))
        new = new if isinstance(node, ast.stmt) else f"({new})"
        note = f"{path.relative_to(ROOT)}:{node.lineno}: {ast.unparse(node)[:90]} -> {new[:90]}"
        yield path.relative_to(ROOT), lines, (first, last, new.encode()), note


def pytest_in(tree, *arguments, timeout=None):
    paths = os.pathsep.join(str(tree / name) for name in ("core", "plugins"))
    environment = os.environ | {"PYTHONPATH": paths, "POLARS_MAX_THREADS": "1"}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    return subprocess.run(
        command, cwd=tree, env=environment, capture_output=True, timeout=timeout, check=False
    )


def survey_tests(tree, folders):
    """Run every test once, for the lines that it reaches and the time that it takes."""
    covered = [f"--cov={folder}" for folder in folders]
    pytest_in(tree, "-n2", *covered, "--cov-context=test", "--junitxml=times.xml", *LEFT_OUT)
    cases = ElementTree.parse(tree / "times.xml").iter("testcase")
    times = {
        f"{case.get('classname').replace('.', '/')}.py::{case.get('name')}": float(case.get("time"))
        for case in cases
        if not len(case)  # one that fails as it is, or is skipped, can show nothing
    }
    data = coverage.CoverageData(tree / ".coverage")
    data.read()
    reached = {
        str(Path(name).relative_to(tree)): data.contexts_by_lineno(name)
        for name in data.measured_files()
    }
    return {"times": times, "reached": reached}


def tests_for(known, path, lines, budget):
    """Choose quick tests first, and one case of each test before its others."""
    by_line = known["reached"].get(str(path), {})
    contexts = by_line.get(lines[1]) or by_line.get(lines[0], [])
    names = {each.rpartition("|")[0] for each in contexts} & known["times"].keys()
    seen, ranked = Counter(), []
    for name in sorted(sorted(names), key=known["times"].get):
        seen[name.partition("[")[0]] += 1
        ranked.append(((known["times"][name] + 0.03) * seen[name.partition("[")[0]], name))
    chosen, spent = [], 0
    for _, name in sorted(ranked):
        if spent < budget:
            chosen.append(name)
            spent += known["times"][name] + 0.01
    return chosen


def is_caught(mutant, trees, known, budget):
    path, lines, (first, last, new), _ = mutant
    tests, tree = tests_for(known, path, lines, budget), trees.get()
    source = (tree / path).read_bytes()
    (tree / path).write_bytes(source[:first] + new + source[last:] + b"\n")
    try:
        for some in filter(None, (tests[:12], tests[12:])):  # collecting them all takes longer
            (tree / "chosen").write_text("\n".join(some))
            status = pytest_in(tree, "-x", "--tb=no", "@chosen", timeout=60 + 3 * budget).returncode
            if status:
                return True
        return False
    except subprocess.TimeoutExpired:
        return True
    finally:
        (tree / path).write_bytes(source)
        trees.put(tree)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [f"core/unequal/{name}" for name in ("estimation", "weighting", "designs", "records")]
    parser.add_argument("folders", nargs="*", default=usual)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--budget", type=float, default=25, help="seconds of tests for a mutant")
    options = parser.parse_args()
    paths = sorted(path for folder in options.folders for path in (ROOT / folder).rglob("*.py"))
    every = [mutant for path in paths for mutant in mutants_of(path)]
    chosen = random.Random(options.seed).sample(every, options.count)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        trees, ignore = queue.Queue(), shutil.ignore_patterns(".*", "__pycache__")
        for name in "ab":
            trees.put(Path(shutil.copytree(ROOT, Path(folder, name), ignore=ignore)))
        known, caught = survey_tests(Path(folder, "a"), options.folders), 0
        results = pool.map(lambda each: is_caught(each, trees, known, options.budget), chosen)
        for number, (mutant, result) in enumerate(zip(chosen, results, strict=True), 1):
            caught += result
            if not result:
                print(f"{number}: survived {mutant[-1]}", flush=True)
    print(f"{caught} of {len(chosen)} caught, out of {len(every)} possible.")


if __name__ == "__main__":
    main()
