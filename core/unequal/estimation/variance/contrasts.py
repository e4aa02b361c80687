"""Estimates that are to be compared, and contrasts between them.

A contrast Σ c θ has the linear term Σ c z, or in each replicate the value Σ c θ_r. So its variance
is one that any source gives, and needs no matrix. A contrast rests on the rows of all its
estimates, and a policy for lonely strata treats those as one domain.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.estimation.statistics.evaluation import Component
from unequal.model import limits
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import ascending, distinct, places_in_runs, sum_by
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.progress import tracked

_ENTRIES_AT_ONCE = 1 << 21


class Part(NamedTuple):
    """Some estimates, each of which varies as `scale` times a component does in one domain."""

    component: Component
    domain: Ints
    scale: Floats


class Figures:
    """The estimates of some parts, numbered from 0 in the parts' order."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.scale: Floats = np.concatenate([part.scale for part in parts])
        self.count = len(self.scale)
        refuse_many(sum(part.component.own.sizes[part.domain].sum() for part in parts))
        rows, codes, first = [], [], 0
        #: For each part, the entries of its component that lie in the chosen domains.
        self._entries = []
        for component, domain, _ in parts:
            number = np.full(component.own.count, -1)
            number[domain] = first + np.arange(len(domain))
            of_entry = number[component.own.codes]
            self._entries.append(np.flatnonzero(of_entry >= 0))
            rows.append(component.own.rows[self._entries[-1]])
            codes.append(of_entry[self._entries[-1]])
            first += len(domain)
        #: A domain for each estimate, with its own rows.
        self.domains = Domains(np.concatenate(rows), np.concatenate(codes), self.count)

    @staticmethod
    def of(parts: Sequence[Part]) -> "Figures":
        """Give the figures of any statistic."""
        takes_all = parts[0].component.statistic.whole_sample
        return WholeSampleFigures(parts) if takes_all else Figures(parts)

    @cached_property
    def everyone(self) -> Domains:
        """All the rows that take part, as one domain."""
        return Domains.single(np.flatnonzero(np.bincount(self.domains.rows)))

    @cached_property
    def by_estimate(self) -> Ints:
        """The entries of `domains`, those of the first estimate first."""
        return ascending(self.domains.codes)

    @cached_property
    def terms(self) -> LinearTerms:
        """The linear terms of the estimates."""
        pairs = zip(self.parts, self._entries, strict=True)
        values = np.concatenate([part.component.terms.values[entries] for part, entries in pairs])
        return LinearTerms(self.domains, values * self.scale[self.domains.codes])

    def terms_of(self, estimates: Ints) -> LinearTerms:
        """Give the terms of some estimates, which are in ascending order, numbered from 0."""
        return self.terms.of_domains(estimates)

    def in_blocks(self) -> list[Ints]:
        """Split the estimates, so that the terms of two blocks can be held at once."""
        return [np.arange(self.count)]


class WholeSampleFigures(Figures):
    """Estimates whose terms lie in every row, and so are worked out a few at a time."""

    @cached_property
    def everyone(self) -> Domains:
        rows = np.concatenate([part.component.evaluation.domains.rows for part in self.parts])
        return Domains.single(np.flatnonzero(np.bincount(rows)))

    @property
    def terms(self) -> LinearTerms:
        return self.terms_of(np.arange(self.count))

    def terms_of(self, estimates: Ints) -> LinearTerms:
        return LinearTerms(self.copies(len(estimates)), self.matrix(estimates).ravel())

    def in_blocks(self) -> list[Ints]:
        return list(row_blocks(self.count, len(self.everyone.rows)))

    def matrix(self, estimates: Ints) -> Floats:
        """Give the terms of some estimates, with a column for each row of `everyone`."""
        rows, first = self.everyone.rows, 0
        matrix = np.zeros((len(estimates), len(rows)))
        for component, domain, _ in self.parts:
            here = np.flatnonzero((estimates >= first) & (estimates < first + len(domain)))
            if len(here):
                terms = component.of_domains(domain[estimates[here] - first]).terms
                columns = rows.searchsorted(component.evaluation.domains.rows)
                matrix[np.ix_(here, columns)] = terms.values.reshape(len(here), -1)
            first += len(domain)
        return matrix * self.scale[estimates, None]

    def copies(self, count: int) -> Domains:
        """Give so many domains, each of which is `everyone`."""
        rows = self.everyone.rows
        return Domains(np.tile(rows, count), np.repeat(np.arange(count), len(rows)), count)


