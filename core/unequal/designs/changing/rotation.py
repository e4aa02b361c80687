"""Rotating a sample: how many steps each stratum takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unequal.designs.changing.same_frame import (
    changed,
    list_of,
    stream_of_wave,
    units_of,
    with_default_sampler,
)
from unequal.designs.one_stage.sampler_calls import Stratum
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.samples.sample import ChangedSample, Sample
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.inputs.validation import Ints, Seed, as_between, as_generator, as_whole
from unequal.model.interfaces.method import guarded
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import tracked
from unequal.registry.lookup import registry

# The share approaches that of a fresh draw only in the limit of many steps.
_REACHABLE = 0.95
# Whole numbers of steps are used as they are if every stratum then turns over this near its rate.
_NEAR_ENOUGH = 0.15
# A miss of this share of the aim is not worth a random number.
_ON_TARGET = 1e-3


class _Steps(NamedTuple):
    steps: int
    replaced: float  #: the units that so many steps replace on average


def rotated(
    listed: StratifiedList,
    before: Ints | Sample,
    steps: int | None,
    share: float | None,
    seed: Seed,
    *,
    round_at_random: bool = True,
) -> ChangedSample:
    """Rotate a sample. Only records of version 1 never round the steps at random.

    If the list's sampler cannot, the default one of the same design does, as in the command.
    """
    if listed.sampler.rotates:
        rng = as_generator(seed)
    elif able := with_default_sampler(listed, "rotation"):
        listed, rng = able, stream_of_wave(seed, before)
    else:
        others = listing(registry().names(Sampler, "rotates"))
        raise UnsupportedError(f"The sampler {listed.sampler.name} does not rotate; {others} do.")
    listed, sampler = list_of(before, listed), listed.sampler
    positions = listed.positions(units_of(before))
    if (steps is None) == (share is None):
        raise InputError("Give either `steps` or `share`.", "steps")
    if share is None:
        counts = [as_whole("steps", steps, 0)] * len(listed.strata)
    else:
        counts = _steps_for_share(listed, share, rng if round_at_random else None)
    caveat = sampler.caveat()
    if caveat:
        warn(caveat)
    drawn = [
        each.checked(guarded(sampler, sampler.rotate, each.population, held, count, rng))
        for each, held, count in zip(
            tracked(listed.strata, "Rotating"), positions, counts, strict=True
        )
    ]
    return changed(listed, before, listed, listed.strata.slots_of(drawn), sum(counts))


def _steps_for_share(
    listed: StratifiedList, share: float, rng: np.random.Generator | None
) -> list[int]:
    """Fix the steps without looking at the sample, which would bias it."""
    strata, n = listed.strata, listed.n
    wanted = as_between("share", share) * n
    # An independent draw replaces Σπ(1 - π) units on average, and no rotation replaces more.
    fresh = [float(each.population.pi @ (1 - each.population.pi)) for each in strata]
    total = sum(fresh)
    if wanted > _REACHABLE * total:
        raise InputError(
            f"`share` is {share}, but at most {np.floor(1000 * _REACHABLE * total / n) / 1000} of "
            "this sample can be replaced on average: units with a large π stay, or come back.",
            "share",
        )
    due = [wanted * room / total for room in fresh]
    whole = _whole_steps(strata, due, fresh)
    errors = (abs(each.replaced / aim - 1) for each, aim in zip(whole, due, strict=True))
    if rng is None or max(errors) <= _NEAR_ENOUGH:
        return [each.steps for each in whole]
    aims = zip(tracked(strata, "Rounding steps"), due, strict=True)
    return [_rounded_at_random(each, aim, rng) for each, aim in aims]


def _nearest(stratum: Stratum, aim: float) -> _Steps:
    sampler = stratum.sampler
    return _Steps(*guarded(sampler, sampler.steps_for, stratum.population, aim))


def _whole_steps(strata: Sequence[Stratum], due: list[float], fresh: list[float]) -> list[_Steps]:
    """Round each stratum's steps, and pass what that leaves over to the next stratum."""
    whole, owed = [], 0.0
    for stratum, aim, room in zip(tracked(strata, "Counting steps"), due, fresh, strict=True):
        owed += aim
        whole.append(_nearest(stratum, min(max(owed, 0), _REACHABLE * room)))
        owed -= whole[-1].replaced
    return whole


def _rounded_at_random(stratum: Stratum, aim: float, rng: np.random.Generator) -> int:
    """Choose between steps on either side of the aim, so that it is met on average."""
    near = far = _nearest(stratum, aim)
    gap = aim - near.replaced
    if abs(gap) <= _ON_TARGET * aim:
        return near.steps
    reach = gap
    while (aim - far.replaced) * gap > 0:  # still on the same side
        reach *= 2
        beyond = near.replaced + reach
        far = _nearest(stratum, beyond) if beyond > 0 else _Steps(0, 0.0)
    return far.steps if rng.random() < gap / (far.replaced - near.replaced) else near.steps
