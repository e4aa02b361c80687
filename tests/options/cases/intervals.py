"""The options of an audit by each route: credits set aside, and the sizes for Stringer's bound."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from options import formulas, frames
from options.cases import draws, plans, studies
from options.frames import FRAME, TINY, close
from options.harness import add, case

SKIP = {"skip_negative": True}


def with_credits(frame):
    """Add two units of negative size at the end. Setting them aside gives the frame back."""
    ledger = frames.take(frame, [*range(len(frame["id"])), 1, 2])
    ledger["id"][-2:], ledger["size"][-2:], ledger["y"][-2:] = ["c1", "c2"], [-40, -2.5], 0
    return ledger


@contextmanager
def set_aside():
    with pytest.warns(uq.UnequalWarning) as caught:
        yield
    assert any("2 of the units have a negative size, -42.50" in str(w.message) for w in caught)


@case
def credits_in_a_design(user):
    with set_aside():
        design = frames.built(with_credits(FRAME), draws.SIZED | SKIP)
    assert design.pi == close([*formulas.probabilities(FRAME, draws.SIZED), 0, 0])


def credits_in_a_draw(route, user):
    name, design = frames.write(with_credits(FRAME)), draws.SIZED | SKIP
    if route is draws.by_command:
        done = user.command("draw", name, output="out.csv", seed=draws.SEED, warns=True, **design)
        assert "-42.50" in done.err
    else:
        with set_aside():
            route(design, "out.csv", user, name)
    draws.assert_drawn(draws.SIZED, "out.csv")


for title, route in draws.ROUTES.items():
    add(f"draw, credits, {title}", credits_in_a_draw, route)


@case
def credits_in_a_plan(user):
    (design, ask), ledger = plans.PLANS["plain"], with_credits(TINY)
    wanted = plans.expected(design, ask)
    with set_aside():
        found = uq.plan(y=ledger["y"], **ask, **frames.keywords(ledger, design | SKIP))
    assert {"n": found.n, "cv": found.cv, "strata": found.design.strata} == wanted
    flags = design | ask | SKIP
    found = user.command("plan", frames.write(ledger), y="y", json=True, warns=True, **flags).rows
    assert "--skip-negative" in found.pop("command")
    assert found == wanted


def assert_exact_variance(rows):
    (row,) = (row for row in rows if (row["kind"], row["measure"]) == ("design", "variance"))
    assert row["value"] == close(formulas.exact_variance(TINY, studies.DESIGN, TINY["y"]))


@case
def credits_in_a_study(user):
    name = frames.write(with_credits(TINY))
    done = studies.command(studies.DESIGN | SKIP, {}, user, name, json=True, warns=True)
    assert_exact_variance(done.rows)


@case
def credits_in_a_population(user):
    source = {"file": frames.write(with_credits(TINY)), "y": "y"}
    with set_aside():
        assert_exact_variance(studies.by_pipeline(studies.DESIGN | SKIP, {}, user, source))


#: Twenty items drawn at an interval of 1,000. Two are overstated, by a half and by a fifth.
BOOK = np.arange(1, 21) * 10.0
AUDITED = {"book": BOOK, "p": BOOK / 1000, "error": BOOK * np.array([0.2, 0.5, *[0] * 18])}
ASK = {"y": ["error"], "interval": "stringer"}
DESCRIBED = {"pi": "p", "size": "book"}


def audit_in_python(user):
    return uq.tabulate(uq.external_sample(AUDITED["p"], size=BOOK), AUDITED, **ASK)


def audit_by_command(user):
    return user.command("estimate", frames.write(AUDITED), json=True, **ASK, **DESCRIBED).rows


def audit_by_pipeline(user):
    return uq.run(user.pipeline(estimate=[ASK | DESCRIBED | {"sample": frames.write(AUDITED)}]))[0]


def stringer_bound(route, user):
    p0, p1, p2 = (stats.beta.ppf(0.95, found + 1, 20 - found) for found in range(3))
    upper = 20_000 * (p0 + 0.5 * (p1 - p0) + 0.2 * (p2 - p1))
    (row,) = route(user)
    assert row["interval"] == "stringer"
    assert [row["value"], row["ci_lower"], row["ci_upper"]] == close([700, 12, upper])


for route in (audit_in_python, audit_by_command, audit_by_pipeline):
    add(route.__name__, stringer_bound, route)


@case
def a_proportion_by_default(user):
    """With no event among equal weights, the upper end p solves (1 - p)ⁿ = 0.025."""
    found = uq.external_sample([0.01] * 150).proportion([False] * 150)
    assert found.interval == "korn_graubard"
    assert found.ci == close((0, 1 - 0.025 ** (1 / 150)))
