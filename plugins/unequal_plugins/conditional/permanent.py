"""Maximum entropy on permanent random numbers (Grafström and Matei 2015).

Go down the list, and take a unit if its number is under its chance, given how many units are
still needed. With independent uniform numbers, that is exactly the design.
"""

import numpy as np

import unequal as uq
from unequal_plugins.conditional.chances import BELOW_ONE, chance_table
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.table import MOST_CELLS


def _table(law: Law) -> uq.Floats:
    if law.N * law.n > MOST_CELLS:
        raise uq.LimitError(f"Permanent random numbers need a table past {MOST_CELLS:,} cells.")
    return chance_table(law.log_odds, law.n)


def draw_with(law: Law, prn: uq.Floats) -> uq.Ints:
    """Give the sample that some numbers draw."""
    under, units, start = prn < _table(law), [], 0
    for needed in range(law.n, 0, -1):
        start += int(under[needed, start:].argmax()) + 1
        units.append(start - 1)
    return np.array(units, dtype=np.int64)


def numbers_for(law: Law, units: uq.Ints, rng: np.random.Generator) -> uq.Floats:
    """Give numbers that are uniform among all that draw a sample."""
    taken = np.zeros(law.N, dtype=bool)
    taken[units] = True
    chances = _table(law)[taken[::-1].cumsum()[::-1], np.arange(law.N)]
    uniform = rng.random(law.N)
    under = np.minimum(uniform * chances, np.nextafter(chances, 0))
    over = np.minimum(chances + uniform * (1 - chances), BELOW_ONE)
    return np.asarray(np.where(taken, under, over))
