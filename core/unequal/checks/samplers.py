"""Checks for samplers. The seeds are fixed, and the bounds lie five standard errors out."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from unequal.checks.expectations import SAMPLE_SIZE, SIZE, Y, aux_for, expect, expect_close
from unequal.designs.building import design
from unequal.designs.design import Design
from unequal.designs.stream import stream
from unequal.model.errors import UnequalWarning
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.sampler import Sampler


def _design(sampler: Sampler, size: Floats = SIZE, n: int = SAMPLE_SIZE, **more: Any) -> Design:
    equal, aux = np.ones(len(size)), aux_for(sampler, size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnequalWarning)  # such as of too small a sample to balance
        return design(
            sampler, size=equal if sampler.equal_probabilities else size, n=n, aux=aux, **more
        )


def _raw_draws(sampler: Sampler) -> Iterator[tuple[int, Ints]]:
    """Call the sampler directly, since the core would refuse its faults in other words."""
    rng = as_generator(1)
    for n in (1, SAMPLE_SIZE, len(SIZE) - 1):
        population = (
            _design(sampler, SIZE if n <= SAMPLE_SIZE else SIZE + 100, n)
            .stages.single.strata[0]
            .population
        )
        for units in [sampler.draw(population, rng), *sampler.draw_many(population, 50, rng)]:
            yield n, np.asarray(units)


def _members(samples: Iterable[Ints]) -> Floats:
    listed = list(samples)
    members = np.zeros((len(listed), len(SIZE)))
    members[np.repeat(np.arange(len(listed)), list(map(len, listed))), np.concatenate(listed)] = 1
    return members


def _expect_rates(seen: Floats, rate: Floats, count: int, what: str, slack: float = 0) -> None:
    excess = (
        np.abs(seen - rate) - 5 * np.sqrt(np.abs(rate * (1 - rate)) / count) - 1 / count - slack
    )
    worst = np.unravel_index(excess.argmax(), excess.shape)
    where = ", ".join(map(str, worst))
    expect(excess.max() <= 0, f"{what} {where}: {seen[worst]:.4f} of draws, not {rate[worst]:.4f}")


def size(sampler: Sampler) -> None:
    """Every sample has n units."""
    for n, units in _raw_draws(sampler):
        expect(units.shape == (n,), f"drew an array of shape {units.shape} for n = {n}")


def distinct_units(sampler: Sampler) -> None:
    """Units are distinct members of the population."""
    for _, units in _raw_draws(sampler):
        expect(len(set(units.tolist())) == len(units), f"drew a unit twice: {units}")
        expect(
            np.isin(units, np.arange(len(SIZE))).all(), f"drew a unit that is not there: {units}"
        )


def seeds(sampler: Sampler) -> None:
    """A seed decides the sample, and other seeds give others."""

    def draws() -> list[list[int]]:
        built = _design(sampler)
        single = [built.draw(seed).units.tolist() for seed in range(20)]
        return single + [units.tolist() for units in built.draw_many(20, 1)]

    first = draws()
    expect(first == draws(), "the same seed gave different samples; use only the rng passed in")
    expect(first[:20] != first[:1] * 20, "twenty seeds gave the same sample")


def frequencies(sampler: Sampler) -> None:
    """Units are drawn with their π, singly and in batches; within 0.1 if that is approximate."""
    built, rng, slack = _design(sampler), as_generator(2), 0 if sampler.exact_pi else 0.1
    single = _members(built.draw(rng).units for _ in range(1000))
    _expect_rates(single.mean(axis=0), built.pi, 1000, "draw took unit", slack)
    batch = _members(built.draw_many(20_000, rng))
    _expect_rates(batch.mean(axis=0), built.pi, 20_000, "draw_many took unit", slack)


def many_strata(sampler: Sampler) -> None:
    """Strata that are drawn together are drawn with their π, and independently."""
    copies = np.arange(4000 * len(SIZE)) // len(SIZE)
    built = _design(
        sampler, np.tile(SIZE, 4000), 4000 * SAMPLE_SIZE, strata=copies, allocation="equal"
    )
    members = np.bincount(built.draw(8).units, minlength=built.N).reshape(4000, -1)
    pi, slack = built.pi[: len(SIZE)], 0 if sampler.exact_pi else 0.1
    seen = members.mean(axis=0)
    _expect_rates(seen, pi, 4000, "draw_strata took unit", slack)
    both = members[::2].T @ members[1::2] / 2000
    _expect_rates(both, np.outer(seen, seen), 2000, "two strata took the units")


def strata_variances(sampler: Sampler) -> None:
    """The variances of many strata at once are those of each alone."""
    built = _design(
        sampler,
        np.tile(SIZE, 5),
        5 * SAMPLE_SIZE,
        strata=np.arange(5).repeat(len(SIZE)),
        allocation="equal",
    )
    strata, y = built.stages.single.strata, np.concatenate([k * Y for k in range(1, 6)])
    wanted = [each.variance(each.select(y)) for each in strata]
    expect_close(strata.variances(y), wanted, "the variances of strata taken together")


def pair_sums(sampler: Sampler) -> None:
    """The quick sums over pairs are those of π_kl, in a small sample and in a larger one."""
    for copies in (1, 60):
        built = _design(sampler, np.tile(SIZE, copies), copies * SAMPLE_SIZE)
        units = built.draw(9).units
        population, values = built.stages.single.strata[0].population, np.tile(Y, copies)[units]
        weights = np.outer(built.pi[units], built.pi[units]) / built.joint(units) - 1
        np.fill_diagonal(weights, 0)
        if (got := sampler.pair_sums(population, units, values)) is not None:
            expect_close(got, weights @ values, "the sums over pairs")


def joint_probabilities(sampler: Sampler) -> None:
    """π_kl is symmetric, sums by rows to nπ, agrees for a subset, and matches the draws."""
    built = _design(sampler)
    joint, some = built.joint(), np.array([6, 0, 3])
    expect_close(joint, joint.T, "the matrix is not symmetric")
    expect_close(built.joint(some), joint[np.ix_(some, some)], "a subset differs from the whole")
    if sampler.fixed_size:
        expect_close(joint.sum(axis=1), SAMPLE_SIZE * built.pi, "the rows do not sum to nπ")
    members = _members(built.draw_many(20_000, 3))
    _expect_rates(members.T @ members / 20_000, joint, 20_000, "the pair")


def exact_variance(sampler: Sampler) -> None:
    """The variance is the one that π_kl gives."""
    built = _design(sampler)
    u = Y / built.pi
    wanted = u @ (built.joint() - np.outer(built.pi, built.pi)) @ u
    expect_close(built.variance(Y), wanted, "the variance is not that of the joint probabilities")


def joint_promises(sampler: Sampler) -> None:
    """π_kl is positive, at most π_k π_l, or equal to it, as declared."""
    built, apart = _design(sampler), ~np.eye(len(SIZE), dtype=bool)
    joint, products = built.joint()[apart], np.outer(built.pi, built.pi)[apart]
    expect(joint.min() > 0 or not sampler.positive_joint, "some π_kl is 0")
    expect((joint <= products + 1e-12).all() or not sampler.negative_covariance, "π_kl > π_k π_l")
    if sampler.independent:
        expect_close(joint, products, "π_kl is not π_k π_l")


def order_free(sampler: Sampler) -> None:
    """Pairs are drawn as often from a reordered list."""
    order = np.array([5, 0, 7, 2, 4, 1, 3, 6])
    first = _members(_design(sampler).draw_many(20_000, 4))[:, order]
    second = _members(_design(sampler, SIZE[order]).draw_many(20_000, 5))
    one, two = first.T @ first / 20_000, second.T @ second / 20_000
    _expect_rates(one, (one + two) / 2, 40_000, "reordering changed the pair")


def streaming(sampler: Sampler) -> None:
    """A stream has the design's π, and its sample does not depend on the chunks."""
    pi = _design(sampler).pi
    for seed in range(20):
        whole, piecewise = (stream(sampler, n=SAMPLE_SIZE, rng=seed) for _ in range(2))
        whole.feed(SIZE)
        for each in SIZE:
            piecewise.feed([each])
            piecewise.sample()
        sample = whole.sample()
        expect(sample.n == SAMPLE_SIZE, f"the stream kept {sample.n} units")
        expect_close(piecewise.sample().units, sample.units, "chunking changed the sample")
        expect_close(sample.pi, pi[sample.units], "the stream's π are not the design's")


