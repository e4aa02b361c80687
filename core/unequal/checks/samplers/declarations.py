"""A sampler must have what it declares, and declare what it has and what it uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.checks.samplers.cases import Case, long_case, main_case, short_cases, values_for
from unequal.checks.trials import trying
from unequal.designs.one_stage.sampler_calls import has_shortcut, shortcut_or_default
from unequal.model.errors import UnequalError
from unequal.model.inputs.validation import as_generator
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.population import Arrivals
from unequal.model.interfaces.sampler import Sampler

#: The steps that each declaration promises.
_STEPS = {
    "exact_joint": ("joint",),
    "streams": ("reservoir",),
    "rotates": ("rotate", "steps_for"),
    "follows": ("prn_for",),
    "takes_odds": ("pi_from_odds", "odds"),
}
#: How a sampler declares that it uses each attribute of a population.
_DECLARED_BY = {
    "coordinates": 'needs = ("coordinates",)',
    "aux": 'needs = ("aux",)',
    "prn": "takes_prn = True",
    "odds": "takes_odds = True",
    "arrivals": "streams = True",
}


def declared_steps(sampler: Sampler) -> None:
    """It defines the steps that it declares, declares those that it defines, and is consistent."""
    with trying(sampler=type(sampler).__name__) as trial:
        for flag, steps in _STEPS.items():
            for step in steps:
                declared, defined = getattr(sampler, flag), speaks_for(sampler, step)
                trial.expect(
                    defined or not declared,
                    f"it declares `{flag}` without `{step}`",
                    expected=f"a method `{step}`",
                    came="none",
                    cause=f"define it, or leave `{flag}` False.",
                )
                trial.expect(  # a class may turn off a step by setting the flag to False
                    declared or not defined or speaks_for(sampler, flag),
                    f"it defines `{step}` without declaring it",
                    expected=f"{flag} = True",
                    came=f"{flag} = False",
                    cause="the core goes by the declaration, so the step would not be used.",
                )
        for claim, requirement in _unmet_requirements(sampler):
            trial.fail(
                f"it has `{claim}` without what that rests on",
                expected=requirement,
                came=f"`{claim}` alone",
                cause="one of the two is a slip, or was inherited from another design.",
            )


def _unmet_requirements(sampler: Sampler) -> list[tuple[str, str]]:
    streams_pairs = sampler.streams and sampler.exact_joint
    follows = sampler.follows and has_shortcut(sampler, "prn_for")
    rules = [
        ("follows", follows, _DECLARED_BY["prn"], sampler.takes_prn),
        (
            "strata_prn_for",
            has_shortcut(sampler, "strata_prn_for"),
            "a method `prn_for`",
            speaks_for(sampler, "prn_for"),
        ),
        ("independent", sampler.independent, "fixed_size = False", not sampler.fixed_size),
        ("balances", sampler.balances, _DECLARED_BY["aux"], "aux" in sampler.needs),
        ("spreads", sampler.spreads, _DECLARED_BY["coordinates"], "coordinates" in sampler.needs),
        ("resize", speaks_for(sampler, "resize"), "a method `odds`", speaks_for(sampler, "odds")),
        ("streams", streams_pairs, "a method `stream_joint`", speaks_for(sampler, "stream_joint")),
        (
            "joint_limit",
            sampler.joint_limit is not None,
            "a method `joint`",
            speaks_for(sampler, "joint"),
        ),
    ]
    return [(claim, needed) for claim, made, needed, met in rules if made and not met]


def declared_needs(sampler: Sampler) -> None:
    """It uses only those attributes of a population that it declares."""
    case = main_case(sampler)
    with case.trying() as trial:
        plain = _outcome(case)
        for name, attributes in _undeclared(case).items():
            offered = _outcome(case, **attributes)
            # A sampler may hand its population on to another, which prefers these if present.
            tells = isinstance(plain, str) or name not in ("odds", "prn", "arrivals")
            trial.expect(
                isinstance(offered, str) or offered == plain or not tells,
                f"it uses `population.{name}` without declaring it",
                expected=f"the same samples whatever `population.{name}` holds",
                came=f"{plain if isinstance(plain, str) else plain[:3]}; and with other values "
                f"there, {offered[:3]}",
                cause=f"declare `{_DECLARED_BY[name]}`. Even then, `prn` and `odds` are None "
                "unless the user gives them.",
            )


def _undeclared(case: Case) -> dict[str, dict[str, Any]]:
    """For each attribute that a sampler should ignore, give values that change it alone."""
    sampler, population, rng = case.sampler, case.population, as_generator(26)
    other = 1 + rng.random(case.aux.shape)
    same_points = np.zeros(other.shape) if population.aux is None else population.coordinates
    offers: dict[str, dict[str, Any]] = {}
    if "coordinates" not in sampler.needs:
        offers["coordinates"] = {"coordinates": other}
    if not {"aux", "aux_total"}.intersection(sampler.needs):
        offers["aux"] = {"aux": other, "coordinates": same_points}
    if not sampler.takes_prn:
        offers["prn"] = {"prn": rng.random(population.N)}
    if not sampler.takes_odds:
        offers["odds"] = {"odds": population.pi / (1 - population.pi)}
    if not sampler.streams:
        offers["arrivals"] = {"arrivals": Arrivals(case.size, case.n, np.arange(population.N))}
    return offers


def _outcome(case: Case, **attributes: Any) -> list[list[int]] | str:
    """Give a few seeded samples, or the error if it is one that a missing value can cause."""
    population, rng = case.offering(**attributes).population, as_generator(27)
    draw_many = shortcut_or_default(case.sampler, "draw_many")
    try:
        samples = [case.sampler.draw(population, rng) for _ in range(6)]
        samples += list(draw_many(population, 6, rng))
    except (TypeError, AttributeError, AssertionError, ValueError, IndexError) as error:
        return f"{type(error).__name__}: {error}"
    return [np.asarray(units).tolist() for units in samples]


def descriptions(sampler: Sampler) -> None:
    """Its details are figures by name, and its warnings are text or None."""
    for case in short_cases(sampler):
        with case.trying() as trial:
            details = sampler.details(case.population)
            trial.expect(
                isinstance(details, Mapping) and all(isinstance(key, str) for key in details),
                "`details` is not a mapping of names",
                expected="a dict whose keys are text",
                came=repr(details),
                cause="return `{}` if there are no figures.",
            )
            for text in (sampler.caveat(), sampler.stratum_warning(case.population)):
                trial.expect(
                    text is None or isinstance(text, str),
                    "`caveat` or `stratum_warning` gave something other than a warning",
                    expected="text, or None",
                    came=repr(text),
                    cause="return the words of the warning, which the core voices.",
                )


def default_estimator(sampler: Sampler) -> None:
    """Its default estimator exists, and applies to its samples."""
    for case in (main_case(sampler), long_case(sampler, 24, 6)):
        with case.trying(default_estimator=str(sampler.default_estimator)) as trial:
            samples = (case.design.draw(seed) for seed in range(5))
            sample = max(samples, key=lambda each: len(each.units))
            try:
                sample.total(values_for(len(sample.units)))
            except UnequalError as error:
                trial.fail(
                    "its samples cannot be used with its default estimator",
                    expected="a total with a variance",
                    came=str(error),
                    cause="`default_estimator` is misspelt, needs what this sampler lacks, or was "
                    "inherited. `unequal methods` lists the estimators.",
                )
