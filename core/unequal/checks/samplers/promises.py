"""What a sampler promises about its design, held to `joint` if it has one, and else to draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unequal.checks.samplers.cases import (
    Case,
    Samples,
    case_of,
    drawable_cases,
    gather,
    long_case,
    main_case,
    short_cases,
)
from unequal.checks.samplers.frequencies import (
    PAIRED,
    Rates,
    design_pairs,
    expect_pi,
    expect_rates,
    pair_rates,
    totals,
)
from unequal.checks.samplers.pairs import cases_with_joint
from unequal.checks.samplers.strata import drawn_together
from unequal.checks.trials import Trial
from unequal.designs.one_stage.sampler_calls import has_shortcut
from unequal.model.errors import UnequalError
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.sampler import Sampler
from unequal.registry.lookup import registry

#: A balanced total may miss by as much as if so many units for each constraint were left to chance.
_LEFT_TO_CHANCE = 1.5
#: A region of a spread sample expects about so many units.
_REGION = 4


def random_size(sampler: Sampler) -> None:
    """The size of its samples does vary."""
    case = main_case(sampler)
    with case.trying() as trial:
        sizes = {len(units) for units in case.in_a_batch(500, as_generator(28))}
        trial.expect(
            len(sizes) > 1,
            "it declares `fixed_size = False`, but every sample had the same size",
            expected="sizes that vary",
            came=f"{min(sizes)} units in each of 500 samples",
            cause="leave `fixed_size` True. Otherwise users get the estimator for a random size.",
        )


def _cases_for_pairs(sampler: Sampler) -> Iterator[Case]:
    yield from (case for case in short_cases(sampler) if not case.has_joint)
    yield from cases_with_joint(sampler, PAIRED)


def _expect_pairs(trial: Trial, came: Rates, expected: Rates, cause: str) -> None:
    """Compare two sets of π_kl: to rounding if both are exact, and else within chance."""
    if came.draws == expected.draws == np.inf:
        fault = f"its π_kl differ from those of {expected.source}"
        trial.expect_close(came.shares, expected.shares, fault, cause=cause, slack=1e-12)
    elif came.draws == np.inf:
        expect_rates(trial, expected, came, cause)
    else:
        expect_rates(trial, came._replace(source="a draw"), expected, cause)


def positive_joint(sampler: Sampler) -> None:
    """Any two units can be drawn together."""
    # Without `joint`, only a list of nearly equal π can show that a pair is never drawn.
    mild = case_of(sampler, [5, 6, 4, 5, 7, 4], 2)
    for case in cases_with_joint(sampler, PAIRED) if mild.has_joint else [mild]:
        if sampler.fixed_size and case.population.n == 1:
            continue
        with case.trying() as trial:
            if case.has_joint:
                pairs = design_pairs(case)
            else:
                pairs = pair_rates(case.in_a_batch(4000, as_generator(29)), 6, "4,000 draws")
            least = divmod(int(pairs.shares.argmin()), case.population.N)
            trial.expect(
                pairs.shares[least] > 0,
                f"it declares `positive_joint`, but the pair {least} is never drawn",
                expected="π_kl > 0",
                came=f"0, from {pairs.source}",
                cause="the claim is false, as it is for most methods that follow the list's order.",
            )


def covariances(sampler: Sampler) -> None:
    """π_kl is at most π_k π_l, or equal to it, as declared."""
    claim = "independent" if sampler.independent else "negative_covariance"
    for case in _cases_for_pairs(sampler):
        with case.trying() as trial:
            pairs = design_pairs(case)
            pi = pairs.shares.diagonal()
            allowed = np.outer(pi, pi)
            np.fill_diagonal(allowed, pi)
            if not sampler.independent:
                allowed = np.minimum(allowed, pairs.shares)
            cause = f"`{claim}` does not hold for this design. Leave it False."
            _expect_pairs(trial, pairs, Rates(allowed, f"what `{claim}` allows"), cause)


def order_free(sampler: Sampler) -> None:
    """Pairs are drawn as often from a reordered list."""
    cause = "the design depends on the order of the list. Leave `order_free` False."
    for case in short_cases(sampler)[:5]:
        order = as_generator(30).permutation(len(case.size))
        with case.trying(order=order) as trial:
            before = design_pairs(case)
            before = Rates(before.shares[np.ix_(order, order)], "the first order", before.draws)
            _expect_pairs(trial, design_pairs(case.reordered(order)), before, cause)


def peer_of(sampler: Sampler) -> Sampler | None:
    """Find another installed sampler that has the same `law`, a built-in one if possible."""
    known = [info for info in registry().describe() if info.kind == "sampler"]
    for info in sorted(known, key=lambda info: info.package != "unequal"):
        try:
            other = registry().find(Sampler, info.name)
        except UnequalError:
            continue
        if other.law == sampler.law and type(other) is not type(sampler):
            return other
    return None


def shared_law(sampler: Sampler) -> None:
    """It draws pairs as another sampler with the same `law` does."""
    peer = peer_of(sampler)
    assert peer is not None
    cause = f"`law = {sampler.law!r}` lets {peer.name} stand in for it. Set `law = None`."
    for case in short_cases(sampler)[:6]:
        with case.trying() as trial:
            theirs = design_pairs(replace(case, sampler=peer))._replace(source=peer.name)
            _expect_pairs(trial, design_pairs(case), theirs, cause)


def _by_every_route(case: Case) -> Iterator[tuple[str, Samples]]:
    yield "`draw`", gather(case.singly, 31, 12, 200, 0.05)
    if case.population.N > 1000:
        return
    if has_shortcut(case.sampler, "draw_many"):
        yield "`draw_many`", gather(case.in_a_batch, 32, 50, 400, 0.05)
    if has_shortcut(case.sampler, "draw_strata"):
        other = long_case(case.sampler, 24, 6)
        yield "`draw_strata`", drawn_together([other, case], 4, 5, 40, 0.05)[1]


def _less_the_size(values: Floats, pi: Floats) -> Floats:
    """Centre the units' values, as a fixed sample size does by itself."""
    return np.asarray(values - np.average(values, axis=0, weights=pi * (1 - pi)))


