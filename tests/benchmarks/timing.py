"""Warm medians, checks of the answers, and runs of the peers in processes of their own."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def seconds(value):
    if isinstance(value, str):
        return value
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def sizes(count):
    return np.random.default_rng(1).gamma(2, size=count) + 0.05


def median(run, check=None, least=3, clock=time.perf_counter):
    """Run once to warm up and to check the answer; then time at least `least` runs."""

    def timed():
        start = clock()
        answer = run()
        return clock() - start, answer

    first, answer = timed()
    if check and not check(answer):
        raise AssertionError("a benchmark's answer is wrong")
    del answer
    return statistics.median(timed()[0] for _ in range(max(least, min(200, int(0.5 / first)))))


def is_right(job, answer, pi, fixed=True, slack=0.0):
    n = round(pi.sum())
    if job == "joint":
        return np.allclose(answer.sum(axis=1), n * pi, rtol=1e-4)
    if job == "sample_joint":
        ratio = (answer / np.outer(np.diag(answer), np.diag(answer)))[np.triu_indices(n, 1)]
        return len(answer) == n and 1 - 5 / n < ratio.min() and ratio.max() < 1 + 1e-9
    seen = np.bincount(np.concatenate(answer), minlength=len(pi)) / len(answer)
    sized = not fixed or all(len(set(row.tolist())) == n for row in answer[:100])
    return sized and (
        len(answer) == 1 or (abs(seen - pi) <= 6 * (pi / len(answer)) ** 0.5 + slack).all()
    )


def peer(package, job, pi, count=1, sampler="cps", y=None, timeout=60):
    """Give a peer's seconds, or a word for why there are none."""
    python = package == "cps-sampling"
    if not (python or shutil.which("Rscript")):
        return "absent"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "values")
        np.append(pi, pi if y is None else y).tofile(path)
        start = [sys.executable, HERE / "cps.py"] if python else ["Rscript", HERE / "peers.R"]
        command = [*start, package, job, sampler, str(count), path]
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, timeout=timeout, check=False
            )
        except subprocess.TimeoutExpired:
            return f"over {timeout} s"
    if done.returncode:
        return "failed"
    return done.stdout if done.stdout.isalpha() else float(done.stdout)


def in_fresh_process(code):
    """Run code that prints one number; give that, and the process's peak memory in MB."""
    peak = "print([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    setup = "import numpy as np, unequal as uq; from timing import *"
    command = [sys.executable, "-c", f"{setup}\n{code}\n{peak}"]
    printed = subprocess.check_output(command, cwd=HERE, text=True).split()
    return float(printed[0]), int(printed[1]) * 1024 / 1e6
