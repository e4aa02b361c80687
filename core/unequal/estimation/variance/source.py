"""The interface that the two sources of a variance share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.estimation.statistics.evaluation import Component
from unequal.estimation.variance.contrasts import Contrasts, Figures
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.population import Memo
from unequal.weighting.weights import Weights

_Value = TypeVar("_Value")


class Variances(NamedTuple):
    """A variance for each domain, and the reason for each that cannot be given.

    Where there is a problem, the figure is finite but means nothing.
    """

    values: Floats
    problems: Mapping[int, str]

    @classmethod
    def joined(cls, parts: Iterable["Variances"]) -> "Variances":
        """Put several end to end."""
        values, problems, first = [np.empty(0)], dict[int, str](), 0
        for part in parts:
            values.append(part.values)
            problems |= {first + index: reason for index, reason in part.problems.items()}
            first += len(part.values)
        return cls(np.concatenate(values), problems)


#: A source's own `of_total`, or a short cut to it.
OfTotal = Callable[[LinearTerms], Variances]


class VarianceSource(Memo, ABC):
    """Gives variances in one sample, or in each of a study's batch of samples."""

    name: str
    selection: Selection
    weights: Weights

    @abstractmethod
    def df(self, domains: Domains) -> Ints:
        """Give the degrees of freedom, which every domain of a sample shares."""

    @abstractmethod
    def of_total(self, terms: LinearTerms) -> Variances:
        """Give the variance of the total of some terms, under the final weights."""

    @abstractmethod
    def of_statistic(self, component: Component) -> Variances:
        """Give the variance of a statistic."""

    @abstractmethod
    def of_contrasts(self, contrasts: Contrasts, of_total: OfTotal) -> Variances:
        """Give the variance of each contrast."""

    @abstractmethod
    def covariance(self, figures: Figures, of_total: OfTotal) -> Floats:
        """Give the matrix of the figures' covariances."""

    @abstractmethod
    def covariance_of_shares(
        self, totals: Floats, figures: Figures, covariance: Callable[[Figures], Floats]
    ) -> Floats:
        """Give that of the shares which some `totals` have of their sum.

        `figures` are those totals, and `covariance` is the method above or a short cut to it.
        """

    @property
    def has_lonely_units(self) -> bool:
        """Whether an estimator applies the policy for lonely strata. Replicates have their own."""
        return False

    def under(self, weights: Weights) -> "VarianceSource | None":
        """Give this source for the same weights with other linear terms; None if it uses none."""
        return None

    def reservations(self, domains: Domains) -> dict[int, str]:
        """Say what a reader should know of the variances in some domains."""
        return {}


def refuse_problems(problems: Mapping[int, str]) -> None:
    """Refuse a covariance matrix whose rows meet a lonely stratum that no policy covers."""
    for reason in problems.values():
        raise UnsupportedError(reason, "lonely")


def for_each_estimate(by_domain: Mapping[int, _Value], domain: Ints) -> dict[int, _Value]:
    """Give what is said of some domains to each estimate that lies in one."""
    estimates = enumerate(domain.tolist() if by_domain else ())
    return {estimate: by_domain[index] for estimate, index in estimates if index in by_domain}
