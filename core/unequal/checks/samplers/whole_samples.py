"""The probabilities of whole samples, what follows from them, and those of a trace's steps."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from unequal.checks.samplers.cases import (
    Case,
    drawable_cases,
    gather,
    rounds,
    short_cases,
    values_for,
    while_quick,
)
from unequal.checks.samplers.frequencies import (
    STANDARD_ERRORS,
    Rates,
    expect_design,
    members,
    worst_excess,
)
from unequal.checks.trials import Trial
from unequal.designs.one_stage.sampler_calls import has_shortcut, shortcut_or_default
from unequal.model.errors import LimitError
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.sampler import Sampler, Step

#: The probability of each sample, by its ascending units.
Law = dict[tuple[int, ...], float]
_ONE_DESIGN = (
    "`draw`, `joint`, `log_probability` and `support` must describe one design. A subclass that "
    "changes the design must redefine all that it inherits."
)


def has_law(sampler: Sampler) -> bool:
    """Say whether a sampler gives the probabilities of whole samples."""
    return speaks_for(sampler, "log_probability") or speaks_for(sampler, "support")


def _law(case: Case) -> Law:
    """Ask for the probability of every subset of a size that can be drawn."""
    population, law = case.population, Law()
    sizes = [population.n] if case.sampler.fixed_size else range(population.N + 1)
    for size in sizes:
        subsets = list(itertools.combinations(range(population.N), size))
        logs = case.sampler.log_probability(population, np.array(subsets, dtype=np.int64))
        law |= dict(zip(subsets, np.exp(logs).tolist(), strict=True))
    return law


def _members(law: Law, count: int) -> tuple[Floats, Floats]:
    """Give a row for each sample, with 1 for its units; and the samples' probabilities."""
    samples = [np.array(units, dtype=np.int64) for units in law]
    return members(samples, count), np.array(list(law.values()))


def _expect_law(trial: Trial, case: Case, law: Law, source: str, cause: str) -> None:
    held, chance = _members(law, case.population.N)
    trial.expect_close(chance.sum(), 1, f"{source} do not sum to 1", cause=cause)
    if case.sampler.exact_pi:
        trial.expect_close(chance @ held, case.population.pi, f"{source} give other π", cause=cause)
    if case.sampler.exact_pi and case.has_joint:
        fault = f"{source} give other π_kl than `joint`"
        trial.expect_close((held.T * chance) @ held, case.joint, fault, cause=cause)


def sample_probabilities(sampler: Sampler) -> None:
    """The probabilities of whole samples give π and π_kl, and samples are drawn with them."""
    for index, case in enumerate(short_cases(sampler)):
        with case.trying() as trial:
            law = _law(case)
            _expect_law(trial, case, law, "the probabilities of the samples", _ONE_DESIGN)
            if sampler.fixed_size:
                listed: Law = dict.fromkeys(law, 0.0)
                for units, chance in zip(*sampler.support(case.population), strict=True):
                    listed[tuple(sorted(units.tolist()))] += chance
                fault = "`support` differs from `log_probability`"
                trial.expect_close([*listed.values()], [*law.values()], fault, cause=_ONE_DESIGN)
            if index == 0:
                _expect_drawn(trial, case, law)


def _expect_drawn(trial: Trial, case: Case, law: Law) -> None:
    """Designs can share all their pairs and still differ."""
    for route in (case.singly, case.in_a_batch):
        samples = gather(route, 17, 100, 12_800, 0.15)
        counts = Counter(tuple(units.tolist()) for units in samples)
        seen = Rates(np.array([counts[units] for units in law]) / len(samples), "", len(samples))
        if worst := worst_excess(seen, Rates(np.array(list(law.values())), "")):
            units = list(law)[worst[0]]
            trial.fail(
                f"the sample {units} is drawn at the wrong rate",
                expected=f"{law[units]:.4f}, its stated probability",
                came=f"{seen.shares[worst]:.4f} of {len(samples):,} samples",
                cause=_ONE_DESIGN,
            )


def sums_over_samples(sampler: Sampler) -> None:
    """`inclusion`, `entropy` and `variance` are what the probabilities of the samples give."""
    cause = "it must equal the sum over all samples, each with its probability."
    for case in short_cases(sampler):
        population = case.population
        with case.trying() as trial:
            held, chance = _members(_law(case), population.N)
            if has_shortcut(sampler, "entropy"):
                entropy = -chance[chance > 0] @ np.log(chance[chance > 0])
                fault = "`entropy` is wrong"
                came = sampler.entropy(population)
                trial.expect_close(came, entropy, fault, cause=f"in nats, {cause}")
            if has_shortcut(sampler, "variance") and sampler.exact_pi:
                y = values_for(population.N)
                variance = chance @ (held @ (y / population.pi) - y.sum()) ** 2
                fault = f"`variance` is wrong for y = {y}"
                trial.expect_close(case.stratum.variance(y), variance, fault, cause=cause)
            for units in _sets_of_units(case) if has_shortcut(sampler, "inclusion") else ():
                expected = chance @ held[:, units].all(axis=1)
                fault = f"`inclusion` is wrong for the units {units}"
                came = sampler.inclusion(population, units)
                trial.expect_close(came, expected, fault, cause=cause)


