"""After each step the variance is that of the estimate's derivative, by every route to it.

The steps are written out here with a general root finder, and differentiated numerically.
"""

import numpy as np
import pytest
from scipy import optimize

import unequal as uq
from unequal.estimation.shortcuts.dispatch import plain_path
from unequal.weighting.calibrating import Calibrated
from unequal.weighting.response_calibration import CalibratedResponse

N, _rng = 72, np.random.default_rng(4)
PI, Y, Z = _rng.uniform(0.15, 0.8, N), _rng.gamma(3, size=N), _rng.uniform(1, 3, N)
D, SEX, AGE = 1 / PI, np.arange(N) % 2, np.arange(N) // 2 % 3
RESPONDED, ELIGIBLE, UNKNOWN = np.arange(N) % 5 > 1, np.arange(N) % 15 > 0, np.arange(N) % 10 == 1
X = np.column_stack([SEX == 0, SEX == 1, Z])
TOTALS = D @ X * [1.1, 0.95, 1.04]
BY_AGE = AGE[:, None] == np.arange(3)
CAPS = np.array([1.6, 4.5])


def solved(d, x, totals, limits=(-np.inf, np.inf), factor=lambda u: 1 + u):
    def weights(multipliers):
        return d * factor(x @ multipliers).clip(*limits)

    root = optimize.fsolve(lambda m: weights(m) @ x - totals, np.zeros(x.shape[1]), xtol=1e-12)
    return weights(root)


def raked(d, responded, eligible, x):
    return np.where(eligible, solved(d * responded, x, d * eligible @ x, factor=np.exp), d)


def logistic(u, low=0.25, high=4):
    """Deville and Särndal's (1992) bounded factor."""
    grown = np.exp(u * (high - low) / ((1 - low) * (high - 1)))
    return (low * (high - 1) + high * (1 - low) * grown) / (high - 1 + (1 - low) * grown)


def unknown_then_response(d, x):
    known = raked(d, ~UNKNOWN, True, x)
    return raked(known, RESPONDED, ELIGIBLE & ~UNKNOWN, x) * ELIGIBLE


def capped(d, before, x, totals, low, high):
    """Cap each copy of a row, of which there are d/D. A cap given as text is a multiple."""
    copies = d / D * (before > 0)
    mean = (totals[0] if x is ONES else totals[:2].sum()) / copies.sum()
    low, high = (float(end[:-1]) * mean if isinstance(end, str) else end for end in (low, high))
    per_weight = copies / np.where(before > 0, before, 1)
    return solved(before, x, totals, (low * per_weight, high * per_weight))


def trimmed(d, before, *caps):
    return capped(d, before, ONES, before.sum(keepdims=True), *caps)


ONES, LIMITS, SHARES = np.ones((N, 1)), CAPS[:, None] / D, np.array([0.3, 0.3, 0.4])
SEVERAL = np.column_stack([BY_AGE, SEX, Z])
STATUSES = {"eligible": ELIGIBLE, "unknown": UNKNOWN}
CELLS = np.column_stack([(age == AGE) & (sex == SEX) for age in range(3) for sex in range(2)])
ROWS, IN_AGE = {"age": AGE, "sex": SEX, "z": Z + 200, "old": AGE == 2}, [52, 48, 60, 40, 45, 55]
BY_SEX = {("age", "sex"): dict(zip(np.ndindex(3, 2), IN_AGE, strict=True))}


def within_age(sums):
    return np.repeat(sums, 2) * IN_AGE / 100


def young_and_old(d, young, old):
    """The first two ages share one sum, in their own proportions."""
    sums = d @ BY_AGE
    return within_age([*young * sums[:2] / sums[:2].sum(), old])


def within_age_and_capped(d, before, low, high):
    copies = d / D * (before > 0)
    per_weight = before.sum() / copies.sum() * copies / np.where(before > 0, before, 1)
    return solved(before, CELLS, within_age(before @ BY_AGE), (low * per_weight, high * per_weight))


