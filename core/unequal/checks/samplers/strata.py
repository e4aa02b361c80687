"""What a sampler does with many strata at once must be what it does with each alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from unequal.checks.samplers.cases import (
    Case,
    Samples,
    built,
    drawable_cases,
    long_cases,
    rounds,
    short_cases,
    values_for,
    while_quick,
)
from unequal.checks.samplers.frequencies import (
    expect_design,
    expect_independent,
    expect_pi,
    members,
)
from unequal.checks.settings import is_brief
from unequal.checks.trials import trying
from unequal.designs.one_stage.strata import Strata
from unequal.model.inputs.validation import as_generator
from unequal.model.interfaces.sampler import Sampler

_EACH_ITS_OWN = (
    "each stratum has its own N, n and π, even if another has the same shape, and must be treated "
    "as it would be alone."
)


def together(cases: Sequence[Case], **more: Any) -> Strata:
    """Make each case a stratum of one design, in their order."""
    labels = [f"{index:04}" for index in range(len(cases))]
    return built(
        cases[0].sampler,
        np.vstack([case.aux for case in cases]),
        strata=np.repeat(labels, [len(case.size) for case in cases]),
        n={label: case.n for label, case in zip(labels, cases, strict=True)},
        **{cases[0].basis: np.concatenate([case.size for case in cases])},
        **more,
    ).stages.single.strata


def drawn_together(cases: Sequence[Case], copies: int, *effort: Any) -> list[Samples]:
    """Draw often from a design that repeats some cases as its strata. Gives each case's samples."""
    with trying(**shapes(cases), copies=copies):
        strata, rng = together(list(cases) * copies), as_generator(11)
        drawn = []
        for _ in (each for count in rounds(*effort) for each in range(count)):
            slots = strata.draw(rng)
            drawn += np.split(strata.home_of(slots)[1], slots.searchsorted(strata.starts[1:]))
    return [drawn[index :: len(cases)] for index in range(len(cases))]


def shapes(cases: Sequence[Case]) -> dict[str, Any]:
    """Describe some strata, as the input of a trial."""
    return {
        "strata of N": [case.population.N for case in cases],
        "n": [case.population.n for case in cases],
    }


def unlike_cases(sampler: Sampler) -> list[Case]:
    """Give the short lists that can be strata of one design."""
    cases = [case for case in short_cases(sampler) if case.basis == "size"]
    return cases[:4] if is_brief() else cases


def copy_count() -> int:
    """Say how often to repeat each case among the strata of a design."""
    return 2 if is_brief() else 20


def many_strata(sampler: Sampler) -> None:
    """`draw_strata` gives each of many unlike strata its own design, independently."""
    cases = unlike_cases(sampler)
    drawn = drawn_together(cases, copy_count(), 40, 320, 0.5)
    cause = "each stratum needs random numbers of its own."
    before = None
    for case, samples in zip(cases, drawn, strict=True):
        with case.trying(among=shapes(cases)) as trial:
            expect_design(trial, case, samples, "`draw_strata`", _EACH_ITS_OWN)
            held = members(samples, case.population.N)
            expect_independent(trial, held[::2], held[1::2], "two like strata", cause)
            if before is not None:
                expect_independent(trial, before, held, "two neighbouring strata", cause)
            before = held
    longer = drawable_cases(sampler, 3000)
    for mixed in (cases[:3] + longer[:4], cases[:3] + longer[4:]):
        for case, samples in zip(mixed, drawn_together(mixed, 2, 8, 512, 0.15), strict=True):
            with case.trying(among=shapes(mixed)) as trial:
                expect_pi(trial, case, samples, "`draw_strata`", _EACH_ITS_OWN)
    if sampler.takes_odds:
        by_odds = [replace(case, basis="odds") for case in cases[:5]]
        for case, samples in zip(
            by_odds, drawn_together(by_odds, copy_count(), 20, 80, 0.15), strict=True
        ):
            with case.trying(among=shapes(by_odds)) as trial:
                expect_design(trial, case, samples, "`draw_strata`, from odds,", _EACH_ITS_OWN)
    if sampler.takes_prn:
        _expect_permanent_numbers(cases)


def _expect_permanent_numbers(cases: Sequence[Case]) -> None:
    rng = as_generator(12)
    prn = rng.random(sum(len(case.size) for case in cases))
    with trying(**shapes(cases), prn=prn) as trial:
        strata = together(cases, prn=prn)
        in_turn = strata.slots_of([each.draw(rng) for each in strata])
        trial.expect_close(
            strata.draw(rng),
            in_turn,
            "with permanent random numbers, `draw_strata` gives other units than `draw`",
            cause="when `populations.plain` is False, only each `Population` shows its `prn`.",
        )


def strata_variances(sampler: Sampler) -> None:
    """The variances of many unlike strata at once are those of each alone."""
    cases = [case for case in unlike_cases(sampler) if case.has_joint]
    longer = []
    for case in while_quick(long_cases(sampler, 3000)):
        if case.has_joint:
            with case.trying():
                case.stratum.variance(values_for(case.population.N))
            longer.append(case)
    mixtures = [cases * 4, longer + cases]
    if sampler.takes_odds:
        mixtures.append([replace(case, basis="odds") for case in cases])
    for mixed in filter(None, mixtures):
        y = values_for(sum(len(case.size) for case in mixed))
        with trying(**shapes(mixed), y=y) as trial:
            strata = together(mixed)
            trial.expect_close(
                strata.variances(y),
                [each.variance(each.select(y)) for each in strata],
                "`strata_variances` differs from `variance`",
                cause=_EACH_ITS_OWN,
            )
