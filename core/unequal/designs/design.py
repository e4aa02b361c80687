"""A sampling design: a sampler, applied stratum by stratum to a population's probabilities."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from unequal.designs.partition import Partition
from unequal.designs.rotation import resized, steps_by_stratum
from unequal.estimation.sample import ChangedSample, Sample, TracedSample
from unequal.model import limits
from unequal.model.errors import InputError, LimitError, UnsupportedError, listing, warn
from unequal.model.estimator import JointApproximation, approximate_pairs
from unequal.model.labels import spell
from unequal.model.method import checked_numbers, guarded
from unequal.model.pairs import Pairs
from unequal.model.sampler import Sampler, Step
from unequal.model.validation import (
    Floats,
    Ints,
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
class Design(Partition):
    """A design, as `unequal.design` builds it. Units are numbered from 0."""

    @property
    def strata(self) -> Mapping[str, float]:
        """The sample size in each stratum, by label; empty without strata."""
        return MappingProxyType(self._sizes)

    @cached_property
    def odds(self) -> Floats:
        """The odds, scaled so that `poisson_probabilities` sum to n; infinite if certain."""
        odds = np.where(self.pi == 1, np.inf, 0.0)
        for stratum in self._strata:
            odds[stratum.units] = guarded(self.sampler, self.sampler.odds, stratum.population)
        return frozen(odds)

    @property
    def poisson_probabilities(self) -> Floats:
        """The probabilities of the Poisson design that, given its size, is this one."""
        finite = np.isfinite(self.odds)
        return frozen(np.divide(self.odds, 1 + self.odds, out=np.ones(self.N), where=finite))

    def draw(self, rng: Seed = None) -> Sample:
        """Draw one sample."""
        generator = as_generator(rng)
        return self._sample([stratum.draw(generator) for stratum in self._strata])

    def draw_many(self, count: int, rng: Seed = None) -> Any:
        """Draw unit numbers of shape (count, n), or a list of arrays if the size is random."""
        count = as_whole("count", count)
        limits.refuse_above(
            limits.RETURNED_CELLS, count * self.n, "Units to return", "Draw in several calls."
        )
        drawn = self._draw_batch(count, as_generator(rng))
        if not self.sampler.fixed_size:
            return [self._units([each[row] for each in drawn]) for row in range(count)]
        return self._units([np.asarray(each) for each in drawn], (count,))

    def sample(self, units: Values) -> Sample:
        """Describe a sample that was drawn earlier. Its units come back ascending."""
        chosen = as_units("units", units, self.N)
        if not (chosen[1:] > chosen[:-1]).all():
            warn("`units` were not ascending and are now sorted: give y in the order of .units.")
        return self._sample(self._positions(chosen))

    def trace(self, rng: Seed = None) -> TracedSample:
        """Draw as `draw` does, keeping the order of selection and each step's probabilities."""
        generator, steps, drawn = as_generator(rng), list[Step](), []
        for stratum in self._strata:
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
        return TracedSample(**_values(self._sample(drawn)), steps=tuple(steps))

    def rotate(
        self,
        units: Values,
        steps: int | None = None,
        rng: Seed = None,
        *,
        share: float | None = None,
    ) -> ChangedSample:
        """Rotate a sample by `steps` in each stratum, or so that a mean `share` of it leaves."""
        if not self.sampler.rotates:
            able = listing(self._finder.names(Sampler, "rotates"))
            raise UnsupportedError(f"The sampler {self.sampler.name} does not rotate; {able} do.")
        before, generator = as_units("units", units, self.N), as_generator(rng)
        positions = self._positions(before)
        counts = steps_by_stratum(self._strata, self.n, steps, share)
        if caveat := self.sampler.caveat():
            warn(caveat)
        rotate = self.sampler.rotate
        drawn = [
            each.checked(guarded(self.sampler, rotate, each.population, held, count, generator))
            for each, held, count in zip(self._strata, positions, counts, strict=True)
        ]
        return _changed(before, self._sample(drawn), sum(counts))

    def resize(self, units: Values, n: int | Mapping[Any, int], rng: Seed = None) -> ChangedSample:
        """Grow or shrink a sample. The result has the π that the same odds give at the new size."""
        before, generator = as_units("units", units, self.N), as_generator(rng)
        if isinstance(n, Mapping) != bool(self._sizes):
            raise InputError(
                "`n` must be one number, or with strata a size for each to change.", "n"
            )
        asked: dict[str | None, int] = (
            {spell(k): v for k, v in n.items()} if isinstance(n, Mapping) else {None: n}
        )
        sizes, pi = dict(self._sizes), self.pi.copy()
        strata, drawn, certain, steps = [], [], [self._certain], 0
        for stratum, held in zip(self._strata, self._positions(before), strict=True):
            size = int(self.n if stratum.label is None else sizes[stratum.label])
            wanted = as_whole("n", asked.pop(stratum.label, size))
            steps += abs(wanted - size)
            if stratum.label is not None:
                sizes[stratum.label] = wanted
            changed = resized(stratum, held, wanted - size, size, generator)
            if changed is None:
                pi[stratum.units] = 1
                certain.append(stratum.units)
            else:
                pi[stratum.units] = changed[0].population.pi
                strata.append(changed[0])
                drawn.append(changed[1])
        if asked:
            raise InputError(f"`n` has no uncertain units to resize in: {listing(asked)}.", "n")
        everyone = np.sort(np.concatenate(certain))
        design = Design(self.sampler, frozen(pi), sizes, everyone, strata, self._finder)
        return _changed(before, design._sample(drawn), steps)

    def joint(
        self, units: Values = None, approximation: str | JointApproximation | None = None
    ) -> Floats:
        """Give π_kl for all units, or for `units` in their order, with π on the diagonal."""
        chosen = None if units is None else as_units("units", units, self.N)
        limits.refuse_above(
            limits.JOINT_UNITS,
            self.N if chosen is None else len(chosen),
            "Units in a matrix of joint probabilities",
            "Pass only the `units` that you need; variance() and the estimators need no matrix.",
        )
        chosen = np.arange(self.N) if chosen is None else chosen
        sources = self._pairs(approximation)
        try:
            located = list(self._locate(chosen))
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
        """Give the exact variance of the estimated total, from the whole population's `y`."""
        values = as_finite("y", y)
        check_length("y", values, self.N, "the population")
        self._pairs(None)
        sampler = self.sampler
        return math.fsum(
            checked_numbers(sampler, (), sampler.variance, each.population, each.select(values))
            for each in self._strata
        )

    def inclusion(self, units: Values) -> float:
        """Give the probability that all of `units` are in the sample."""
        chosen = as_units("units", units, self.N)
        probability = float(self.pi[chosen].all())
        for stratum, (_, positions) in zip(self._strata, self._locate(chosen), strict=True):
            if len(positions) > 2:
                step = self.sampler.inclusion
                probability *= guarded(self.sampler, step, stratum.population, positions)
            elif len(positions) == 2:
                probability *= self.joint(stratum.units[positions])[0, 1]
            elif len(positions):
                probability *= stratum.population.pi[positions[0]]
        return float(probability)

    def probability(self, units: Values, *, log: bool = False) -> float:
        """Give the probability that the sample is exactly `units`, or its logarithm."""
        chosen = as_units("units", units, self.N)
        try:
            positions = self._positions(chosen)
        except InputError:
            return -math.inf if log else 0.0
        step = self.sampler.log_probability
        total = math.fsum(
            guarded(self.sampler, step, stratum.population, held[None])[0]
            for stratum, held in zip(self._strata, positions, strict=True)
        )
        return total if log else math.exp(total)

    def entropy(self) -> float:
        """Give the entropy of the design, in nats."""
        step = self.sampler.entropy
        return math.fsum(guarded(self.sampler, step, each.population) for each in self._strata)

    def details(self, stratum: object = None) -> Mapping[str, Any]:
        """Give the sampler's own figures, such as iterations. Arrays cover uncertain units only."""
        label = None if stratum is None else spell(stratum)
        if label not in (self._sizes or [None]):
            among = f"one of {listing(self._sizes)}" if self._sizes else "left out"
            raise InputError(f"`stratum` must be {among}; got {stratum!r}.", "stratum")
        for each in self._strata:
            if each.label == label:
                return dict(guarded(self.sampler, self.sampler.details, each.population))
        return {}

    def _draw_batch(self, count: int, rng: np.random.Generator) -> list[Ints | Sequence[Ints]]:
        if count > 1 and any(stratum.population.prn is not None for stratum in self._strata):
            raise UnsupportedError("Permanent random numbers fix one sample. Leave out `prn`.")
        return [stratum.draw_many(count, rng) for stratum in self._strata]

    def _pairs(self, approximation: str | JointApproximation | None) -> list[Pairs]:
        if approximation is not None:
            method = self._finder.find(JointApproximation, approximation)
            if not self.sampler.fixed_size:
                raise UnsupportedError(f"{method.name} is for designs of fixed size.")
            return [approximate_pairs(each.population, method) for each in self._strata]
        found = [pairs for each in self._strata if (pairs := each.pairs)]
        if len(found) < len(self._strata):
            limit = self.sampler.joint_limit
            offered = listing(self._finder.names(JointApproximation))
            raise (LimitError if limit else UnsupportedError)(
                f"The sampler {self.sampler.name} has no exact joint probabilities or variance"
                f"{f' above {limit} units' if limit else ''}. For joint probabilities, set "
                f"`approximation` to one of {offered}; for the "
                "variance, use approximate_variance or compare."
            )
        return found

    def __repr__(self) -> str:
        strata = f", strata={len(self._sizes)}" if self._sizes else ""
        certain = len(self._certain)
        return f"Design({self.sampler.name}, N={self.N}, n={self.n}, certain={certain}{strata})"


def _values(sample: Sample) -> dict[str, Any]:
    return {field.name: getattr(sample, field.name) for field in fields(Sample)}


def _changed(before: Ints, after: Sample, steps: int) -> ChangedSample:
    left, joined = np.setdiff1d(before, after.units), np.setdiff1d(after.units, before)
    return ChangedSample(**_values(after), left=frozen(left), joined=frozen(joined), steps=steps)
