"""Random numbers with which order sampling would have drawn a given sample, in many strata at once.

Let T be the largest key in the sample, and F_k the distribution function of unit k's key. Given the
sample, x = log T has a density proportional to r(x) G(x) H(x). Here G is the product of F_k over
the sample, H the product of 1 - F_k over the other units, and r the sum over the sample of
r_k = d log F_k / dx. Unit k is the one that attains T with a chance of r_k / r, and so has
U = F_k(T). The rest of the sample is uniform below its F_k(T), and the other units above theirs.

For the keys here, log GH is concave and r falls from n. So x is drawn by adaptive rejection, under
tangents to log GH and steps above r. Each try is one pass over the units, and a few suffice.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

import unequal as uq

BELOW_ONE = float(np.nextafter(1, 0))
#: The bound on |x|. Within it, no odds times e^x can overflow.
_WIDEST = 650.0
#: Stands for a slope of 0, so that one formula serves flat and sloping pieces.
_FLAT = 1e-100


class Runs(NamedTuple):
    """The π of some units, stratum after stratum. No stratum is empty."""

    pi: uq.Floats
    sizes: uq.Ints

    @property
    def starts(self) -> uq.Ints:
        """Where each stratum starts."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    def spread(self, values: uq.Floats) -> uq.Floats:
        """Give each unit the value of its stratum."""
        return np.repeat(values, self.sizes)

    def sum(self, values: uq.Floats) -> uq.Floats:
        """Sum the units' values in each stratum."""
        return np.add.reduceat(values, self.starts)

    def only(self, strata: np.ndarray) -> "Runs":
        """Keep the strata that a mask marks."""
        if strata.all():
            return self
        return Runs(self.pi[np.repeat(strata, self.sizes)], self.sizes[strata])