def balance(sampler: Sampler) -> None:
    """The estimated totals of the auxiliary variables miss by only a few units' worth."""
    cause = "it must keep Σ aux/π over the sample near the total of `population.aux`."
    cases = drawable_cases(sampler)[2:]
    for case in cases[:3] + cases[3:][-1:]:
        pi, aux = case.population.pi, case.aux
        with case.trying(aux=aux) as trial:
            expanded = aux / pi[:, None]
            one_unit = np.sqrt(pi @ _less_the_size(expanded, pi) ** 2 / pi.sum())
            bound = one_unit * np.sqrt(_LEFT_TO_CHANCE * (aux.shape[1] + 1))
            for route, samples in _by_every_route(case):
                errors = totals(samples, expanded) - aux.sum(axis=0)
                error = np.sqrt((errors**2).mean(axis=0))
                trial.expect(
                    (error <= bound).all(),
                    f"it declares `balances`, but {route} misses the totals of `aux`",
                    expected=f"root mean square errors under {bound.round(2)}",
                    came=error.round(2),
                    cause=cause,
                )


def spread(sampler: Sampler) -> None:
    """Small regions get nearly their due numbers of units, also where many units share a point."""
    cases = drawable_cases(sampler, 3000)[2:]
    cases = cases[:3:2] + cases[3:][-1:]
    tied = [replace(case, aux=(3 * case.aux).round()) for case in cases[1:2]]
    unequal_axes = [replace(case, aux=case.aux**6 * [1000, 10]) for case in cases[1:2]]
    for case in cases + tied + unequal_axes:
        pi, points = case.population.pi, case.aux
        with case.trying(coordinates=points) as trial:
            # Each region is the units nearest to one of the first, so it is round on any scale.
            centres = points[: case.n // _REGION]
            region = ((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
            inside = (region[:, None] == np.arange(len(centres))).astype(float)
            for route, samples in _by_every_route(case):
                expect_pi(trial, case, samples, route, "spreading must leave π as it is.")
                errors = totals(samples, inside) - pi @ inside
                ratio = (errors**2).sum(axis=1).mean() / (pi @ (1 - pi))
                trial.expect(
                    ratio <= 0.5,
                    f"it declares `spreads`, but {route} fills {len(centres)} regions unevenly",
                    expected="at most 0.5 of the variance that independent draws give their counts",
                    came=round(ratio, 3),
                    cause="it must keep apart the units that are near in `population.coordinates`.",
                )
