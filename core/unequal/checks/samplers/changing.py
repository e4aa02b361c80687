"""Samples that are rotated, resized or kept up to date must still be those of the design."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from unequal.checks.samplers.cases import (
    Case,
    Samples,
    drawable_cases,
    gather,
    long_case,
    main_case,
    short_cases,
)
from unequal.checks.samplers.frequencies import (
    STANDARD_ERRORS,
    design_pairs,
    expect_design,
    expect_pi,
    expect_rates,
    members,
    pair_rates,
)
from unequal.checks.trials import Trial
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.sampler import Sampler, Snapshot

#: `steps_for` may find its average by a simulation of its own, so it may be off by this share.
_ROUGHLY = 0.05


def _rotated(case: Case, samples: Samples, steps: int, rng: np.random.Generator) -> Samples:
    rotate, population = case.sampler.rotate, case.population
    return [case.stratum.checked(rotate(population, each.copy(), steps, rng)) for each in samples]


def _after_rotation(case: Case, steps: int, count: int, rng: np.random.Generator) -> Samples:
    return _rotated(case, case.in_a_batch(count, rng), steps, rng)


def _replaced(case: Case, steps: int, count: int, rng: np.random.Generator) -> Ints:
    """Count the units that leave each of so many fresh samples."""
    before = case.in_a_batch(count, rng)
    first, last = (
        members(each, case.population.N) for each in (before, _rotated(case, before, steps, rng))
    )
    return np.asarray((first > last).sum(axis=1))


def rotation(sampler: Sampler) -> None:
    """Rotation changes samples, and keeps their π and their pairs."""
    cases = short_cases(sampler)
    with cases[0].trying() as trial:
        for steps, expected in ((0, False), (3, True)):
            left = _replaced(cases[0], steps, 50, as_generator(21))
            trial.expect(
                left.any() == expected,
                f"{steps} steps of rotation replaced the wrong number of units",
                expected="some" if expected else "none",
                came=f"{left.sum()} in 50 samples",
                cause="`rotate` must take just `steps` steps, and return the new sample.",
            )
    if sampler.caveat():  # it has said that the design no longer holds
        return
    cause = "a step must keep the design. One that is repeated until the sample changes does not."
    for index, steps in ((0, 1), (0, 6), (1, 3), (2, 3), (5, 3)):
        case = cases[index]
        with case.trying(steps=steps) as trial:
            least, seconds = (250, 0.3) if index == 0 else (100, 0.1)
            samples = gather(partial(_after_rotation, case, steps), 22, least, 8000, seconds)
            expect_design(trial, case, samples, "a rotated sample", cause)


def rotation_steps(sampler: Sampler) -> None:
    """`steps_for` gives the steps that come nearest its aim, and what they replace on average."""
    case = long_case(sampler, 24, 6)
    pi = case.population.pi
    aims = pi @ (1 - pi) * np.linspace(0.02, 0.7, 8)  # a fresh draw replaces Σπ(1 - π)
    with case.trying() as trial:
        answers = [sampler.steps_for(case.population, aim) for aim in aims]
    for aim, (steps, average) in zip(aims, answers, strict=True):
        with case.trying(replaced=aim) as trial:
            best = min([(0, 0.0), *answers], key=lambda answer: abs(answer[1] - aim))
            trial.expect(
                abs(average - aim) <= abs(best[1] - aim) + _ROUGHLY * aim,
                "`steps_for` does not come as near as it can",
                expected=f"{best[0]} steps, which replace {best[1]:.3f}",
                came=f"{steps} steps, which replace {average:.3f}",
                cause="choose the nearer of the numbers of steps on either side of the aim.",
            )
    for steps, average in dict([answers[0], answers[2], answers[3], answers[-1]]).items():
        with case.trying(steps=steps) as trial:
            mean, margin = _mean_replaced(case, steps)
            trial.expect(
                abs(mean - average) <= margin,
                "`steps_for` misstates how many units its steps replace",
                expected=f"about {mean:.3f}, the mean of many rotations",
                came=average,
                cause="a step may be refused, and a unit that has left may come back.",
            )
    with case.trying(replaced=aims[-1]) as trial:
        steps = answers[-1][0]
        mean, margin = _mean_replaced(case, steps + 1)
        trial.expect(
            mean + margin >= aims[-1],
            "`steps_for` stops short of its aim",
            expected=f"more steps, since even {steps + 1} replace only {mean:.3f}",
            came=f"{steps} steps",
            cause="go on until the steps replace as many units as are asked for.",
        )


def _mean_replaced(case: Case, steps: int) -> tuple[float, float]:
    """Give the units that so many steps replace on average, and how far off that may be."""
    left = np.asarray(gather(partial(_replaced, case, steps), 23, 100, 3200, 0.15))
    error = math.sqrt((left.var() + 1 / len(left)) / len(left))
    return left.mean(), STANDARD_ERRORS * error + _ROUGHLY * left.mean()


def _resized(case: Case, n: int, count: int, rng: np.random.Generator) -> Samples:
    resize, population = case.sampler.resize, case.population
    samples = case.in_a_batch(count, rng)
    return [case.stratum.checked(resize(population, each.copy(), n, rng), (n,)) for each in samples]


def resizing(sampler: Sampler) -> None:
    """A resized sample is one from the design that the same odds give at the new size."""
    case = main_case(sampler)
    cause = "units added in proportion to their odds, or dropped at random, do not give that."
    for n in (1, 2, 3, 4, 6, case.population.N):
        with case.trying(new_n=n) as trial:
            if n == case.population.N:
                _resized(case, n, 3, as_generator(24))
                continue
            pi = sampler.pi_from_odds(sampler.odds(case.population), n)
            samples = gather(partial(_resized, case, n), 24, 200, 3200, 0.12)
            expect_design(trial, replace(case, size=pi, n=n), samples, "a resized sample", cause)


def _snapshot(case: Case, chunks: list[Floats], rng: np.random.Generator) -> Snapshot:
    """Feed a stream, and look at its sample after each chunk."""
    reservoir = case.sampler.reservoir(case.n, rng)
    for chunk in chunks:
        reservoir.feed(chunk.copy())
        snapshot = reservoir.snapshot()
    return snapshot


def _streamed(case: Case, count: int, rng: np.random.Generator) -> Samples:
    samples = (_snapshot(case, [case.size], rng).units for _ in range(count))
    return [_uncertain(case, units) for units in samples]


def _uncertain(case: Case, units: Ints) -> Ints:
    """Give a stream's uncertain units as positions in the population."""
    return case.stratum.checked(np.flatnonzero(np.isin(case.stratum.units, units)))


