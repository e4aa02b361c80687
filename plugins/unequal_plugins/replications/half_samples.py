"""Balanced repeated replication (McCarthy 1969), with Fay's coefficient (Judkins 1990)."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from itertools import count as counting

import numpy as np
from pydantic import Field

import unequal as uq


class HalfSamples(uq.Replication):
    """In each stratum of two units, raises one and lowers the other, by a Hadamard matrix."""

    name = "half_samples"
    family = "balanced"
    covers_later_stages = True

    class Options(uq.Options):
        #: Fay's coefficient: the factor of the unit that is lowered. With 0, it is left out.
        fay: float = Field(default=0.5, ge=0, lt=1)

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        return np.asarray(1 + (1 - self.options.fay) * data.pattern * [1, -1])

    def scale(self, data: uq.ReplicationData) -> float:
        return float(1 / (data.count * (1 - self.options.fay) ** 2))

    def dimensions(self, data: uq.ReplicationData) -> int:
        if data.n != 2:
            raise uq.UnsupportedError(
                f"half_samples needs two uncertain primary units in a stratum, not {data.n:,}. "
                "Use fay, which is balanced too and serves any design."
            )
        return 1

    def default_count(self, dimensions: int) -> int:
        return _next_order(dimensions + 1)

    def patterns(
        self, dimensions: Sequence[int], count: int, rng: np.random.Generator
    ) -> Iterator[uq.Ints]:
        if count != (order := _next_order(count)):
            raise uq.InputError(
                f"half_samples has no Hadamard matrix for {count:,} replicates. The next is for "
                f"{order:,}.",
                "count",
            )
        total = sum(dimensions)
        # Too few columns are shared, under random signs, which is right on average.
        columns, signs = rng.permutation(total) % (count - 1) + 1, rng.choice([-1, 1], total)
        matrix = _hadamard(count, np.arange(min(count, total + 1)))
        for start, stop in pairwise(accumulate(dimensions, initial=0)):
            yield matrix[:, columns[start:stop]] * signs[start:stop]


def _next_order(least: int) -> int:
    """Give the first order from `least` on of which `_hadamard` has a matrix."""
    return next(order for order in counting(max(least, 2)) if _can_build(order))


def _can_build(order: int) -> bool:
    return order == 1 or bool(_paley_prime(order)) or (order % 2 == 0 and _can_build(order // 2))


def _paley_prime(order: int) -> int | None:
    """Give the prime from which one of Paley's (1933) two constructions has this order."""
    if order % 4:
        return None
    for prime, remainder in ((order - 1, 3), (order // 2 - 1, 1)):
        factors = range(2, math.isqrt(prime) + 1)
        if prime > 1 and prime % 4 == remainder and all(prime % each for each in factors):
            return prime
    return None


def _hadamard(order: int, columns: uq.Ints) -> np.ndarray:
    """Give some columns of a Hadamard matrix whose first column is all 1."""
    if order == 1:
        return np.ones((1, len(columns)), dtype=np.int8)
    if not (prime := _paley_prime(order)):  # Sylvester's doubling
        half = _hadamard(order // 2, columns // 2)
        return np.vstack([half, np.where(columns % 2, -half, half)])
    both = np.append(0, columns)
    if prime == order - 1:
        matrix = _conference(prime, both) + (np.arange(order)[:, None] == both)
    else:
        conference, is_odd = _conference(prime, both // 2), both % 2 == 1
        diagonal = (conference == 0).astype(np.int8)
        upper, lower = conference + diagonal, conference - diagonal
        matrix = np.vstack([np.where(is_odd, lower, upper), np.where(is_odd, -upper, lower)])
    return np.asarray(matrix[:, 1:] * matrix[:, :1])


def _conference(prime: int, columns: uq.Ints) -> np.ndarray:
    """Give some columns of the matrix of quadratic characters, with its border."""
    character = np.full(prime, -1, dtype=np.int8)
    character[np.arange(prime) ** 2 % prime], character[0] = 1, 0
    matrix = np.empty((prime + 1, len(columns)), dtype=np.int8)
    for place, column in enumerate(columns.tolist()):
        matrix[0, place] = column > 0
        matrix[1:, place] = np.roll(character, column - 1) if column else character[-1]
    return matrix
