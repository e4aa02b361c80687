"""Checks for statistics. Each runs on every component."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from unequal.checks.trials import Watched, trying
from unequal.estimation.statistics.evaluation import Evaluation, OfQuantiles, evaluate
from unequal.model.domains import Domains
from unequal.model.errors import InputError
from unequal.model.inputs.predictors import Predictor, Predictors, Second
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.interval import OTHER, TOTAL
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.statistic import Statistic, StatisticData, is_linear, way_of


class _Rows(NamedTuple):
    """The input of a statistic."""

    y: Floats
    x: Floats
    weights: Floats
    domain: Ints
    p: float = 0.5

    def take(self, rows: Any) -> "_Rows":
        return _Rows(self.y[rows], self.x[rows], self.weights[rows], self.domain[rows], self.p)

    def as_one_domain(self) -> "_Rows":
        return self._replace(domain=0 * self.domain)

    def described(self, statistic: Statistic) -> dict[str, Any]:
        names = ["x" if name == "predictors" else name for name in statistic.inputs]
        given = {name: getattr(self, name) for name in (*names, "weights")}
        return given | ({"domain": self.domain} if self.domain.any() else {})

    def evaluated(self, statistic: Statistic) -> Evaluation:
        domains = Domains(np.arange(len(self.y)), self.domain, int(self.domain.max()) + 1)
        x: Second = self.x.copy() if "x" in statistic.inputs else None
        if "predictors" in statistic.inputs:
            x = Predictors([Predictor("x", self.x.copy())])
        p = self.p if "p" in statistic.inputs else None
        return evaluate(statistic, domains, self.weights, self.y.copy(), x, p)[0].evaluation


def _inputs(statistic: Statistic) -> list[_Rows]:
    """Give a small domain, and three of unlike sizes on another scale, with their rows mixed.

    The values are positive and without ties, so that logarithms, ranks and derivatives all exist.
    """
    inputs, rng = [], as_generator(1)
    for sizes, unit, p in (([12], 1, 0.5), ([14, 19, 27], 40, 0.3)):
        count = sum(sizes)
        domain = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
        x = unit * (rng.gamma(4, size=count) + 0.5).round(3)
        y = (x * rng.uniform(0.5, 2.5, count)).round(3)
        rows = _Rows(y, x, rng.uniform(1, 9, count).round(2), domain, p)
        binary = rows._replace(y=(y > 1.4 * x).astype(float))
        inputs.append(
            rows
            if statistic.variable == "numbers" and not _models_events(statistic, rows)
            else binary
        )
    return inputs


def _models_events(statistic: Statistic, rows: _Rows) -> bool:
    """Say whether it is a model that refuses amounts, as one of a y that is 0 or 1 does."""
    try:
        return "predictors" in statistic.inputs and bool(rows.evaluated(statistic).errors)
    except InputError:
        return True


def declared_inputs(statistic: Statistic) -> None:
    """It uses `data.x`, `data.predictors` and `data.p` only if it lists them in `inputs`."""
    rows, used, way = _inputs(statistic)[0], set[str](), way_of(type(statistic))
    given = StatisticData(Domains.single(np.arange(len(rows.y))), rows.y, rows.x, rows.p)
    given.predictors = (Predictor("x", rows.x),)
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


def has_a_value(statistic: Statistic) -> None:
    """On positive values under positive weights, it is a finite number within its `limits`."""
    least, most = statistic.limits or (-np.inf, np.inf)
    for rows in _inputs(statistic):
        with trying(**rows.described(statistic)) as trial:
            evaluation = rows.evaluated(statistic)
            values = evaluation.values
            trial.expect(
                ((least <= values) & (values <= most)).all(),
                "it has no value, or one outside its limits",
                expected=f"numbers from {least:g} to {most:g}",
                came=next(map(str, evaluation.errors.values()), values),
                cause="a division by 0, the root of a negative number, or wrong `limits`.",
            )


def ignores_the_order_of_rows(statistic: Statistic) -> None:
    """Sorting the sample changes nothing."""
    for rows in _inputs(statistic):
        with trying(**rows.described(statistic), change="the rows reversed") as trial:
            trial.expect_close(
                rows.take(slice(None, None, -1)).evaluated(statistic).values,
                rows.evaluated(statistic).values,
                "the value depends on the order of the rows",
                cause="y is sorted but its weights are not, or the rows are taken to be sorted.",
            )


def ignores_rows_of_weight_zero(statistic: Statistic) -> None:
    """A row to which a replicate gives no weight counts for nothing."""
    rows = _inputs(statistic)[1].as_one_domain()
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
    rows = _inputs(statistic)[0]
    number = np.arange(len(rows.y))
    halved = rows._replace(weights=np.where(number % 2, rows.weights, rows.weights / 2))
    with trying(**rows.described(statistic), change="every other row split in two") as trial:
        trial.expect_close(
            halved.take(np.append(number, number[::2])).evaluated(statistic).values,
            rows.evaluated(statistic).values,
            "splitting a row's weight between two copies changes the value",
            cause="it counts rows where it should sum weights, or it mishandles ties.",
        )


def batch_equals_domains(statistic: Statistic) -> None:
    """Domains in a table get the values that they get alone, also beside an empty one."""
    rows = _inputs(statistic)[1]
    with trying(**rows.described(statistic)) as trial:
        alone = [rows.take(rows.domain == k).as_one_domain().evaluated(statistic) for k in range(3)]
        apart = rows._replace(domain=np.array([1, 2, 4])[rows.domain])
        trial.expect_close(
            apart.evaluated(statistic).values[:, [1, 2, 4]],
            np.hstack([each.values for each in alone]),
            "a domain's value depends on the other domains",
            cause="a column uses the mean or range of data.y, which has all domains' rows.",
        )


def linear_term_is_the_derivative(statistic: Statistic) -> None:
    """The linear term is the derivative of the value with respect to each row's weight."""
    for rows in _inputs(statistic):
        with trying(**rows.described(statistic)) as trial:
            evaluation, steps = rows.evaluated(statistic), 1e-4 * np.diag(rows.weights)
            up, down = (evaluation.in_replicates(rows.weights + each) for each in (steps, -steps))
            slopes = (up - down)[:, np.arange(len(rows.y)), rows.domain] / (2 * steps.diagonal())
            for terms, wanted in zip(evaluation.terms, slopes, strict=True):
                trial.expect_close(
                    terms,
                    wanted,
                    "the linear term is not the value's numerical derivative",
                    cause="a part of the derivative is missing. A mean or a sum of weights inside "
                    "the formula changes with the weight too, and the term itself is not "
                    "multiplied by the weight.",
                    slack=1e-5 * float(np.abs(wanted).max()) + 1e-12,
                )


