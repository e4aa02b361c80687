"""A sampling design: a sampler, applied stratum by stratum to a population's probabilities."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from unequal.designs.resizing import resized
from unequal.designs.rotation import rotated
from unequal.designs.stratification import Stratification
from unequal.estimation.sample import ChangedSample, Sample, TracedSample
from unequal.model import limits
from unequal.model.counts import label_of
from unequal.model.errors import InputError, LimitError, listing, warn
from unequal.model.estimator import JointApproximation
from unequal.model.method import checked_numbers, guarded
from unequal.model.sampler import Sampler, Step
from unequal.model.validation import (
    Floats,
    Seed,
    Values,
    as_finite,
    as_generator,
    as_units,
    as_whole,
    check_length,
    frozen,
)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A design, as `unequal.design` builds it. Units are numbered from 0.

    Examples
    --------
    >>> design = uq.design(size=[1, 2, 3, 4], n=2)
    >>> design.pi
    array([0.2, 0.4, 0.6, 0.8])
    """

    stratification: Stratification

    @property
    def sampler(self) -> Sampler:
        """The sampler, with its options."""
        return self.stratification.sampler

    @property
    def pi(self) -> Floats:
        """Every unit's inclusion probability."""
        return self.stratification.pi

    @property
    def N(self) -> int:
        """The number of units in the population."""
        return len(self.pi)

    @property
    def n(self) -> int | float:
        """The sample size, or its expectation if it is random."""
        return self.stratification.n

    @property
    def strata(self) -> Mapping[str, float]:
        """The sample size in each stratum, by label; empty without strata."""
        return MappingProxyType(self.stratification.sample_sizes)

    @cached_property
    def odds(self) -> Floats:
        """The odds, scaled so that `poisson_probabilities` sum to n; infinite if certain."""
        odds = np.where(self.pi == 1, np.inf, 0.0)
        for stratum in self.stratification.strata:
            odds[stratum.units] = guarded(self.sampler, self.sampler.odds, stratum.population)
        return frozen(odds)

    @property
    def poisson_probabilities(self) -> Floats:
        """The probabilities of the Poisson design that, given its size, is this one."""
        finite = np.isfinite(self.odds)
        return frozen(np.divide(self.odds, 1 + self.odds, out=np.ones(self.N), where=finite))

    def draw(self, rng: Seed = None) -> Sample:
        """Draw one sample.

        Parameters
        ----------
        rng : int or Generator, default None
            A seed gives the same units in every release. None takes fresh entropy.

        Returns
        -------
        Sample

        Examples
        --------
        >>> uq.design(size=[1, 2, 3, 4], n=2).draw(rng=1).n
        2
        """
        return self.stratification.sample(self.stratification.draw(as_generator(rng)))

    def draw_many(self, count: int, rng: Seed = None) -> Any:
        """Draw many samples at once.

        Parameters
        ----------
        count : int
            How many.
        rng : int or Generator, default None
            A seed, or None for fresh entropy.

        Returns
        -------
        ndarray of shape (count, n), or list of ndarray
            Each sample's ascending units; a list if the sample size is random.

        Examples
        --------
        >>> uq.design(size=[1, 2, 3, 4], n=2).draw_many(1000, rng=1).shape
        (1000, 2)
        """
        count, listed = as_whole("count", count), self.stratification
        limits.refuse_above(
            limits.RETURNED_CELLS, count * self.n, "Units to return", "Draw in several calls."
        )
        drawn = listed.draw_batch(count, as_generator(rng))
        if not self.sampler.fixed_size:
            return [listed.units([each[row] for each in drawn]) for row in range(count)]
        return listed.units([np.asarray(each) for each in drawn], (count,))

    def sample(self, units: Values) -> Sample:
        """Describe a sample that was drawn earlier.

        Parameters
        ----------
        units : array of int
            Its units, which this design must be able to draw.

        Returns
        -------
        Sample
            With its units ascending.

        Examples
        --------
        >>> uq.design(size=[1, 2, 3, 4], n=2).sample([0, 3]).pi
        array([0.2, 0.8])
        """
        chosen = as_units("units", units, self.N)
        if not (chosen[1:] > chosen[:-1]).all():
            warn("`units` were not ascending and are now sorted: give y in the order of .units.")
        return self.stratification.sample(self.stratification.positions(chosen))

    def trace(self, rng: Seed = None) -> TracedSample:
        """Draw as `draw` does, keeping the order of selection and each step's probabilities.

        Parameters
        ----------
        rng : int or Generator, default None
            A seed, or None for fresh entropy.

        Returns
        -------
        Sample
            With `steps` as well. Only samplers that go draw by draw have them.

        Examples
        --------
        >>> steps = uq.design("procedure_1", size=[1, 2, 3, 4], n=2).trace(rng=1).steps
        >>> steps[0].probabilities
        array([0.1, 0.2, 0.3, 0.4])
        """
        generator, steps, drawn = as_generator(rng), list[Step](), []
        for stratum in self.stratification.strata:
            population = stratum.population
            local = guarded(self.sampler, self.sampler.trace, population, generator)
            limits.refuse_above(
                limits.RETURNED_CELLS, (len(steps) + len(local)) * self.N, "Steps × N", "Use draw."
            )
            chosen = np.array([step.unit for step in local])
            if local[0].removed:
                chosen = np.setdiff1d(np.arange(population.N), chosen)
            drawn.append(stratum.checked(chosen))
            for step in local:
                chances = np.zeros(self.N)
                chances[stratum.units] = step.probabilities
                steps.append(Step(int(stratum.units[step.unit]), frozen(chances), step.removed))
        sample = self.stratification.sample(drawn)
        return TracedSample(sample.units, sample.selection, sample.weighting, tuple(steps))

    def rotate(
        self,
        units: Values,
        steps: int | None = None,
        rng: Seed = None,
        *,
        share: float | None = None,
    ) -> ChangedSample:
        """Replace part of a sample, so that the new one has the same design.

        Parameters
        ----------
        units : array of int
            The present sample.
        steps : int, default None
            The steps of the sampler's rotation to take in each stratum.
        rng : int or Generator, default None
            A seed, or None for fresh entropy. Use another for each wave.
        share : float, default None
            In place of `steps`: the share of the sample that leaves, on average.

        Returns
        -------
        Sample
            With `left`, `joined` and `steps` as well.

        Examples
        --------
        >>> design = uq.design("rotation_1", size=[1] * 10, n=4)
        >>> len(design.rotate([0, 1, 2, 3], steps=1, rng=1).left)
        1
        """
        before = as_units("units", units, self.N)
        return rotated(self.stratification, before, steps, share, as_generator(rng))

    def resize(self, units: Values, n: int | Mapping[Any, int], rng: Seed = None) -> ChangedSample:
        """Grow or shrink a sample.

        Parameters
        ----------
        units : array of int
            The present sample.
        n : int or mapping
            The new size; with strata, a size for each that is to change.
        rng : int or Generator, default None
            A seed, or None for fresh entropy.

        Returns
        -------
        Sample
            With the π that the same odds give at the new size, and `left`, `joined` and `steps`.

        Examples
        --------
        >>> uq.design("procedure_2", size=[1] * 4, n=2).resize([0, 1], 3, rng=1).pi
        array([0.75, 0.75, 0.75])
        """
        return resized(self.stratification, as_units("units", units, self.N), n, as_generator(rng))

    def joint(
        self, units: Values = None, approximation: str | JointApproximation | None = None
    ) -> Floats:
        """Give the joint inclusion probabilities π_kl.

        Parameters
        ----------
        units : array of int, default None
            The units, in the order wanted; by default, all.
        approximation : str or JointApproximation, default None
            For a sampler that has no exact ones.

        Returns
        -------
        ndarray
            A square matrix, with π on its diagonal.

        Examples
        --------
        >>> uq.design("srs", size=[1] * 5, n=2).joint([0, 1])
        array([[0.4, 0.1],
               [0.1, 0.4]])
        """
        chosen = None if units is None else as_units("units", units, self.N)
        limits.refuse_above(
            limits.JOINT_UNITS,
            self.N if chosen is None else len(chosen),
            "Units in a matrix of joint probabilities",
            "Pass only the `units` that you need; variance() and the estimators need no matrix.",
        )
        chosen = np.arange(self.N) if chosen is None else chosen
        sources = self.stratification.pairs(approximation)
        try:
            located = list(self.stratification.locate(chosen))
            if len(located) == 1 and len(located[0][0]) == len(chosen) > 0:
                return sources[0].matrix(located[0][1])
            matrix = np.outer(self.pi[chosen], self.pi[chosen])
            for pairs, (where, positions) in zip(sources, located, strict=True):
                if len(where):
                    matrix[np.ix_(where, where)] = pairs.matrix(positions)
        except MemoryError:
            raise LimitError(
                f"No memory for the joint probabilities of {len(chosen):,} units. Pass "
                "fewer `units`."
            ) from None
        np.fill_diagonal(matrix, self.pi[chosen])
        return matrix

    def variance(self, y: Values) -> float:
        """Give the exact variance of the estimated total.

        Parameters
        ----------
        y : array of float
            The variable, for the whole population.

        Returns
        -------
        float

        Examples
        --------
        >>> uq.design("srs", size=[1] * 3, n=1).variance([1, 2, 3])
        6.0
        """
        values = as_finite("y", y)
        check_length("y", values, self.N, "the population")
        self.stratification.pairs()  # refuses a sampler that has no exact variance
        sampler = self.sampler
        return math.fsum(
            checked_numbers(sampler, (), sampler.variance, each.population, each.select(values))
            for each in self.stratification.strata
        )

    def inclusion(self, units: Values) -> float:
        """Give the probability that all of some units are in the sample.

        Parameters
        ----------
        units : array of int
            Any number of units.

        Returns
        -------
        float

        Examples
        --------
        >>> uq.design("srs", size=[1] * 4, n=3).inclusion([0, 1, 2])
        0.25
        """
        chosen, listed = as_units("units", units, self.N), self.stratification
        probability = float(self.pi[chosen].all())
        for stratum, (_, positions) in zip(listed.strata, listed.locate(chosen), strict=True):
            if len(positions) > 2:
                step = self.sampler.inclusion
                probability *= guarded(self.sampler, step, stratum.population, positions)
            elif len(positions) == 2:
                probability *= self.joint(stratum.units[positions])[0, 1]
            elif len(positions):
                probability *= stratum.population.pi[positions[0]]
        return float(probability)

    def probability(self, units: Values, *, log: bool = False) -> float:
        """Give the probability that the sample is exactly some units.

        Parameters
        ----------
        units : array of int
            The sample.
        log : bool, default False
            Give the natural logarithm, which does not underflow.

        Returns
        -------
        float

        Examples
        --------
        >>> round(uq.design("srs", size=[1] * 5, n=2).probability([0, 1]), 12)
        0.1
        """
        chosen = as_units("units", units, self.N)
        try:
            positions = self.stratification.positions(chosen)
        except InputError:
            return -math.inf if log else 0.0
        step = self.sampler.log_probability
        total = math.fsum(
            guarded(self.sampler, step, stratum.population, held[None])[0]
            for stratum, held in zip(self.stratification.strata, positions, strict=True)
        )
        return total if log else math.exp(total)

    def entropy(self) -> float:
        """Give the entropy of the design.

        Returns
        -------
        float
            In nats.

        Examples
        --------
        >>> round(uq.design(size=[1, 1], n=1).entropy(), 4)
        0.6931
        """
        step, strata = self.sampler.entropy, self.stratification.strata
        return math.fsum(guarded(self.sampler, step, each.population) for each in strata)

    def details(self, stratum: object = None) -> Mapping[str, Any]:
        """Give the sampler's own figures, such as its iterations.

        Parameters
        ----------
        stratum : label, default None
            Which stratum, if the design has strata.

        Returns
        -------
        mapping
            Figures by name. Arrays cover the units that are not certain.

        Examples
        --------
        >>> sorted(uq.design(size=[1, 2, 3, 4], n=2).details())
        ['expected_rejections', 'iterations']
        """
        label = None if stratum is None else label_of(stratum)
        if label not in (self.strata or [None]):
            among = f"one of {listing(self.strata)}" if self.strata else "left out"
            raise InputError(f"`stratum` must be {among}; got {stratum!r}.", "stratum")
        for each in self.stratification.strata:
            if each.label == label:
                return dict(guarded(self.sampler, self.sampler.details, each.population))
        return {}

    def __repr__(self) -> str:
        strata = f", strata={len(self.strata)}" if self.strata else ""
        certain = len(self.stratification.certain)
        return f"Design({self.sampler.name}, N={self.N}, n={self.n}, certain={certain}{strata})"
