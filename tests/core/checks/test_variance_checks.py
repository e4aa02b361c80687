"""Wrong variance methods fail the check that is meant for them, and sound ones pass them all."""

import numpy as np
import pytest

import unequal as uq
from unequal.checks import variances
from unequal.checks.variances import accuracy, claims, invariance, joint, shortcuts


def built_in(kind, name):
    return type(uq.method(kind, name))


def plugin(parent, **members):
    return type("Plugin", (parent,), {"name": "plugin", **members})


def estimator(estimate, **members):
    return plugin(uq.Estimator, estimate=lambda self, data: estimate(data), **members)


def approximation(approximate, **members):
    return plugin(uq.Approximation, approximate=lambda self, y, p: approximate(y, p), **members)


def joint_approximation(formula, **members):
    return plugin(uq.JointApproximation, joint=lambda self, a, b, p: formula(a, b, p), **members)


def simple(data):
    return data.n * data.u.var(axis=-1, ddof=1)


def corrected(data):
    return simple(data) * (1 - data.pi.mean(axis=-1))


def independent(data):
    return np.vecdot(1 - data.pi, data.u**2)


def simple_form(self, data):
    return np.full(data.n, data.n / (data.n - 1)), np.ones(data.n)


def hajek(y, population, power=1):
    d, u = population.pi * (1 - population.pi) ** power, y / population.pi
    return (u - (u @ d / d.sum())[..., None]) ** 2 @ d


def about_the_plain_mean(y, population):
    u = y / population.pi
    return (u - u.mean(axis=-1, keepdims=True)) ** 2 @ (population.pi * (1 - population.pi))


def about_a_mean(data, weights):
    centre = np.vecdot(weights, data.u) / weights.sum(axis=-1)
    return data.n / (data.n - 1) * np.vecdot(1 - data.pi, (data.u - centre[..., None]) ** 2)


def brewer_and_donadio(y, population):
    """Σ π(1 - cπ)(y/π - Y/n)², with c = (n - 1)/(n - π)."""
    pi, n = population.pi, population.n
    squares = (y / pi - y.sum(axis=-1, keepdims=True) / n) ** 2
    return squares @ (pi * (1 - pi * (n - 1) / (n - pi)))


def over_all_pairs(y, population):
    """Sen, Yates and Grundy's variance under Hájek's π_kl."""
    pi, u = population.pi, y / population.pi
    gap = np.outer(pi, pi) - hajek_joint(pi[:, None], pi, population)
    return u**2 @ gap.sum(axis=1) - np.vecdot(u @ gap, u)


def brewer_joint(a, b, population):
    n = population.n
    return a * b * (n - 1) * (1 / (n - a) + 1 / (n - b)) / 2


def hajek_joint(a, b, population):
    return a * b * (1 - (1 - a) * (1 - b) / (population.pi @ (1 - population.pi)))


def pairs_of_the_whole_batch(data):
    squares = data.u**2 * data.pair_sums(np.ones(data.u.shape))
    return squares.sum(axis=-1) - np.sum(data.u * data.pair_sums(data.u))


def mean_of_the_batch(data):
    return data.u.mean()


def first_sample_seen(data):
    kept = data.population.once(empty_store)
    return simple(data) * (1 - kept.setdefault("mean", data.pi.mean()))


def empty_store(population):
    return {}


def regression(data):
    """The residuals of u on the first auxiliary variable, which take three units."""
    if data.n < 3:
        raise uq.InputError("It takes three units.")
    x, u = (v - v.mean(axis=-1, keepdims=True) for v in (data.aux[..., 0] / data.pi, data.u))
    residuals = u - x * (np.vecdot(x, u) / np.vecdot(x, x))[..., None]
    return data.n / (data.n - 2) * np.vecdot(1 - data.pi, residuals**2)


class KeepsItsFactor(uq.Estimator):
    name, factor = "keeps_its_factor", None

    def estimate(self, data):
        self.factor = self.factor or data.n / (data.n - 1)
        return self.factor * data.n * data.u.var(axis=-1)


def wrong_when_independent(self, data):
    form = HT.quadratic_form(self, data)
    return (1 + data.pi, form[1]) if isinstance(form, tuple) else form


