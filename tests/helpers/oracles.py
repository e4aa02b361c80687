"""Independent answers: enumeration, 60-digit arithmetic, and stored reference values.

data/variance.json and data/laws.json come from a slow, separate implementation that enumerates
the samples or uses the plain recursions. Their units are numbered from 0.
"""

import json
import math
from collections import Counter
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
from scipy import stats

import unequal as uq

DATA = Path(__file__).parents[1] / "data"
VARIANCES = json.loads((DATA / "variance.json").read_text())
LAWS = json.loads((DATA / "laws.json").read_text())
SAMPLERS = [info.name for info in uq.methods("sampler")]


def design_of(name, **arguments):
    """Build a design, with the sizes' mantissas as `aux` for a sampler that needs any."""
    if uq.method("sampler", name).needs:
        basis = np.asarray(arguments.get("size", arguments.get("pi")), dtype=float)
        arguments["aux"] = arguments.get("aux", np.frexp(basis)[0])
    return uq.design(name, **arguments)


def symmetric_sum(odds, m):
    """The sum over all choices of m odds of their product."""
    sums = [Decimal(1)] + [Decimal(0)] * max(m, 0)
    for w in odds:
        for k in range(m, 0, -1):
            sums[k] += w * sums[k - 1]
    return sums[m] if m >= 0 else Decimal(0)


def inclusion(odds, n, units):
    """The chance under maximum entropy that all of `units` are drawn."""
    odds = [Decimal(float(w)) for w in odds]
    rest = [w for k, w in enumerate(odds) if k not in units]
    with localcontext(prec=60):
        own = math.prod(odds[k] for k in units)
        return float(own * symmetric_sum(rest, n - len(units)) / symmetric_sum(odds, n))


def joint_of(samples, probability, size):
    member = np.zeros((len(samples), size))
    for row, sample in zip(member, samples, strict=True):
        row[list(sample)] = 1
    return (member.T * np.asarray(probability)) @ member


def assert_fits(draws, samples, probability):
    """No impossible sample, and a chi-squared test at 1e-5 with rare samples pooled."""
    seen = Counter(tuple(int(k) for k in row) for row in draws)
    law = {tuple(s): p for s, p in zip(samples, probability, strict=True) if p > 0}
    assert set(seen) <= set(law)
    observed = np.array([seen[s] for s in law])
    expected = np.array(list(law.values())) * len(draws)
    rare = expected < 5
    if rare.any():
        observed = np.append(observed[~rare], observed[rare].sum())
        expected = np.append(expected[~rare], expected[rare].sum())
    assert stats.chi2.sf(np.sum((observed - expected) ** 2 / expected), len(expected) - 1) > 1e-5


def assert_frequencies(draws, pi):
    """Each unit's count lies within the binomial's range at 1e-5 over all units."""
    counts = np.bincount(np.concatenate(list(draws)), minlength=len(pi))
    low, high = stats.binom.interval(1 - 1e-5 / len(pi), len(draws), pi)
    assert ((low <= counts) & (counts <= high)).all()


def mu281():
    """MU284 without its three largest, as in Matei and Tillé: sizes and y."""
    data = uq.mu284()
    kept = ~np.isin(data["LABEL"], [16, 114, 137])
    return data["P85"][kept].astype(float), data["RMT85"][kept].astype(float)
