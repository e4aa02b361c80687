"""Checks for statistics. Each runs on every component."""

from collections.abc import Callable
from typing import Any

import numpy as np

from unequal.checks.expectations import expect, expect_close
from unequal.estimation.statistics.choosing import USUAL_SHARE
from unequal.estimation.statistics.evaluation import Evaluation, OfQuantiles, evaluate
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.statistic import Statistic, is_linear, way_of

_ROWS = 45
#: Positive and without ties, so that logarithms, ranks and their derivatives all exist.
_X = as_generator(1).gamma(4, size=_ROWS) + 0.5
_Y = _X * as_generator(2).uniform(0.5, 2.5, _ROWS)
_WEIGHTS = as_generator(3).uniform(1, 9, _ROWS)
#: Three domains that differ in size, with their rows mixed.
_DOMAIN = as_generator(4).permutation(np.repeat([0, 1, 2], [10, 15, 20]))
_EVERY_ROW = np.arange(_ROWS)


def _evaluated(
    statistic: Statistic, rows: Ints, weights: Floats = _WEIGHTS, codes: Ints | None = None
) -> Evaluation:
    """Give the statistic on some rows: as one domain, or in the domains that `codes` gives."""
    domains = Domains.single(rows) if codes is None else Domains(rows, codes, int(codes.max()) + 1)
    y = _Y if statistic.variable == "numbers" else (_Y > 1.4 * _X).astype(float)
    x = _X[rows] if "x" in statistic.inputs else None
    p = USUAL_SHARE if "p" in statistic.inputs else None
    return evaluate(statistic, domains, weights, y[rows], x, p)[0].evaluation


def has_a_value(statistic: Statistic) -> None:
    """On positive values under positive weights, it is a finite number within its `limits`."""
    values = _evaluated(statistic, _EVERY_ROW).values
    least, most = statistic.limits or (-np.inf, np.inf)
    expect(np.isfinite(values).all(), f"on {_ROWS} positive values it gave {values.ravel()}")
    expect(((least <= values) & (values <= most)).all(), f"{values.ravel()} is outside its limits")


def ignores_the_order_of_rows(statistic: Statistic) -> None:
    """Sorting the sample changes nothing."""
    given, reversed_ = (_evaluated(statistic, rows) for rows in (_EVERY_ROW, _EVERY_ROW[::-1]))
    expect_close(reversed_.values, given.values, "with the rows reversed")


def ignores_rows_of_weight_zero(statistic: Statistic) -> None:
    """A row to which a replicate gives no weight counts for nothing."""
    kept = (_Y.min() < _Y) & (_Y.max() > _Y) & (_EVERY_ROW % 3 > 0)
    with_zeros = _evaluated(statistic, _EVERY_ROW, _WEIGHTS * kept)
    without = _evaluated(statistic, _EVERY_ROW[kept])
    expect_close(with_zeros.values, without.values, "with rows of weight 0, against without them")


def weight_counts_as_copies(statistic: Statistic) -> None:
    """A row of weight w stands for w units, so splitting it into two halves changes nothing."""
    split = np.append(_EVERY_ROW, _EVERY_ROW[::2])
    halved = np.where(_EVERY_ROW % 2, _WEIGHTS, _WEIGHTS / 2)
    got, wanted = _evaluated(statistic, split, halved), _evaluated(statistic, _EVERY_ROW)
    expect_close(got.values, wanted.values, "with some rows split into two of half the weight")


def batch_equals_domains(statistic: Statistic) -> None:
    """Domains in a table get the values that they get alone."""
    together = _evaluated(statistic, _EVERY_ROW, codes=_DOMAIN).values
    for domain in range(together.shape[1]):
        alone = _evaluated(statistic, _EVERY_ROW[domain == _DOMAIN]).values[:, 0]
        expect_close(together[:, domain], alone, "a domain among others, against it alone")


def linear_term_is_the_derivative(statistic: Statistic) -> None:
    """The linear term is the derivative of the value with respect to each row's weight."""
    evaluation = _evaluated(statistic, _EVERY_ROW, codes=_DOMAIN)
    steps = 1e-4 * np.diag(_WEIGHTS)
    rise = evaluation.in_replicates(_WEIGHTS + steps) - evaluation.in_replicates(_WEIGHTS - steps)
    derivative = rise[:, _EVERY_ROW, _DOMAIN] / (2 * steps.diagonal())
    for terms, wanted in zip(evaluation.terms, derivative, strict=True):
        complaint = "the linear term, against the value's numerical derivative"
        expect_close(terms, wanted, complaint, 1e-5 * float(np.abs(wanted).max()) + 1e-12)


def is_the_weighted_sum(statistic: Statistic) -> None:
    """A statistic that is declared `linear` is Σ w y."""
    evaluation = _evaluated(statistic, _EVERY_ROW)
    expect_close(evaluation.values, [[_WEIGHTS @ evaluation.data.y]], "against Σ w y")


def inverts_the_distribution(statistic: Statistic) -> None:
    """At each share, the quantile is within one sampled value of where F reaches that share."""
    evaluation = _evaluated(statistic, _EVERY_ROW)
    assert isinstance(evaluation, OfQuantiles)
    order = np.argsort(_Y)
    values, cumulative = _Y[order], np.cumsum(_WEIGHTS[order]) / _WEIGHTS.sum()
    for share in (0.1, 0.25, 0.5, 0.8):
        place, (got,) = cumulative.searchsorted(share), evaluation.at(np.full(1, share))
        near = values[place - 1] <= got <= values[place + 1]
        expect(
            near, f"at the share {share} it gave {got:.6g}, but F gets there at {values[place]:.6g}"
        )


def applicable(statistic: Statistic) -> list[Callable[[Any], None]]:
    """Choose the checks by the way in which the statistic is written."""
    way = way_of(type(statistic))
    checks: list[Callable[[Any], None]] = [
        has_a_value,
        ignores_the_order_of_rows,
        ignores_rows_of_weight_zero,
        batch_equals_domains,
    ]
    if way == "quantiles":  # a rule that interpolates may count the rows
        return [*checks, inverts_the_distribution]
    checks.append(weight_counts_as_copies)
    if way == "of_totals" or speaks_for(statistic, "linear_term", "value"):
        checks.append(linear_term_is_the_derivative)
    return [*checks, is_the_weighted_sum] if is_linear(statistic) else checks


def unverified(statistic: Statistic) -> list[str]:
    """Say what the checks leave open."""
    return ["That it is the statistic which you mean. Compare one value with a published figure."]
