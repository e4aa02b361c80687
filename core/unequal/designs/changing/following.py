"""The next wave on a frame that has changed, by permanent random numbers.

The earlier sample is given numbers with which it would have been drawn. Those are independent and
uniform, and stay so when a fixed amount is subtracted modulo 1. So the sampler's own draw with them
has exactly the new design, and it keeps most of the units (Ohlsson 1995; Grafström and Matei 2015).
"""

import zlib
from dataclasses import replace
from numbers import Real

import numpy as np

from unequal.designs.changing.matching import matched
from unequal.designs.changing.panel import Ancestor, Panel, in_panel, panel_of
from unequal.designs.multistage.level import Level
from unequal.designs.multistage.stages import Stages
from unequal.designs.one_stage.sampler_calls import has_shortcut
from unequal.designs.one_stage.strata import Strata
from unequal.estimation.samples.sample import Sample, Wave
from unequal.model.errors import InputError, UnsupportedError, listing, percentage_hint
from unequal.model.inputs.probabilities import BELOW_ONE
from unequal.model.inputs.validation import Floats, Ints, Seed, Values, as_generator, frozen
from unequal.model.interfaces.sampler import Sampler
from unequal.registry.lookup import registry


def followed(
    stages: Stages,
    before: Sample,
    ids: tuple[Values, Values] | None,
    share: float,
    seed: Seed,
) -> Wave:
    """Draw the wave after a sample. Stages after the first are drawn afresh."""
    panel, level = _checked(stages, before, share), stages.levels[0]
    old_unit, rng = _old_units(panel.level, level, ids), _own_stream(seed, panel, before)
    shift = share * panel.level.listed.pi
    numbers = _carried(_numbers_of(before, panel, rng) - shift, old_unit, level, rng)
    queue = _new_queue(_queue_of(panel), old_unit)
    strata = _in_order(replace(level.listed.strata, prn=numbers), queue)
    drawn = strata.units_in(strata.draw(rng)) if len(strata) else np.empty(0, dtype=np.int64)
    sample = stages.draw_after(level.listed.slots_of(drawn), rng)

    survivors = np.flatnonzero(old_unit >= 0)
    new_unit = np.full(len(shift) + 1, -1)  # the last place is for those that died earlier
    new_unit[old_unit[survivors]] = survivors
    last = Ancestor.of(before, panel.level)
    ancestors = tuple(each.in_new_list(new_unit, shift) for each in (*panel.ancestors, last))

    units, now = level.distinct_units(sample.units), new_unit[last.units]
    was_sampled, is_born, is_alive = np.isin(units, now), old_unit[units] < 0, now >= 0
    return Wave(
        sample.units,
        in_panel(sample, Panel(level, ancestors, numbers, queue)),
        sample.weighting,
        stayed=frozen(units[was_sampled]),
        left=frozen(last.units[is_alive & ~np.isin(now, units)]),
        joined=frozen(units[~was_sampled & ~is_born]),
        born=frozen(units[is_born]),
        died=frozen(last.units[~is_alive]),
    )


def _carried(shifted: Floats, old_unit: Ints, level: Level, rng: np.random.Generator) -> Floats:
    """Give a new list its random numbers: a survivor's shifted one, modulo 1, or a fresh one."""
    given = level.listed.strata.prn
    numbers = rng.random(len(old_unit)) if given is None else given.copy()
    survivors = np.flatnonzero(old_unit >= 0)
    moved = shifted[old_unit[survivors]]
    numbers[survivors] = np.where(moved < 0, np.minimum(moved + 1, BELOW_ONE), moved)
    return numbers


def _own_stream(rng: Seed, panel: Panel, before: Sample) -> np.random.Generator:
    """Give each wave its own random numbers, even under the seed of one before it."""
    if isinstance(rng, bool) or not isinstance(rng, int | np.integer) or rng < 0:
        return as_generator(rng)
    # A wave that was rebuilt from its units has forgotten how many came before it.
    units = panel.level.distinct_units(before.units)
    key = len(panel.ancestors), zlib.crc32(units.astype("<i8").tobytes())
    return as_generator(np.random.SeedSequence(int(rng), spawn_key=key))


