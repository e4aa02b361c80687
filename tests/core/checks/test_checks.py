"""Each conformance check fails on a plugin that is broken in its way."""

import numpy as np
import pytest

import unequal as uq
from unequal.checks import calibrations, intervals, samplers, variances


def base(kind, name):
    return type(uq.method(kind, name))


def drawing(draw):
    return uq.Sampler, {"draw": lambda self, population, rng: draw(population, rng)}


def estimating(estimate, **claims):
    return uq.Estimator, {"estimate": lambda self, data: estimate(data), **claims}


def bounding(half, shift=0, **claims):
    def bounds(self, data):
        centre = data.value + shift * data.se
        return centre - half(data), centre + half(data)

    return uq.Interval, {"bounds": bounds, **claims}


def calibrating(factor):
    return uq.Calibration, {"factor": lambda self, u: factor(u)}


def spread(data):
    return data.u.var(axis=-1)


EXACT, UNSEEDED = base("sampler", "max_entropy"), np.random.default_rng(1)
BROKEN = {
    "size": drawing(lambda p, rng: np.arange(p.n - 1)),
    "distinct_units": drawing(lambda p, rng: rng.integers(p.N, size=p.n)),
    "seeds": drawing(lambda p, rng: UNSEEDED.permutation(p.N)[: p.n]),
    "frequencies": drawing(lambda p, rng: rng.choice(p.N, p.n, replace=False, p=p.pi / p.n)),
    "many_strata": (
        EXACT,
        {"draw_strata": lambda s, p, rng: (p.starts[:, None] + s.draw(p[0], rng)).ravel()},
    ),
    "strata_variances": (EXACT, {"strata_variances": lambda s, p, y: np.ones(len(p))}),
    "pair_sums": (EXACT, {"pair_sums": lambda s, p, units, values: values}),
    "centred": estimating(spread, centred=True, quadratic_form=lambda s, d: (d.pi, d.pi)),
    "joint_probabilities": (
        base("sampler", "systematic"),
        {"joint": lambda s, *a: EXACT().joint(*a)},
    ),
    "exact_variance": (EXACT, {"variance": lambda *_: 1.0}),
    "joint_promises": (base("sampler", "systematic"), {"positive_joint": True}),
    "order_free": (base("sampler", "pivotal"), {"order_free": True}),
    "streaming": (
        base("sampler", "chao"),
        {"reservoir": lambda s, n, _: base("sampler", "chao")().reservoir(n, UNSEEDED)},
    ),
    "rotation": (
        EXACT,
        {"rotates": True, "rotate": lambda s, p, u, k, rng: rng.permutation(p.N)[: p.n]},
    ),
    "permanent_numbers": (EXACT, {"takes_prn": True}),
    "odds": (EXACT, {"odds": lambda s, p: p.pi}),
    "scaling": estimating(lambda d: d.u.std(axis=-1)),
    "order_of_units": estimating(lambda d: d.u[..., 0] ** 2),
    "batch_equals_loop": estimating(lambda d: ((d.u - d.u.mean()) ** 2).sum(axis=-1)),
    "certainty_units": estimating(lambda d: (d.u**2 / (1 - d.pi)).sum(axis=-1)),
    "declared_needs": estimating(lambda d: spread(d) * d.N),
    "non_negative": (base("estimator", "ht"), {"non_negative": True}),
    "zero_when_proportional": (base("estimator", "ht"), {"zero_when_proportional": True}),
    "exact_under_srs": estimating(spread, exact_under_srs=True),
    "unbiased": estimating(spread, unbiased=True),
    "running": estimating(spread, running=lambda s, d, order: np.ones(d.n)),
    "joint_matrix": (uq.JointApproximation, {"joint": lambda s, a, b, p: 2 * a * b}),
    "holds_the_estimate": bounding(lambda d: d.t() * d.se, shift=5),
    "grows_with_level": bounding(lambda d: 2 * d.se),
    "follows_the_unit": bounding(lambda d: d.t() * d.variance),
    "batch_equals_domains": bounding(lambda d: d.t() * d.se.max()),
    "covers": bounding(lambda d: d.t() * d.se / 2),
    "within_range": bounding(lambda d: d.t() * d.se, within_range=True),
    "leaves_calibrated_weights_alone": calibrating(lambda u: (2 + u, np.ones(u.shape))),
    "has_the_derivative_that_it_gives": calibrating(lambda u: (np.exp(u), np.ones(u.shape))),
    "rises_within_its_bounds": calibrating(lambda u: (1 + np.sin(u), np.cos(u))),
    "treats_units_apart": calibrating(lambda u: (1 + u - u.mean(), np.ones(u.shape))),
    "meets_its_targets": calibrating(lambda u: (1 + np.tanh(1e3 * u) / 1e3, np.ones(u.shape))),
}


@pytest.mark.parametrize("name", BROKEN)
def test_the_check_fails(name):
    parent, members = BROKEN[name]
    plugin = type("Broken", (parent,), {"name": "broken", **members})
    (check,) = (each for each in uq.testing.checks(plugin) if each.name == name)
    with pytest.raises(uq.testing.CheckFailed):
        check()


def test_every_check_has_a_broken_plugin():
    functions = {
        k
        for m in (calibrations, intervals, samplers, variances)
        for k, v in vars(m).items()
        if getattr(v, "__module__", "") == m.__name__
    }
    assert {name for name in functions if name[0] != "_"} - {"applicable"} == set(BROKEN)


@pytest.mark.parametrize("name", ["size", "distinct_units"])
def test_the_core_refuses_an_impossible_sample(name):
    plugin = type("Broken", (uq.Sampler,), {"name": "broken", **BROKEN[name][1]})
    with pytest.raises(uq.PluginError, match="broken returned"):
        uq.design(plugin(), size=np.ones(5), n=4).draw_many(20, 1)
