"""The interface of a sampler. Units are positions in the `Population` that it is handed."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, NoReturn, Protocol

import numpy as np

from unequal.model import limits
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.method import Method
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.interfaces.population import Population, Populations


class Step(NamedTuple):
    """One step of a draw-by-draw procedure, as `Sampler.trace` returns it.

    Attributes
    ----------
    unit : int
        The unit chosen.
    probabilities : ndarray of float, shape (N,)
        Every unit's chance of being chosen at this step.
    removed : bool, default False
        True in a backward procedure, which chooses units to leave out.

    Examples
    --------
    >>> uq.Step(1, np.array([0.25, 0.75])).removed
    False
    """

    unit: int
    probabilities: Floats
    removed: bool = False


class Snapshot(NamedTuple):
    """The sample of a stream so far, as a sampler's reservoir gives it.

    Attributes
    ----------
    units : ndarray of int, shape (n,)
        Ascending positions among the sizes fed.
    pi : ndarray of float, shape (n,)
        Their inclusion probabilities.
    marks : ndarray of float, shape (n, m)
        A row for each unit, from which `Sampler.stream_joint` works. Records store it.
    zero_joint : bool
        Whether some two units of the stream can never be drawn together.

    Examples
    --------
    >>> reservoir = uq.method("sampler", "chao").reservoir(2, np.random.default_rng(1))
    >>> reservoir.feed(np.array([1.0, 2.0, 3.0, 4.0]))
    >>> reservoir.snapshot().zero_joint
    True
    """

    units: Ints
    pi: Floats
    marks: Floats
    zero_joint: bool


class Reservoir(Protocol):
    """The state of a sampler that streams."""

    def feed(self, size: Floats) -> None:
        """Take the next units of the stream.

        Parameters
        ----------
        size : ndarray of float
            Their sizes, all positive.

        Examples
        --------
        >>> reservoir = uq.method("sampler", "chao").reservoir(2, np.random.default_rng(1))
        >>> reservoir.feed(np.array([1.0, 2.0, 3.0, 4.0]))
        >>> reservoir.feed(np.array([2.0]))
        >>> len(reservoir.snapshot().units)
        2
        """

    def snapshot(self) -> Snapshot:
        """Give the present sample, leaving the state as it is.

        Returns
        -------
        Snapshot

        Examples
        --------
        >>> reservoir = uq.method("sampler", "chao").reservoir(2, np.random.default_rng(1))
        >>> reservoir.feed(np.array([1.0, 2.0, 3.0, 4.0]))
        >>> reservoir.snapshot().pi
        array([0.4, 0.6])
        """


class Sampler(Method, ABC):
    """Base class of a method that draws samples.

    Only `name` and `draw` are required. The attributes declare what else is on offer, and
    `unequal.testing` checks each claim. A sampler sees one stratum at a time, without its
    certainty units, and its units are positions in that `Population`. An optional step that it
    lacks raises `UnsupportedError`. The first line of its docstring is its summary in `methods`.

    A subclass that redefines a step may have changed the design. So the core stops using the
    inherited steps that stand for it: `draw_many`, `draw_strata`, `trace` and `prn_for` for
    `draw`; `strata_prn_for` for `draw` or `prn_for`; `variance`, `strata_variances`, `pair_sums`
    and `has_zero_joint` for `joint`; and `inclusion` and `entropy` for `log_probability` or
    `support`. To keep one, define it again.

    Attributes
    ----------
    name : str
        The name by which it is chosen, and of its entry point in `unequal.samplers`.
    Options : type, default no options
        A nested subclass of `unequal.Options`. The values are in `self.options`.
    version : int, default 1
        Raise it whenever a seed starts to give other units. Records store it.
    needs : tuple of str, default ()
        "aux" if it uses `population.aux`, or "coordinates" for `population.coordinates`. A design
        without `aux` is then refused. The units always stand in the list's "order".
    fixed_size : bool, default True
        Every sample has `population.n` units.
    exact_pi : bool, default True
        False if units are drawn only approximately with their stated probabilities.
    exact_joint : bool, default False
        It implements `joint`, from which `variance` follows.
    joint_limit : int or None, default None
        The most units in a population for which `joint` serves.
    positive_joint : bool, default False
        Promises π_kl > 0 for all pairs, if n > 1.
    negative_covariance : bool, default False
        Promises π_kl ≤ π_k π_l.
    independent : bool, default False
        Units are drawn independently of each other.
    order_free : bool, default False
        The design does not depend on the order of the list.
    equal_probabilities : bool, default False
        It ignores sizes, and gives every unit of a stratum the same probability.
    balances : bool, default False
        Promises that the estimated totals of `population.aux` miss the true ones by no more than
        a few units' worth, however large the sample.
    spreads : bool, default False
        Promises that each small region of `population.coordinates` gets nearly its due number of
        units: with at most half the variance that independent draws would give.
    streams : bool, default False
        It implements `reservoir` and `stream_joint`.
    rotates : bool, default False
        It implements `rotate` and `steps_for`.
    takes_prn : bool, default False
        It uses `population.prn`, when present, in place of fresh uniform numbers.
    follows : bool, default False
        It implements `prn_for`, and `takes_prn`. Its samples can then follow a frame that changes.
    takes_odds : bool, default False
        It implements `pi_from_odds` and `odds`.
    law : str or None, default None
        A label shared by samplers with one distribution, which can rotate each other's samples.
    default_estimator : str or None, default None
        The variance estimator used when none is named. None means the catalogue's default.

    Examples
    --------
    >>> class CoinToss(uq.Sampler):
    ...     name = "coin_toss"
    ...     fixed_size = False
    ...     independent = True
    ...
    ...     def draw(self, population, rng):
    ...         return np.flatnonzero(rng.random(population.N) < population.pi)
    >>> uq.design(CoinToss(), size=[1, 2, 3, 4], n=2).draw(rng=1).units
    array([2])
    """

    kind = "sampler"
    version: ClassVar[int] = 1
    needs: ClassVar[tuple[str, ...]] = ()
    fixed_size: ClassVar[bool] = True
    exact_pi: ClassVar[bool] = True
    exact_joint: ClassVar[bool] = False
    joint_limit: ClassVar[int | None] = None
    positive_joint: ClassVar[bool] = False
    negative_covariance: ClassVar[bool] = False
    independent: ClassVar[bool] = False
    order_free: ClassVar[bool] = False
    equal_probabilities: ClassVar[bool] = False
    balances: ClassVar[bool] = False
    spreads: ClassVar[bool] = False
    streams: ClassVar[bool] = False
    rotates: ClassVar[bool] = False
    takes_prn: ClassVar[bool] = False
    follows: ClassVar[bool] = False
    takes_odds: ClassVar[bool] = False
    law: ClassVar[str | None] = None
    default_estimator: ClassVar[str | None] = None

    @abstractmethod
    def draw(self, population: Population, rng: np.random.Generator) -> Ints:
        """Draw one sample. Every sampler defines this.

        Parameters
        ----------
        population : Population
            The units to draw from.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of int
            Distinct units, in any order.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> sampler.draw(population, np.random.default_rng(1))
        array([1, 3])
        """

    def draw_many(
        self, population: Population, count: int, rng: np.random.Generator
    ) -> Ints | Sequence[Ints]:
        """Draw independent samples. The default repeats `draw`; override it to vectorise.

        Parameters
        ----------
        population : Population
            The units to draw from.
        count : int
            The number of samples.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of int, or a sequence of them
            One sample in each row.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> sampler.draw_many(population, 3, np.random.default_rng(1)).shape
        (3, 2)
        """
        return [self.draw(population, rng) for _ in range(count)]

    def draw_strata(self, populations: Populations, rng: np.random.Generator) -> Ints:
        """Draw once from each of many strata. Override it to vectorise.

        The strata must be independent. If you add it to a sampler that is in use, let it give the
        units that `draw` gives in turn, or else raise `version`.

        Parameters
        ----------
        populations : Populations
            The strata.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of int
            The drawn units of all, as positions in `populations.pi`.

        Examples
        --------
        >>> strata = uq.Populations(np.full(6, 0.5), np.array([2, 4]))
        >>> uq.method("sampler", "systematic").draw_strata(strata, np.random.default_rng(1))
        array([1, 3, 5])
        """
        strata = zip(populations.starts, populations, strict=True)
        return np.concatenate(
            [start + np.asarray(self.draw(each, rng), np.int64) for start, each in strata]
        )

    def strata_variances(self, populations: Populations, y: Floats) -> Floats:
        """Give `variance` in each of many strata. Override it to vectorise.

        Parameters
        ----------
        populations : Populations
            The strata.
        y : ndarray of float
            A value for each of `populations.pi`.

        Returns
        -------
        ndarray of float
            One variance for each stratum.

        Examples
        --------
        >>> strata = uq.Populations(np.full(4, 0.5), np.array([2, 2]))
        >>> uq.method("sampler", "srs").strata_variances(strata, np.array([1.0, 2, 1, 4]))
        array([1., 9.])
        """
        strata = zip(populations, np.split(y, populations.starts[1:]), strict=True)
        return np.array([self.variance(each, stratum_y) for each, stratum_y in strata])

    def pair_sums(self, population: Population, units: Ints, values: Floats) -> Floats | None:
        """Give `SampleData.pair_sums` without visiting every pair. Optional, with `exact_joint`.

        Parameters
        ----------
        population : Population
            The units that were drawn from.
        units : ndarray of int, shape (n,)
            One sample.
        values : ndarray of shape (..., n)
            A value for each of its units.

        Returns
        -------
        ndarray or None
            For each k, the sum over l ≠ k of (π_k π_l / π_kl - 1) values_l. By default None, for
            the core to sum `joint` in blocks.

        Examples
        --------
        >>> population = uq.Population(np.full(4, 0.5))
        >>> uq.method("sampler", "srs").pair_sums(population, np.array([0, 3]), np.array([2.0, 4]))
        array([2., 1.])
        """
        return None

    def joint(self, population: Population, rows: Ints, columns: Ints) -> Floats:
        """Give a block of joint inclusion probabilities. Goes with `exact_joint`.

        Parameters
        ----------
        population : Population
            The units to draw from.
        rows, columns : ndarray of int
            The units k, and the units l.

        Returns
        -------
        ndarray of float, shape (len(rows), len(columns))
            A new matrix of π_kl. The core fills the cells in which k = l.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> sampler.joint(population, np.array([0]), np.array([1, 2, 3])).round(3)
        array([[0.031, 0.053, 0.116]])
        """
        self._lacks("exact joint probabilities")

    def variance(self, population: Population, y: Floats) -> float:
        """Give the exact variance of the total. The default sums `joint` in blocks.

        Parameters
        ----------
        population : Population
            The units to draw from.
        y : ndarray of float, shape (N,)
            The value of each unit.

        Returns
        -------
        float
            The variance of the Horvitz-Thompson total.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> round(sampler.variance(population, np.array([1.0, 3.0, 2.0, 5.0])), 3)
        3.236
        """
        limits.refuse_above(
            limits.PAIRWISE_UNITS,
            population.N,
            f"Units in the exact variance of {self.name}",
            "Use approximate_variance.",
        )
        pi, units = population.pi, np.arange(population.N)
        u = y / pi
        if self.fixed_size:  # a shift changes nothing, and centring avoids cancellation
            u = u - np.average(u, weights=pi * (1 - pi))
        total = float((pi * (1 - pi)) @ u**2)
        if self.fixed_size and population.n == 1:  # no two units are ever drawn together
            return float(pi @ (u - pi @ u) ** 2)
        for rows in row_blocks(population.N):
            covariance = self.joint(population, rows, units) - np.outer(pi[rows], pi)
            covariance[np.arange(len(rows)), rows] = 0
            total += float(u[rows] @ covariance @ u)
        return max(total, 0.0)

    def has_zero_joint(self, population: Population) -> bool:
        """Say whether some two units can never be drawn together. The default searches `joint`.

        Parameters
        ----------
        population : Population
            The units to draw from.

        Returns
        -------
        bool
            True if some π_kl is 0, so that no variance estimator is unbiased.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> uq.method("sampler", "systematic").has_zero_joint(population)
        True
        """
        if self.positive_joint:
            return False
        units = np.arange(population.N)
        return any(
            ((self.joint(population, rows, units) == 0) & (rows[:, None] != units)).any()
            for rows in row_blocks(population.N)
        )

    def inclusion(self, population: Population, units: Ints) -> float:
        """Give the chance that several units are all drawn. The default enumerates.

        Parameters
        ----------
        population : Population
            The units to draw from.
        units : ndarray of int
            Three or more distinct units.

        Returns
        -------
        float

        Examples
        --------
        >>> population = uq.Population(np.full(4, 0.75))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> round(sampler.inclusion(population, np.array([0, 1, 2])), 3)
        0.25
        """
        samples, probability = self.support(population)
        return float(probability[np.isin(samples, units).sum(axis=1) == len(units)].sum())

    def log_probability(self, population: Population, samples: Ints) -> Floats:
        """Give the logarithm of the probability of each sample.

        A sampler may define this or `support`; each has a default in terms of the other.

        Parameters
        ----------
        population : Population
            The units to draw from.
        samples : ndarray of int, shape (count, n)
            One sample in each row, with its units ascending.

        Returns
        -------
        ndarray of float, shape (count,)
            Minus infinity for a sample that cannot be drawn.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> np.exp(sampler.log_probability(population, np.array([[2, 3]]))).round(3)
        array([0.431])
        """
        if type(self).support is Sampler.support:
            self._lacks("formula for the probability of a sample")
        support, probability = self.support(population)
        chances = np.array([probability[(support == row).all(axis=1)].sum() for row in samples])
        return np.asarray(np.log(chances, out=np.full(len(chances), -np.inf), where=chances > 0))

    def support(self, population: Population) -> tuple[Ints, Floats]:
        """List every possible sample. The default tries all subsets.

        Parameters
        ----------
        population : Population
            The units to draw from.

        Returns
        -------
        samples : ndarray of int, shape (count, n)
            One sample in each row, with its units ascending.
        probability : ndarray of float, shape (count,)
            The probability of each.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> samples, probability = sampler.support(population)
        >>> samples[-1], probability.round(2)
        (array([2, 3]), array([0.03, 0.05, 0.12, 0.12, 0.25, 0.43]))
        """
        if not self.fixed_size:
            self._lacks("enumeration, because its size is random")
        count = 1
        for step in range(min(population.n, population.N - population.n)):
            count = count * (population.N - step) // (step + 1)
            limits.refuse_above(
                min(limits.ENUMERATED_SAMPLES, limits.RETURNED_CELLS // population.n),
                count,
                "Samples to enumerate, at the least",
                "Simulate instead.",
            )
        subsets = itertools.combinations(range(population.N), population.n)
        flat = np.fromiter(itertools.chain.from_iterable(subsets), np.int64)
        samples = flat.reshape(-1, population.n)
        logs = self.log_probability(population, samples)
        return samples[logs > -math.inf], np.exp(logs[logs > -math.inf])

    def entropy(self, population: Population) -> float:
        """Give the entropy of the design. The default enumerates.

        Parameters
        ----------
        population : Population
            The units to draw from.

        Returns
        -------
        float
            The entropy in nats.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> round(sampler.entropy(population), 3)
        1.474
        """
        probability = self.support(population)[1]
        probability = probability[probability > 0]
        return float(-probability @ np.log(probability))

    def details(self, population: Population) -> Mapping[str, Any]:
        """Give figures peculiar to this sampler, for `Design.details`.

        Parameters
        ----------
        population : Population
            The units to draw from.

        Returns
        -------
        mapping of str to any
            The figures by name; by default none.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> sorted(sampler.details(population))
        ['expected_rejections', 'iterations']
        """
        return {}

    def caveat(self) -> str | None:
        """Give a warning that is due whenever the sampler is used with its present options.

        Returns
        -------
        str or None
            The warning's text; by default None, for no warning.

        Examples
        --------
        >>> uq.method("sampler", "rotation_1", until_changed=True).caveat()
        'Repeating a step of rotation until the sample changes alters the design: ...'
        """
        return None

    def stratum_warning(self, population: Population) -> str | None:
        """Give a warning that is due for one stratum. The core voices it as the design is built.

        Parameters
        ----------
        population : Population
            The units to draw from.

        Returns
        -------
        str or None
            The warning's text; by default None, for no warning.

        Examples
        --------
        >>> population = uq.Population(np.full(4, 0.25), aux=np.arange(4.0)[:, None])
        >>> uq.method("sampler", "cube").stratum_warning(population)
        'Too few units are drawn to balance on aux[0], which cube has dropped.'
        """
        return None

    def pi_from_odds(self, odds: Floats, n: int) -> Floats:
        """Give the inclusion probabilities that follow from odds. Goes with `takes_odds`.

        Parameters
        ----------
        odds : ndarray of float, shape (N,)
            Positive odds, on any scale.
        n : int
            The sample size, with 0 < n < N.

        Returns
        -------
        ndarray of float, shape (N,)
            Probabilities that sum to `n`.

        Examples
        --------
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> sampler.pi_from_odds(np.array([1.0, 1.0, 2.0]), 2).round(3)
        array([0.6, 0.6, 0.8])
        """
        self._lacks("odds")

    def odds(self, population: Population) -> Floats:
        """Give the odds that yield the population's π. Goes with `takes_odds`.

        Parameters
        ----------
        population : Population
            The units to draw from.

        Returns
        -------
        ndarray of float, shape (N,)
            Scaled so that odds/(1 + odds) sums to n.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "max_entropy")
        >>> sampler.odds(population).round(2)
        array([0.35, 0.77, 1.31, 2.85])
        """
        self._lacks("odds")

    def trace(self, population: Population, rng: np.random.Generator) -> list[Step]:
        """Draw as `draw` does, and keep the steps.

        Parameters
        ----------
        population : Population
            The units to draw from.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        list of Step
            In the order in which they were taken.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "procedure_1")
        >>> sampler.trace(population, np.random.default_rng(1))[0].probabilities.round(3)
        array([0.1, 0.2, 0.3, 0.4])
        """
        self._lacks("draw-by-draw steps")

    def resize(self, population: Population, units: Ints, n: int, rng: np.random.Generator) -> Ints:
        """Grow or shrink a sample to one from the design with the same odds.

        Parameters
        ----------
        population : Population
            The units to draw from.
        units : ndarray of int
            The present sample.
        n : int
            The new sample size.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of int, shape (n,)
            The new sample.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "procedure_2")
        >>> sampler.resize(population, np.array([1, 3]), 3, np.random.default_rng(1))
        array([0, 1, 3])
        """
        self._lacks("way to resize a sample")

    def rotate(
        self, population: Population, units: Ints, steps: int, rng: np.random.Generator
    ) -> Ints:
        """Replace some of a sample, keeping the design. Goes with `rotates`.

        Parameters
        ----------
        population : Population
            The units to draw from.
        units : ndarray of int
            The present sample.
        steps : int
            The number of steps of rotation.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of int
            The sample after those steps.

        Examples
        --------
        >>> population = uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
        >>> sampler = uq.method("sampler", "rotation_1")
        >>> sampler.rotate(population, np.array([0, 1]), 5, np.random.default_rng(1))
        array([0, 3])
        """
        self._lacks("rotation")

    def steps_for(self, population: Population, replaced: float) -> tuple[int, float]:
        """Find how many steps of rotation replace so many units. Goes with `rotates`.

        Parameters
        ----------
        population : Population
            The units to draw from.
        replaced : float
            The number of units to replace, on average.

        Returns
        -------
        steps : int
            The number of steps that comes nearest.
        average : float
            The number of units that they replace on average.

        Examples
        --------
        >>> population = uq.Population(np.full(100, 0.2))
        >>> sampler = uq.method("sampler", "rotation_1")
        >>> steps, average = sampler.steps_for(population, 5)
        >>> steps, round(average, 1)
        (6, 5.2)
        """
        self._lacks("rotation")

    def prn_for(self, population: Population, units: Ints, rng: np.random.Generator) -> Floats:
        """Give random numbers with which `draw` would have drawn a sample. Goes with `follows`.

        They must be uniform among all that give this sample. Over all samples they are then
        independent and uniform, so the core can draw the next wave with them on any frame.

        Parameters
        ----------
        population : Population
            The units that were drawn from. It has no `prn`.
        units : ndarray of int
            The sample, ascending.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of float, shape (N,)
            A number in [0, 1) for each unit. Small ones favour selection.

        Examples
        --------
        >>> class CoinToss(uq.Sampler):
        ...     name = "coin_toss"
        ...     fixed_size = False
        ...     independent = takes_prn = follows = True
        ...     def draw(self, population, rng):
        ...         prn = rng.random(population.N) if population.prn is None else population.prn
        ...         return np.flatnonzero(prn < population.pi)
        ...     def prn_for(self, population, units, rng):
        ...         drawn, pi = np.isin(np.arange(population.N), units), population.pi
        ...         return rng.uniform(np.where(drawn, 0, pi), np.where(drawn, pi, 1))
        >>> halves = uq.Population(np.full(3, 0.5))
        >>> CoinToss().prn_for(halves, np.array([1]), np.random.default_rng(1)) < 0.5
        array([False,  True, False])
        """
        self._lacks("way to follow a frame that changes")

    def strata_prn_for(
        self, populations: Populations, units: Ints, rng: np.random.Generator
    ) -> Floats:
        """Give `prn_for` in each of many strata. Override it to vectorise.

        Parameters
        ----------
        populations : Populations
            The strata.
        units : ndarray of int
            The sample of all, as ascending positions in `populations.pi`.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of float
            A number for each of `populations.pi`.

        Examples
        --------
        >>> class Lowest(uq.Sampler):
        ...     name = "lowest"
        ...     def draw(self, population, rng):
        ...         return np.arange(population.n)
        ...     def prn_for(self, population, units, rng):
        ...         return np.where(np.isin(np.arange(population.N), units), 0.25, 0.75)
        >>> strata = uq.Populations(np.full(4, 0.5), np.array([2, 2]))
        >>> Lowest().strata_prn_for(strata, np.array([0, 3]), np.random.default_rng(1))
        array([0.25, 0.75, 0.75, 0.25])
        """
        held = np.split(units, units.searchsorted(populations.starts[1:]))
        strata = zip(populations, held, populations.starts, strict=True)
        return np.concatenate([self.prn_for(each, own - start, rng) for each, own, start in strata])

    def reservoir(self, n: int, rng: np.random.Generator) -> Reservoir:
        """Start a stream. Goes with `streams`.

        Parameters
        ----------
        n : int
            The sample size.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        Reservoir
            Any object with `feed(size)`, and `snapshot()` that returns a `Snapshot`.

        Examples
        --------
        >>> reservoir = uq.method("sampler", "chao").reservoir(2, np.random.default_rng(1))
        >>> reservoir.feed(np.array([1.0, 2.0, 3.0, 4.0]))
        >>> reservoir.snapshot().units
        array([1, 2])
        """
        self._lacks("streaming form")

    def stream_joint(self, rows: Floats, columns: Floats) -> Floats:
        """Give joint inclusion probabilities in a stream's sample. Goes with `streams`.

        Parameters
        ----------
        rows, columns : ndarray of float
            The rows of `Snapshot.marks` for the units k, and for the units l.

        Returns
        -------
        ndarray of float, shape (len(rows), len(columns))
            The π_kl.

        Examples
        --------
        >>> reservoir = uq.method("sampler", "chao").reservoir(2, np.random.default_rng(1))
        >>> reservoir.feed(np.array([1.0, 2.0, 3.0, 4.0]))
        >>> marks = reservoir.snapshot().marks
        >>> uq.method("sampler", "chao").stream_joint(marks[:1], marks[1:]).round(3)
        array([[0.133]])
        """
        self._lacks("streaming form")

    def _lacks(self, what: str) -> NoReturn:
        raise UnsupportedError(f"The sampler {self.name} has no {what}.")