HT = built_in("estimator", "ht")
DEVILLE = built_in("estimator", "deville_1")
WRONG = {
    "declared_needs": {
        "N": estimator(lambda d: simple(d) * (1 - d.n / d.N)),
        "population": estimator(lambda d: simple(d) * (1 - d.population.pi.mean()), needs=("N",)),
        "joint": estimator(lambda d: independent(d) - np.vecdot(d.u, d.pair_sums(d.u))),
        "aux": estimator(regression),
        "aux_total": estimator(lambda d: simple(d) + 0 * d.aux_total[0], needs=("aux",)),
        "coordinates": approximation(lambda y, p: hajek(y, p) + 0 * p.coordinates.sum()),
        "aux in a joint": joint_approximation(
            lambda a, b, p: hajek_joint(a, b, p) + 0 * p.aux[0, 0]
        ),
    },
    "scaling": {
        "standard error": estimator(lambda d: np.sqrt(simple(d))),
        "floor": estimator(lambda d: np.maximum(simple(d), 1e-6)),
    },
    "order_of_units": {
        "differences": estimator(lambda d: d.n * (np.diff(d.u) ** 2).mean(axis=-1) / 2),
        "first π": approximation(lambda y, p: hajek(y, p, 0) * (1 - p.pi[0])),
        "first π of the population": estimator(
            lambda d: simple(d) * (1 - d.population.pi[0]), needs=("population",)
        ),
    },
    "batch_equals_loop": {
        "mean of all": estimator(lambda d: ((d.u - d.u.mean()) ** 2).sum(axis=-1)),
        "pair_sums": estimator(pairs_of_the_whole_batch, needs=("joint",)),
        "once": estimator(lambda d: ((d.u - d.once(mean_of_the_batch)) ** 2).sum(axis=-1)),
        "π of all samples": estimator(lambda d: simple(d) * (1 - d.pi.mean())),
        "one leading axis": approximation(
            lambda y, p: hajek(y.T.reshape(p.N, -1).T, p).reshape(y.shape[:-1])
        ),
    },
    "keeps_nothing_between_calls": {
        "on self": KeepsItsFactor,
        "on the population": estimator(first_sample_seen, needs=("population",)),
    },
    "certainty_units": {"over q": estimator(lambda d: (d.u**2 / (1 - d.pi)).sum(axis=-1))},
    "non_negative": {
        "ht": plugin(HT, non_negative=True),
        "only with large π": plugin(built_in("estimator", "hartley_rao"), non_negative=True),
    },
    "zero_when_proportional": {"ht": plugin(HT, zero_when_proportional=True)},
    "exact_under_srs": {
        "no correction": estimator(simple, exact_under_srs=True),
        "only at n = 3": estimator(
            lambda d: corrected(d) * 1.5 * (d.n - 1) / d.n, exact_under_srs=True
        ),
        "no N/(N - 1)": approximation(hajek, exact_under_srs=True),
    },
    "error_order_under_srs": {"too high": approximation(hajek, error_order=2)},
    "unbiased": {"nearly": plugin(DEVILLE, unbiased=True)},
    "quadratic_form": {
        "no factor": estimator(simple, quadratic_form=lambda s, d: (np.ones(d.n), np.ones(d.n))),
        "uncentred": estimator(simple, quadratic_form=lambda s, d: np.eye(d.n)),
        "a list": estimator(simple, quadratic_form=lambda s, d: list(simple_form(s, d))),
        "depends on y": estimator(
            simple, quadratic_form=lambda s, d: (simple(d) / np.sum(d.u**2), np.zeros(d.n))
        ),
        "only under Poisson sampling": plugin(HT, quadratic_form=wrong_when_independent),
        "inherited": plugin(DEVILLE, estimate=lambda s, d: simple(d)),
    },
    "centred": {
        "only at n = 3": estimator(
            simple, centred=True, quadratic_form=lambda s, d: (np.full(d.n, 1.5), np.ones(d.n))
        ),
        "a matrix": estimator(simple, centred=True, quadratic_form=lambda s, d: np.eye(d.n)),
        "π of all strata": estimator(
            corrected,
            centred=True,
            quadratic_form=lambda s, d: (d.n / (d.n - 1) * (1 - d.pi.mean()), np.ones(d.n)),
        ),
    },
    "running": {
        "constant": estimator(simple, running=lambda s, d, order: np.ones(d.n)),
        "no order": estimator(independent, running=lambda s, d, _: np.cumsum((1 - d.pi) * d.u**2)),
    },
    "table_equals_single_calls": {
        "pair_sums": estimator(pairs_of_the_whole_batch, needs=("joint",)),
        "form": estimator(simple, centred=True, quadratic_form=lambda s, d: (d.pi, d.pi)),
    },
    "near_the_true_variance": {
        "2,000 times too small": estimator(lambda d: simple(d) / 2000),
        "a tenth too small": estimator(lambda d: 0.9 * corrected(d)),
        "no n/(n - 1)": estimator(lambda d: d.n * d.u.var(axis=-1)),
        "uncentred": estimator(independent),
        "twice": approximation(lambda y, p: 2 * hajek(y, p)),
        "beyond its range": estimator(lambda d: 5 * simple(d), expected_ratio=(1, 3)),
    },
    "y_not_proportional_to_size": {
        "the unweighted mean": approximation(about_the_plain_mean),
        "unweighted squares": approximation(
            lambda y, p: p.n * (1 - p.n / p.N) * (y / p.pi).var(axis=-1, ddof=1)
        ),
        "a sample's mean weighted by 1/π": estimator(lambda d: about_a_mean(d, 1 / d.pi)),
        "a sample's mean weighted by π": estimator(lambda d: about_a_mean(d, d.pi)),
    },
    "large_sampling_fraction": {
        "corrected twice": approximation(lambda y, p: hajek(y, p, 2)),
        "1 + π": estimator(lambda d: simple(d) * (1 + d.pi.mean(axis=-1))),
    },
    "covers_later_stages": {"corrected": plugin(DEVILLE, covers_later_stages=True)},
    "random_sample_size": {"centred": plugin(DEVILLE, fixed_size=False)},
    "joint_matrix": {
        "asymmetric": joint_approximation(lambda a, b, p: a * b * (p.n - 1) / (p.n - a)),
        "sums over a": joint_approximation(lambda a, b, p: a * b * (1 - 1 / (1 + a.sum()))),
    },
    "near_the_true_joint": {
        "independent": joint_approximation(lambda a, b, p: a * b),
        "a sign": joint_approximation(lambda a, b, p: 2 * (p.n - 1) * a * b / (2 * p.n + a + b)),
    },
    "joint_under_srs": {"hajek": joint_approximation(hajek_joint, exact_under_srs=True)},
    "error_order": {
        "n + 1": joint_approximation(lambda a, b, p: a * b * p.n / (p.n + 1)),
        "too high": plugin(built_in("joint_approximation", "overton"), error_order=2),
    },
}
SOUND = {
    "simple": estimator(simple, covers_later_stages=True, centred=True, quadratic_form=simple_form),
    "corrected": estimator(corrected, exact_under_srs=True, non_negative=True),
    "cautious": estimator(lambda d: 2 * simple(d), expected_ratio=(1, 3)),
    "regression": estimator(regression, needs=("aux",)),
    "for poisson": estimator(independent, sampler="poisson", fixed_size=False, unbiased=True),
    "for srs": estimator(corrected, sampler="srs", unbiased=True),
    "for pivotal": estimator(corrected, sampler="pivotal"),
    "for systematic": estimator(corrected, sampler="systematic"),
    "for cube": estimator(corrected, sampler="cube"),
    "hajek": approximation(hajek, non_negative=True, zero_when_proportional=True),
    "brewer and donadio": approximation(brewer_and_donadio, exact_under_srs=True),
    "over all pairs": approximation(over_all_pairs, zero_when_proportional=True),
    "brewer's joint": joint_approximation(brewer_joint, exact_under_srs=True),
    "hajek's joint": joint_approximation(hajek_joint),
    "product": joint_approximation(lambda a, b, p: a * b * (1 - 1 / p.n)),
}


