"""How two waves of a panel are tied together. The variance of a change needs no more than this."""

import hashlib
from typing import NamedTuple

import numpy as np

from unequal.model.inputs.validation import Floats, Ints


class Link(NamedTuple):
    """The first-stage units that a wave shares with an earlier one."""

    earlier: str  #: that wave's `fingerprint`
    #: For each shared unit: its place among the sampled units of each wave, and its chance of
    #: being in both.
    earlier_places: Ints
    places: Ints
    pi_both: Floats


def fingerprint(rows: Ints, pi: Floats) -> str:
    """Identify a sample by its rows and their π, whose last digits may differ between machines."""
    return hashlib.sha256(rows.astype("<i8").tobytes() + pi.astype("<f4").tobytes()).hexdigest()


def chance_of_both(before: Floats, after: Floats, shift: Floats | float = 0.0) -> Floats:
    """Give the chance that a random number is under one π, and after a shift under another.

    The shift is subtracted, modulo 1. This is exact for Poisson sampling, and close for the rest.
    """
    start = np.mod(shift, 1)
    end = start + after
    return np.asarray((np.minimum(before, end) - start).clip(0) + (end - 1).clip(0, before))