#: For each: the call, and the weights as a function of the design weights.
STEPS = {
    "caps": (
        lambda s: s.calibrate(X, TOTALS, weight_bounds=CAPS),
        lambda d: solved(d, X, TOTALS, LIMITS),
    ),
    "trimming": (
        lambda s: s.calibrate(weight_bounds=CAPS),
        lambda d: solved(d, ONES, d.sum(), LIMITS),
    ),
    "shares": (
        lambda s: s.calibrate(
            {"age": AGE, "z": Z + 200},
            {"age": dict(enumerate(100 * SHARES)), "z": D @ (Z + 200.05)},
            shares=True,
        ),
        lambda d: solved(d, np.c_[BY_AGE, Z + 200], [*SHARES * d.sum(), D @ (Z + 200.05)]),
    ),
    "shares with caps": (
        lambda s: s.calibrate(AGE, dict(enumerate(SHARES)), shares=True, weight_bounds=CAPS),
        lambda d: solved(d, BY_AGE, SHARES * d.sum(), LIMITS),
    ),
    "shares within groups": (
        lambda s: s.calibrate(ROWS, BY_SEX | {"z": D @ (Z + 200.05)}, shares=True),
        lambda d: solved(d, np.c_[CELLS, Z + 200], [*within_age(d @ BY_AGE), D @ (Z + 200.05)]),
    ),
    "within groups, of a known number": (
        lambda s: s.calibrate(ROWS, BY_SEX, shares=True, unit_count=200),
        lambda d: solved(d, CELLS, within_age(200 * (d @ BY_AGE) / d.sum())),
    ),
    "within groups, some of which have counts": (
        lambda s: s.calibrate(ROWS, BY_SEX | {"old": {False: 130, True: 70}}, shares=["age / sex"]),
        lambda d: solved(d, CELLS, young_and_old(d, 130, 70)),
    ),
    "within groups, some of which have shares": (
        lambda s: s.calibrate(ROWS, BY_SEX | {"old": {False: 65, True: 35}}, shares=True),
        lambda d: solved(d, CELLS, young_and_old(d, 0.65 * d.sum(), 0.35 * d.sum())),
    ),
    "response, then within groups and caps": (
        lambda s: s.adjust(RESPONDED, SEX).calibrate(
            ROWS, BY_SEX, shares=True, weight_bounds=("0.6x", "1.6x")
        ),
        lambda d: within_age_and_capped(d, raked(d, RESPONDED, True, X[:, :2]), 0.6, 1.6),
    ),
    "trimming to multiples": (
        lambda s: s.calibrate(weight_bounds=("0.6x", "1.5x")),
        lambda d: trimmed(d, d, "0.6x", "1.5x"),
    ),
    "response, then trimming": (
        lambda s: s.adjust(RESPONDED, AGE).calibrate(weight_bounds=(2.6, "1.5x")),
        lambda d: trimmed(d, raked(d, RESPONDED, True, BY_AGE), 2.6, "1.5x"),
    ),
    "response, then targets and caps": (
        lambda s: s.adjust(RESPONDED, AGE).calibrate(
            {"sex": SEX, "z": Z},
            {"sex": dict(enumerate(TOTALS[:2])), "z": TOTALS[2]},
            weight_bounds=("0.6x", 7),
        ),
        lambda d: capped(d, raked(d, RESPONDED, True, BY_AGE), X, TOTALS, "0.6x", 7),
    ),
    "trimming, response and trimming": (
        lambda s: (
            s.calibrate(weight_bounds=CAPS).adjust(RESPONDED, AGE).calibrate(weight_bounds=(3, 6))
        ),
        lambda d: trimmed(d, raked(trimmed(d, d, *CAPS), RESPONDED, True, BY_AGE), 3, 6),
    ),
    "several variables": (
        lambda s: s.adjust(RESPONDED, margins={"age": AGE, "sex": SEX}, x=Z + 1e8),
        lambda d: raked(d, RESPONDED, True, SEVERAL),
    ),
    # Only under raking is a factor its own derivative.
    "several variables, linear": (
        lambda s: s.adjust(RESPONDED, margins={"age": AGE, "sex": SEX}, x=Z, method="linear"),
        lambda d: solved(d * RESPONDED, SEVERAL, d @ SEVERAL),
    ),
    "several variables, logit": (
        lambda s: s.adjust(RESPONDED, margins={"age": AGE, "sex": SEX}, x=Z, method="logit"),
        lambda d: solved(d * RESPONDED, SEVERAL, d @ SEVERAL, factor=logistic),
    ),
    "unknown in classes": (
        lambda s: s.adjust(RESPONDED, AGE, **STATUSES),
        lambda d: unknown_then_response(d, BY_AGE),
    ),
    "unknown on several": (
        lambda s: s.adjust(RESPONDED, AGE, margins=SEX, x=Z, **STATUSES),
        lambda d: unknown_then_response(d, SEVERAL),
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore:The iteration is not making", "ignore:xtol")


@pytest.mark.parametrize("name", STEPS)
def test_the_weights_and_their_derivative(name):
    call, definition = STEPS[name]
    sample = call(uq.external_sample(weights=D))
    assert sample.weights == pytest.approx(definition(D), rel=1e-6, abs=1e-9)
    steps = 1e-4 * np.diag(D)
    terms = [(definition(D + step) - definition(D - step)) @ Y / 2e-4 for step in steps]
    assert sample.total(Y).variance == pytest.approx(N * np.var(terms, ddof=1), rel=1e-5)


@pytest.mark.parametrize("at_once", [True, False])
@pytest.mark.parametrize("name", STEPS)
def test_each_replicate_takes_the_step_again(name, at_once, monkeypatch):
    call, definition = STEPS[name]
    for kind in () if at_once else (Calibrated, CalibratedResponse):
        monkeypatch.setattr(kind, "at_once", lambda _, moved: np.full(moved.weights.shape, np.nan))
    given = D * np.random.default_rng(1).uniform(0.8, 1.2, (4, N))
    sample = call(uq.external_sample(weights=D, replicate_weights=given, replicate_scale=20))
    assert sample.replicate_weights == pytest.approx(np.array([*map(definition, given)]), abs=1e-6)


@pytest.mark.parametrize("name", STEPS)
def test_formulas_short_cuts_and_replicates_agree(name, monkeypatch):
    sample = STEPS[name][0](uq.external_sample(PI))
    data = {"y": Y, "g": np.arange(N) // 2}
    quick = uq.tabulate(sample, data, "y", by="g")
    with plain_path():
        plain = uq.tabulate(sample, data, "y", by="g")
    for key in ("se", "ci_upper"):
        assert [row[key] for row in quick] == pytest.approx([row[key] for row in plain], rel=1e-6)
    # Replicates that barely move give the derivative.
    monkeypatch.setattr("unequal_plugins.replications.fay.Fay.furthest", 1e-5)
    assert sample.replicate(rng=1).total(Y).se == pytest.approx(sample.total(Y).se, rel=2e-3)


def test_a_share_that_was_a_target_is_exact_and_its_count_is_not():
    sample = uq.external_sample(PI).calibrate(AGE, dict(enumerate(SHARES)), "raking", shares=True)
    assert sample.proportion(AGE == 2).ci == pytest.approx((0.4, 0.4), abs=1e-10)
    count = uq.external_sample(PI).total(np.ones(N))
    assert sample.total(AGE == 2).se == pytest.approx(0.4 * count.se)
