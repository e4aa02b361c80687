"""The work around an estimator: the sum over strata, and strata with one uncertain unit."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from unequal.estimation.cells import Cells
from unequal.estimation.needs import meeting_needs
from unequal.estimation.primary import PrimaryUnits
from unequal.estimation.selection import Selection
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import listing
from unequal.model.estimator import Estimator
from unequal.model.grouping import sum_by
from unequal.model.method import checked_numbers
from unequal.model.validation import Floats, Ints, Mask
from unequal.weighting.weights import Weights


class BoundEstimator:
    """An estimator bound to a selection to which it applies, with a policy for lonely strata."""

    def __init__(self, estimator: Estimator, selection: Selection, lonely: str = "error") -> None:
        self.estimator = estimator
        self.selection = meeting_needs(estimator, selection)
        self._stage = self.selection.stages[0]
        self._policy = lonely

    @property
    def name(self) -> str:
        """The estimator's name."""
        return self.estimator.name

    def df(self, domains: Domains) -> Ints:
        """Give the design's degrees of freedom, which every domain of a sample shares."""
        return self._by_sample(self._stage.groups.size - 1, domains).astype(np.int64)

    def bias_warning(self) -> str | None:
        """Say why the estimator is biased under this design, if that is known."""
        stage = self._stage
        if "joint" not in self.estimator.needs:
            return None
        strata = np.unique(stage.groups.stratum[~stage.lonely]).tolist()
        sources = (stage.frames[index].pairs or stage.pairs for index in strata)
        if not any(pairs and pairs.has_zeros() for pairs in sources):
            return None
        return (
            f"{self.name} is biased here: in this order of the list, some pairs of units have a "
            "joint probability of zero."
        )

    def problems(self, domains: Domains) -> dict[int, str]:
        """Say why a domain can have no variance, for each that cannot."""
        stage, cells = self._stage, self._cells(domains)
        if not cells.lonely.any():
            return {}
        sample_has_two = self._by_sample(~stage.lonely, domains) > 0
        domain_has_two = cells.by_domain(~cells.lonely) > 0
        labels = defaultdict(list)
        strata = stage.groups.stratum[cells.group[cells.lonely]]
        for domain, index in zip(cells.domain[cells.lonely].tolist(), strata.tolist(), strict=True):
            labels[domain].append(stage.frames[index].label)
        found = {
            domain: _lonely_problem(
                own, self._policy, bool(sample_has_two[domain]), bool(domain_has_two[domain])
            )
            for domain, own in labels.items()
        }
        return {domain: problem for domain, problem in found.items() if problem}

    def problems_under(self, weights: Weights, terms: LinearTerms) -> dict[int, str]:
        """Say so for the rows that linear terms reach, once under the design weights."""
        return self.problems(weights.under_design(terms).domains)

    def variance_under(self, weights: Weights, terms: LinearTerms) -> Floats:
        """Estimate the variance for each domain, from linear terms under the final weights."""
        return self.variance(weights.under_design(terms))

    def third_moment(
        self, weights: Weights, terms: LinearTerms, coefficient: Callable[[Floats], Floats]
    ) -> Floats:
        """Give `IntervalData.third_moment`, from linear terms under the final weights."""
        terms = weights.under_design(terms)
        return terms.domains.once(PrimaryUnits, self.selection).third_moment(terms, coefficient)

    def variance(self, terms: LinearTerms) -> Floats:
        """Estimate the variance for each domain. That of one with a problem means nothing."""
        cells, method = self._cells(terms.domains), self.estimator
        leading = terms.values.shape[:-1]
        by_cell = np.zeros((*leading, len(cells.group)))
        for span, data in cells.data(terms):
            found = checked_numbers(method, data.y.shape[:-1], method.estimate, data)
            by_cell[..., span] = found.reshape(*leading, -1)
        if self._policy == "adjust" and cells.lonely.any():
            pi = self._stage.pi[terms.domains.rows]
            u = cells.by_cell(terms.values / pi)
            centre = cells.by_domain(u) / self._uncertain_units(terms.domains)
            squares = cells.by_cell(1 - pi) * (u - centre[..., cells.domain]) ** 2
            by_cell[..., cells.lonely] = squares[..., cells.lonely]
        return cells.by_domain(by_cell) * self._inflation(cells)

    def running(self, domain: Domains, order: Ints) -> Floats | None:
        """Give the variance of the count as one domain's entries join in `order`, from none to all.

        It is None if the estimator has no fast form for that.
        """
        method, stage, cells = self.estimator, self._stage, self._cells(domain)
        if type(method).running is Estimator.running:
            return None
        count = len(order)
        turn = np.full(len(stage.pi), count)  # the units outside the domain never join
        turn[domain.rows[order]] = np.arange(count)
        increments = np.zeros(count + 2)
        for span, data in cells.data(LinearTerms(domain, np.ones(count))):
            turns = turn[stage.members(int(cells.group[span.start]))]
            local = np.argsort(turns, kind="stable")
            steps = checked_numbers(method, (data.n,), method.running, data, local)
            increments[turns[local] + 1] = np.diff(steps, prepend=0)
        total = np.cumsum(increments[:-1]) * self._inflation(cells)
        if self._policy == "adjust" and cells.lonely.any():
            total += self._running_lonely(domain, order)
        return total

    def _running_lonely(self, domain: Domains, order: Ints) -> Floats:
        """Give the running Σ q (u - centre)² over the lonely units, as `variance` would."""
        rows, stage = domain.rows[order], self._stage
        pi, group = stage.pi[rows], stage.groups.of_unit[rows]
        u, q = np.where(pi < 1, 1 / pi, 0), (1 - pi) * stage.lonely[group]
        sums, linear, squares = (np.append(0, np.cumsum(each)) for each in (u, q * u, q * u * u))
        centre = sums / self._uncertain_units(domain)
        return np.asarray(squares - 2 * centre * linear + centre**2 * q.sum())

    def _cells(self, domains: Domains) -> Cells:
        return domains.once(Cells, self._stage)

    def _by_sample(self, values: Ints | Mask, domains: Domains) -> Floats:
        """Sum a value for each group over the sample in which each domain lies."""
        stage = self._stage
        return sum_by(stage.groups.replicate, values, stage.replicates)[domains.replicate]

    def _uncertain_units(self, domains: Domains) -> Floats:
        return np.maximum(self._by_sample(self._stage.groups.size, domains), 1)

    def _inflation(self, cells: Cells) -> Floats | float:
        """Give the factor by which a domain's other strata stand in for its lonely ones."""
        if self._policy != "average":
            return 1.0
        return 1 + cells.by_domain(cells.lonely) / np.maximum(cells.by_domain(~cells.lonely), 1)


def _lonely_problem(
    labels: list[str | None], policy: str, sample_has_two: bool, domain_has_two: bool
) -> str | None:
    """Word what a domain's lonely strata leave impossible under a policy, if anything."""
    if labels == [None]:
        return "A variance cannot be estimated from one sampled unit that is not certain."
    strata = "Stratum" if len(labels) == 1 else "Strata"
    cause = f"{strata} {listing(labels)}: only one sampled unit is not certain"
    if not sample_has_two:
        return f"{cause}, and no stratum has two. A variance cannot be estimated."
    if policy == "error":
        return (
            f"{cause}, so the variance cannot be estimated. Merge strata, or set `lonely` to "
            "certainty (it adds nothing), average (it adds the other strata's mean variance) "
            "or adjust (it is compared with the whole sample's mean)."
        )
    if policy == "average" and not domain_has_two:
        return f"{cause}, and the domain has no other stratum to average over. It has no variance."
    return None
