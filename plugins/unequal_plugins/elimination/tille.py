"""Tillé's (1996) elimination procedure."""

import numpy as np

import unequal as uq
from unequal_plugins.elimination.schedule import TIE, Elimination, Schedule


class Tille(Elimination):
    """From the whole population, drop one unit at a time, keeping π ∝ size at every sample size.

    Two very small units may never be drawn together.
    """

    name = "tille"
    order_free = True

    @staticmethod
    def schedule(population: uq.Population) -> Schedule:
        units, steps = np.argsort(population.pi, kind="stable"), population.N - population.n
        size, rank = population.pi[units], np.arange(population.N)
        totals = np.cumsum(size)
        # The unit of rank i is uncertain once the i + 1 smallest share under total/size places.
        step = np.floor(rank - TIE * totals / size).astype(np.int64) + 1
        step = np.maximum.accumulate(np.clip(np.minimum(step, rank - 1), 0, steps - 1))
        last = step.searchsorted(step, "right") - 1
        stay = np.minimum(size * (last - step) / totals[last], 1)
        return Schedule(units, step, stay, steps)
