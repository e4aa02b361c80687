"""The change in some estimates from one wave of a panel to a later one.

Its variance is v₁ + v₂ - 2ρ√(v₁v₂). Each wave's v is its own, under any estimator or replicates.
The correlation ρ comes from the units in both waves: Σ (1 - π₁π₂/π₁₂) e₁e₂, over the like sum for
each wave alone. Here e is a unit's weighted linear term, centred in its stratum.

Nonresponse adds to each wave's variance. As far as the same units fail to respond in both waves, it
adds to the covariance too: Σ (π₁π₂/π₁₂)(1 - p₁p₂/p₁₂) r₁r₂, over those that respond in both. Here p
is a chance of responding, and r a weighted linear term, centred in its weighting class. With
several steps of response there is such a sum for each, and π is the chance of reaching that step.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from unequal.estimation.comparisons.compared import with_t_intervals
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.selection.links import Link
from unequal.estimation.variance.source import VarianceSource
from unequal.model.domains import LinearTerms
from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.progress import tracked

#: π₁₂ is only close, and can be 0 for a unit that is in both waves. So that one such unit cannot
#: decide the sum, it counts as at least this share of π₁π₂.
_LEAST_CHANCE = 0.5
#: A variance under this share of the two waves' own is only their rounding.
_ROUNDING = 1e-14


class InWave(NamedTuple):
    """Some estimates from one wave. `terms` has a domain for each, empty if it has none."""

    source: VarianceSource
    terms: LinearTerms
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
    one, two = (each.source.selection for each in (earlier, later))
    independent = one.stages[0].pi[link.earlier_places] * two.stages[0].pi[link.places]
    factor = 1 - independent / np.maximum(link.pi_both, _LEAST_CHANCE * independent)
    responses = list(_response_factors(earlier.source, later.source, link, 1 - factor))
    correlations = np.zeros(len(earlier.value))
    blocks = row_blocks(len(correlations), max(len(one.pi), len(two.pi)))
    for block in tracked(list(blocks), "Estimating changes"):
        (e1, v1, r1), (e2, v2, r2) = (_residuals(each, block) for each in (earlier, later))
        covariance = (e1[:, link.earlier_places] * e2[:, link.places]) @ factor
        for first, second, of_step in responses:
            covariance += (r1[first][:, link.earlier_places] * r2[second][:, link.places]) @ of_step
        scale = np.sqrt(v1) * np.sqrt(v2)
        correlations[block] = np.divide(covariance, scale, out=0 * scale, where=scale > 0)
    return correlations.clip(-1, 1)


def _residuals(wave: InWave, block: Ints) -> tuple[Floats, Floats, dict[int, Floats]]:
    """Give some estimates' e, with a column for each first-stage unit; their variances; their r."""
    selection, weights = wave.source.selection, wave.source.weights
    stage = selection.stages[0]
    dense, effects = weights.traced(_dense_terms(wave, block))
    u = dense * selection.weights
    if selection.cluster_of_row is not None:
        u = sum_by(selection.cluster_of_row, u, len(stage.pi))
    groups, e = stage.groups, np.zeros(u.shape)
    units, count = groups.units, len(groups.size)
    group, q = groups.of_unit[units], 1 - stage.pi[units]
    e[:, units] = u[:, units]
    if stage.fixed_size:
        centres = sum_by(group, q * u[:, units], count) / sum_by(group, q, count)
        scale = np.sqrt(groups.size / np.maximum(groups.size - 1, 1))
        e[:, units] = (u[:, units] - centres[:, group]) * scale[group]
    variance = e**2 @ (1 - stage.pi)
    for number, (step, chance) in weights.response_chances(selection.pi_by_stage).items():
        variance += step.variance(effects[number], chance).sum(axis=-1)
    return e, variance, effects


def _dense_terms(wave: InWave, block: Ints) -> Floats:
    """Give some estimates' linear terms, with a column for each row of the sample."""
    terms = wave.terms.of_domains(block)
    dense = np.zeros((len(block), len(wave.source.selection.pi)))
    dense[terms.domains.codes, terms.domains.rows] = terms.values
    return dense


def _response_factors(
    earlier: VarianceSource, later: VarianceSource, link: Link, reached: Floats
) -> Iterator[tuple[int, int, Floats]]:
    """Pair the waves' steps of response, from the last. Give their numbers, and the factor of r₁r₂.

    `reached` is π₁π₂/π₁₂. Clusters have no pairs, since their rows are not matched between waves.
    """
    if any(each.selection.cluster_of_row is not None for each in (earlier, later)):
        return
    last_first = (
        reversed(each.weights.response_chances(each.selection.pi_by_stage).items())
        for each in (earlier, later)
    )
    for (first, (one, _)), (second, (two, _)) in reversed(list(zip(*last_first, strict=False))):
        in_both = one.eligible[link.earlier_places] & two.eligible[link.places]
        ratio = _independent_over_joint(
            (one.factor[link.earlier_places] - 1) * in_both, (two.factor[link.places] - 1) * in_both
        )
        yield first, second, reached * (1 - ratio)
        reached = reached * ratio


def _independent_over_joint(one: Floats, two: Floats) -> Floats:
    """Give each shared unit its p₁p₂/p₁₂, from one correlation of response for them all.

    The arguments are 1/p - 1 for a respondent and -1 for a nonrespondent, which is 0 on average.
    """
    if not (one.any() and two.any()):
        return np.ones(len(one))
    correlation = one @ two / np.sqrt((one @ one) * (two @ two))
    over_independent = 1 + correlation * np.sqrt(one.clip(0) * two.clip(0))
    return np.asarray(1 / np.maximum(over_independent, _LEAST_CHANCE))