def _sets_of_units(case: Case) -> list[Ints]:
    """Give sets of three or more units, some of them larger than a sample."""
    rng, count = as_generator(18), case.population.N
    return [rng.permutation(count)[:size] for size in range(3, count + 1) for _ in range(2)]


def probabilities_in_long_lists(sampler: Sampler) -> None:
    """In long lists, drawn samples are possible, and their mean log probability is -entropy."""
    for case in while_quick(drawable_cases(sampler, 3000)):
        with case.trying() as trial, suppress(LimitError):
            samples = case.in_a_batch(30, as_generator(19))
            logs = np.array([sampler.log_probability(case.population, s[None])[0] for s in samples])
            trial.expect(
                np.isfinite(logs).all() and logs.max() <= 1e-9,
                "a sample that was drawn has no proper probability",
                expected="finite logarithms, at most 0",
                came=logs,
                cause="sum logarithms, since a product underflows in a long list.",
            )
            if not has_shortcut(sampler, "entropy"):
                continue
            entropy = sampler.entropy(case.population)
            bound = 2 * STANDARD_ERRORS * logs.std() / math.sqrt(len(logs)) + 0.01 * abs(entropy)
            trial.expect(
                abs(entropy + logs.mean()) <= bound,
                "`entropy` is far from the mean of -`log_probability` over drawn samples",
                expected=f"about {-logs.mean():.4g}",
                came=entropy,
                cause="look at what either does only when N or n is large.",
            )


def trace(sampler: Sampler) -> None:
    """A trace is a draw of the design, and each step is taken with the probabilities it shows."""
    step = shortcut_or_default(sampler, "trace")
    for case in short_cases(sampler)[:6]:
        rng, count = as_generator(20), case.population.N
        with case.trying() as trial:
            counts = rounds(60, 2000, 0.15)
            traces = [step(case.population, rng) for each in counts for _ in range(each)]
            for steps in traces:
                _expect_steps(trial, steps, count)
            samples = [case.stratum.checked(_sample_of(steps, count)) for steps in traces]
            expect_design(trial, case, samples, "`trace`", "it must draw as `draw` does.")
            _expect_stated_chances(trial, traces)
            if law := _law_of_traces(traces, count):
                cause = "each step must show the chances given the steps before it."
                _expect_law(trial, case, law, "the steps' probabilities", cause)


def _sample_of(steps: Sequence[Step], count: int) -> Ints:
    chosen = np.array([step.unit for step in steps], dtype=np.int64)
    return np.setdiff1d(np.arange(count), chosen) if steps and steps[0].removed else chosen


def _expect_steps(trial: Trial, steps: Sequence[Step], count: int) -> None:
    earlier: list[int] = []
    for step in steps:
        chances = np.asarray(step.probabilities)
        trial.expect(
            chances.shape == (count,)
            and chances.min() >= 0
            and abs(chances.sum() - 1) < 1e-9
            and chances[step.unit] > 0
            and not chances[earlier].any(),
            f"the step that chose unit {step.unit} after {earlier} has improper probabilities",
            expected=f"{count} that sum to 1, with 0 for the earlier units and not for this one",
            came=chances,
            cause="scale the weights to sum to 1, and give each step an array of its own.",
        )
        earlier.append(step.unit)


def _expect_stated_chances(trial: Trial, traces: Sequence[Sequence[Step]]) -> None:
    """Chernoff's bound holds too for trials whose chances vary, at the mean of those chances."""
    for index in range(min(map(len, traces))):
        stated = np.mean([steps[index].probabilities for steps in traces], axis=0)
        seen = np.bincount([steps[index].unit for steps in traces], None, len(stated)) / len(traces)
        if worst := worst_excess(Rates(seen, "", len(traces)), Rates(stated, "")):
            trial.fail(
                f"step {index} of a trace chooses unit {worst[0]} at the wrong rate",
                expected=f"{stated[worst]:.4f}, the mean of the probabilities that it shows",
                came=f"{seen[worst]:.4f} of {len(traces):,} traces",
                cause="it shows other probabilities than those by which it chooses.",
            )


def _law_of_traces(traces: Sequence[Sequence[Step]], count: int) -> Law | None:
    """Multiply out the steps, if the traces show every branch and nothing else decides them."""
    shown: dict[tuple[int, ...], Any] = {}
    for steps in traces:
        for index, step in enumerate(steps):
            before = tuple(each.unit for each in steps[:index])
            if (
                np.abs(shown.setdefault(before, step.probabilities) - step.probabilities).max()
                > 1e-12
            ):
                return None
    if len({len(steps) for steps in traces}) > 1:
        return None
    paths: Law = {(): 1.0}
    for _ in traces[0]:
        if not paths.keys() <= shown.keys():
            return None
        paths = {
            (*path, int(unit)): chance * shown[path][unit]
            for path, chance in paths.items()
            for unit in np.flatnonzero(shown[path])
        }
    law: Law = {}
    for path, chance in paths.items():
        units = tuple(sorted(set(range(count)) - set(path) if traces[0][0].removed else path))
        law[units] = law.get(units, 0) + chance
    return law
