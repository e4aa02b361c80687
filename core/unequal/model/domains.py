"""Many estimates at once: the rows that each rests on, and a linear term for each of those."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.population import Memo


class Domains(Memo):
    """`count` subsets of a sample, as a list of entries: row `rows[i]` is in domain `codes[i]`.

    In a batch of samples a domain lies within one replicate, which `replicate` gives. The rows
    outside a domain still count in its variance, with y = 0, since the domain's size is random.
    """

    def __init__(self, rows: Ints, codes: Ints, count: int, replicate: Ints | None = None) -> None:
        super().__init__()
        self.rows, self.codes, self.count = rows, codes.astype(np.int64, copy=False), count
        self.replicate = np.zeros(count, dtype=np.int64) if replicate is None else replicate

    @classmethod
    def single(cls, rows: Ints) -> "Domains":
        """Make one domain."""
        return cls(rows, np.zeros(len(rows), dtype=np.int64), 1)

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows in each domain."""
        return np.bincount(self.codes, minlength=self.count)

    def sum(self, values: NDArray[Any]) -> Floats:
        """Sum a value for each entry, by domain."""
        return sum_by(self.codes, values, self.count)

    def where(self, kept: NDArray[np.bool_]) -> "Domains":
        """Keep the entries at which a mask over the sample's rows holds."""
        entries = kept[self.rows]
        if entries.all():
            return self
        return Domains(self.rows[entries], self.codes[entries], self.count, self.replicate)


@dataclass(frozen=True, eq=False)
class LinearTerms:
    """Each estimate varies as the weighted total of `values` over its domain does.

    `values` has shape (..., entries); leading axes hold further variables.
    """

    domains: Domains
    values: Floats
    #: What has been made of the terms, kept so that estimators and intervals can share it.
    laid_out: dict[Any, Any] = field(default_factory=dict, init=False)
