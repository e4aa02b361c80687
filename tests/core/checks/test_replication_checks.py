"""Wrong replications fail the check that is meant for them, and sound ones pass them all."""

import numpy as np
import pytest

import unequal as uq


def replication(factors, scale=None, **declared):
    members = {"name": "plugin", "factors": lambda _, data, rng: factors(data, rng), **declared}
    members |= {"scale": lambda _, data: scale(data)} if scale else {}
    return type("Plugin", (uq.Replication,), members)


def resampled(data, rng, less=1):
    n, m = data.n, data.n - less
    return rng.multinomial(m, np.full(n, 1 / n), data.count) * n / m


def preston(data, rng):
    """Half the units without replacement, rescaled (Preston 2009)."""
    n, half = data.n, data.n // 2
    taken = rng.permuted(np.tile(np.arange(n) < half, (data.count, 1)), axis=1)
    return 1 + np.sqrt(half * (1 - data.pi.mean()) / (n - half)) * (taken * n / half - 1)


def normal(data, rng):
    """A generalised bootstrap (Beaumont and Patak 2012), whose factors can be negative."""
    q = 1 - data.pi
    moves = rng.standard_normal((data.count, data.n)) * np.sqrt(q)
    if not data.fixed_size:
        return 1 + moves
    a = q / q.sum()
    return 1 + (moves - moves.sum(axis=1, keepdims=True) * a) / np.sqrt(1 - a @ a)


def only_large(data, rng):
    if data.n < 20:
        raise uq.UnsupportedError("Too few.")
    return resampled(data, rng, 0)


def refusing(data, rng):
    raise uq.UnsupportedError("Never.")


def paired(data, rng):
    """One replicate for each pair of units, in which one takes the other's weight."""
    first, second = np.triu_indices(data.n, 1)
    return 1 + np.eye(data.n)[first] - np.eye(data.n)[second]


def uncentred(data, rng):
    return 1 + np.sqrt(1 - data.pi) * (resampled(data, rng) - 1)


def rao_wu(data, rng):
    return 1 + np.sqrt(1 - data.pi.mean()) * (resampled(data, rng) - 1)


WITH_REPLACEMENT = {"covers_later_stages": True}
SOUND = {
    "rao and wu": replication(resampled, **WITH_REPLACEMENT),
    "preston": replication(preston),
    "normal": replication(normal, fixed_size=False),
    "efron in large strata": replication(only_large, **WITH_REPLACEMENT),
    "efron with a scale": replication(
        lambda data, rng: resampled(data, rng, 0),
        lambda data: data.n / (data.n - 1) / data.count,
        **WITH_REPLACEMENT,
    ),
    "pairs": replication(
        paired,
        lambda data: 1 / (data.n - 1),
        family="jackknife",
        dimensions=lambda _, data: data.n * (data.n - 1) // 2,
        **WITH_REPLACEMENT,
    ),
}
WRONG = [
    ("serves_some_design", replication(refusing)),
    ("serves_some_design", replication(lambda data, rng: resampled(data, rng).T)),
    ("repeats_with_its_seed", replication(lambda data, _: rao_wu(data, np.random.default_rng()))),
    ("repeats_with_its_seed", replication(lambda data, _: rao_wu(data, np.random.default_rng(1)))),
    ("gives_the_variance_of_simple_random_samples", replication(resampled)),
    ("gives_the_variance_of_simple_random_samples", replication(rao_wu, **WITH_REPLACEMENT)),
    ("gives_the_variance_under_unequal_probabilities", replication(uncentred)),
    (
        "holds_in_small_strata",
        replication(lambda data, rng: resampled(data, rng, 0), **WITH_REPLACEMENT),
    ),
    ("serves_poisson_samples", replication(rao_wu, fixed_size=False)),
    (
        "serves_weights_alone",
        replication(lambda data, rng: 1 + (data.pi > 1e-9) * (rao_wu(data, rng) - 1)),
    ),
]


@pytest.mark.parametrize("method", SOUND.values(), ids=SOUND)
def test_a_sound_replication_passes_every_check(method):
    checks = uq.testing.checks(method)
    assert len(checks) >= 6
    for check in checks:
        check()


@pytest.mark.parametrize(("name", "method"), WRONG, ids=[name for name, _ in WRONG])
def test_a_wrong_replication_fails_its_check(name, method):
    (check,) = [each for each in uq.testing.checks(method) if each.name == name]
    with pytest.raises(uq.testing.CheckFailed, match="likely cause"):
        check()


def of_bootstrap(bounds):
    members = {"name": "plugin", "needs": ("bootstrap",), "bounds": lambda _, data: bounds(data)}
    return type("Plugin", (uq.Interval,), members)


def quantiles(data, tail):
    return np.quantile(data.bootstrap, [tail, 1 - tail], axis=0)


@pytest.mark.parametrize(
    ("bounds", "failing"),
    [
        (lambda data: 2 * data.value - quantiles(data, (1 - data.level) / 2)[::-1], []),  # basic
        (lambda data: quantiles(data, 0.05), ["grows_with_level"]),
        (lambda data: quantiles(data, 1 - data.level), ["is_normal_in_a_large_sample"]),
    ],
)
def test_an_interval_of_a_bootstrap_is_checked_on_one(bounds, failing):
    failed = []
    for check in uq.testing.checks(of_bootstrap(bounds)):
        try:
            check()
        except uq.testing.CheckFailed:
            failed.append(check.name)
    assert failed == failing
