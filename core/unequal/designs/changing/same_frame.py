"""What rotating and resizing share: the sample must be the design's, and so must the sampler."""

from dataclasses import replace

import numpy as np

from unequal.designs.changing.panel import Ancestor, Panel, in_panel, panel_of
from unequal.designs.changing.sizes import at_size
from unequal.designs.multistage.level import Level
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.samples.sample import ChangedSample, Sample
from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, Ints, Seed, as_generator, frozen
from unequal.model.interfaces.sampler import Sampler
from unequal.registry import catalogue
from unequal.registry.lookup import registry

#: Two π are the same if they differ by less than this share, as they do once saved in a file.
_SAME_PI = 1e-6
#: A resized sample's π come of fitted odds, which other options fit less closely.
_SAME_IF_FITTED_OTHERWISE = 0.05


def units_of(before: Ints | Sample) -> Ints:
    """Give the units of a sample, which may have been given as those alone."""
    return before.units if isinstance(before, Sample) else before


def same_design(first: Sampler, second: Sampler) -> bool:
    """Say whether two samplers give every sample the same probability."""
    return first.name == second.name or bool(first.law and first.law == second.law)


def list_of(before: Ints | Sample, listed: StratifiedList) -> StratifiedList:
    """Give a design's list at the size that its sample now has. Refuse another design's sample."""
    if not isinstance(before, Sample):
        return listed
    panel, stage = panel_of(before), before.selection.stages[0]
    if len(before.selection.stages) > 1 or before.selection.cluster_of_row is not None:
        raise _another_design("it has clusters, or several stages")
    if stage.sampler and not _draws_alike(stage.sampler, listed):
        raise _another_design(f"it was drawn by {stage.sampler.name}")
    if panel is None:
        if not _close(before.pi, listed.pi[before.units]):
            raise _another_design("its π are not this design's")
        return listed
    own = panel.level.listed
    if own is listed:
        return listed
    if not _same_pi(own, listed):
        if not (panel.ancestors and _is_resized(own, listed)):
            raise _another_design("its π are not this design's")
        return _with_sampler(own, listed.sampler)
    if not np.array_equal(_first_of_stratum(own), _first_of_stratum(listed)):
        raise _another_design("its strata are not this design's")
    return listed


def with_default_sampler(listed: StratifiedList, role: str) -> StratifiedList | None:
    """Hand a list to the default sampler for a role, if that has the same design; or give None."""
    default = registry().find(Sampler, catalogue.default(role))
    return _with_sampler(listed, default) if same_design(listed.sampler, default) else None


def stream_of_wave(seed: Seed, before: Ints | Sample) -> np.random.Generator:
    """Give the random numbers that a command takes from a seed, which differ at each wave."""
    rng = as_generator(seed)  # which refuses what is no seed
    if not isinstance(seed, int | np.integer):
        return rng
    return as_generator(np.random.SeedSequence(int(seed), spawn_key=(len(_ancestors(before)),)))


def changed(
    listed: StratifiedList, before: Ints | Sample, now: StratifiedList, slots: Ints, steps: int
) -> ChangedSample:
    """Give a draw from `now` as a sample that was made from one of `listed`, on the same frame."""
    old, after = listed.sample(listed.slots_of(units_of(before))), now.sample(slots)
    ancestors = (*_ancestors(before), Ancestor.of(old, Level(listed)))
    panel = Panel(Level(now), tuple(each._replace(shift=None) for each in ancestors))
    left, joined = np.setdiff1d(old.units, after.units), np.setdiff1d(after.units, old.units)
    return ChangedSample(
        after.units, in_panel(after, panel), after.weighting, frozen(left), frozen(joined), steps
    )


def _ancestors(before: Ints | Sample) -> tuple[Ancestor, ...]:
    panel = panel_of(before) if isinstance(before, Sample) else None
    return panel.ancestors if panel else ()


def _another_design(difference: str) -> InputError:
    return InputError(
        f"The sample is of another design: {difference}. Rotate or resize it by the design that "
        "drew it. To take it to this one, use this design's follow().",
        "units",
    )


def _draws_alike(sampler: Sampler, listed: StratifiedList) -> bool:
    """Under equal π, all samplers that treat units alike give simple random samples."""
    if same_design(sampler, listed.sampler):
        return True
    strata = listed.strata
    equal_pi = _close(strata.pi, np.repeat(strata.pi[strata.starts], strata.sizes))
    return equal_pi and all(
        each.fixed_size and each.order_free and not (each.balances or each.spreads)
        for each in (sampler, listed.sampler)
    )


def _is_resized(own: StratifiedList, listed: StratifiedList) -> bool:
    """Say whether one list is what another becomes at its sample sizes."""
    if own.strata.odds is None or own.sample_sizes.keys() != listed.sample_sizes.keys():
        return False
    sizes = {key: int(n) for key, n in own.sample_sizes.items() if n != listed.sample_sizes[key]}
    try:
        return _same_pi(own, at_size(listed, sizes if own.sample_sizes else int(own.n)))
    except InputError:
        return False


def _same_pi(one: StratifiedList, two: StratifiedList) -> bool:
    from_odds = one.strata.odds is not None and two.strata.odds is not None
    options, others = dict(one.sampler.options), dict(two.sampler.options)
    if from_odds and any(others.get(name, value) != value for name, value in options.items()):
        return _close(one.pi, two.pi, _SAME_IF_FITTED_OTHERWISE)
    return _close(one.pi, two.pi)


def _close(one: Floats, two: Floats, share: float = _SAME_PI) -> bool:
    return one.shape == two.shape and np.allclose(one, two, rtol=share, atol=0)


def _first_of_stratum(listed: StratifiedList) -> Ints:
    """Mark each uncertain unit with the lowest unit of its stratum, whatever the labels are."""
    strata, first = listed.strata, np.full(len(listed.pi), -1)
    if len(strata):
        units = strata.units_in(np.arange(len(strata.pi)))
        first[units] = np.repeat(np.minimum.reduceat(units, strata.starts), strata.sizes)
    return first


def _with_sampler(listed: StratifiedList, sampler: Sampler) -> StratifiedList:
    if listed.sampler is sampler:
        return listed
    return replace(listed, sampler=sampler, strata=replace(listed.strata, sampler=sampler))
