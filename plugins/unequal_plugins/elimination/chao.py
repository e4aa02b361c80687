"""Chao's (1982) design, and Berger's (1998) form of its variance estimator."""

from typing import Any

import numpy as np

import unequal as uq
from unequal_plugins.elimination.reservoir import Reservoir, Thresholds, release_steps
from unequal_plugins.elimination.schedule import (
    ACROSS,
    AFTER,
    STAY,
    STEP,
    Elimination,
    Schedule,
    joint_of_marks,
    marks_of,
    same_step,
)


class Chao(Elimination):
    """Keeps a sample with π ∝ size of the list so far, for any positive sizes in any order."""

    name = "chao"
    streams = True
    default_estimator = "chao_yates_grundy"

    @staticmethod
    def schedule(population: uq.Population) -> Schedule:
        size, n, positions = population.arrivals or (population.pi, population.n, slice(None))
        if not 1e-250 < size.max() < 1e250:
            size = size / size.max()
        theta = Thresholds(size[:n]).feed(size[n:])
        step = np.minimum(release_steps(size, theta)[positions], len(theta) - 1)
        units = np.argsort(step, kind="stable")
        stay = np.minimum(size[positions] / theta[step], 1)
        return Schedule(units, step[units], stay[units], len(theta))

    def reservoir(self, n: int, rng: np.random.Generator) -> Reservoir:
        return Reservoir(n, rng)

    def stream_joint(self, rows: uq.Floats, columns: uq.Floats) -> uq.Floats:
        return joint_of_marks(rows, columns)

    def details(self, population: uq.Population) -> dict[str, Any]:
        """Berger's weights π_k π_l/π_kl - 1, (10) and (11); infinite where π_kl = 0.

        `beta` is their matrix for `beta_units`, which the first step releases. `alpha[l]` is the
        weight of any other l with each unit released before it.
        """
        marks = population.once(marks_of, Chao)
        first = np.flatnonzero(marks[:, STEP] == 0)
        stay = marks[first, STAY]
        with np.errstate(divide="ignore"):
            alpha = 1 / (marks[:, ACROSS] * marks[:, AFTER]) - 1
            beta = 1 / (same_step(stay[:, None], stay) * marks[first, AFTER]) - 1
        alpha[first] = np.nan
        np.fill_diagonal(beta, np.nan)
        return {"alpha": alpha, "beta": beta, "beta_units": first}


class ChaoYatesGrundy(uq.Estimator):
    """Σ_l α_l Σ_{k before l} (u_k - u_l)² + Σ β_kl (u_k - u_l)², Berger (14).

    It equals sen_yates_grundy, but needs only cumulative totals over the sample.
    """

    name = "chao_yates_grundy"
    needs = ("joint",)
    sampler = "chao"
    non_negative = zero_when_proportional = unbiased = exact_under_srs = True

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        u = data.u - data.u.mean(axis=-1, keepdims=True)
        if not data.has_population:  # a stream keeps its sample's joint probabilities instead
            weighted, rows = data.pair_sums(np.stack([u, np.ones(u.shape)]))
            return np.asarray(np.maximum(np.vecdot(u, u * rows - weighted), 0))
        marks = data.population.once(marks_of, Chao)
        order = np.argsort(marks[data.units, STEP], axis=-1)
        u, units = np.take_along_axis(u, order, -1), np.take_along_axis(data.units, order, -1)
        step, stay, across, after = (marks[units, key] for key in (STEP, STAY, ACROSS, AFTER))

        opens = np.diff(step, prepend=-1) > 0
        earlier = np.maximum.accumulate(np.arange(data.n) * opens, axis=-1)
        sums, squares = (np.take_along_axis(np.cumsum(v, -1) - v, earlier, -1) for v in (u, u * u))
        alpha = np.where(earlier > 0, 1 / (across * after) - 1, 0)
        total = np.vecdot(alpha, earlier * u * u - 2 * u * sums + squares)
        for gap in range(1, int((np.arange(data.n) - earlier).max()) + 1):
            k, m = np.s_[..., :-gap], np.s_[..., gap:]
            beta = np.where(step[k] == step[m], 1 / (same_step(stay[k], stay[m]) * after[m]) - 1, 0)
            total += np.vecdot(beta, (u[k] - u[m]) ** 2)
        if not np.isfinite(total).all() and np.isfinite(squares).all():
            raise uq.InputError("Chao's scheme cannot draw this sample from a list in this order.")
        return np.asarray(np.maximum(total, 0))