def refuse_many(entries: int) -> None:
    """Refuse to compare estimates that have too many rows between them."""
    what, remedy = "Estimates to compare × their sampled rows", "Compare fewer at a time."
    limits.refuse_above(limits.COMPARED_ENTRIES, entries, what, remedy)


class Contrasts(NamedTuple):
    """Contrasts between some figures. The two matrices have a row for each."""

    figures: Figures
    estimates: Ints  #: the numbers of the figures that take part
    coefficients: Floats
    #: Whether each rests on the rows of all the figures, and not only on those of its own.
    on_everyone: bool = False

    def in_blocks(self) -> Iterator["_Block"]:
        """Give them in order, so few at a time that their terms can be written out."""
        figures = self.figures
        takes_all = isinstance(figures, WholeSampleFigures)
        entries = figures.domains.sizes[self.estimates].sum(axis=1)
        if self.on_everyone or takes_all:
            entries += len(figures.everyone.rows)
        what, remedy = "Comparisons × their sampled rows", "Compare fewer, or make replicates."
        limits.refuse_above(limits.COMPARISON_WORK, entries.sum(), what, remedy)
        starts = np.flatnonzero(np.diff(np.cumsum(entries) // _ENTRIES_AT_ONCE)) + 1
        blocks = np.split(np.arange(len(entries)), starts) if len(entries) else []
        for chosen in tracked(blocks, "Comparing"):
            yield (WholeSampleBlock if takes_all else ContrastBlock)(self, chosen)


class _Block(ABC):
    """Some contrasts, with a domain for each that has every row of its estimates once."""

    domains: Domains

    def __init__(self, contrasts: Contrasts, chosen: Ints) -> None:
        self._estimates = contrasts.estimates[chosen]
        self._coefficients = contrasts.coefficients[chosen]

    @abstractmethod
    def terms(self) -> LinearTerms:
        """Give Σ c z."""

    def deviations(self, of_figures: Floats) -> Floats:
        """Give Σ c (θ_r - θ), from a matrix with a column for each figure."""
        return np.asarray((of_figures[:, self._estimates] * self._coefficients).sum(axis=-1))


class ContrastBlock(_Block):
    """Contrasts of estimates whose terms lie in their own domains."""

    def __init__(self, contrasts: Contrasts, chosen: Ints) -> None:
        super().__init__(contrasts, chosen)
        self._figures = figures = contrasts.figures
        count, width = self._estimates.shape
        sizes, estimates = figures.domains.sizes, self._estimates.ravel()
        lengths = sizes[estimates]
        #: For each entry: the cell of the two matrices that it belongs to, and its place among the
        #: entries of the figures.
        self._cell = np.repeat(np.arange(len(estimates)), lengths)
        first_entry = (np.cumsum(sizes) - sizes)[estimates]
        place = places_in_runs(np.cumsum(lengths) - lengths, lengths)
        self._entries = figures.by_estimate[first_entry[self._cell] + place]

        span = int(figures.domains.rows.max(initial=0)) + 1
        keys = self._cell // width * span + figures.domains.rows[self._entries]
        if contrasts.on_everyone:
            keys = np.append(keys, np.add.outer(np.arange(count) * span, figures.everyone.rows))
        present, of_key = distinct(keys, count * span)
        self._merged_entry = of_key[: len(self._cell)]
        codes, rows = np.divmod(present, span)
        self.domains = Domains(rows, codes, count)

    def terms(self) -> LinearTerms:
        parts = self._coefficients.ravel()[self._cell] * self._figures.terms.values[self._entries]
        return LinearTerms(self.domains, sum_by(self._merged_entry, parts, len(self.domains.rows)))


class WholeSampleBlock(_Block):
    """Contrasts of estimates whose terms lie in every row."""

    def __init__(self, contrasts: Contrasts, chosen: Ints) -> None:
        super().__init__(contrasts, chosen)
        assert isinstance(contrasts.figures, WholeSampleFigures)
        self._figures = contrasts.figures
        self.domains = self._figures.copies(len(chosen))

    def terms(self) -> LinearTerms:
        count, width = len(self._estimates), len(self._figures.everyone.rows)
        used, place = np.unique(self._estimates.ravel(), return_inverse=True)
        contrast = np.repeat(np.arange(count), self._estimates.shape[1])
        coefficients = np.zeros((count, len(used)))
        np.add.at(coefficients, (contrast, place), self._coefficients.ravel())
        sums = np.zeros((count, width))
        for some in row_blocks(len(used), width):
            sums += coefficients[:, some] @ self._figures.matrix(used[some])
        return LinearTerms(self.domains, sums.ravel())
