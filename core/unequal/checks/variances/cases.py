"""The populations on which variance methods are tried, and how a method is applied to one."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

import numpy as np

from unequal.checks.trials import Trial, trying
from unequal.designs.building import design
from unequal.model.errors import InputError, UnequalError
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.estimator import (
    Approximation,
    Estimator,
    JointApproximation,
    SampleData,
    SampledStratum,
)
from unequal.model.interfaces.method import checked_numbers
from unequal.model.interfaces.sampler import Sampler
from unequal.registry import catalogue
from unequal.registry.lookup import registry

VarianceMethod: TypeAlias = Estimator | Approximation
AnyMethod: TypeAlias = Estimator | Approximation | JointApproximation

#: A method may refuse samples of up to this many units, by raising `InputError`.
_TINY_SAMPLE = 3


def sampler_of(method: AnyMethod) -> Sampler:
    """Give the sampler that a method is made for, or else the default."""
    return registry().find(Sampler, getattr(method, "sampler", None))


def random_size_sampler(method: Estimator) -> Sampler:
    """Give the sampler that an estimator is made for, or else one whose sample size is random."""
    return registry().find(Sampler, method.sampler or catalogue.default("sampler_for_random_size"))


def can_follow_the_sizes(method: VarianceMethod) -> bool:
    """Say whether a method must hold when y/π depends on π.

    A list's order or an auxiliary variable could take up such a trend, by design or by chance.
    """
    uses_more = "order" in method.needs or AUX_NEEDS.intersection(method.needs)
    try:
        sampler = sampler_of(method)
    except UnequalError:
        return False  # the other checks report it
    plain_design = sampler.order_free and not AUX_NEEDS.intersection(sampler.needs)
    return plain_design and not uses_more and not sampler.equal_probabilities


class Case:
    """One stratum without certainty units: its design, a variable y, and a sample.

    It always has two auxiliary variables, so that a method which uses them undeclared is told so
    by one check, and does not crash in all the others.
    """

    def __init__(
        self,
        method: AnyMethod,
        size: Floats,
        n: int,
        aux: Floats | None = None,
        sampler: Sampler | None = None,
    ) -> None:
        self.method, self.N, self.n = method, len(size), n
        self.sampler = sampler or sampler_of(method)
        self.rng = as_generator(1000 * self.N + n)
        self.size = np.ones(self.N) if self.sampler.equal_probabilities else size
        self.aux = self.rng.uniform(1, 9, (self.N, 2)).round(3) if aux is None else aux
        self.design = design(self.sampler, size=self.size, n=n, aux=self.aux)
        self.pi = self.design.pi
        self.population = self.design.stages.single.strata[0].population
        self.y = self.rng.integers(1, 30, self.N).astype(float)
        self.units: Ints = self.samples(1)[0]

    def samples(self, count: int) -> Ints:
        """Draw samples of n units, one in each row."""
        if self.sampler.fixed_size:
            return np.asarray(self.design.draw_many(count, self.rng))
        return np.sort([self.rng.permutation(self.N)[: self.n] for _ in range(count)])

    def describe(self, units: Ints | None = None) -> SampledStratum:
        """Give all that can be known of some sampled units, in the order given."""
        units = self.units if units is None else units
        stage = self.design.stages.single.stage(units.ravel(), None, units.ravel())
        return stage.describe(0, np.arange(units.size).reshape(units.shape))

    def variance(self, y: Floats, units: Ints | None = None) -> Floats:
        """Apply the method to a population's y. An estimator sees only `units`."""
        method = self.method
        if isinstance(method, Approximation):
            step = method.approximate
            return checked_numbers(method, y.shape[:-1], step, y.copy(), self.population)
        assert isinstance(method, Estimator)
        units = self.units if units is None else units
        return estimate(method, SampleData(y[..., units], self.describe(units)))

    def trying(self, y: Floats | str | None = None, **more: Any) -> AbstractContextManager[Trial]:
        """Name what the method sees of this case, as the input of a block."""
        seen = self.units if isinstance(self.method, Estimator) else slice(None)
        given: dict[str, Any] = {"N": self.N, "n": self.n, "π": self.pi[seen]}
        if y is not None:
            given["y"] = y if isinstance(y, str) else y[..., seen]
        if AUX_NEEDS.intersection(self.method.needs):
            given["aux"] = self.aux[seen]
        return trying(**given, **more)

    def is_declined(self) -> bool:
        """Say whether the method refuses so small a sample on purpose."""
        if self.n > _TINY_SAMPLE or isinstance(self.method, JointApproximation):
            return False
        with self.trying(self.y):
            try:
                self.variance(self.y)
            except InputError:
                return True
        return False


def estimate(method: Estimator, data: SampleData) -> Floats:
    """Call an estimator as the core does."""
    return checked_numbers(method, data.y.shape[:-1], method.estimate, data)


def uneven(count: int, largest: float) -> Floats:
    """Give sizes from 1 to `largest`, in no order."""
    return as_generator(count).permutation(np.geomspace(1, largest, count).round(3))


def grid(count: int) -> Floats:
    """Put units on a grid of 20 points, so that many distances are tied, and some are 0."""
    return np.column_stack([np.arange(count) % 4, np.arange(count) // 4 % 5]).astype(float)


def small_cases(method: AnyMethod) -> Iterator[Case]:
    """Yield cases whose samples can all be listed. The last two differ only in π."""
    sizes = [
        ([4, 1, 3, 2, 6], 2),
        ([6, 5, 7, 5, 2, 14, 3.5, 9], 3),
        ([9, 8, 3, 9.5, 7, 2, 6, 8, 5], 5),
        ([3, 2, 4, 2, 3, 4, 2.5, 3, 4], 5),
    ]
    cases = (Case(method, np.array(size, dtype=float), n) for size, n in sizes)
    return (case for case in cases if not case.is_declined())


def unlike_cases(method: AnyMethod) -> Iterator[Case]:
    """Yield cases that differ in N, n and π, the smallest first."""
    yield from small_cases(method)
    yield Case(method, uneven(30, 3), 14, grid(30))
    yield Case(method, uneven(400, 40), 40)
    if isinstance(method, Estimator) and not method.fixed_size:
        yield Case(method, uneven(15, 4), 6, sampler=random_size_sampler(method))


def rounding(case: Case, y: Floats) -> float:
    """Give the error that rounding may leave in a variance which is a difference of sums."""
    return 1e-12 * case.n * float(np.mean((y / case.pi) ** 2))
