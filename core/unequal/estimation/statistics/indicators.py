"""Many estimates of one statistic, each of a y that is 1 in some of a domain's rows and else 0."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from unequal.model.domains import Domains
from unequal.model.grouping import members_of, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask

_ENTRIES_AT_ONCE = 1 << 20


class Indicators(ABC):
    """An indicator for each estimate. `domain` says in which of the `domains` each lies."""

    domains: Domains
    domain: Ints

    @property
    def count(self) -> int:
        """The number of estimates."""
        return len(self.domain)

    @abstractmethod
    def marks(self, estimates: Ints, entries: Ints) -> Mask:
        """Say whether each of some estimates has y = 1 at the entry that stands beside it."""

    @abstractmethod
    def sums(self, w: Floats) -> tuple[Floats, Floats]:
        """Sum weights (..., entries) for each estimate: where its y is 1, and where it is 0."""

    def in_blocks(self, estimates: Ints) -> Iterator[Ints]:
        """Split estimates into blocks that are small enough to write out."""
        block = np.cumsum(self.domains.sizes[self.domain[estimates]]) // _ENTRIES_AT_ONCE
        return iter(np.split(estimates, np.flatnonzero(np.diff(block)) + 1))

    def written_out(self, estimates: Ints) -> tuple[Domains, Ints, Floats]:
        """Give each of some estimates a copy of its domain.

        Gives the copies; and for each of their entries, the entry that it copies and its y.
        """
        entries, copy = members_of(self.domains.codes, self.domain[estimates])
        copies = Domains(self.domains.rows[entries], copy, len(estimates))
        return copies, entries, self.marks(estimates[copy], entries).astype(float)


class Categories(Indicators):
    """Each of `width` categories in the first domain, then in the next, and so on."""

    def __init__(self, domains: Domains, category: Ints, width: int) -> None:
        self.domains, self._category, self._width = domains, category, width
        self.domain = np.repeat(np.arange(domains.count), width)

    @cached_property
    def marked(self) -> Domains:
        """For each estimate, the rows at which its y is 1."""
        codes = self.domains.codes * self._width + self._category
        return Domains(self.domains.rows, codes, self.count)

    def marks(self, estimates: Ints, entries: Ints) -> Mask:
        return np.asarray(self._category[entries] == estimates % self._width)

    def sums(self, w: Floats) -> tuple[Floats, Floats]:
        inside = sum_by(self.marked.codes, w, self.count)
        whole = inside.reshape(*w.shape[:-1], -1, self._width).sum(axis=-1)
        return inside, whole.repeat(self._width, axis=-1) - inside


class Points(Indicators):
    """Being at or below each of some points, in one domain."""

    def __init__(self, domain: Domains, y: Floats, points: Floats) -> None:
        self.domains, self._y, self.points = domain, y, points
        self.domain = np.zeros(len(points), dtype=np.int64)
        #: The entries by ascending y, and how many of those each point reaches.
        self.order = np.argsort(y, kind="stable")
        self.reached = np.searchsorted(y[self.order], points, side="right")

    def marks(self, estimates: Ints, entries: Ints) -> Mask:
        return self._y[entries] <= self.points[estimates]

    def sums(self, w: Floats) -> tuple[Floats, Floats]:
        running = np.zeros((*w.shape[:-1], len(self.order) + 1))
        np.cumsum(w.take(self.order, axis=-1), axis=-1, out=running[..., 1:])
        inside = running.take(self.reached, axis=-1)
        return inside, running[..., -1:] - inside
