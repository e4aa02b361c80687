"""The populations on which a sampler is tried, and how many samples it is asked for."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from unequal.checks.settings import is_brief
from unequal.checks.trials import Trial, trying
from unequal.designs.building import design
from unequal.designs.design import Design
from unequal.designs.one_stage.sampler_calls import Stratum
from unequal.model.errors import LimitError
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.population import Population
from unequal.model.interfaces.sampler import Sampler

Samples = Sequence[Ints] | Ints
#: A way to get so many samples.
Route = Callable[[int, np.random.Generator], Samples]

#: Sizes and n. Each list is short enough to enumerate.
_SHORT = (
    ([6, 5, 7, 5, 2, 14, 3.5, 9], 3),  # uneven, with a tie
    ([3, 1, 8, 2, 5], 1),
    ([9, 2, 4, 1, 7, 3], 2),
    ([1, 8, 3, 7, 2, 5], 2),  # the same N and n, with other π
    ([4, 7, 3, 8, 5], 3),
    ([10, 8, 11, 7, 9], 4),  # all but one
    ([3, 1], 1),
    ([1, 1, 1, 1, 1, 1], 3),
    ([20, 2, 9, 3, 60, 7, 4, 8, 10], 6),  # two certainty units
    ([0.3, 0.002, 0.99, 0.05, 0.7, 0.008, 0.95], 3),  # π near 0 and 1
)
#: N and n. Methods often change their algorithm as N, n or the sampling fraction grows.
_LONG = (
    (13, 4),
    (24, 6),
    (60, 16),
    (130, 40),
    (300, 120),
    (900, 45),
    (3000, 600),
    (9000, 200),
    (20_000, 2500),
    (45_000, 1500),
)
#: Under a sampler's further settings, no list is longer.
_LONGEST_IF_BRIEF = 60
#: From so many on, a least number of draws is large.
_MANY = 100
#: Once one list takes so many seconds of processor time, a sampler is spared the longer ones.
_SLOW = 0.06
#: Times under this are too noisy to show how the cost grows.
_MEASURABLE = 0.005


@dataclass(frozen=True, eq=False)
class Case:
    """A sampler on one list."""

    sampler: Sampler
    size: Floats
    n: int
    aux: Floats
    #: The argument of `design` as which the sizes are given.
    basis: str = "size"

    @cached_property
    def design(self) -> Design:
        """The design, as a user would build it."""
        with trying(**{self.basis: self.size}, n=self.n):
            return built(self.sampler, self.aux, **self.keywords)

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments that give the probabilities."""
        return {self.basis: self.size, "n": None if self.basis == "pi" else self.n}

    @cached_property
    def stratum(self) -> Stratum:
        """The uncertain units, through which the core calls the sampler."""
        only: Stratum = self.design.stages.single.strata[0]
        return only

    @property
    def population(self) -> Population:
        """What the sampler is handed."""
        return self.stratum.population

    @property
    def has_joint(self) -> bool:
        """Whether the sampler offers exact π_kl for so many units."""
        return self.stratum.pairs is not None

    @cached_property
    def joint(self) -> Floats:
        """All π_kl, with π on the diagonal."""
        assert self.stratum.pairs is not None
        return self.stratum.pairs.matrix(np.arange(self.population.N))

    def trying(self, **more: Any) -> AbstractContextManager[Trial]:
        """Name this list as the input of a block."""
        given: dict[str, Any] = {"N": self.population.N, "n": self.population.n}
        given["pi"] = self.population.pi.round(4)
        if self.basis == "odds":
            given["odds"] = self.size
        return trying(**given, **more)

    def singly(self, count: int, rng: np.random.Generator) -> Samples:
        """Call `draw` so many times."""
        return [self.stratum.draw(rng) for _ in range(count)]

    def in_a_batch(self, count: int, rng: np.random.Generator) -> Samples:
        """Call `draw_many`, which repeats `draw` if the sampler has no short cut."""
        return self.stratum.draw_many(count, rng)

    def offering(self, **attributes: Any) -> Stratum:
        """Give the stratum with some attributes of its population replaced."""
        names = ("odds", "prn", "arrivals", "aux", "aux_names", "coordinates")
        present = {name: getattr(self.population, name) for name in names}
        return replace(
            self.stratum, population=Population(self.population.pi, **present | attributes)
        )

    def reordered(self, order: Ints) -> "Case":
        """Give the same units in another order."""
        return replace(self, size=self.size[order], aux=self.aux[order])


