"""The conformance checks of a way to make replicates."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from unequal.checks.trials import trying
from unequal.designs.building import design
from unequal.estimation.outside.sample import external_sample
from unequal.estimation.samples.sample import Sample
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.interval import MEAN, TOTAL
from unequal.model.interfaces.replication import Replication
from unequal.registry import catalogue

#: With so many replicates, a bootstrap's variance has a noise of about 2%.
_COUNT = 4000
#: A variance may miss that of the estimator by this share.
_SLACK = 0.15
_SAMPLED = 60
_FRAME = 180


class _Case(NamedTuple):
    """A sample with a variable, and how to describe it to the method's author."""

    sample: Sample
    y: Floats
    given: dict[str, Any]


def _drawn(n: int, *, equal: bool = False, sampler: str | None = None) -> _Case:
    """Draw a third of a frame, in strata of n. Its y is nearly in proportion to π."""
    rng = as_generator(n)
    size = np.ones(_FRAME) if equal else rng.uniform(1, 4, _FRAME)
    strata = np.arange(_FRAME) % (_SAMPLED // n)
    counts = dict.fromkeys(range(_SAMPLED // n), n)
    sample = design(sampler, size=size, strata=strata, n=counts).draw(rng)
    y = size[sample.units] * rng.uniform(0.6, 1.4, sample.n)
    return _Case(sample, y, {"strata": _SAMPLED // n, "units in each": n, "pi": sample.pi, "y": y})


def _replicated(method: Replication, sample: Sample, seed: int = 1) -> Sample:
    return sample.replicate(_COUNT if method.family == "bootstrap" else None, seed, method)


def _served(method: Replication, cases: list[_Case]) -> Iterator[tuple[_Case, Sample]]:
    """Give the cases that the method does not refuse, each with its replicates."""
    for case in cases:
        with trying(**case.given):
            try:
                replicated = _replicated(method, case.sample)
            except UnsupportedError:
                continue
        yield case, replicated


def _compare(method: Replication, cases: list[_Case], cause: str) -> None:
    """Set the replicates' variance beside that of the estimator for which they stand."""
    estimator = catalogue.default("estimator_for_weights") if method.covers_later_stages else None
    statistic = TOTAL if method.for_totals else MEAN
    for (sample, y, given), replicated in _served(method, cases):
        with trying(**given) as trial:
            expected = sample.estimate(statistic, y, method=estimator)
            came = replicated.estimate(statistic, y).variance
            trial.expect(
                abs(came / expected.variance - 1) <= _SLACK,
                f"the variance of a {statistic} is {came / expected.variance:.2f} times what it "
                "should be",
                expected=f"within {_SLACK:.0%} of {expected.variance:.5g}, by {expected.method}",
                came=came,
                cause=cause,
            )


def _all_sizes() -> list[_Case]:
    return [_drawn(n, equal=equal) for equal in (False, True) for n in (60, 30, 3, 2)]


def serves_some_design(method: Replication) -> None:
    """It gives factors for at least one size of stratum, from 2 units to 60."""
    if next(_served(method, _all_sizes()), None) is None:
        with trying(**(case := _drawn(2)).given):
            _replicated(method, case.sample)  # which raises its refusal again


def repeats_with_its_seed(method: Replication) -> None:
    """One seed gives one set of replicates, and a bootstrap's other seeds give others."""
    for (sample, _, given), replicated in _served(method, _all_sizes()):
        with trying(**given) as trial:
            first, again, other = (
                np.asarray(each.replicate_weights)
                for each in (replicated, *(_replicated(method, sample, seed) for seed in (1, 2)))
            )
            cause = "it draws from np.random, or keeps something between calls. Use only rng."
            trial.expect_close(again, first, "the same seed gives other factors", cause=cause)
            trial.expect(
                method.family != "bootstrap" or not np.array_equal(first, other),
                "every seed gives the same factors",
                expected="other factors with another seed",
                came="the same",
                cause="it makes a generator of its own, so all strata move together. Use rng.",
            )
        return


def gives_the_variance_of_simple_random_samples(method: Replication) -> None:
    """With equal probabilities and large strata, it gives the textbook variance."""
    cause = (
        "a wrong scale; or at about 1.5 times, no finite-population correction. If none is meant, "
        "declare covers_later_stages; and if it has one, do not."
    )
    _compare(method, [_drawn(60, equal=True), _drawn(30, equal=True)], cause)


def gives_the_variance_under_unequal_probabilities(method: Replication) -> None:
    """With unequal probabilities, it agrees with the usual estimator."""
    cause = (
        "the factors do not sum to n, so they add a variance of the sample size that the design "
        "does not have; or their variance is not about 1 - π."
    )
    _compare(method, [_drawn(60), _drawn(30)], cause)


def holds_in_small_strata(method: Replication) -> None:
    """With two or three units in each stratum, it gives the right variance or refuses."""
    cause = (
        "resampling n units gives only (n - 1)/n of the variance. Resample n - 1, or put n/(n - 1) "
        "in the scale, or raise UnsupportedError for a small stratum. If it is too large, "
        "see that the factors sum to n."
    )
    _compare(method, [_drawn(n, equal=equal) for equal in (True, False) for n in (2, 3)], cause)


def serves_poisson_samples(method: Replication) -> None:
    """It does not need a fixed size, so it gives the variance of a sample of random size."""
    cause = "the factors keep the sample size fixed. Make them independent, or declare fixed_size."
    _compare(method, [_drawn(60, sampler=catalogue.default("sampler_for_random_size"))], cause)


def serves_weights_alone(method: Replication) -> None:
    """It does not need π, so with weights alone it gives the variance with replacement."""
    cases = []
    for n in (60, 2):
        sample, y, given = _drawn(n)
        outside = external_sample(weights=sample.weights, strata=sample.units % given["strata"])
        cases.append(_Case(outside, y, given | {"pi": "all but 0"}))
    _compare(method, cases, 'it takes 1/π for a weight. Use data.share, or list "pi" in needs.')


def applicable(method: Replication) -> list[Callable[[Replication], None]]:
    """List the checks of a method."""
    return [
        serves_some_design,
        repeats_with_its_seed,
        gives_the_variance_of_simple_random_samples,
        gives_the_variance_under_unequal_probabilities,
        holds_in_small_strata,
        *([] if method.fixed_size else [serves_poisson_samples]),
        *([] if "pi" in method.needs else [serves_weights_alone]),
    ]


def unverified(method: Replication) -> list[str]:
    """Say what the checks leave open."""
    return [
        f"An error of under {_SLACK:.0%} in a variance, and any design that it refuses.",
        "Its variance of a statistic that is not smooth, and the coverage of its intervals.",
    ]