def scales_as_its_family(statistic: Statistic) -> None:
    """Tripling the weights triples a total, and leaves the other families' values as they are."""
    rows, factor = _inputs(statistic)[0], 3 if statistic.family == TOTAL else 1
    with trying(**rows.described(statistic), change="the weights times 3") as trial:
        trial.expect_close(
            rows._replace(weights=3 * rows.weights).evaluated(statistic).values,
            factor * rows.evaluated(statistic).values,
            f'it does not behave as one of the family "{statistic.family}"',
            cause="a sum of weights is missing or astray, or `family` is wrong.",
        )


def is_the_weighted_sum(statistic: Statistic) -> None:
    """A statistic that is declared `linear` is Σ w y."""
    rows = _inputs(statistic)[0]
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
    rows = _Rows(values[level] + domain, np.ones(240), weights, domain)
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


def applicable(statistic: Statistic) -> list[Callable[[Any], None]]:
    """Choose the checks by the way in which the statistic is written, and its declarations."""
    way = way_of(type(statistic))
    conditions: dict[Callable[[Any], None], bool] = {
        declared_inputs: way != "quantiles",
        has_a_value: True,
        ignores_the_order_of_rows: True,
        ignores_rows_of_weight_zero: True,
        weight_counts_as_copies: way != "quantiles",  # a rule that interpolates may count the rows
        batch_equals_domains: True,
        linear_term_is_the_derivative: _has_linear_term(statistic),
        scales_as_its_family: statistic.family != OTHER,
        is_the_weighted_sum: is_linear(statistic),
        inverts_the_distribution: way == "quantiles",
    }
    return [check for check, applies in conditions.items() if applies]


def _has_linear_term(statistic: Statistic) -> bool:
    way = way_of(type(statistic))
    return way == "of_totals" or (way == "value" and speaks_for(statistic, "linear_term", "value"))


def unverified(statistic: Statistic) -> list[str]:
    """Say what the checks leave open."""
    gaps = ["What it does with values that are 0, negative or tied, and with negative weights."]
    if way_of(type(statistic)) == "value" and not _has_linear_term(statistic):
        gaps.append(
            "That replicates give it a sound variance. It has no linear term, and the jackknife "
            "fails for a statistic that is not smooth."
        )
    return [
        *gaps,
        "That it is the statistic which you mean. Compare one value with a published figure.",
    ]
