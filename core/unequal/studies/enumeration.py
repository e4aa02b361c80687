"""Every sample of a design, for a study that enumerates them."""

import math

from unequal.designs.stratification import Stratification
from unequal.model import limits
from unequal.model.method import guarded
from unequal.model.sampler import Sampler
from unequal.model.validation import Floats, Ints


def supports_of(listed: Stratification) -> list[tuple[Ints, Floats]]:
    """Give each stratum's samples and their probabilities, unless they combine into too many."""
    sampler, count = listed.sampler, 1
    if sampler.fixed_size and type(sampler).support is Sampler.support:
        # It tries every subset, so the count is known before any is listed.
        sizes = ((each.population.N, each.population.n) for each in listed.strata)
        _refuse(math.exp(min(sum(_log_subsets(*each) for each in sizes), 100)) - 0.5)
    supports = []
    for stratum in listed.strata:
        supports.append(guarded(sampler, sampler.support, stratum.population))
        count *= len(supports[-1][1])
        _refuse(count)
    return supports


def _log_subsets(size: int, n: int) -> float:
    return math.lgamma(size + 1) - math.lgamma(n + 1) - math.lgamma(size - n + 1)


def _refuse(count: float) -> None:
    what = "Samples to enumerate, at the least"
    limits.refuse_above(limits.ENUMERATED_SAMPLES, count, what, "Simulate instead.")
