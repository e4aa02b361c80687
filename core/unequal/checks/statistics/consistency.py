"""Checks that a statistic's value follows its input as it must."""

from typing import cast

import numpy as np

from unequal.checks.statistics.cases import Rows, inputs_for, large_sample
from unequal.checks.statistics.linear_terms import is_smooth
from unequal.checks.trials import Watched, trying
from unequal.estimation.statistics.evaluation import OfQuantiles
from unequal.model.domains import Domains
from unequal.model.inputs.predictors import Predictor
from unequal.model.inputs.validation import as_generator
from unequal.model.interfaces.equation import EstimatingEquation
from unequal.model.interfaces.interval import TOTAL
from unequal.model.interfaces.statistic import Statistic, StatisticData, way_of


def declared_inputs(statistic: Statistic) -> None:
    """It uses `data.x`, `data.predictors` and `data.p` only if it lists them in `inputs`."""
    rows, used, way = inputs_for(statistic)[0], set[str](), way_of(type(statistic))
    given = StatisticData(Domains.single(np.arange(len(rows.y))), rows.y, rows.x, rows.p)
    given.predictors = (Predictor("x", rows.x),)
    if isinstance(statistic, EstimatingEquation) and "predictors" not in statistic.inputs:
        given.predictors = ()  # or the core would make terms of them
    data = cast(StatisticData, Watched(given, used))
    with trying(**rows.described(statistic)) as trial:
        if way == "of_totals":
            statistic.columns(data)
        elif way == "value":
            statistic.value(data, rows.weights)
        for name in sorted(used & {"x", "predictors", "p"} - set(statistic.inputs)):
            try:
                rows.evaluated(statistic)  # it may only have asked whether there is one
            except Exception:
                trial.fail(
                    f'it uses what it does not declare: "{name}"',
                    expected=f'"{name}" in its inputs',
                    came=f"inputs = {statistic.inputs}, so data.{name} is empty",
                    cause="the declaration was forgotten.",
                )


def ignores_the_order_of_rows(statistic: Statistic) -> None:
    """Sorting the sample changes nothing."""
    for rows in inputs_for(statistic):
        with trying(**rows.described(statistic), change="the rows reversed") as trial:
            trial.expect_close(
                rows.take(slice(None, None, -1)).evaluated(statistic).values,
                rows.evaluated(statistic).values,
                "the value depends on the order of the rows",
                cause="y is sorted but its weights are not, or the rows are taken to be sorted.",
            )


def ignores_rows_of_weight_zero(statistic: Statistic) -> None:
    """A row to which a replicate gives no weight counts for nothing."""
    rows = inputs_for(statistic)[1].as_one_domain()
    kept = np.arange(len(rows.y)) % 3 > 0
    kept[[rows.y.argmin(), rows.y.argmax()]] = False
    with_zeros = rows._replace(weights=rows.weights * kept)
    with trying(**with_zeros.described(statistic)) as trial:
        trial.expect_close(
            with_zeros.evaluated(statistic).values,
            rows.take(kept).evaluated(statistic).values,
            "rows of weight 0 change the value",
            cause="something is not weighted, such as data.n, a maximum or a plain mean.",
        )


def weight_counts_as_copies(statistic: Statistic) -> None:
    """A row of weight w stands for w units, so splitting it into two halves changes nothing."""
    rows, slack = inputs_for(statistic)[0], 0.0
    if not is_smooth(statistic):  # it may interpolate between rows, which matters less among many
        rows, slack = large_sample(statistic).as_one_domain(), 0.02
    number = np.arange(len(rows.y))
    halved = rows._replace(weights=np.where(number % 2, rows.weights, rows.weights / 2))
    with trying(**rows.described(statistic), change="every other row split in two") as trial:
        values = rows.evaluated(statistic).values
        trial.expect_close(
            halved.take(np.append(number, number[::2])).evaluated(statistic).values,
            values,
            "splitting a row's weight between two copies changes the value",
            cause="it counts rows where it should sum weights, or it mishandles ties.",
            slack=slack * np.abs(values).max() + 1e-10,
        )


def batch_equals_domains(statistic: Statistic) -> None:
    """Domains in a table get the values that they get alone, also beside an empty one."""
    rows = inputs_for(statistic)[1]
    cause = "a column uses the mean or range of data.y, which has all domains' rows."
    if statistic.whole_sample:
        cause = "it keeps something of one domain, on `self` or in what `once` returned."
    with trying(**rows.described(statistic)) as trial:
        alone = [rows.evaluated(statistic, only=k).values for k in range(3)]
        apart = rows._replace(domain=np.array([1, 2, 4])[rows.domain])
        trial.expect_close(
            apart.evaluated(statistic).values[:, [1, 2, 4]],
            np.hstack(alone),
            "a domain's value depends on the other domains",
            cause=cause,
        )


def scales_as_its_family(statistic: Statistic) -> None:
    """Tripling the weights triples a total, and leaves the other families' values as they are."""
    rows, factor = inputs_for(statistic)[0], 3 if statistic.family == TOTAL else 1
    with trying(**rows.described(statistic), change="the weights times 3") as trial:
        trial.expect_close(
            rows._replace(weights=3 * rows.weights).evaluated(statistic).values,
            factor * rows.evaluated(statistic).values,
            f'it does not behave as one of the family "{statistic.family}"',
            cause="a sum of weights is missing or astray, or `family` is wrong.",
        )


def is_the_weighted_sum(statistic: Statistic) -> None:
    """A statistic that is declared `linear` is Σ w y."""
    rows = inputs_for(statistic)[0]
    with trying(**rows.described(statistic)) as trial:
        trial.expect_close(
            rows.evaluated(statistic).values,
            [[rows.weights @ rows.y]],
            "it is not Σ w y",
            cause="`linear` is declared for another statistic.",
        )


def inverts_the_distribution(statistic: Statistic) -> None:
    """Where each value is held by many rows, a quantile is the one at which F passes the share."""
    rng, values = as_generator(2), np.array([-2.0, 1, 3, 8])
    level, domain = rng.permutation(np.arange(240) % 4), np.arange(240) % 3
    # The shares of the four values differ between the domains, and are about 10, 20, 30 and 40%.
    weights = 1.0 + (level + domain) % 4
    rows = Rows(values[level] + domain, np.ones(240), weights, domain)
    mass = np.array([np.bincount(level[domain == k], weights[domain == k]) for k in range(3)])
    upto = mass.cumsum(axis=1) / mass.sum(axis=1, keepdims=True)
    for index in range(4):
        for part in (0.15, 0.85):
            shares = upto[:, index] - part * mass[:, index] / mass.sum(axis=1)
            with trying(**rows.described(statistic), shares=shares) as trial:
                evaluation = rows.evaluated(statistic)
                assert isinstance(evaluation, OfQuantiles)
                trial.expect_close(
                    evaluation.at(shares),
                    values[index] + np.arange(3),
                    "the quantile is not where the distribution function passes the share",
                    cause="it ignores the weights or `shares`, or uses data.p for `shares`.",
                )