def _checked(stages: Stages, before: Sample, share: float) -> Panel:
    """Refuse what cannot be followed, before any work."""
    if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= share <= 1:
        hint = percentage_hint(share)
        raise InputError(f"`share` must be from 0 to 1; got {share!r}.{hint}", "share")
    panel = panel_of(before) if isinstance(before, Sample) else None
    if panel is None:
        raise InputError(
            "`earlier` must be a sample that knows its design. For one that was stored, build that "
            "design again and use design.sample(units).",
            "earlier",
        )
    listed, later = panel.level.listed, stages.first.sampler
    drawn_by_prn = listed.strata.prn is not None and not panel.ancestors
    can_make_numbers = listed.sampler.follows and has_shortcut(listed.sampler, "prn_for")
    if panel.numbers is None and not drawn_by_prn and not can_make_numbers:
        raise _cannot_follow(listed.sampler)
    if not later.takes_prn:
        raise _cannot_follow(later)
    return panel


def _cannot_follow(sampler: Sampler) -> UnsupportedError:
    able = listing(registry().names(Sampler, "follows"), 20)
    return UnsupportedError(
        f"The sampler {sampler.name} cannot follow a frame that changes; {able} can."
    )


def _old_units(old: Level, new: Level, ids: tuple[Values, Values] | None) -> Ints:
    """Give each unit of the new list its number in the old one; -1 for a birth."""
    sizes = len(old.listed.pi), len(new.listed.pi)
    if old.clusters and new.clusters:
        return matched(old.clusters.names, new.clusters.names, sizes)
    if old.clusters or new.clusters:
        raise InputError("One design draws clusters and the other rows, so neither can follow.")
    if not isinstance(ids, tuple | list) or len(ids) != 2:
        raise InputError(
            "`ids` must be a pair: an identifier for each row of the old frame, and of the new.",
            "ids",
        )
    return matched(ids[0], ids[1], sizes)


def _numbers_of(sample: Sample, panel: Panel, rng: np.random.Generator) -> Floats:
    """Give every unit of a sample's list a random number, such that those numbers draw it."""
    listed, strata = panel.level.listed, panel.level.listed.strata
    if panel.numbers is not None:
        return panel.numbers
    if strata.prn is not None and not panel.ancestors:  # after a rotation they would not draw it
        return strata.prn
    strata = strata if strata.prn is None else replace(strata, prn=None)
    numbers = rng.random(len(listed.pi))  # only units with a π of 0 or 1 keep these
    slots = listed.slots_of(panel.level.distinct_units(sample.units))
    numbers[strata.units_in(np.arange(len(strata.pi)))] = strata.numbers_for(slots, rng)
    return numbers


def _queue_of(panel: Panel) -> Ints:
    """Give each unit a place, which ascends in the order in which its stratum was drawn from."""
    if panel.queue is not None:
        return panel.queue
    strata, queue = panel.level.listed.strata, np.arange(len(panel.level.listed.pi))
    if strata.members is not None:
        queue[strata.members] = strata.members[_sorted_slots(strata, queue)]
    return queue


def _new_queue(old: Ints, old_unit: Ints) -> Ints:
    """Keep the survivors in their old order, and put a birth after the row before it."""
    rows = np.arange(len(old_unit))
    last_survivor = np.maximum.accumulate(np.where(old_unit >= 0, rows, -1))
    keys = np.where(last_survivor < 0, -1, old[old_unit[last_survivor]])
    if (keys[1:] >= keys[:-1]).all():
        return rows
    queue = np.empty(len(rows), dtype=np.int64)
    queue[np.argsort(keys, kind="stable")] = rows
    return queue


def _in_order(strata: Strata, queue: Ints) -> Strata:
    """Put each stratum in the order of the queue, unless the order is part of its design."""
    order = _sorted_slots(strata, queue)
    if isinstance(order, slice) or not strata.sampler.order_free:
        return strata
    return replace(strata, members=strata.units_in(order), pi=strata.pi[order])


def _sorted_slots(strata: Strata, queue: Ints) -> Ints | slice:
    """Sort the slots of each stratum by their units' places. A slice means that they are sorted."""
    keys = np.repeat(np.arange(len(strata)) * len(queue), strata.sizes)
    keys += queue[strata.units_in(np.arange(len(keys)))]
    return slice(None) if (keys[1:] > keys[:-1]).all() else np.argsort(keys)
