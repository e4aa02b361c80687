"""The change in some estimates from one wave of a panel to a later one.

Its variance is v₁ + v₂ - 2ρ√(v₁v₂). Each wave's v is its own, under any estimator or replicates.
The correlation ρ comes from the units in both waves: Σ (1 - π₁π₂/π₁₂) e₁e₂, over the like sum for
each wave alone. Here e is a unit's weighted linear term, centred in its stratum.

Nonresponse adds to each wave's variance. As far as the same units fail to respond in both waves, it
adds to the covariance too: Σ (π₁π₂/π₁₂)(1 - p₁p₂/p₁₂) r₁r₂, over those that respond in both. Here p
is a chance of responding, and r a weighted linear term, centred in its weighting class. With
several steps of response there is such a sum for each, and π is the chance of reaching that step.
The units are those of the first stage. Rows within clusters are not matched between waves, so
their own nonresponse counts as fresh at each wave.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unequal.estimation.comparisons.compared import with_t_intervals
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.selection.links import Link
from unequal.estimation.variance.source import VarianceSource
from unequal.model.domains import LinearTerms
from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.progress import tracked

#: π₁₂ is only close, and can be 0 for a unit that is in both waves. So that one such unit cannot
#: decide the sum, it counts as at least this share of π₁π₂.
_LEAST_CHANCE = 0.5
#: A variance under this share of the two waves' own is only their rounding.
_ROUNDING = 1e-14


class InWave(NamedTuple):
    """Some estimates from one wave."""

    source: VarianceSource
    #: Gives the linear terms of some, with a domain for each, which is empty if it has none.
    terms_of: Callable[[Ints], LinearTerms]
    value: Floats
    variance: Floats
    df: Ints
    n: Ints
    problems: Mapping[int, str]


def changes(
    earlier: InWave, later: InWave, rho: Floats, statistic: str, level: float, *, ratio: bool
) -> Estimates:
    """Give each later estimate less the earlier one, or over it. `rho` has their correlations."""
    one, two = earlier.variance, later.variance
    with np.errstate(all="ignore"):
        factor = later.value / earlier.value if ratio else np.ones(len(one))
        value = factor if ratio else later.value - earlier.value
        own = two + factor**2 * one
        variance = own - 2 * factor * rho * np.sqrt(one * two)
        variance[variance < _ROUNDING * own] = 0
        variance /= earlier.value**2 if ratio else 1
    negative = np.flatnonzero((one < 0) | (two < 0)).tolist()
    problems = dict.fromkeys(negative, "A wave's own variance is negative, so the change has none.")
    for wave, name in ((later, "later"), (earlier, "earlier")):
        problems |= {k: f"In the {name} wave: {reason}" for k, reason in wave.problems.items()}
    if ratio:
        zero = np.flatnonzero(earlier.value == 0).tolist()
        problems |= dict.fromkeys(zero, "The earlier estimate is 0, so there is no ratio.")
        value[zero] = np.nan
    names = dict.fromkeys([earlier.source.name, later.source.name])
    figures = (value, variance, np.minimum(earlier.df, later.df), later.n)
    return with_t_intervals(statistic, ", then ".join(names), level, *figures, problems)


@np.errstate(all="ignore")
def correlations_of(earlier: InWave, later: InWave, link: Link) -> Floats:
    """Give the correlation of each estimate with its like in the other wave."""
    one, two = _Units(earlier, link.earlier_places), _Units(later, link.places)
    independent = one.pi[one.shared] * two.pi[two.shared]
    reached = independent / np.maximum(link.pi_both, _LEAST_CHANCE * independent)  # π₁π₂/π₁₂
    of_selection, of_responses = 1 - reached, []
    for before, after in _paired(one.responses, two.responses):
        in_both = before.eligible[one.shared] & after.eligible[two.shared]
        ratio = _independent_over_joint(
            (before.factor[one.shared] - 1) * in_both, (after.factor[two.shared] - 1) * in_both
        )
        of_responses.append((before.number, after.number, reached * (1 - ratio)))
        reached = reached * ratio

    correlations = np.zeros(len(earlier.value))
    blocks = row_blocks(len(correlations), max(one.rows, two.rows))
    for block in tracked(list(blocks), "Estimating changes"):
        first, second = one.residuals(block), two.residuals(block)
        covariance = (first.e * second.e) @ of_selection
        for earlier_step, later_step, factor in of_responses:
            covariance += (first.r[earlier_step] * second.r[later_step]) @ factor
        scale = np.sqrt(first.variance) * np.sqrt(second.variance)
        correlations[block] = np.divide(covariance, scale, out=0 * scale, where=scale > 0)
    return correlations.clip(-1, 1)


class _Response(NamedTuple):
    """A step in which whole first-stage units responded or failed to. Arrays are by unit."""

    number: int  #: among the steps of weighting
    eligible: Mask
    factor: Floats  #: 1/p for a respondent, and 0 for a nonrespondent
    chance: Floats  #: of reaching the step


class _Residuals(NamedTuple):
    """For some estimates of one wave. `e` and `r` have a column for each shared unit."""

    e: Floats
    r: dict[int, Floats]  #: by the number of the step
    variance: Floats  #: the wave's own, by the same formula as the covariance


class _Units:
    """One wave's first-stage units, of which the other wave has those at the places `shared`."""

    def __init__(self, wave: InWave, shared: Ints) -> None:
        self._terms_of, self.shared = wave.terms_of, shared
        self._selection, self._weights = wave.source.selection, wave.source.weights
        self.pi, self.rows = self._selection.stages[0].pi, len(self._selection.pi)
        self.responses: list[_Response] = []
        #: By their numbers, the steps in which the rows of a cluster responded one by one.
        self._within_clusters = {}
        chances = self._weights.response_chances(self._selection.pi_by_stage)
        for number, (step, chance) in chances.items():
            responded = self._sum(step.eligible & step.responded) > 0
            failed = self._sum(step.eligible & ~step.responded) > 0
            of_rows_in_clusters = self._selection.cluster_of_row is not None and not step.clusters
            # Clusters that refused whole count as such even if the step was not told of them.
            if (responded & failed).any() or (of_rows_in_clusters and not failed.any()):
                self._within_clusters[number] = step, chance
            else:
                factor = self._greatest(step.factor * step.eligible)
                chance = self._greatest(chance * step.eligible)
                self.responses.append(_Response(number, responded | failed, factor, chance))

    def residuals(self, block: Ints) -> _Residuals:
        """Give those of some estimates."""
        terms = self._terms_of(block)
        dense = np.zeros((len(block), self.rows))
        dense[terms.domains.codes, terms.domains.rows] = terms.values
        under_design, effects = self._weights.traced(dense)
        e, r = self._centred(self._sum(under_design * self._selection.weights)), {}
        variance = e**2 @ (1 - self.pi)
        for response in self.responses:
            of_units = self._sum(effects[response.number])
            variance += of_units**2 @ (response.chance * (1 - 1 / response.factor.clip(1)))
            r[response.number] = of_units[:, self.shared]
        for number, (step, chance) in self._within_clusters.items():
            variance += step.variance(effects[number], chance).sum(axis=-1)
        return _Residuals(e[:, self.shared], r, variance)

    def _centred(self, u: Floats) -> Floats:
        """Centre the uncertain units' terms in their strata, if the sample size is fixed."""
        stage, e = self._selection.stages[0], np.zeros(u.shape)
        groups, units = stage.groups, stage.groups.units
        e[:, units] = u[:, units]
        if stage.fixed_size:
            group, q, count = groups.of_unit[units], 1 - self.pi[units], len(groups.size)
            centres = sum_by(group, q * u[:, units], count) / sum_by(group, q, count)
            scale = np.sqrt(groups.size / np.maximum(groups.size - 1, 1))
            e[:, units] = (u[:, units] - centres[:, group]) * scale[group]
        return e

    def _sum(self, by_row: NDArray[Any]) -> NDArray[Any]:
        cluster = self._selection.cluster_of_row
        return by_row if cluster is None else sum_by(cluster, by_row, len(self.pi))

    def _greatest(self, by_row: Floats) -> Floats:
        if (cluster := self._selection.cluster_of_row) is None:
            return by_row
        greatest = np.zeros(len(self.pi))
        np.maximum.at(greatest, cluster, by_row)
        return greatest


def _paired(earlier: list[_Response], later: list[_Response]) -> list[tuple[_Response, _Response]]:
    """Pair two waves' steps of response. If one wave has more, its first ones have no partner."""
    count = min(len(earlier), len(later))
    return list(zip(earlier[len(earlier) - count :], later[len(later) - count :], strict=True))


def _independent_over_joint(one: Floats, two: Floats) -> Floats:
    """Give each shared unit its p₁p₂/p₁₂, from one correlation of response for them all.

    The arguments are 1/p - 1 for a respondent and -1 for a nonrespondent, which is 0 on average.
    """
    if not (one.any() and two.any()):
        return np.ones(len(one))
    correlation = one @ two / np.sqrt((one @ one) * (two @ two))
    over_independent = 1 + correlation * np.sqrt(one.clip(0) * two.clip(0))
    return np.asarray(1 / np.maximum(over_independent, _LEAST_CHANCE))
