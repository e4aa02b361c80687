"""The variance of a total after each kind of weighting, beside its variance over many samples.

The population is invented: 120 schools of 10 to 30 pupils. Half or more of the schools, or of the
pupils, are drawn, since that is where response adds most to what the design's estimator sees.
"""

import warnings

import numpy as np

import unequal as uq

_rng = np.random.default_rng(22)
SCHOOL = np.repeat(np.arange(120), _rng.integers(10, 31, 120))
N = len(SCHOOL)
SEX, AGE, TOWN = (
    _rng.integers(2, size=N),
    _rng.integers(4, size=N),
    _rng.integers(3, size=120)[SCHOOL],
)
INCOME = _rng.gamma(4, size=N)
Y = 10 + 2 * SEX + AGE + TOWN + INCOME + 2 * _rng.normal(size=120)[SCHOOL] + 4 * _rng.normal(size=N)
ELIGIBLE = _rng.random(N) < 0.85

HALF = uq.design("srs", size=np.ones(N), n=N // 2)
UNEQUAL = uq.design(size=INCOME**1.5, n=400)
SCHOOLS = uq.design("srs", cluster=SCHOOL, n=80)
PUPILS_IN_SCHOOLS = SCHOOLS.then("srs", n=4)
PUPILS_IN_ALL_SCHOOLS = uq.design("srs", cluster=SCHOOL, n=120).then("srs", n=4)


def on_several_variables(sample, rng):
    k = sample.units
    chance = 0.9 * np.exp(-0.2 * SEX[k] - 0.1 * AGE[k] - 0.03 * INCOME[k])
    margins = {"sex": SEX[k], "age": AGE[k]}
    return sample.adjust(rng.random(len(k)) < chance, margins=margins, x=INCOME[k])


def of_unknown_eligibility(sample, rng):
    k = sample.units
    unknown = rng.random(len(k)) < 0.2 + 0.1 * SEX[k]
    responded = (rng.random(len(k)) < 0.7) & ELIGIBLE[k] & ~unknown
    return sample.adjust(responded, SEX[k], eligible=ELIGIBLE[k], unknown=unknown)


def of_schools(sample, rng, *, declared=True):
    k = sample.units
    responded = rng.random(120)[SCHOOL[k]] < 0.6 + 0.1 * TOWN[k]
    return sample.adjust(responded, TOWN[k], cluster=SCHOOL[k] if declared else None)


def of_schools_and_pupils(sample, rng):
    return of_schools(sample, rng).adjust(rng.random(sample.n) < 0.75, SEX[sample.units])


def capped(sample, _):
    k = sample.units
    totals = {"sex": dict(enumerate(np.bincount(SEX))), "age": dict(enumerate(np.bincount(AGE)))}
    return sample.calibrate({"sex": SEX[k], "age": AGE[k]}, totals, "raking", weight_bounds=(2, 15))


def adjusted_and_trimmed(sample, rng):
    k = sample.units
    adjusted = sample.adjust(rng.random(len(k)) < 0.5 + 0.1 * AGE[k], AGE[k])
    return adjusted.calibrate(weight_bounds=("0.6x", "1.5x"))


def to_shares(sample, _):
    shares = {"age": dict(enumerate(np.bincount(AGE) / N))}
    return sample.calibrate({"age": AGE[sample.units]}, shares, shares=True)


KINDS = {
    "response on several variables": (HALF, on_several_variables),
    "unknown eligibility": (HALF, of_unknown_eligibility),
    "whole clusters": (SCHOOLS, of_schools),
    "whole clusters, with a second stage": (PUPILS_IN_SCHOOLS, of_schools),
    "whole clusters, all of them certain": (PUPILS_IN_ALL_SCHOOLS, of_schools),
    "whole clusters, and then their units": (PUPILS_IN_SCHOOLS, of_schools_and_pupils),
    "whole clusters, without `--response-cluster`": (
        SCHOOLS,
        lambda *given: of_schools(*given, declared=False),
    ),
    "caps with targets": (UNEQUAL, capped),
    "trimming": (UNEQUAL, lambda sample, _: sample.calibrate(weight_bounds=(None, 15))),
    "nonresponse, then trimming to multiples": (UNEQUAL, adjusted_and_trimmed),
    "shares without a number of units": (UNEQUAL, to_shares),
}


def variance_over_truth(kind, samples, replicated):
    """Give the mean estimate over the true variance, for a total and a mean.

    Each is by the formulas, and then by replicates in the first few samples.
    """
    (design, weighted), rng = KINDS[kind], np.random.default_rng(1)
    values, by_formulas, by_replicates = [], [], []
    for number in range(samples):
        with warnings.catch_warnings(action="ignore", category=uq.UnequalWarning):
            sample = weighted(design.draw(rng), rng)
        y = Y[sample.units]
        values.append([sample.weights @ y, np.average(y, weights=sample.weights)])
        if number < replicated:
            for found, each in ((by_formulas, sample), (by_replicates, sample.replicate(100, rng))):
                found.append([each.total(y).variance, each.mean(y).variance])
    truth = np.var(values, axis=0, ddof=1)
    return np.column_stack(
        [np.mean(each, axis=0) / truth for each in (by_formulas, by_replicates)]
    ).ravel()