def streaming(sampler: Sampler) -> None:
    """A stream has the design's π and pairs, and its sample does not depend on the chunks."""
    short = [case for case in short_cases(sampler) if case.basis == "size"]
    longer = drawable_cases(sampler)
    for case in short + longer:
        with case.trying(size=case.size, stream_n=case.n) as trial:
            for seed in range(4 if case in short else 1):
                _expect_stream(trial, case, seed)
    cause = "the reservoir must be the design of `draw`."
    for case in short + longer[:7]:
        with case.trying(size=case.size, stream_n=case.n) as trial:
            least = 500 if case is short[0] else 16
            samples = gather(partial(_streamed, case), 25, least, 4000, 0.06)
            expect_pi(trial, case, samples, "a stream", cause)
            if case in short:
                seen = pair_rates(samples, case.population.N, "a stream")
                expect_rates(trial, seen, design_pairs(case), cause)


def _expect_stream(trial: Trial, case: Case, seed: int) -> None:
    whole = _snapshot(case, [case.size], as_generator(seed))
    chunks = np.array_split(case.size, min(len(case.size), 9))
    pieces = _snapshot(case, chunks, as_generator(seed))
    reservoir = case.sampler.reservoir(case.n, as_generator(seed))
    for chunk in chunks:
        reservoir.feed(chunk.copy())
    for snapshot in (whole, pieces, reservoir.snapshot()):
        trial.expect_close(
            snapshot.units,
            np.unique(whole.units),
            "a stream's units are not ascending, or depend on how it is fed",
            cause="the random numbers must not depend on the chunks, and `snapshot` must leave "
            "the state as it is.",
        )
        cause = "a stream must describe its sample as the design of the same sizes does."
        trial.expect_close(
            snapshot.pi, case.design.pi[snapshot.units], "a stream has other π", cause=cause
        )
        if case.has_joint and case.population.n > 1:
            _expect_stream_joint(trial, case, snapshot, cause)
    early = _snapshot(case, [case.size[: case.n]], as_generator(seed))
    trial.expect_close(
        [*early.units, *early.pi],
        [*range(case.n), *np.ones(case.n)],
        "after n units, a stream's units and their π are wrong",
        cause="until more than n units have come, every one is in the sample, with π = 1.",
    )


def _expect_stream_joint(trial: Trial, case: Case, snapshot: Snapshot, cause: str) -> None:
    places = np.flatnonzero(snapshot.pi < 1)
    places = places[:: 1 + len(places) // 100]
    marks, apart = snapshot.marks[places], ~np.eye(len(places), dtype=bool)
    came = case.sampler.stream_joint(marks, marks)
    expected = case.design.joint(snapshot.units[places])
    fault = f"`stream_joint` differs from `joint` for the units {snapshot.units[places][:8]}"
    trial.expect_close(came[apart], expected[apart], fault, cause=cause, slack=1e-13)
    if case.population.N <= 300:
        zero = bool(case.joint.min() < 1e-14)
        trial.expect(
            snapshot.zero_joint == zero,
            "a snapshot's `zero_joint` disagrees with `joint`",
            expected=zero,
            came=snapshot.zero_joint,
            cause=cause,
        )
