"""Every way to draw must give possible samples, with the same π and the same pairs."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from unequal.checks.samplers.cases import (
    Case,
    Samples,
    drawable_cases,
    gather,
    main_case,
    short_cases,
)
from unequal.checks.samplers.frequencies import (
    APPROXIMATE,
    PAIRED,
    Rates,
    design_pairs,
    expect_independent,
    expect_pi,
    expect_rates,
    members,
    pair_rates,
    unit_rates,
)
from unequal.checks.settings import is_brief
from unequal.checks.trials import Trial
from unequal.designs.one_stage.sampler_calls import has_shortcut
from unequal.model.errors import LimitError
from unequal.model.inputs.validation import as_generator
from unequal.model.interfaces.sampler import Sampler

_WRONG_PI = (
    "the method does not reach π. Taking units one by one in proportion to π, as `rng.choice` "
    "does, is the usual slip. If it is meant to be approximate, set `exact_pi = False`; if it "
    "ignores sizes, set `equal_probabilities = True`."
)
_OTHER_LAW = (
    "`draw` and `joint` describe different designs. A subclass that changes the design must "
    "redefine `joint` too, or set `exact_joint = False`."
)
_BATCH = "`draw_many` must be the design of `draw`, whatever the `count`."


def possible_samples(sampler: Sampler) -> None:
    """A sample is distinct units of the population, and n of them if its size is fixed."""
    rng = as_generator(1)
    for case in short_cases(sampler):
        with case.trying() as trial:
            for _ in range(5):
                _expect_sample(trial, case, sampler.draw(case.population, rng), "`draw`")
            for count in (1, 2, 30) if has_shortcut(sampler, "draw_many") else ():
                batch = sampler.draw_many(case.population, count, rng)
                trial.expect(
                    len(batch) == count,
                    "`draw_many` gave the wrong number of samples",
                    expected=count,
                    came=len(batch),
                    cause="each sample must be one row.",
                )
                for sample in batch:
                    _expect_sample(trial, case, sample, "`draw_many`")


def _expect_sample(trial: Trial, case: Case, sample: Any, route: str) -> None:
    units, population = np.asarray(sample), case.population
    trial.expect(
        units.ndim == 1 and (units.dtype.kind in "iu" or not units.size),
        f"{route} gave something other than unit numbers",
        expected="a flat array of integers",
        came=units,
        cause="return the positions of the drawn units. `np.flatnonzero` gives them from a mask.",
    )
    trial.expect(
        ((units >= 0) & (units < population.N)).all(),
        f"{route} gave a unit that is not there",
        expected=f"positions from 0 to {population.N - 1}",
        came=units,
        cause="units are counted from 0, not from 1 as in R.",
    )
    trial.expect(
        len(set(units.tolist())) == len(units),
        f"{route} gave a unit twice",
        expected="distinct units",
        came=units,
        cause="it draws with replacement.",
    )
    trial.expect(
        len(units) == population.n or not case.sampler.fixed_size,
        f"{route} gave a sample of the wrong size",
        expected=f"{population.n} units",
        came=units,
        cause="rounding may have lost a unit. If the size is random, set `fixed_size = False`.",
    )


def seeds(sampler: Sampler) -> None:
    """A seed decides the sample, whatever was drawn before, and other seeds give others."""

    def drawn(case: Case) -> list[list[int]]:
        single = [case.stratum.draw(as_generator(seed)) for seed in range(20)]
        return [units.tolist() for units in (*single, *case.in_a_batch(20, as_generator(1)))]

    case = main_case(sampler)
    with case.trying() as trial:
        first = drawn(case)
        for again in (drawn(case), drawn(main_case(sampler))):
            for before, after in zip(first, again, strict=True):
                trial.expect(
                    before == after,
                    "the same seed gave another sample",
                    expected=before,
                    came=after,
                    cause="use only the `rng` that is passed in, and keep no state between draws.",
                )
        trial.expect(
            first[:20] != first[:1] * 20,
            "twenty seeds gave the same sample",
            expected="different samples",
            came=first[0],
            cause="it ignores the `rng` that is passed in, or seeds a generator of its own.",
        )


def single_draws(sampler: Sampler) -> None:
    """`draw` takes each unit with its π, and each pair as `joint` says."""
    for index, case in enumerate(short_cases(sampler)):
        with case.trying() as trial:
            if index == 0:
                samples = gather(case.singly, 2, 500, 16_000, 0.5)
                _expect_nearly_pi(trial, case, samples)
            else:
                samples = gather(case.singly, 2, 30, 4000, 0.1)
            expect_pi(trial, case, samples, "`draw`", _WRONG_PI)
            seen = pair_rates(samples, case.population.N, "`draw`")
            if case.has_joint:
                expect_rates(trial, seen, design_pairs(case), _OTHER_LAW)
            elif has_shortcut(sampler, "draw_many"):
                expect_rates(trial, seen, design_pairs(case), _BATCH)


def _expect_nearly_pi(trial: Trial, case: Case, samples: Samples) -> None:
    if case.sampler.exact_pi:
        return
    pi = case.population.pi
    seen = unit_rates(samples, len(pi), "`draw`")
    nearest = np.clip(seen.shares, pi - APPROXIMATE, pi + APPROXIMATE)
    cause = f"even without `exact_pi`, the weights are 1/π, so it must come within {APPROXIMATE}."
    expect_rates(trial, seen, Rates(nearest, f"its π, give or take {APPROXIMATE}"), cause)


def batches(sampler: Sampler) -> None:
    """`draw_many` gives independent samples of the same design, in large batches and in small."""
    for case in short_cases(sampler):
        with case.trying() as trial:
            _expect_batch(trial, case, gather(case.in_a_batch, 3, 2500, 40_000, 0.08))
    case = main_case(sampler)
    for count in (1, 2, 10, 50):
        with case.trying(count=count) as trial:
            _expect_batch(trial, case, gather(partial(_in_parts, case, count), 4, 50, 6400, 0.08))


def _in_parts(case: Case, part: int, count: int, rng: np.random.Generator) -> Samples:
    return [sample for _ in range(count // part) for sample in case.in_a_batch(part, rng)]


def _expect_batch(trial: Trial, case: Case, samples: Samples) -> None:
    expect_pi(trial, case, samples, "`draw_many`", _BATCH)
    seen = pair_rates(samples, case.population.N, "`draw_many`")
    if case.has_joint:  # or else `single_draws` compares the two routes
        expect_rates(trial, seen, design_pairs(case), _BATCH)
    else:
        expect_rates(trial, seen, _pairs_of_one_large_batch(case, len(samples)), _BATCH)
    held = members(samples, case.population.N)
    cause = "each sample of a batch needs random numbers of its own."
    expect_independent(trial, held[::2], held[1::2], "neighbouring samples of a batch", cause)


def _pairs_of_one_large_batch(case: Case, count: int) -> Rates:
    samples = case.in_a_batch(min(count, 2000), as_generator(5))
    return pair_rates(samples, case.population.N, "another batch")


def long_lists(sampler: Sampler) -> None:
    """Draws from long lists, single and in batches, have their π and agree with each other."""
    cause = "it is right on short lists, so look at what it does only when N or n is large."
    for case in drawable_cases(sampler):
        count = case.population.N
        most = min(4096, 1_000_000 // case.population.n)
        with case.trying() as trial, suppress(LimitError):
            single = gather(case.singly, 6, 12, most, 0.06)
            expect_pi(trial, case, single, "`draw`", cause)
            if not has_shortcut(sampler, "draw_many") or count > 10_000:
                continue
            batch = gather(case.in_a_batch, 7, 1024 if count <= 60 else 16, most, 0.06)
            expect_pi(trial, case, batch, "`draw_many`", cause)
            rates = pair_rates if count <= PAIRED else unit_rates
            seen = rates(batch, count, "`draw_many`")
            expect_rates(trial, seen, rates(single, count, "`draw`"), cause)


def permanent_numbers(sampler: Sampler) -> None:
    """The permanent random numbers alone decide the sample, and uniform ones give the design."""
    list_count, number_count = (1, 2) if is_brief() else (3, 10)
    for case in short_cases(sampler)[:list_count]:
        route = partial(_by_permanent_numbers, case)
        with case.trying() as trial:
            for prn in as_generator(8).random((number_count, case.population.N)):
                stratum = case.offering(prn=prn)
                first = stratum.draw(as_generator(1))
                for again in (
                    stratum.draw(as_generator(2)),
                    *stratum.draw_many(1, as_generator(3)),
                ):
                    trial.expect(
                        np.array_equal(first, again),
                        f"the seed changed the sample, with prn = {prn.round(3)}",
                        expected=first,
                        came=again,
                        cause="with `takes_prn`, both `draw` and `draw_many` must use "
                        "`population.prn` in place of `rng` when it is set.",
                    )
            cause = "`population.prn` must play just the part that fresh uniform numbers play."
            samples = gather(route, 9, 1000, 4000, 0.15)
            expect_pi(trial, case, samples, "a draw by `prn`", cause)
            seen = pair_rates(samples, case.population.N, "a draw by `prn`")
            expect_rates(trial, seen, design_pairs(case), cause)


def _by_permanent_numbers(case: Case, count: int, rng: np.random.Generator) -> Samples:
    return [case.offering(prn=prn).draw(rng) for prn in rng.random((count, case.population.N))]


def odds(sampler: Sampler) -> None:
    """Odds and π give each other back, on any scale, and a design from odds draws with its π."""
    cause = "`odds` and `pi_from_odds` must undo each other, and only the odds' ratios matter."
    for case in short_cases(sampler) + drawable_cases(sampler):
        population = case.population
        if not sampler.fixed_size and case.basis == "pi":
            continue  # odds go with a whole n
        with case.trying() as trial:
            fitted = np.asarray(sampler.odds(population))
            for scale in (1, 1000):
                pi = sampler.pi_from_odds(scale * fitted, population.n)
                fault = f"its odds, times {scale}, give other π"
                trial.expect_close(pi, population.pi, fault, cause=cause, slack=1e-12)
            trial.expect_close(
                (fitted / (1 + fitted)).sum(),
                population.n,
                "odds/(1 + odds) has the wrong sum",
                cause="`odds` must scale its result so that this sum is n.",
            )
    case = replace(main_case(sampler), basis="odds")
    with case.trying() as trial:
        cause = "`population.odds` is set, on the user's scale, and must give the design of its π."
        plain = replace(case, size=case.population.pi, basis="size")
        for route in (case.singly, case.in_a_batch):
            samples = gather(route, 10, 250, 8000, 0.12)
            expect_pi(trial, case, samples, "a draw from odds", cause)
            seen = pair_rates(samples, case.population.N, "a draw from odds")
            expect_rates(trial, seen, design_pairs(plain), cause)
