"""Growing or shrinking a sample, to one from the design that the same odds give at the new size."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.designs.changing.rotation import changed, units_of
from unequal.designs.one_stage.sampler_calls import Stratum, pi_from_odds
from unequal.designs.one_stage.strata import Strata
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.samples.sample import ChangedSample, Sample
from unequal.model.errors import InputError, listing
from unequal.model.inputs.counts import label_of
from unequal.model.inputs.validation import Floats, Ints, as_whole, frozen
from unequal.model.interfaces.method import guarded


def resized(
    listed: StratifiedList,
    before: Ints | Sample,
    n: int | Mapping[Any, int],
    rng: np.random.Generator,
) -> ChangedSample:
    """Resize a sample, or those of its strata that `n` names."""
    if isinstance(n, Mapping) != bool(listed.sample_sizes):
        raise InputError("`n` must be one number, or with strata a size for each to change.", "n")
    asked: dict[str | None, int] = (
        {label_of(key): size for key, size in n.items()} if isinstance(n, Mapping) else {None: n}
    )
    sizes, pi = listed.sample_sizes, listed.pi.copy()
    strata, odds = listed.strata, np.zeros(len(pi))
    drawn, steps = [listed.certain], 0
    for stratum, held in zip(strata, listed.positions(units_of(before)), strict=True):
        size = int(listed.n if stratum.label is None else sizes[stratum.label])
        wanted = as_whole("n", asked.pop(stratum.label, size))
        steps += abs(wanted - size)
        pi[stratum.units], odds[stratum.units], held = _resized(stratum, held, size, wanted, rng)
        drawn.append(stratum.units[held])
    if asked:
        raise InputError(f"`n` has no uncertain units to resize in: {listing(asked)}.", "n")
    members = strata.units_in(np.arange(len(strata.pi)))
    kept = pi[members[strata.starts]] < 1  # the others have become censuses
    members = members[np.repeat(kept, strata.sizes)]
    labels = list(itertools.compress(strata.labels, kept))
    grown = Strata(
        listed.sampler, labels, strata.sizes[kept], members, pi[members], odds, aux=listed.aux
    )
    after = StratifiedList(
        listed.sampler, frozen(pi), {}, np.flatnonzero(pi == 1), grown, aux=listed.aux
    )
    return changed(listed, before, after, after.slots_of(np.concatenate(drawn)), steps)


def _resized(
    stratum: Stratum, held: Ints, size: int, wanted: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Give a stratum's π, its odds and its sample at a new size."""
    sampler, population = stratum.sampler, stratum.population
    certain = size - population.n
    n = wanted - certain
    if not 1 <= n <= population.N:
        raise InputError(
            f"`n` must be from {certain + 1} to {certain + population.N}; got {wanted}. "
            "Certainty units stay in the sample.",
            "n",
        )
    drawn = stratum.checked(guarded(sampler, sampler.resize, population, held, n, rng), (n,))
    if n == population.N:
        return np.ones(n), np.ones(n), drawn
    odds = guarded(sampler, sampler.odds, population)
    return pi_from_odds(sampler, odds, n), odds, drawn
