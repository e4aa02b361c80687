"""Sampford's design: P(s) ∝ Σ_s (1 - π) × Π_s π/(1 - π). It meets π exactly with no fit."""

import math

import numpy as np

import unequal as uq
from unequal_plugins.conditional.drawing import draw_size
from unequal_plugins.conditional.law import Law, View, real_product
from unequal_plugins.conditional.poisson import logit
from unequal_plugins.conditional.table import Table, draw_batch


def _law(population: uq.Population) -> Law:
    """The conditional Poisson law with p = π, which Sampford's reweights."""
    return Law(logit(population.pi), population.n)


def _anchors(population: uq.Population) -> uq.Floats:
    """Cumulated weights of each term k of Σ_s (1 - π): its 1 - π times its chance to be in s."""
    return np.cumsum((1 - population.pi) * population.once(_law).pi)


def _smaller(population: uq.Population) -> Table:
    return Table(Law.of(population.once(_law).log_odds, population.n - 1))


def _pick(cumulative: uq.Floats, count: int, rng: np.random.Generator) -> uq.Ints:
    return cumulative[:-1].searchsorted(rng.random(count) * float(cumulative[-1]), "right")


class Sampford(uq.Sampler):
    """Nearly the maximum-entropy design, with exact joint probabilities.

    Sampford's own draw rejects until n units happen to differ, which may take for ever. This one
    chooses a term of the sum, that is, one unit, and then a conditional Poisson sample of the rest.
    """

    name = "sampford"
    exact_joint = positive_joint = negative_covariance = order_free = True

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        anchor = int(_pick(population.once(_anchors), 1, rng)[0])
        others = np.delete(population.once(_law).log_odds, anchor)
        rest = draw_size(others, population.n - 1, rng)
        return np.append(rest + (rest >= anchor), anchor)

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        n, cumulative = population.n, np.cumsum(population.pi)
        # A unit drawn in proportion to π falls outside a sample of n - 1 about this often.
        rate = min((1 + population.once(_law).size_variance) / n, 1)
        if count == 1 or rate < 0.02:
            return np.array([self.draw(population, rng) for _ in range(count)])
        if n == 1:
            return _pick(cumulative, count, rng)[:, None]
        samples, done = np.empty((count, n), dtype=np.int64), 0
        while done < count:
            tries = min(int((count - done) / rate * 1.05) + 8, max(8, 10_000_000 // n))
            rest = draw_batch(population.once(_smaller), tries, rng)
            anchors = _pick(cumulative, tries, rng)
            kept = np.flatnonzero((rest != anchors[:, None]).all(axis=1))[: count - done]
            block = samples[done : done + len(kept)]
            block[:, :-1], block[:, -1] = rest[kept], anchors[kept]
            done += len(kept)
        return samples

    def joint(self, population: uq.Population, rows: uq.Ints, columns: uq.Ints) -> uq.Floats:
        """π_kl ∝ Σ c G_k G_l (T + h_k + h_l), with T = Σ (1 - π)G and h = (1 - π)(1 - G)."""
        law, total = population.once(_law), population.once(_anchors)[-1]
        trials = law.gridded[0]

        def product(view: View) -> uq.Floats:
            spectrum = view.spectrum
            mass = trials.counts * trials.q * spectrum.trials.p
            t = spectrum.z * sum(mass[block] @ factors for block, factors in spectrum.each())
            left, right = view.g(law.log_odds[rows]), view.g(law.log_odds[columns])
            left_h, right_h = law.q[rows, None] * (1 - left), law.q[columns, None] * (1 - right)
            left *= view.c / total
            return real_product(
                np.hstack([left * (t + left_h), left]), np.hstack([right, right * right_h])
            )

        return law.pairwise(rows, columns, product)

    def log_probability(self, population: uq.Population, samples: uq.Ints) -> uq.Floats:
        law, total = population.once(_law), population.once(_anchors)[-1]
        weight: uq.Floats = np.log((1 - population.pi[samples]).sum(axis=-1)) - math.log(total)
        return law.log_probability(samples) + weight
