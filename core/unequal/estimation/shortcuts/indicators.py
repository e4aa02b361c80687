"""Many categories or points, without a pass over the sample for each.

Where y is only 1 or 0, a function of totals depends on just two sums of weights, and its linear
term has just two values: t₁ in the rows a where y is 1, and t₀ in the domain's other rows b. So
its variance follows from V(a), V(b) and V(a + b), which one pass gives for all estimates.
"""

from typing import NamedTuple

import numpy as np

from unequal.estimation.shortcuts import low_rank, running
from unequal.estimation.shortcuts.centred import SumOfForms
from unequal.estimation.shortcuts.forms import QuadraticForm, Rounded
from unequal.estimation.statistics.indicators import Categories, Indicators, Points
from unequal.estimation.statistics.of_totals import FunctionOfTotals, linear_terms
from unequal.estimation.variance.exactness import may_be_exact
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.source import Variances, VarianceSource, for_each_estimate
from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.statistic import Statistic, StatisticData, way_of
from unequal.weighting.weights import Weights

_ROUNDING, _NOTHING = 1e-14, 1e-8


class Summary(NamedTuple):
    """The figures of each estimate, and the estimates that the plain path must give instead."""

    value: Floats
    variances: Variances
    #: Σ w (t - t̄)² over the domain, from which the design effect follows.
    spread: Floats
    handed_back: Ints


class _TwoSums:
    """A statistic as a function of the weight where y is 1, and of that where it is 0."""

    def __init__(self, statistic: Statistic) -> None:
        self._function = FunctionOfTotals(statistic, 0)
        data = StatisticData(Domains.single(np.arange(2)), np.array([1.0, 0.0]))
        self._of_one, self._of_zero = self._function.columns(data).T
        self.is_usable = np.isfinite([self._of_one, self._of_zero]).all()

    def value(self, ones: Floats, zeros: Floats) -> Floats:
        values = self._function.values(self._totals(ones, zeros))[0]
        return np.where(np.isfinite(values), values, np.nan)

    def terms(self, ones: Floats, zeros: Floats) -> tuple[Floats, Floats]:
        """Give t₁ and t₀."""
        (gradient,) = self._function.gradient(self._totals(ones, zeros))
        at_one, at_zero = (
            linear_terms(gradient, c[:, None]) for c in (self._of_one, self._of_zero)
        )
        return at_one, at_zero

    def _totals(self, ones: Floats, zeros: Floats) -> Floats:
        outer = np.multiply.outer
        return np.asarray(outer(self._of_one, ones) + outer(self._of_zero, zeros))


class TwoValued:
    """The values of many indicators, and the two linear terms of each."""

    @np.errstate(all="ignore")
    def __init__(self, function: _TwoSums, many: Indicators, weights: Weights) -> None:
        self._function, self._many, self._weights = function, many, weights
        self._w = weights.final[many.domains.rows]
        ones, zeros = many.sums(self._w)
        self._value, (at_one, at_zero) = function.value(ones, zeros), function.terms(ones, zeros)
        # Where y does not vary, the one term that occurs stands for both.
        marked, unmarked = many.sums(np.ones(len(self._w)))
        at_one, at_zero = np.where(marked, at_one, at_zero), np.where(unmarked, at_zero, at_one)
        self._undefined = ~np.isfinite(self._value + at_one + at_zero)
        at_one[self._undefined] = at_zero[self._undefined] = 0
        self._at_one, self._at_zero = at_one, at_zero
        self._spread = ones * zeros / (ones + zeros) * (at_one - at_zero) ** 2
        self._magnitude = np.abs(ones * at_one) + np.abs(zeros * at_zero)

    @np.errstate(all="ignore")
    def under_replicates(self, source: ReplicateVariance) -> Summary:
        """Give the variances from the two sums in each replicate."""
        many, value = self._many, self._value
        blocks = source.blocks(many.domains, many.count)
        squares = source.squares(self._function.value(*many.sums(w)) - value for w in blocks)
        return self._summary(source.of_squares(squares, value, many.domains, many.domain))

    @np.errstate(all="ignore")
    def under_design(self, source: DesignVariance) -> Summary | None:
        """Give them from the two terms, if the estimator leaves a quick way."""
        many = self._many
        if (quick := _under_design(source, many, self._at_one, self._at_zero)) is None:
            return None
        problems = for_each_estimate(source.lonely.problems(many.domains), many.domain)
        lightest = np.abs(self._w).min(initial=np.inf) * np.hypot(self._at_one, self._at_zero)
        values, lost_digits = _judged(quick, lightest)
        return self._summary(Variances(values, problems), lost_digits)

    def _summary(self, variances: Variances, lost_digits: Mask | bool = False) -> Summary:
        exact = may_be_exact(self._weights, variances.values, self._magnitude)
        handed_back = np.flatnonzero(self._undefined | lost_digits | exact)
        return Summary(self._value, variances, self._spread, handed_back)


