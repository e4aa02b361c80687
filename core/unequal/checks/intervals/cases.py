"""The statistics and the samples on which an interval is tried."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.inference.inferring import infer
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.intervals.calling import applies
from unequal.estimation.outside.sample import external_sample
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.selection.stages import Selection
from unequal.estimation.statistics.choosing import USUAL_SHARE, statistic_for
from unequal.estimation.statistics.evaluation import Component, evaluate
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.interval import OTHER, Interval
from unequal.model.interfaces.statistic import Statistic
from unequal.registry import catalogue
from unequal.registry.lookup import registry


def statistics_for(interval: Interval) -> list[Statistic]:
    """Load a built-in statistic of each family that an interval lists, and any that it names."""
    built_in = [entry["name"] for entry in catalogue.entries(Statistic.kind)]
    chosen: dict[str, Statistic] = {}
    for name in registry().names(Statistic):
        statistic = statistic_for(name)
        if name in interval.statistics:
            chosen[name] = statistic
        elif name in built_in and statistic.family != OTHER and applies(interval, statistic):
            chosen.setdefault(statistic.family, statistic)
    # An interval for "other" statistics alone must hold for a mean too.
    return list(chosen.values()) or [statistic_for(catalogue.default("statistic_for_shares"))]


class Rows(NamedTuple):
    """Sampled rows. `y` lies between 0 and `size`, so that it may be an audit's errors too."""

    size: Floats
    y: Floats
    marked: Floats  #: 1 or 0, the y of a statistic of categories
    domain: Ints

    def take(self, rows: Ints) -> "Rows":
        """Keep some rows, in the order given."""
        return Rows(self.size[rows], self.y[rows], self.marked[rows], self.domain[rows])


def some_rows(count: int, domains: int, seed: int) -> Rows:
    """Make up rows with mildly unequal sizes, and a y that is all but symmetric."""
    rng = as_generator(seed)
    size = rng.uniform(8, 12, count)
    y, marked = size * rng.beta(4, 4, count), (rng.random(count) < 0.4).astype(float)
    return Rows(size, y, marked, np.arange(count) % domains)


def evaluated(statistic: Statistic, domains: Domains, weights: Floats, rows: Rows) -> Component:
    """Give a statistic of the rows, with the sizes for any second variable."""
    y = rows.y if statistic.variable == "numbers" else rows.marked
    x = rows.size[domains.rows] if "x" in statistic.inputs else None
    p = USUAL_SHARE if "p" in statistic.inputs else None
    return evaluate(statistic, domains, weights, y[domains.rows], x, p)[0]


class Case(NamedTuple):
    """One sample, with domains of unlike sizes."""

    title: str
    rows: Rows
    pi: Floats
    strata: Ints
    cluster: Ints | None

    def take(self, rows: Ints) -> "Case":
        """Put the rows in another order."""
        cluster = None if self.cluster is None else self.cluster[rows]
        return Case(self.title, self.rows.take(rows), self.pi[rows], self.strata[rows], cluster)

    def with_rows(self, **columns: Floats) -> "Case":
        """Replace some of the rows' columns."""
        changed: dict[str, Any] = columns
        return self._replace(rows=self.rows._replace(**changed))

    @property
    def selection(self) -> Selection:
        """How the rows were selected."""
        size = self.rows.size if self.cluster is None else None
        return external_sample(
            self.pi, strata=self.strata, cluster=self.cluster, size=size
        ).selection

    def estimates(
        self, statistic: Statistic, interval: Interval, level: float = 0.9, only: int | None = None
    ) -> Estimates:
        """Estimate in each domain, or in `only` one."""
        codes, source = self.rows.domain, DesignVariance(None, self.selection)
        domains = Domains(np.arange(len(codes)), codes, int(codes.max()) + 1)
        if only is not None:
            domains = Domains.single(np.flatnonzero(codes == only))
        component = evaluated(statistic, domains, source.weights.final, self.rows)
        return infer(component, Request(statistic, source, interval, level))

    def described(self, statistic: Statistic) -> dict[str, Any]:
        """Give the input, as a failure shows it."""
        y = self.rows.y if statistic.variable == "numbers" else self.rows.marked
        return {"statistic": statistic.name, "sample": self.title, "y": y, "pi": self.pi}


def cases_for(interval: Interval) -> Iterator[tuple[Case, Statistic]]:
    """Give each statistic on a stratified sample with a certainty unit, and on one of clusters."""
    rows, number = some_rows(140, 7, 1), np.arange(140)
    rows = rows._replace(domain=np.array([0, 0, 0, 1, 1, 2, 0])[rows.domain])
    strata = (number >= 50).astype(np.int64)
    pi = np.where(number == 0, 1, rows.size * np.array([0.03, 0.006])[strata])
    cases = [Case("140 rows in 2 strata and 3 domains", rows, pi, strata, None)]
    if "size" not in interval.needs:  # which is for the rows themselves
        cluster = number // 2 - (number % 10 == 2)
        pi = 0.05 + cluster % 4 / 20
        cases.append(Case("140 rows in 70 clusters and 3 domains", rows, pi, strata, cluster))
    for statistic in statistics_for(interval):
        for case in cases:
            yield case, statistic
