"""What all steps for nonresponse share: the chance of responding, its variance, and its rates."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.model.grouping import sum_by
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.rows import show
from unequal.model.sentences import counted, joined
from unequal.weighting.maps import TermMap
from unequal.weighting.steps import Back, BackMaps, WeightingStep
from unequal.weighting.summary import Summary, factor_range

_NONE = "-"


class ResponseClusters(NamedTuple):
    """Groups of rows that respond or fail to as one."""

    of_row: Ints
    #: The last stage that selected them whole. Any later stages drew their rows.
    depth: int
    #: The columns that gave them, if those had names.
    columns: Sequence[str] = ()
    #: Whether each counts once, and not by its rows.
    counted_once: bool = False

    def shares(self, rows: Mask) -> Floats:
        """Give each of some rows its share of those in its cluster; and any other row, 1."""
        return np.where(rows, 1 / np.bincount(self.of_row, rows).clip(1)[self.of_row], 1.0)


class ResponseStep(WeightingStep):
    """Makes up for the `eligible` rows that failed to respond, each with the chance 1 - 1/factor.

    Responding is like a further stage of sampling, with independent draws of rows or of `clusters`.
    With f for what the respondents predict of a linear term t, the term becomes f + g(t - f).
    """

    eligible: Mask
    responded: Mask
    clusters: ResponseClusters | None
    #: The variables of categories within which the response is summed up, by their names.
    groups: Mapping[str, Labels]
    #: Whether the respondents are the rows whose eligibility became known.
    of_eligibility = False
    #: The words that name its method in a summary, if it has a choice of them.
    _by_method = ""

    @abstractmethod
    def _predicted(self, terms: Floats) -> Floats:
        """Give each eligible row what the respondents predict of its term."""

    @abstractmethod
    def _prediction(self) -> tuple[Floats, Floats]:
        """Give `_predicted` as two matrices: the sums that it takes, and each one's fit."""

    @abstractmethod
    def _how_adjusted(self) -> str:
        """Say in a sentence how the respondents came to stand for the others."""

    def back(self, terms: Floats) -> Back:
        predicted = self._predicted(terms)
        residuals = np.where(self.responded, terms - predicted, 0)
        under_old = np.where(self.ties >= 0, predicted + self.factor * residuals, terms)
        residuals *= self.before * self.factor
        return Back(under_old, effects=residuals)

    def maps(self) -> BackMaps:
        sums, fits = self._prediction()
        responding = self.before * self.factor * self.responded
        terms = TermMap(self.factor, sums, fits * (self.factor - 1))
        return BackMaps(terms, effects=TermMap(responding, sums, fits * responding))

    @property
    def shares(self) -> Floats:
        """Each eligible row's share of what responds as one, which is 1 without clusters."""
        return self.clusters.shares(self.eligible) if self.clusters else np.ones(len(self.before))

    @cached_property
    def probability(self) -> Floats:
        """Each respondent's chance of responding, shared by the rest of its cluster; else 1."""
        factor = np.maximum(self.factor, 1)
        if self.clusters:
            of_clusters = np.ones(int(self.clusters.of_row.max()) + 1)
            np.maximum.at(of_clusters, self.clusters.of_row, factor)
            factor = of_clusters[self.clusters.of_row]
        return 1 / factor

    def spread(self, chance: Floats) -> Floats:
        """Give the weight of each row's squared effect, from its chance of reaching this step."""
        return chance * (1 - 1 / np.maximum(self.factor, 1))

    def variance(self, effects: Floats, chance: Floats) -> Floats:
        """Give each row's part of the variance that the design's estimator misses.

        A respondent's effect is by how much the estimate is higher for its having responded.
        """
        if not self.clusters:
            return self.spread(chance) * effects**2
        cluster = self.clusters.of_row
        parts = np.sqrt(self.spread(chance)) * effects
        sums = sum_by(cluster, parts, int(cluster.max()) + 1)
        return np.asarray(parts * sums.take(cluster, axis=-1))

    def summary(self) -> Summary:
        title, counts = "Nonresponse", ["Eligible", "Responded"]
        if self.of_eligibility:
            title, counts = "Unknown eligibility", ["Sampled", "Known"]
        how = self._by_method
        if self.clusters:
            counts[0] += " clusters"
            how += " of whole clusters"
        everyone = Labels(np.zeros(len(self.before), dtype=np.int64), ("(all)",))
        groups = [(name, each) for name, each in self.groups.items() if len(each.names) > 1]
        rows = [row for group in [*groups, ("", everyone)] for row in self._rates(*group)]
        remark = f"{title}{how}: {factor_range(self.factor[self.responded])}."
        headings = ["Class", *counts, "Rate", "Weighted rate", "Factor"]
        return Summary(title, [remark], headings, rows, text=1)

    def _rates(self, variable: str, labels: Labels) -> Iterator[list[str]]:
        """Give the summary's row for each class."""

        def by_class(rows: Mask, values: Floats) -> list[float]:
            return list(np.bincount(labels.codes[rows], values[rows], len(labels.names)).tolist())

        for name, asked, answered, weight_asked, weight_answered in zip(
            labels.names,
            by_class(self.eligible, self.shares),
            by_class(self.responded, self.shares),
            by_class(self.eligible, self.before),
            by_class(self.responded, self.before),
            strict=True,
        ):
            rates = [_NONE] * 3  # if its rows have weights only in replicates, or none is eligible
            if weight_answered:
                rates = [
                    f"{answered / asked:.1%}",
                    f"{weight_answered / weight_asked:.1%}",
                    show(weight_asked / weight_answered),
                ]
            label = f"{variable} = {name}" if variable else name
            yield [label, f"{asked:,.0f}", f"{answered:,.0f}", *rates]

    def sentences(self) -> Iterator[str]:
        what = "cluster" if self.clusters else "unit"
        eligible = round(float(self.shares[self.eligible].sum()))
        responded = round(float(self.shares[self.responded].sum()))
        if self.of_eligibility:
            yield (
                f"The eligibility of {counted(eligible - responded, what)} stayed unknown, and "
                "their weight was first shared among all the others."
            )
            return
        if outside := int(np.count_nonzero(self.before[~self.eligible])):
            yield f"{counted(outside, 'unit was', 'units were')} found to be ineligible."
        weighted = self.before[self.responded].sum() / self.before[self.eligible].sum()
        yield (
            f"Of {counted(eligible, f'eligible {what}')}, {responded:,} responded: a response rate "
            f"of {responded / eligible:.1%}, or {weighted:.1%} weighted."
        )
        if clusters := self.clusters:
            which = f" given by {joined(clusters.columns)}" if clusters.columns else ""
            once = ", and each counted once" if clusters.counted_once else ""
            yield f"The clusters{which} responded or refused as one{once}."
        yield self._how_adjusted()


def responses_among(steps: Sequence[WeightingStep]) -> dict[int, ResponseStep]:
    """Give the steps that make up for nonresponse, by their numbers."""
    return {number: step for number, step in enumerate(steps) if isinstance(step, ResponseStep)}
