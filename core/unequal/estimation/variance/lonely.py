"""Strata and clusters with one uncertain unit, and what each policy makes of them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from unequal.estimation.variance.layers import Layer
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import listing
from unequal.model.grouping import running_by, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.registry import catalogue

_POLICIES = (
    "`lonely` to certainty (it adds nothing), average (it adds the {others} mean variance) or "
    "adjust (it is compared with the whole sample's mean)."
)


class Pool:
    """Layers whose strata may stand in for each other: all primary ones, or one of the rest."""

    def __init__(self, layers: Sequence[Layer], policy: str) -> None:
        self.layers, self._policy = layers, policy

    def df(self, domains: Domains) -> Floats:
        """Count the uncertain units less their strata, in the sample of each domain."""
        return self._in_sample([each.stage.groups.size - 1 for each in self.layers], domains)

    def uncertain_units(self, domains: Domains) -> Floats:
        """Count the uncertain units in the sample of each domain, but give at least 1."""
        sizes = [each.stage.groups.size for each in self.layers]
        return np.maximum(self._in_sample(sizes, domains), 1)

    def adjusts(self, domains: Domains) -> bool:
        """Say whether lonely units are to be compared with the sample's mean."""
        return self._policy == "adjust" and self._touches_lonely(domains)

    def inflates(self, domains: Domains) -> bool:
        """Say whether other strata are to stand in for lonely ones."""
        return self._policy == "average" and self._touches_lonely(domains)

    def adjustment(self, terms: LinearTerms) -> Floats | float:
        """Give what the lonely units add by their distance from the sample's mean."""
        domains = terms.domains
        if not self.adjusts(domains):
            return 0.0
        parts = []
        for layer in self.layers:
            own, cells = layer.terms(terms), layer.cells(domains)
            pi = layer.stage.pi[own.domains.rows]
            q = cells.by_cell(1 - pi) * cells.lonely * layer.above[cells.group]
            parts.append((cells, cells.by_cell(own.values / pi), q))
        total = np.sum([cells.by_domain(u) for cells, u, _ in parts], axis=0)
        centre = total / self.uncertain_units(domains)
        squares = [c.by_domain(q * (u - centre[..., c.domain]) ** 2) for c, u, q in parts]
        return np.asarray(np.sum(squares, axis=0))

    def running_adjustment(self, domain: Domains, rows: Ints) -> Floats | float:
        """Give the `adjustment` of the count, as the rows of one domain join in the given order."""
        if not self.adjusts(domain):
            return 0.0
        total, linear, squares = np.zeros((3, len(rows)))
        weight = 0.0
        for layer in self.layers:
            stage, units = layer.stage, layer.units_of(rows)
            lonely = np.append(stage.lonely, False)[stage.groups.of_unit]
            q = lonely * (1 - stage.pi) * layer.selection.above[layer.depth]
            u = layer.selection.weights[rows] * (stage.pi[units] < 1)
            total += np.cumsum(u)
            linear += np.cumsum(q[units] * u)
            squares += np.cumsum(q[units] * u * (2 * running_by(units, u) - u))
            weight += q[np.unique(units)].sum()
        centre = total / self.uncertain_units(domain)
        return np.asarray(squares - 2 * centre * linear + centre**2 * weight)

    def inflation(self, domains: Domains) -> Floats | float:
        """Give the factor by which a domain's other strata stand in for its lonely ones."""
        if not self.inflates(domains):
            return 1.0
        return 1 + self._strata(domains, lonely=True) / np.maximum(self._strata(domains), 1)

    def problems(self, domains: Domains) -> dict[int, str]:
        """Say why a domain can have no variance, for each that cannot."""
        if not self._touches_lonely(domains):
            return {}
        sample_has_two = self._in_sample([~each.stage.lonely for each in self.layers], domains) > 0
        domain_has_two = self._strata(domains) > 0
        places = defaultdict(list)
        for layer in self.layers:
            stage, cells = layer.stage, layer.cells(domains)
            strata = stage.groups.stratum[cells.group[cells.lonely]].tolist()
            for domain, index in zip(cells.domain[cells.lonely].tolist(), strata, strict=True):
                places[domain].append((layer.depth, stage.frames[index].label))
        found = {
            domain: self._problem(own, bool(sample_has_two[domain]), bool(domain_has_two[domain]))
            for domain, own in places.items()
        }
        return {domain: problem for domain, problem in found.items() if problem}

    def _problem(
        self, places: list[tuple[int, str | None]], sample_has_two: bool, domain_has_two: bool
    ) -> str | None:
        """Word what a domain's lonely strata leave impossible under the policy, if anything."""
        primary = self.layers[0].primary
        if places == [(0, None)] and not sample_has_two:
            return "A variance cannot be estimated from one sampled unit that is not certain."
        cause = f"{_named(places)}: only one sampled unit is not certain"
        if primary and not sample_has_two:
            return f"{cause}, and no stratum has two. A variance cannot be estimated."
        if self._policy == "error":
            remedy = "Merge strata, or set " + _POLICIES.format(others="other strata's")
            if not primary:
                remedy = (
                    f"Set `method` to {catalogue.default('estimator_for_weights')}, which needs "
                    "no variance within clusters; or "
                ) + _POLICIES.format(others="other clusters'")
            return f"{cause}, so the variance cannot be estimated. {remedy}"
        if self._policy == "average" and not domain_has_two:
            other = "stratum" if primary else "cluster"
            return (
                f"{cause}, and the domain has no other {other} to average over. It has no variance."
            )
        return None

    def _touches_lonely(self, domains: Domains) -> bool:
        layers = (each for each in self.layers if each.stage.lonely.any())
        return any(each.cells(domains).lonely.any() for each in layers)

    def _strata(self, domains: Domains, *, lonely: bool = False) -> Floats:
        """Count each domain's strata that are lonely, or those that are not."""
        cells = [each.cells(domains) for each in self.layers]
        return np.asarray(np.sum([each.by_domain(each.lonely == lonely) for each in cells], axis=0))

    def _in_sample(self, values: Sequence[Ints | Mask], domains: Domains) -> Floats:
        """Sum a value for each group of each layer, over the sample in which each domain lies."""
        sums = [
            sum_by(layer.stage.groups.replicate, own, layer.stage.replicates)
            for layer, own in zip(self.layers, values, strict=True)
        ]
        return np.asarray(np.sum(sums, axis=0)[domains.replicate])


def _named(places: list[tuple[int, str | None]]) -> str:
    """Name strata of the first stage, and clusters of the later ones."""
    words = []
    for depth in sorted({depth for depth, _ in places}):
        labels = [label for own, label in places if own == depth]
        if labels == [None]:
            words.append("At stage 1")
        elif depth == 0:
            words.append(f"{'Stratum' if len(labels) == 1 else 'Strata'} {listing(labels)}")
        else:
            kind = "cluster" if len(labels) == 1 else "clusters"
            words.append(f"At stage {depth + 1}, in {kind} {listing(labels)}")
    return "; ".join([words[0], *(each[0].lower() + each[1:] for each in words[1:])])
