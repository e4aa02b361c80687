"""The random numbers behind a sample must give it back, and must serve as fresh ones would."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from unequal.checks.samplers.cases import (
    Case,
    Samples,
    case_of,
    drawable_cases,
    gather,
    main_case,
    rounds,
    short_cases,
    while_quick,
)
from unequal.checks.samplers.frequencies import Rates, expect_design, members, worst_excess
from unequal.checks.samplers.strata import copy_count, shapes, together, unlike_cases
from unequal.checks.settings import is_brief
from unequal.checks.trials import Trial, trying
from unequal.designs.one_stage.sampler_calls import has_shortcut
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.sampler import Sampler

#: A uniform number is under each of these with just that chance.
_LEVELS = np.array([0.03, 0.15, 0.3, 0.5, 0.7, 0.85, 0.97])
#: In a long list, the numbers are pooled in so many groups of like units.
_GROUPS = 5
_NOT_UNIFORM = (
    "the numbers must be uniform among all that give the sample. It is not enough that they give "
    "it: if their bounds depend on other units' numbers, draw those bounds from their own "
    "distribution, given the sample."
)
_EACH_ITS_OWN = (
    "`strata_prn_for` must treat each stratum as `prn_for` would, with random numbers of its own. "
    "Its `units` are positions in `populations.pi`, not in a stratum."
)


def can_follow(sampler: Sampler) -> bool:
    """Say whether a sampler declares `follows`, and has all that this rests on."""
    return sampler.follows and sampler.takes_prn and has_shortcut(sampler, "prn_for")


def numbers_give_the_sample(sampler: Sampler) -> None:
    """`prn_for` gives seeded numbers in [0, 1), with which `draw` gives the sample back."""
    cause = "`prn_for` must undo the rule by which `draw` uses `population.prn`."
    short = unlike_cases(sampler) if is_brief() else short_cases(sampler)
    for case in chain(short, while_quick(drawable_cases(sampler))):
        for seed in range(10 if case.population.N < 100 and not is_brief() else 1):
            with case.trying():
                units = case.stratum.draw(as_generator(seed))
            with case.trying(units=units) as trial:
                prn, again = (
                    np.asarray(sampler.prn_for(case.population, units, as_generator(100 + seed)))
                    for _ in range(2)
                )
                trial.expect(
                    prn.shape == case.population.pi.shape and ((prn >= 0) & (prn < 1)).all(),
                    "`prn_for` gave something other than a random number for each unit",
                    expected=f"{case.population.N} numbers in [0, 1)",
                    came=prn,
                    cause="the units outside the sample need numbers too, and none may reach 1.",
                )
                trial.expect_close(
                    again,
                    prn,
                    "the same seed gave other numbers",
                    cause="use only the `rng` that is passed in, and keep no state between calls.",
                )
                _expect_sample_back(trial, case, units, prn, "`prn_for`", cause)


def _expect_sample_back(
    trial: Trial, case: Case, units: Ints, prn: Floats, step: str, cause: str
) -> None:
    drawn = case.offering(prn=prn).draw(as_generator(0))
    trial.expect(
        np.array_equal(drawn, units),
        f"the numbers from {step} draw another sample",
        expected=units,
        came=drawn,
        cause=cause,
    )


def uniform_numbers(sampler: Sampler) -> None:
    """Over samples from `draw`, the numbers from `prn_for` are uniform and independent."""
    for index, case in enumerate(short_cases(sampler)):
        with case.trying() as trial:
            effort = (1000, 16_000, 0.8) if index == 0 else (100, 4000, 0.15)
            _, numbers = _samples_and_numbers(case, *effort)
            _expect_uniform(trial, numbers, "`prn_for`", _NOT_UNIFORM)
    cause = "it is right on short lists, so look at what it does only when N or n is large."
    for case in while_quick(drawable_cases(sampler, 9000), 0.2):
        with case.trying() as trial:
            _, numbers = _samples_and_numbers(case, 4, 256, 0.06)
            _expect_uniform_groups(trial, case, numbers, "`prn_for`", cause)


def _samples_and_numbers(case: Case, *effort: Any) -> tuple[list[Ints], Floats]:
    """Draw samples, and give a row of numbers for each. `effort` is as in `rounds`."""
    rng, samples, numbers = as_generator(31), [], []
    for count in rounds(*effort):
        for units in case.singly(count, rng):
            samples.append(units)
            numbers.append(case.sampler.prn_for(case.population, units, rng))
    return samples, np.array(numbers)


def _expect_uniform(
    trial: Trial,
    numbers: Floats,
    step: str,
    cause: str,
    named: Callable[[int], str] = "unit {}".format,
) -> None:
    """Object unless each column is uniform, and independent of each other column."""
    draws, count = numbers.shape
    unit, level = np.arange(count).repeat(len(_LEVELS)), np.tile(_LEVELS, count)
    under = (numbers[:, unit] < level).astype(float)
    shares = under.mean(axis=0)
    if worst := worst_excess(Rates(shares, step, draws), Rates(level, "uniform numbers")):
        trial.fail(
            f"the numbers from {step} are not uniform",
            expected=f"the number of {named(unit[worst])} under {level[worst]} at that rate",
            came=f"{shares[worst]:.4f} of {draws:,} samples",
            cause=cause,
        )
    # Two numbers can go together at either end, so count those over each level too.
    events = np.hstack([under, 1 - under])
    chance, unit = np.append(level, 1 - level), np.tile(unit, 2)
    words = [f"{side} {each}" for side in ("under", "over") for each in level]
    due = np.outer(chance, chance)
    seen = np.where(unit[:, None] == unit, due, events.T @ events / draws)
    if worst := worst_excess(Rates(seen, step, draws), Rates(due, "independence")):
        both = " and ".join(f"that of {named(unit[k])} {words[k]}" for k in worst)
        trial.fail(
            f"the numbers from {step} are not independent",
            expected=f"{both} at a rate of {due[worst]:.4f}",
            came=f"{seen[worst]:.4f} of {draws:,} samples",
            cause=cause,
        )


def _expect_uniform_groups(
    trial: Trial, case: Case, numbers: Floats, step: str, cause: str
) -> None:
    """In a long list few samples can be drawn, but a bias shows in a group of like units."""
    orders = {"by π": case.population.pi.argsort(), "of the list": np.arange(case.population.N)}
    for wording, order in orders.items():
        for index, group in enumerate(np.array_split(order, _GROUPS)):
            pooled = numbers[:, group].reshape(-1, 1)
            seen = Rates((pooled < _LEVELS).mean(axis=0), step, len(pooled))
            if worst := worst_excess(seen, Rates(_LEVELS, "uniform numbers")):
                trial.fail(
                    f"the numbers from {step} are not uniform",
                    expected=f"those of fifth {index} {wording}, counting from 0, under "
                    f"{_LEVELS[worst]} at that rate",
                    came=f"{seen.shares[worst]:.4f} of {len(pooled):,} numbers",
                    cause=cause,
                )


def next_wave(sampler: Sampler) -> None:
    """Small numbers favour selection, and shifted ones give the design of a list that changed."""
    case = main_case(sampler)
    # The first unit dies, the others trade sizes, two are born, and one more is drawn.
    changed = case_of(sampler, np.append(case.size[:0:-1], [4, 8]), case.n + 1)
    with case.trying() as trial:
        samples, numbers = _samples_and_numbers(case, 200, 200, 0)
        held = members(samples, case.population.N) == 1
        inside, outside = numbers[held].mean(), numbers[~held].mean()
        trial.expect(
            inside < outside,
            "small numbers do not favour selection",
            expected="smaller numbers in the sample than outside it",
            came=f"a mean of {inside:.3f} in the sample, and of {outside:.3f} outside it",
            cause="the core rotates a panel by moving the smallest numbers to the top. Use 1 - U "
            "in `draw` and in `prn_for`.",
        )
    for share in (0.5,) if is_brief() else (0, 0.5):
        with changed.trying(earlier_pi=case.population.pi.round(4), share=share) as trial:
            waves = gather(partial(_next_waves, case, changed, share), 32, 250, 4000, 0.3)
            expect_design(trial, changed, waves, "the next wave", _NOT_UNIFORM)


def _next_waves(
    case: Case, changed: Case, share: float, count: int, rng: np.random.Generator
) -> Samples:
    population = case.population
    numbers = [case.sampler.prn_for(population, units, rng) for units in case.singly(count, rng)]
    shifted = (np.array(numbers) - share * population.pi) % 1
    carried = np.hstack([shifted[:, 1:], rng.random((count, 2))])
    return [changed.offering(prn=prn).draw(rng) for prn in carried]


def strata_numbers(sampler: Sampler) -> None:
    """`strata_prn_for` treats each of many unlike strata as `prn_for` does, independently."""
    step, cases = "`strata_prn_for`", unlike_cases(sampler)
    numbers = _numbers_together(cases, copy_count(), 40, 320, 0.5)
    for index, (case, own) in enumerate(zip(cases, numbers, strict=True)):
        with case.trying(among=shapes(cases)) as trial:
            _expect_uniform(trial, own, step, _EACH_ITS_OWN)
            pairs = {"a like": (own[::2], own[1::2]), "the previous": (own, numbers[index - 1])}
            for wording, (first, second) in pairs.items():
                names = [f"unit {k}" for k in range(first.shape[1])]
                names += [f"unit {k} of {wording} stratum" for k in range(second.shape[1])]
                both = np.hstack([first, second])
                _expect_uniform(trial, both, step, _EACH_ITS_OWN, names.__getitem__)
    mixed = cases[:3] + drawable_cases(sampler, 3000)
    for case, own in zip(mixed, _numbers_together(mixed, 2, 4, 128, 0.15), strict=True):
        with case.trying(among=shapes(mixed)) as trial:
            _expect_uniform_groups(trial, case, own, step, _EACH_ITS_OWN)


def _numbers_together(cases: Sequence[Case], copies: int, *effort: Any) -> list[Floats]:
    """Give each case's rows of numbers, from a design that repeats the cases as its strata."""
    repeated, rng = list(cases) * copies, as_generator(33)
    numbers: list[Floats] = []
    with trying(**shapes(cases), copies=copies) as trial:
        strata = together(repeated)
        for index, _ in enumerate(each for count in rounds(*effort) for each in range(count)):
            slots = strata.draw(rng)
            of_strata = np.split(strata.numbers_for(slots, rng), strata.starts[1:])
            numbers += of_strata
            if index < 2:
                samples = np.split(strata.home_of(slots)[1], slots.searchsorted(strata.starts[1:]))
                for case, units, prn in zip(repeated, samples, of_strata, strict=True):
                    _expect_sample_back(trial, case, units, prn, "`strata_prn_for`", _EACH_ITS_OWN)
    return [np.array(numbers[index :: len(cases)]) for index in range(len(cases))]
