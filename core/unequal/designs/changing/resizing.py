"""Growing or shrinking a sample, to one from the design that the same odds give at the new size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.designs.changing.same_frame import (
    changed,
    list_of,
    stream_of_wave,
    units_of,
    with_default_sampler,
)
from unequal.designs.changing.sizes import at_size, size_of
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.samples.sample import ChangedSample, Sample
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Ints, Seed, as_generator
from unequal.model.interfaces.method import guarded, speaks_for
from unequal.model.interfaces.sampler import Sampler

__all__ = ["at_size", "can_resize", "resized"]


def can_resize(sampler: Sampler) -> bool:
    """Say whether a sampler has a way to grow or shrink a sample."""
    return speaks_for(sampler, "resize")


def resized(
    listed: StratifiedList, before: Ints | Sample, n: int | Mapping[Any, int], seed: Seed
) -> ChangedSample:
    """Resize a sample, or those of its strata that `n` names.

    If the list's sampler cannot, the default one of the same design does, as in the command.
    """
    if can_resize(listed.sampler):
        rng = as_generator(seed)
    elif able := with_default_sampler(listed, "resizing"):
        listed, rng = able, stream_of_wave(seed, before)
    else:
        raise UnsupportedError(f"The sampler {listed.sampler.name} has no way to resize a sample.")
    listed = list_of(before, listed)
    after, drawn, steps = at_size(listed, n), [listed.certain], 0
    for stratum, held in zip(listed.strata, listed.positions(units_of(before)), strict=True):
        change = size_of(after, stratum) - size_of(listed, stratum)
        sampler, population = stratum.sampler, stratum.population
        wanted = population.n + change
        held = guarded(sampler, sampler.resize, population, held, wanted, rng)
        drawn.append(stratum.units[stratum.checked(held, (wanted,))])
        steps += abs(change)
    return changed(listed, before, after, after.slots_of(np.concatenate(drawn)), steps)
