"""How many wrong plugins do the checks catch? python tests/benchmarks/kit_score.py [SOURCE ...]

Makes one small random change at a time to a built-in plugin, in a forked process. A mutant counts
if it changes what some method gives on the inputs in `kit`, which the checks do not use. It is
caught if a conformance check of such a method fails. It needs an editable install, on Linux.
"""

import argparse
import gc
import os
import pickle
import pkgutil
import random
import signal
import sys
import warnings
from collections import Counter, defaultdict
from importlib import import_module
from pathlib import Path

import kit
from kit.comparing import differs
from mutation import ROOT, mutants_of
from threadpoolctl import threadpool_limits

import unequal as uq

PLUGINS = ROOT / "plugins" / "unequal_plugins"
SAME, CAUGHT, SURVIVED = range(3)
#: A method that takes this long has hung, which counts as a change and as a failed check.
SECONDS = 40


def probes():
    """Give, for each kind of method, the function that gives its results."""
    modules = (import_module(f"kit.{each.name}") for each in pkgutil.iter_modules(kit.__path__))
    return {kind: f for module in modules for kind, f in getattr(module, "PROBES", {}).items()}


def survey(kinds):
    """Give each method's results, and for each line of the plugins, the methods that reach it."""
    results, reaching = {}, defaultdict(list)
    for info in uq.methods():
        if info.kind not in kinds or info.package != "unequal":
            continue
        key, lines = (info.kind, info.name), set()

        def trace(frame, event, _, lines=lines):
            if not frame.f_code.co_filename.startswith(str(PLUGINS)):
                return None
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        sys.settrace(trace)
        results[key] = kinds[info.kind](uq.method(*key))
        sys.settrace(None)
        for line in lines:
            reaching[line].append(key)
    return results, dict(reaching)


def hung(*_):
    raise TimeoutError


def outcome(keys, results, kinds):
    """Say what becomes of the mutant that has been applied to this process."""
    changed = []
    for key in keys:
        signal.alarm(SECONDS)
        try:
            change = differs(kinds[key[0]](uq.method(*key)), results[key])
        except Exception as error:
            change = type(error).__name__
        if change:
            changed.append(f"{key[1]}: {change}")
            signal.alarm(SECONDS)
            try:
                for check in uq.testing.checks(key[1], key[0]):
                    check()
            except (uq.testing.CheckFailed, TimeoutError):
                return CAUGHT, changed
    return SURVIVED if changed else SAME, changed


def start(number, mutant, keys, results, kinds):
    if child := os.fork():
        return child
    status = CAUGHT  # as when a mutant takes all the memory
    try:
        signal.signal(signal.SIGALRM, hung)
        mutant.apply()
        status, changed = outcome(keys, results, kinds)
        if status == SURVIVED:
            print(f"{number}: survived {mutant}\n      {'; '.join(changed[:3])}", flush=True)
    finally:
        os._exit(status)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", default=[PLUGINS], help="folders or files")
    parser.add_argument("--kinds", nargs="+", help="try only the methods of these kinds")
    parser.add_argument("--count", type=int, default=300, help="0 tries every mutant")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of mutants to try again")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a file for the unchanged results, to reuse them")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    kinds = {kind: f for kind, f in probes().items() if kind in (options.kinds or [kind])}
    for info in uq.methods():  # a mutant can change only the functions that have been loaded
        uq.method(info.kind, info.name)
    if options.keep and options.keep.exists():
        results, reaching = pickle.loads(options.keep.read_bytes())
    else:
        results, reaching = survey(kinds)
        if options.keep:
            options.keep.write_bytes(pickle.dumps((results, reaching)))
    sources = [ROOT / name for name in options.sources]
    paths = sorted(path for each in sources for path in list(each.rglob("*.py")) or [each])
    every = [mutant for path in paths for mutant in mutants_of(path)]
    count = min(options.count or len(every), len(every))
    chosen = dict(enumerate(random.Random(options.seed).sample(every, count), 1))
    tally, running = Counter(), 0
    gc.disable()  # a collection in each fork would copy every page

    def collect():
        status = os.waitstatus_to_exitcode(os.wait()[1])
        tally[status if status in (SAME, SURVIVED) else CAUGHT] += 1

    for number in options.only or chosen:
        mutant = chosen[number]
        lines = [(str(mutant.path), line) for line in mutant.lines]
        keys = list(dict.fromkeys(key for line in lines for key in reaching.get(line, ())))
        if not keys:
            tally["unreached"] += 1
            continue
        if running == options.workers:
            collect()
            running -= 1
        start(number, mutant, keys, results, kinds)
        running += 1
    for _ in range(running):
        collect()
    wrong = tally[CAUGHT] + tally[SURVIVED]
    print(
        f"{tally[CAUGHT]} of {wrong} caught ({tally[CAUGHT] / max(wrong, 1):.1%}). Another "
        f"{tally[SAME]} changed no result, and {tally['unreached']} were not reached. There are "
        f"{len(every)} in all."
    )


if __name__ == "__main__":
    main()
