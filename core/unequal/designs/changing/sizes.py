"""The design that the same odds give at another sample size."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.designs.one_stage.sampler_calls import Stratum, pi_from_odds
from unequal.designs.one_stage.strata import Strata
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.model.errors import InputError, listing
from unequal.model.inputs.counts import label_of
from unequal.model.inputs.validation import Floats, as_whole, frozen
from unequal.model.interfaces.method import guarded


def at_size(listed: StratifiedList, n: int | Mapping[Any, int]) -> StratifiedList:
    """Give the design that a list's odds give at another size. It depends on no sample."""
    if isinstance(n, Mapping) != bool(listed.sample_sizes):
        raise InputError("`n` must be one number, or with strata a size for each to change.", "n")
    asked: dict[str | None, int] = (
        {label_of(key): size for key, size in n.items()} if isinstance(n, Mapping) else {None: n}
    )
    sizes, pi = dict(listed.sample_sizes), listed.pi.copy()
    strata, odds = listed.strata, np.zeros(len(pi))
    for stratum in strata:
        size = size_of(listed, stratum)
        wanted = as_whole("n", asked.pop(stratum.label, size))
        pi[stratum.units], odds[stratum.units] = _stratum_at_size(stratum, size, wanted)
        if stratum.label is not None:
            sizes[stratum.label] = wanted
    if asked:
        raise InputError(f"`n` has no uncertain units to resize in: {listing(asked)}.", "n")
    members = strata.units_in(np.arange(len(strata.pi)))
    kept = pi[members[strata.starts]] < 1  # the others have become censuses
    members = members[np.repeat(kept, strata.sizes)]
    labels = list(itertools.compress(strata.labels, kept))
    grown = Strata(
        listed.sampler, labels, strata.sizes[kept], members, pi[members], odds, aux=listed.aux
    )
    certain = np.flatnonzero(pi == 1)
    return StratifiedList(
        listed.sampler, frozen(pi), sizes, certain, grown, aux=listed.aux, labels=listed.labels
    )


def size_of(listed: StratifiedList, stratum: Stratum) -> int:
    """Give a stratum's sample size, with its certainty units."""
    return int(listed.n if stratum.label is None else listed.sample_sizes[stratum.label])


def _stratum_at_size(stratum: Stratum, size: int, wanted: int) -> tuple[Floats, Floats]:
    """Give a stratum's π and its odds at a new size."""
    sampler, population = stratum.sampler, stratum.population
    certain = size - population.n
    n = wanted - certain
    if not 1 <= n <= population.N:
        raise InputError(
            f"`n` must be from {certain + 1} to {certain + population.N}; got {wanted}. "
            "Certainty units stay in the sample.",
            "n",
        )
    if n == population.N:
        return np.ones(n), np.ones(n)
    odds = guarded(sampler, sampler.odds, population)
    return pi_from_odds(sampler, odds, n), odds