class KeyLaw(ABC):
    """The distribution of a unit's key. In each step, `t` has a value for each π."""

    @abstractmethod
    def below(self, pi: uq.Floats, t: uq.Floats) -> uq.Floats:
        """Give F(t), which is also the U whose key is t."""

    @abstractmethod
    def sampled(self, pi: uq.Floats, t: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        """Give log F(t), up to a term in π alone, and its derivative in log t."""

    @abstractmethod
    def left_out(self, pi: uq.Floats, t: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        """Give log(1 - F(t)), and its derivative in log t."""

    def highest(self, sample: Runs, others: Runs) -> uq.Floats:
        """Give the greatest possible x in each stratum."""
        return np.full(len(sample.sizes), _WIDEST)


class ParetoLaw(KeyLaw):
    """F(t) has t times the odds of π."""

    def below(self, pi: uq.Floats, t: uq.Floats) -> uq.Floats:
        odds = t * pi / (1 - pi)
        return odds / (1 + odds)

    def sampled(self, pi: uq.Floats, t: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        odds = t * pi / (1 - pi)
        return np.log(t) - np.log1p(odds), 1 / (1 + odds)

    def left_out(self, pi: uq.Floats, t: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        odds = t * pi / (1 - pi)
        return -np.log1p(odds), odds / (-1 - odds)


class UniformLaw(KeyLaw):
    """F(t) = min(πt, 1), as in sequential Poisson sampling."""

    def below(self, pi: uq.Floats, t: uq.Floats) -> uq.Floats:
        return np.minimum(pi * t, BELOW_ONE)

    def sampled(self, pi: uq.Floats, t: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        return np.log(np.minimum(t, 1 / pi)), (pi * t < 1).astype(float)

    def left_out(self, pi: uq.Floats, t: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        below = self.below(pi, t)
        return np.log1p(-below), below / (below - 1)

    def highest(self, sample: Runs, others: Runs) -> uq.Floats:
        # A key is under 1/π. Some sampled unit must reach T, and every other unit must pass it.
        least_sampled = np.minimum.reduceat(sample.pi, sample.starts)
        greatest_other = np.maximum.reduceat(others.pi, others.starts)
        return np.minimum(-np.log(np.maximum(least_sampled, greatest_other)), _WIDEST)


def order_numbers(
    law: KeyLaw, strata: uq.Populations, units: uq.Ints, rng: np.random.Generator
) -> uq.Floats:
    """Give numbers that are uniform among those whose smallest keys are at `units`."""
    sample = Runs(strata.pi[units], strata.n)
    others = Runs(np.delete(strata.pi, units), strata.N - strata.n)
    largest = np.exp(_log_largest_key(law, sample, others, rng))
    _, rates = law.sampled(sample.pi, sample.spread(largest))
    bounds = law.below(strata.pi, np.repeat(largest, strata.N))
    return numbers_around(bounds, units, rng, at_bound=units[_one_of_each(sample, rates, rng)])


def simple_numbers(strata: uq.Populations, units: uq.Ints, rng: np.random.Generator) -> uq.Floats:
    """Do the same where the key is U itself. Then T has a beta distribution."""
    largest = rng.beta(strata.n, strata.N - strata.n + 1)
    attaining = strata.n.cumsum() - strata.n + rng.integers(strata.n)
    return numbers_around(np.repeat(largest, strata.N), units, rng, at_bound=units[attaining])


def numbers_around(
    bounds: uq.Floats, units: uq.Ints, rng: np.random.Generator, at_bound: uq.Ints | None = None
) -> uq.Floats:
    """Give numbers that are uniform below their bounds at `units`, and above them elsewhere.

    The units `at_bound` get the bound itself.
    """
    uniform = rng.random(len(bounds))
    numbers = bounds + uniform * (1 - bounds)
    numbers[units] = uniform[units] * bounds[units]
    if at_bound is not None:
        numbers[at_bound] = bounds[at_bound]
    return np.minimum(numbers, BELOW_ONE, out=numbers)  # rounding can reach 1


def _one_of_each(sample: Runs, rates: uq.Floats, rng: np.random.Generator) -> uq.Ints:
    """Choose a unit of each stratum in proportion to its rate, as the first to arrive in a race."""
    speed = rates / rng.standard_exponential(len(rates))
    winners = np.flatnonzero(speed == sample.spread(np.maximum.reduceat(speed, sample.starts)))
    return winners[winners.searchsorted(sample.starts)]


def _log_largest_key(
    law: KeyLaw, sample: Runs, others: Runs, rng: np.random.Generator
) -> uq.Floats:
    """Draw x in each stratum. A rejected x becomes a knot, which tightens the envelope."""
    highest = law.highest(sample, others)
    # x is near 0, with a variance of about 1 / Σπ(1 - π).
    information = sum(each.sum(each.pi * (1 - each.pi)) for each in (sample, others))
    width = 1 / np.sqrt(1 + information)
    first_knots = (-width, np.minimum(width, highest / 2))
    knots = np.stack([_knot(law, sample, others, x) for x in first_knots], axis=-1)
    drawn, waiting = np.empty(len(highest)), np.arange(len(highest))
    while len(waiting):
        x, log_envelope = _propose(knots, sample.sizes, highest[waiting], rng)
        knot = _knot(law, sample, others, x)
        _, height, _, rate = knot
        rejected = rng.random(len(x)) >= rate * np.exp(height - log_envelope)
        drawn[waiting] = x
        waiting, sample, others = waiting[rejected], sample.only(rejected), others.only(rejected)
        knots = np.concatenate([knots, knot[..., None]], axis=-1)[:, rejected]
        knots = np.take_along_axis(knots, knots[:1].argsort(), axis=-1)
    return drawn


def _knot(law: KeyLaw, sample: Runs, others: Runs, x: uq.Floats) -> uq.Floats:
    """Give four rows with a column for each stratum: x, log GH, its slope, and r."""
    t = np.exp(x)
    log_g, rate = map(sample.sum, law.sampled(sample.pi, sample.spread(t)))
    log_h, fall = map(others.sum, law.left_out(others.pi, others.spread(t)))
    return np.array([x, log_g + log_h, rate + fall, rate])


def _propose(
    knots: uq.Floats, n: uq.Ints, highest: uq.Floats, rng: np.random.Generator
) -> tuple[uq.Floats, uq.Floats]:
    """Draw x in each stratum from the envelope, and give the envelope's logarithm there.

    The envelope has an exponential piece on each side of each knot: that knot's tangent, times r
    at the nearest knot to the left.
    """
    edges = _edges(knots, highest)
    x, height, slope, rate = knots.repeat(2, axis=-1)
    rate = np.column_stack([n, rate[:, :-1]])
    peak = np.where(slope > 0, edges[:, 1:], edges[:, :-1])
    steepness = np.maximum(np.abs(slope), _FLAT)
    share = -np.expm1(-steepness * np.diff(edges))  # of an exponential that had no end
    with np.errstate(divide="ignore"):  # a piece may be empty
        log_peak = np.log(rate) + height + slope * (peak - x)
        log_mass = log_peak + np.log(share / steepness)
    # With Gumbel noise, the greatest is chosen in proportion to its mass.
    piece = np.arange(len(n)), (log_mass + rng.gumbel(size=log_mass.shape)).argmax(axis=1)
    drop = -np.log1p(-share[piece] * rng.random(len(n)))
    distance = drop / steepness[piece]
    return peak[piece] + np.where(slope[piece] > 0, -distance, distance), log_peak[piece] - drop


def _edges(knots: uq.Floats, highest: uq.Floats) -> uq.Floats:
    """Give the ends of the range, the knots, and the points at which their tangents cross."""
    x, height, slope, _ = knots
    gap = np.diff(x)
    # Every tangent lies above log GH, so an inexact crossing only costs time.
    bend = np.maximum(-np.diff(slope), _FLAT)
    crossing = x[:, :-1] + (np.diff(height) - slope[:, 1:] * gap) / bend
    edges = np.empty((len(x), 2 * x.shape[1] + 1))
    edges[:, 0], edges[:, -1] = -_WIDEST, highest
    edges[:, 1::2], edges[:, 2:-1:2] = x, np.clip(crossing, x[:, :-1], x[:, 1:])
    return np.maximum.accumulate(edges, axis=1)  # rounding can put a knot just beyond an end