def two_valued(source: VarianceSource, statistic: Statistic, many: Indicators) -> TwoValued | None:
    """Evaluate a statistic of many indicators, if it is a function of the totals of y alone."""
    if way_of(type(statistic)) != "of_totals" or statistic.inputs != ("y",):
        return None
    with np.errstate(all="ignore"):
        function = _TwoSums(statistic)
    return TwoValued(function, many, source.weights) if function.is_usable else None


def _judged(quick: Rounded, lightest: Floats) -> tuple[Floats, Mask]:
    """Give the variances, and say which have lost their digits.

    Many are truly 0, as where y is constant within strata, and to do them all again would take
    quadratic time. So one stands if its rounding is nothing beside what the `lightest` row can add.
    """
    rounding = _ROUNDING * quick.magnitude
    harmless = rounding < _NOTHING * lightest**2
    values = np.where(harmless & (np.abs(quick.values) < rounding), 0.0, quick.values)
    return values, quick.lost_digits & ~harmless


def _under_design(
    source: DesignVariance, many: Indicators, at_one: Floats, at_zero: Floats
) -> Rounded | None:
    if isinstance(many, Points):
        return _of_points(source, many, at_one, at_zero)
    assert isinstance(many, Categories)
    form: QuadraticForm | None = low_rank.after_steps(source, many.count)
    if not source.weights.steps and SumOfForms.serves(source):
        form = source.once(SumOfForms)
    return _of_categories(form, many, at_one - at_zero, at_zero) if form else None


def _of_categories(form: QuadraticForm, many: Categories, step: Floats, base: Floats) -> Rounded:
    """With d for all the domain's rows, give V(step × a + base × d).

    A row has one category, so one pass gives every V(a), and every covariance C(a, d).
    """
    ones = np.ones(len(many.domains.rows))
    of_domains = LinearTerms(many.domains, ones)
    whole, marked = form.variance(of_domains), form.variance(LinearTerms(many.marked, ones))
    covariance = many.marked.sum(form.slopes(of_domains))
    values = step**2 * marked.values + base**2 * whole.values[many.domain]
    magnitude = step**2 * marked.magnitude + base**2 * whole.magnitude[many.domain]
    return Rounded(values + 2 * step * base * covariance, magnitude)


def _of_points(
    source: DesignVariance, many: Points, at_one: Floats, at_zero: Floats
) -> Rounded | None:
    """Give V(t₁a + t₀b) = (t₁ - t₀)(t₁V(a) - t₀V(b)) + t₁t₀V(a + b).

    V(a) comes from the rows joining upwards, and V(b) from their joining downwards.
    """
    rows = many.domains.rows[many.order]
    up, down = (
        running.of_count(source, many.domains, each, many.count) for each in (rows, rows[::-1])
    )
    if up is None or down is None:
        return None
    factors = np.array(
        [(at_one - at_zero) * at_one, (at_zero - at_one) * at_zero, at_one * at_zero]
    )

    def parts(upwards: Floats, downwards: Floats) -> Floats:
        below, above = np.append(0, upwards), np.append(0, downwards)[::-1]
        return np.array([below[many.reached], above[many.reached], np.full(many.count, below[-1])])

    values = (factors * parts(up.values, down.values)).sum(axis=0)
    return Rounded(values, (np.abs(factors) * parts(up.magnitude, down.magnitude)).sum(axis=0))
