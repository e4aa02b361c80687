"""Strata and clusters with one uncertain unit, and what each policy makes of them."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from unequal.estimation.variance.layers import Layer
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import listing
from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.registry import catalogue
from unequal.weighting.weights import Weights

_POLICIES = (
    "`lonely` to certainty (it adds nothing), average (it adds the {others} mean variance) or "
    "adjust (it is compared with the whole sample's mean)."
)


class LonelyPolicy:
    """A policy for the lonely units of a sample, applied to the rows that each domain reaches.

    Without weighting a domain reaches its own rows. A step of weighting spreads its linear term to
    the rows that the step ties to those, so their strata count too.
    """

    def __init__(self, layers: Sequence[Layer], weights: Weights, policy: str) -> None:
        self._selection, self._weights, self.policy = layers[0].selection, weights, policy
        self.pools = [Pool([each for each in layers if each.primary], policy)]
        self.pools += [Pool([each], policy) for each in layers if not each.primary]
        #: Whether the sample has a lonely unit at all.
        self.applies = any(each.stage.has_lonely for each in layers)

    @property
    def changes_variances(self) -> bool:
        """Whether lonely units add anything to the sum over the other strata."""
        return self.applies and self.policy in ("average", "adjust")

    def reaches(self, domains: Domains) -> list[tuple[Ints, Domains]]:
        """Group domains that reach the same rows. Gives each group, and those rows as a domain."""
        whole = self._selection.whole_samples
        # In a batch the only step is a calibration, which ties all of a sample's rows.
        if not self.applies or self.policy == "certainty" or whole.count > 1:
            return [(np.arange(domains.count), whole)]
        return domains.once(_by_reach, self._weights)

    def problems(self, domains: Domains, *, primary_only: bool = False) -> dict[int, str]:
        """Say why a domain can have no variance, for each that cannot."""
        if not self.applies:
            return {}
        pools = self.pools[:1] if primary_only else self.pools
        problems = _problems(pools, domains)
        if self._weights.steps:
            for group, reach in self.reaches(domains):
                of_reach = _problems(pools, reach)
                pairs = zip(group.tolist(), domains.sample[group].tolist(), strict=True)
                problems = {k: of_reach[s] for k, s in pairs if s in of_reach} | problems
        return problems

    def inflation_over_whole(self, domains: Domains) -> Floats:
        """Give each domain's `Pool.inflation` of the primary units, over the whole sample's."""
        inflation = self.pools[0].inflation
        return self._over_reach(domains, inflation) / inflation(self._selection.whole_samples)

    def unlike_whole(self, domains: Domains) -> Mask:
        """Say for which domains the policy does something other than for the whole sample."""
        unlike = np.zeros(domains.count, dtype=bool)
        for pool in self.pools:
            effect = pool.inflation if self.policy == "average" else pool.lonely_strata
            unlike |= self._over_reach(domains, effect) != effect(self._selection.whole_samples)
        return unlike

    def _over_reach(self, domains: Domains, figure: Callable[[Domains], Floats | float]) -> Floats:
        figures = np.empty(domains.count)
        if not self._weights.steps:
            figures[:] = figure(domains)
            return figures
        for group, reach in self.reaches(domains):
            figures[group] = figure(reach)
        return figures


def _problems(pools: Sequence["Pool"], domains: Domains) -> dict[int, str]:
    problems: dict[int, str] = {}
    for pool in pools:
        problems = pool.problems(domains) | problems
    return problems


def _by_reach(domains: Domains, weights: Weights) -> list[tuple[Ints, Domains]]:
    groups: dict[bytes, list[int]] = defaultdict(list)
    for domain, entries in enumerate(domains.members):
        groups[np.packbits(weights.reached(domains.rows[entries])).tobytes()].append(domain)
    return [
        (np.array(group), Domains.single(np.flatnonzero(np.unpackbits(np.frombuffer(key, "u1")))))
        for key, group in groups.items()
    ]


class Pool:
    """Layers whose strata may stand in for each other: all primary ones, or one of the rest."""

    def __init__(self, layers: Sequence[Layer], policy: str) -> None:
        self.layers, self._policy = layers, policy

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
            of_units, cells = layer.terms(terms), layer.cells(domains)
            pi = layer.stage.pi[of_units.domains.rows]
            q = cells.by_cell(1 - pi) * cells.lonely * layer.above[cells.group]
            parts.append((cells, cells.by_cell(of_units.values / pi), q))
        total = np.sum([cells.by_domain(u) for cells, u, _ in parts], axis=0)
        centre = total / self.uncertain_units(domains)
        squares = [c.by_domain(q * (u - centre[..., c.domain]) ** 2) for c, u, q in parts]
        return np.asarray(np.sum(squares, axis=0))

    def lonely_strata(self, domains: Domains) -> Floats:
        """Count the lonely strata that each domain touches."""
        return self._strata(domains, lonely=True)

    def inflation(self, domains: Domains) -> Floats | float:
        """Give the factor by which a domain's other strata stand in for its lonely ones."""
        if not self.inflates(domains):
            return 1.0
        return 1 + self.lonely_strata(domains) / np.maximum(self._strata(domains), 1)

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
        problems = {
            domain: self._problem(where, bool(sample_has_two[domain]), bool(domain_has_two[domain]))
            for domain, where in places.items()
        }
        return {domain: problem for domain, problem in problems.items() if problem}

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
        layers = (each for each in self.layers if each.stage.has_lonely)
        return any(each.cells(domains).lonely.any() for each in layers)

    def _strata(self, domains: Domains, *, lonely: bool = False) -> Floats:
        """Count each domain's strata that are lonely, or those that are not."""
        cells = [each.cells(domains) for each in self.layers]
        return np.asarray(np.sum([each.by_domain(each.lonely == lonely) for each in cells], axis=0))

    def _in_sample(self, values: Sequence[Ints | Mask], domains: Domains) -> Floats:
        """Sum a value for each group of each layer, over the sample in which each domain lies."""
        sums = [
            sum_by(layer.stage.groups.sample_index, of_groups, layer.stage.sample_count)
            for layer, of_groups in zip(self.layers, values, strict=True)
        ]
        return np.asarray(np.sum(sums, axis=0)[domains.sample])


def _named(places: list[tuple[int, str | None]]) -> str:
    """Name strata of the first stage, and clusters of the later ones."""
    words = []
    for depth in sorted({depth for depth, _ in places}):
        labels = [label for stage, label in places if stage == depth]
        if labels == [None]:
            words.append("At stage 1")
        elif depth == 0:
            words.append(f"{'Stratum' if len(labels) == 1 else 'Strata'} {listing(labels)}")
        else:
            kind = "cluster" if len(labels) == 1 else "clusters"
            words.append(f"At stage {depth + 1}, in {kind} {listing(labels)}")
    return "; ".join([words[0], *(each[0].lower() + each[1:] for each in words[1:])])