def built(sampler: Sampler, aux: Floats, **keywords: Any) -> Design:
    """Build a design, with auxiliary values only if the sampler declares that it needs them."""
    return design(sampler, aux=aux if AUX_NEEDS.intersection(sampler.needs) else None, **keywords)


def case_of(sampler: Sampler, size: Sequence[float] | Floats, n: int) -> Case:
    """Give a list two auxiliary variables, and equal sizes if the sampler ignores them."""
    sizes = np.ones(len(size)) if sampler.equal_probabilities else np.array(size, dtype=float)
    return Case(sampler, sizes, n, 1 + 2 * as_generator(len(size)).random((len(size), 2)))


def main_case(sampler: Sampler) -> Case:
    """Give the list on which most samples are drawn: three of eight."""
    return case_of(sampler, *_SHORT[0])


def short_cases(sampler: Sampler) -> list[Case]:
    """Give lists of up to eight uncertain units, the main one first."""
    return list(_kept_short_cases(sampler)) if is_brief() else _short_cases(sampler)


@lru_cache(maxsize=16)
def _kept_short_cases(sampler: Sampler) -> list[Case]:
    """Share the designs among the checks of a setting, since one may be slow to set up."""
    return _short_cases(sampler)


def _short_cases(sampler: Sampler) -> list[Case]:
    cases = [case_of(sampler, size, n) for size, n in _SHORT]
    cases[4] = replace(cases[4], aux=cases[4].aux[[0, 1, 0, 3, 0]])  # three units at one point
    if not sampler.fixed_size:  # the expected size need not be a whole number
        fractional = case_of(sampler, [1, 0.2, 0.5, 0.9], 1)
        cases.append(replace(fractional, size=0.6 * fractional.size, basis="pi"))
    return cases


def long_case(sampler: Sampler, count: int, n: int) -> Case:
    """Give a list whose sizes, in no order, vary sixfold."""
    return case_of(sampler, 6 ** as_generator(count + 1).random(count), n)


def while_quick(cases: Iterable[Case], seconds: float = _SLOW) -> Iterator[Case]:
    """Give ever longer lists, until the caller's work on one is slow or its cost explodes.

    Some right methods, such as rejection and enumeration, would never finish on a long list.
    """
    last_cost, last_count = np.inf, 1
    for case in cases:
        start = time.thread_time()
        yield case
        cost, count = time.thread_time() - start, len(case.size)
        explodes = cost > max(_MEASURABLE, 2 * last_cost * (count / last_count) ** 3)
        if cost > seconds or explodes:
            return
        last_cost, last_count = cost, count


def long_cases(sampler: Sampler, longest: float = np.inf) -> Iterator[Case]:
    """Give lists of 13 to 45,000 units, whatever they cost."""
    longest = min(longest, _LONGEST_IF_BRIEF) if is_brief() else longest
    return (long_case(sampler, count, n) for count, n in _LONG if count <= longest)


def drawable_cases(sampler: Sampler, longest: float = np.inf) -> list[Case]:
    """Give those long lists from which a sampler draws quickly, and within its stated limits."""
    cases: list[Case] = []
    with (first := main_case(sampler)).trying():
        first.stratum.draw(as_generator(0))  # a first call may import or compile, so is not timed
    for case in while_quick(long_cases(sampler, longest)):
        start = time.thread_time()
        with case.trying(), suppress(LimitError):
            case.stratum.draw(as_generator(0))
            if time.thread_time() - start <= _SLOW:
                cases.append(case)
    return cases


def rounds(least: int, most: int, seconds: float) -> Iterator[int]:
    """Give the sizes of rounds of work: `least`, and then as many again for as long as time allows.

    A quicker machine only goes further along the same seeded draws. Under a further setting,
    a slow sampler may stop short of a `least` that is large.
    """
    if is_brief():
        most = least
        least = 2 * math.ceil(least / 128) if least >= _MANY else least
    start, done = time.thread_time(), least
    yield least
    while 2 * done <= most and 2 * (time.thread_time() - start) < seconds:
        yield done
        done *= 2


def gather(route: Route, seed: int, least: int, most: int, seconds: float) -> Samples:
    """Draw from `least` to `most` samples."""
    rng = as_generator(seed)
    batches = [route(count, rng) for count in rounds(least, most, seconds)]
    if all(isinstance(batch, np.ndarray) for batch in batches):
        return np.concatenate(batches)
    return [sample for batch in batches for sample in batch]


def values_for(count: int) -> Floats:
    """Give a y for each of so many units, a few of them negative."""
    return as_generator(count + 2).normal(10, 8, count).round(1)