def rotation(sampler: Sampler) -> None:
    """Rotation changes samples, and keeps their π."""
    built, rng = _design(sampler), as_generator(6)
    waves = [built.rotate(units, 3, rng) for units in built.draw_many(1000, rng)]
    expect(any(len(wave.left) for wave in waves), "no unit ever left")
    after = _members(wave.units for wave in waves)
    _expect_rates(after.mean(axis=0), built.pi, 1000, "after rotation, unit")


def permanent_numbers(sampler: Sampler) -> None:
    """The permanent random numbers alone decide the sample."""
    numbers = as_generator(7).random((20, len(SIZE)))
    one, two = (
        [_design(sampler, prn=prn).draw(seed).units.tolist() for prn in numbers] for seed in (1, 2)
    )
    expect(one == two, "the seed changed the sample")
    expect(one != one[:1] * 20, "the numbers did not change the sample")


def odds(sampler: Sampler) -> None:
    """The fitted odds give the probabilities back."""
    built = _design(sampler)
    expect_close(
        design(sampler, odds=built.odds, n=SAMPLE_SIZE, aux=aux_for(sampler, SIZE)).pi,
        built.pi,
        "the odds give other π",
    )


def applicable(sampler: Sampler) -> list[Callable[[Any], None]]:
    """Choose the checks by the sampler's declarations."""
    promises = sampler.positive_joint or sampler.negative_covariance or sampler.independent
    conditions = {
        size: sampler.fixed_size,
        distinct_units: True,
        seeds: True,
        frequencies: True,
        many_strata: speaks_for(sampler, "draw_strata", "draw", "draw_many"),
        strata_variances: speaks_for(sampler, "strata_variances", "variance", "joint"),
        pair_sums: speaks_for(sampler, "pair_sums", "joint"),
        joint_probabilities: sampler.exact_joint,
        exact_variance: sampler.exact_joint,
        joint_promises: sampler.exact_joint and promises,
        order_free: sampler.order_free,
        streaming: sampler.streams,
        rotation: sampler.rotates,
        permanent_numbers: sampler.takes_prn,
        odds: sampler.takes_odds,
    }
    return [check for check, applies in conditions.items() if applies]


def unverified(sampler: Sampler) -> list[str]:
    """Say what the checks leave open."""
    return [
        "Its behaviour on inputs that are much larger or more extreme than those of the checks."
    ]
