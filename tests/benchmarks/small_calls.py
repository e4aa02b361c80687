"""Calls that people make in loops: python tests/benchmarks/small_calls.py [OTHER_PYTHON]

With the Python of an environment that has another release, it gives our times over that one's.
"""

import json
import subprocess
import sys
import timeit

import numpy as np

import unequal as uq


def microseconds():
    frame = uq.mu284()
    kept = ~np.isin(frame["LABEL"], [16, 114, 137])
    size, y, rng = frame["P85"][kept] * 1.0, frame["RMT85"][kept] * 1.0, np.random.default_rng(1)
    design = uq.design(size=size, n=40)
    sample = design.draw(rng)
    sampled = y[sample.units]

    def draw_and_total():
        fresh = design.draw(rng)
        return fresh.total(y[fresh.units]).se

    rows = {"y": sampled, "g": frame["REG"][kept][sample.units] // 3}
    weights, half = sample.weights, {"g": rows["g"] > 0}
    calls = {
        "a total": lambda: sample.total(sampled).se,
        "a mean": lambda: sample.mean(sampled).se,
        "a draw and its total": draw_and_total,
        "a mean in a domain": lambda: sample.mean(sampled, domain=half["g"]).se,
        "a table": lambda: uq.tabulate(sample, rows, "y", stat="mean", by="g"),
        "an outside sample": lambda: uq.external_sample(weights=weights, strata=rows["g"]),
        "a calibration": lambda: sample.calibrate(half, {"g": {False: 70, True: 211}}),
        "a fit and a draw": lambda: uq.design(size=size, n=40).draw(rng),
    }
    return {name: 1e5 * min(timeit.repeat(f, number=10, repeat=100)) for name, f in calls.items()}


def timed_by(python):
    return json.loads(subprocess.check_output([python, __file__, "--json"]))


if __name__ == "__main__":
    if sys.argv[1:] == ["--json"]:
        print(json.dumps(microseconds()))
    else:
        # Each takes three turns, since a machine's speed drifts.
        turns = [[timed_by(each) for each in (sys.executable, *sys.argv[1:])] for _ in range(3)]
        for name in turns[0][0]:
            ours, *others = (min(t[name] for t in own) for own in zip(*turns, strict=True))
            ratios = (f"{ours / each:.2f} times" for each in others)
            print(f"{name}: {ours:.0f} µs", *ratios, sep="; ")
