"""What a study estimates: a statistic of the population, whole or in each domain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unequal.estimation.statistics.choosing import USUAL_SHARE, check_inputs, statistic_for
from unequal.estimation.statistics.evaluation import Component, evaluate
from unequal.estimation.statistics.second import with_second
from unequal.model.domains import Domains
from unequal.model.errors import InputError
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Floats, Ints, Values, as_finite, check_length, reject
from unequal.model.interfaces.statistic import Statistic
from unequal.options.study import StudyOptions


def studied_statistic(options: StudyOptions) -> Statistic:
    """Load a study's statistic, and refuse one that has no fixed set of figures to score."""
    statistic = statistic_for(options.stat, options.stat_options)
    if statistic.variable == "points":
        raise InputError(
            f"`stat` {statistic.name} has a figure at every sampled value, so no study can score "
            "it. Study the proportion at or below one value.",
            "stat",
        )
    return statistic


@dataclass(frozen=True, eq=False)
class Target:
    """One figure of a statistic. The arrays have a value for each unit of the population."""

    statistic: Statistic
    y: Floats
    x: Second = None
    p: float = USUAL_SHARE
    by: Labels | None = None
    #: Which of the statistic's components it is, and that one's name if there are several.
    index: int = 0
    term: str | None = None

    @classmethod
    def all_of(
        cls, options: StudyOptions, y: Floats, x: Values, by: Labels | None
    ) -> list["Target"]:
        """Check that the variables suit the statistic, and give a target for each component."""
        statistic = studied_statistic(options)
        check_inputs(statistic, x, options.p)
        if statistic.variable == "categories":
            remedy = f"A {statistic.name} is of a y that is 1 or 0."
            reject("y", y, (y != 0) & (y != 1), "is neither true nor false", remedy)
        if by:
            check_length("by", by.codes, len(y), "the population")
        if "predictors" in statistic.inputs:
            everyone = Domains.single(np.arange(len(y)))
            *_, x = with_second(everyone, lambda d: (d, y), statistic, x, len(y), "error")
        elif x is not None:
            x = as_finite("x", x)
            check_length("x", x, len(y), "the population")
        first = cls(statistic, y, x, options.p or USUAL_SHARE, by)
        names = first._in_population(by_domain=False).evaluation.names
        targets = [replace(first, index=k, term=name) for k, name in enumerate(names)] or [first]
        for target in targets:
            for by_domain in (False, True):
                for error in target._in_population(by_domain=by_domain).why_undefined().values():
                    where = "a domain of the population" if by_domain else "the population"
                    raise InputError(f"In {where}: {error}", error.argument)
        return targets

    @property
    def domains(self) -> tuple[str | None, ...]:
        """The labels of the domains; the whole population's is None."""
        return self.by.names if self.by else (None,)

    @cached_property
    def truth(self) -> Floats:
        """The true value in each domain."""
        return self._in_population(by_domain=True).value

    @cached_property
    def whole_truth(self) -> float:
        """The true value in the whole population."""
        return float(self._in_population(by_domain=False).value[0])

    def linear_term(self) -> Floats:
        """Give a variable whose estimated total varies about as much as the statistic does."""
        component = self._in_population(by_domain=False)
        if component.evaluation.has_linear_term:
            return component.terms.values
        return np.asarray((self.y - self.y.mean()) / len(self.y))

    def in_samples(
        self, units: Ints, sample: Ints, count: int, weights: Floats, *, by_domain: bool
    ) -> Component:
        """Give the figure in each of `count` samples, or in each domain of each in turn."""
        width, codes = 1, sample
        if by_domain and self.by:
            width = len(self.by.names)
            codes = sample * width + self.by.codes[units]
        rows, x = np.arange(len(units)), None if self.x is None else self.x[units]
        domains = Domains(rows, codes, count * width, np.repeat(np.arange(count), width))
        p = self.p if "p" in self.statistic.inputs else None
        return evaluate(self.statistic, domains, weights, self.y[units], x, p)[self.index]

    def _in_population(self, *, by_domain: bool) -> Component:
        everyone, census = np.arange(len(self.y)), np.ones(len(self.y))
        return self.in_samples(everyone, 0 * everyone, 1, census, by_domain=by_domain)
