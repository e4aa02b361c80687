"""Times one job for the PyPI package cps-sampling. The arguments are those of peers.R."""

import sys

import numpy as np
from timing import is_right, median

try:
    from cps_sampling import ConditionalPoisson
except ImportError:
    print("absent", end="")
    sys.exit()

job, count, pi = sys.argv[2], int(sys.argv[4]), np.fromfile(sys.argv[5]).reshape(2, -1)[0]


def run():
    design = ConditionalPoisson(pi=pi, n=round(pi.sum()))
    if job == "draw":
        return [design.sample(seed=seed) for seed in range(count)]
    joint, units = design.joint_inclusion(), design.sample(seed=1)
    return joint if job == "joint" else joint[np.ix_(units, units)]


try:
    print(median(run, lambda answer: is_right(job, answer, pi)), end="")
except AssertionError:
    print("wrong", end="")