def failure(method, name):
    (check,) = (each for each in uq.testing.checks(method) if each.name == name)
    with pytest.raises(uq.testing.CheckFailed) as raised:
        check()
    return str(raised.value)


@pytest.mark.parametrize(("name", "fault"), [(name, f) for name in WRONG for f in WRONG[name]])
def test_a_wrong_method_fails_and_is_told_why(name, fault):
    message = failure(WRONG[name][fault], name)
    assert all(f"  {part}:" in message for part in ("input", "expected", "came", "likely cause"))
    assert "it raised an error" not in message


def test_every_check_has_a_wrong_method():
    every = {
        name
        for module in (accuracy, claims, invariance, joint, shortcuts)
        for name, member in vars(module).items()
        if getattr(member, "__module__", "") == module.__name__
        and name in variances.applicable.__code__.co_names
    }
    assert every == set(WRONG)


@pytest.mark.parametrize("need", ["N", "population", "joint", "aux", "aux_total", "coordinates"])
def test_an_undeclared_need_is_named(need):
    message = failure(WRONG["declared_needs"][need], "declared_needs")
    assert message.startswith(f'it uses "{need}", which it did not declare')


@pytest.mark.slow
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_method_passes(name):
    for check in uq.testing.checks(SOUND[name]):
        check()


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (SOUND["cautious"], "1 to 3 times"),
        (SOUND["simple"], "exact nowhere"),
        (SOUND["regression"], "auxiliary"),
        (SOUND["product"], "error_order"),
        (estimator(corrected, sampler="pivotal", unbiased=True), "exactly unbiased"),
    ],
)
def test_what_is_left_open_follows_from_the_declarations(method, words):
    assert words in " ".join(uq.testing.unverified(method))
    assert words not in " ".join(uq.testing.unverified("sen_yates_grundy"))
