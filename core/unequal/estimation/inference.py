"""The one path from a statistic to its interval, for a sample, a table and a study alike."""

from functools import partial

import numpy as np

from unequal.estimation.interval_data import TermsData
from unequal.estimation.intervals import ends, false_certainty
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.statistics import Linearised, Quantile, Ratio, Statistic
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.estimation.variance.primary import PrimaryUnits
from unequal.estimation.woodruff import woodruff
from unequal.model.errors import InputError
from unequal.model.inputs.validation import Ints, Mask
from unequal.model.interfaces.interval import Interval


def infer(
    statistic: Statistic, estimator: BoundEstimator, interval: Interval, level: float
) -> Estimates:
    """Estimate a statistic in each of its domains."""
    if np.isinf(statistic.value).any():
        raise InputError(f"The {statistic.name} overflows. Rescale `y`.", "y")
    if isinstance(statistic, Quantile):
        terms, variance, lower, upper = woodruff(statistic, estimator, interval, level)
        srs_variance = None
    else:
        assert isinstance(statistic, Linearised)
        terms = statistic.terms
        # Weights alone may have any scale, so their sum gives no finite-population correction.
        weights_alone = not estimator.selection.stages[0].pi_known
        srs_variance = partial(statistic.srs_variance, with_replacement=weights_alone)
        variance = estimator.variance_of(statistic)
        lower, upper = ends(
            interval, TermsData(statistic, level, statistic.value, variance, estimator)
        )
    return Estimates(
        statistic=statistic.name,
        method=estimator.name,
        interval=interval.name,
        level=level,
        value=statistic.value,
        variance=variance,
        lower=lower,
        upper=upper,
        df=estimator.df(statistic.domains),
        n=statistic.domains.sizes,
        problems=estimator.problems_under(statistic.weights, terms),
        srs_variance=srs_variance,
    )


def why_undefined(statistic: Statistic) -> dict[int, InputError]:
    """Say why a domain has no value, for each that has none."""
    empty = InputError(f"`domain` has no sampled unit, so it has no {statistic.name}.", "domain")
    no_divisor = InputError("The estimated total of `x` is 0, so the ratio is undefined.", "x")
    return {
        domain: no_divisor if statistic.domains.sizes[domain] else empty
        for domain in np.flatnonzero(np.isnan(statistic.value)).tolist()
    }


def warnings_on(
    statistic: Statistic,
    estimator: BoundEstimator,
    found: Estimates,
    of: Ints | slice = slice(None),
) -> dict[int, list[str]]:
    """Word the reservations with which each estimate stands.

    `of` gives each one's domain, if there are several to a domain.
    """
    name, domains = statistic.name, statistic.domains
    defined = ~np.isnan(found.value)
    usable = defined.copy()
    usable[list(found.problems)] = False
    random, sizes = statistic.weights.is_random(estimator.selection.pi), domains.sizes[of]
    uncertain = np.where(sizes > 0, domains.sum(random[domains.rows])[of] > 0, random.any())
    notes: dict[int, list[str]] = {}

    def note(where: Mask, message: str) -> None:
        for domain in np.flatnonzero(where).tolist():
            notes.setdefault(domain, []).append(message.format(found.variance[domain]))

    alone = (sizes == 1) & uncertain & defined & isinstance(statistic, Ratio | Quantile)
    note(alone, f"This {name} rests on one sampled unit: its standard error means nothing.")
    if not estimator.selection.is_simple and isinstance(statistic, Ratio | Quantile):
        primary = domains.once(PrimaryUnits, estimator.selection)
        in_one = ((primary.count == 1) & (domains.sum(primary.pi == 1) == 0))[of] & defined & ~alone
        note(in_one, f"This {name} rests on one sampled cluster: its standard error is too small.")
    if isinstance(statistic, Quantile):
        note(
            usable & (np.isinf(found.lower) | np.isinf(found.upper)),
            f"The sample is too small to bound the {statistic.p:g} quantile; it has no standard "
            "error.",
        )
        note(usable & np.isnan(found.lower), f"{found.method} gives this quantile no interval.")
    else:
        note(
            usable & (found.variance < 0),
            f"{found.method} gave a negative variance, {{:.5g}}, so there is no interval.",
        )
        if statistic.weights.steps and isinstance(statistic, Linearised):
            # If the terms are not all 0, it is the calibration that has made the estimate exact.
            uncertain &= _has_no_terms(statistic, found, of)
        note(usable & uncertain & found.without_width, false_certainty(name, found.interval))
    return notes


def _has_no_terms(statistic: Linearised, found: Estimates, of: Ints | slice) -> Mask:
    if not isinstance(of, slice):  # shares of categories, which have none at 0 and at 1
        return np.isin(found.value, (0, 1))
    return statistic.domains.sum(abs(statistic.term) * statistic.w) <= 1e-12 * abs(found.value)
