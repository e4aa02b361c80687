"""Growing or shrinking a sample, to one from the design that the same odds give at the new size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.designs.rotation import changed
from unequal.designs.stratification import Stratification
from unequal.designs.stratum import Stratum, pi_from_odds
from unequal.estimation.sample import ChangedSample
from unequal.model.auxiliary import Auxiliary
from unequal.model.counts import label_of
from unequal.model.errors import InputError, listing
from unequal.model.method import guarded
from unequal.model.population import Population, aux_keywords
from unequal.model.validation import Ints, as_whole, frozen


def resized(
    listed: Stratification, before: Ints, n: int | Mapping[Any, int], rng: np.random.Generator
) -> ChangedSample:
    """Resize a sample, or those of its strata that `n` names."""
    if isinstance(n, Mapping) != bool(listed.sample_sizes):
        raise InputError("`n` must be one number, or with strata a size for each to change.", "n")
    asked: dict[str | None, int] = (
        {label_of(key): size for key, size in n.items()} if isinstance(n, Mapping) else {None: n}
    )
    sizes, pi = listed.sample_sizes, listed.pi.copy()
    strata, drawn, certain, steps = [], [], [listed.certain], 0
    for stratum, held in zip(listed.strata, listed.positions(before), strict=True):
        size = int(listed.n if stratum.label is None else sizes[stratum.label])
        wanted = as_whole("n", asked.pop(stratum.label, size))
        steps += abs(wanted - size)
        new, held = _resized_stratum(stratum, held, size, wanted, rng, listed.aux)
        if new is None:
            pi[stratum.units] = 1
            certain.append(stratum.units)
        else:
            pi[stratum.units] = new.population.pi
            strata.append(new)
            drawn.append(held)
    if asked:
        raise InputError(f"`n` has no uncertain units to resize in: {listing(asked)}.", "n")
    everyone = np.sort(np.concatenate(certain))
    after = Stratification(listed.sampler, frozen(pi), {}, everyone, strata, aux=listed.aux)
    return changed(before, after.sample(drawn), steps)


def _resized_stratum(
    stratum: Stratum,
    held: Ints,
    size: int,
    wanted: int,
    rng: np.random.Generator,
    aux: Auxiliary | None,
) -> tuple[Stratum | None, Ints]:
    """Give the stratum and its sample at a new size; the stratum is None if it becomes a census."""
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
        return None, drawn
    odds = guarded(sampler, sampler.odds, population)
    grown = Population(
        pi_from_odds(sampler, odds, n), odds=odds, **aux_keywords(aux, stratum.units)
    )
    return Stratum(stratum.label, stratum.units, grown, sampler), drawn
