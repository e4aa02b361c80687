"""The rows on which a statistic is tried."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.statistics.evaluation import Evaluation, evaluate
from unequal.estimation.statistics.whole_sample import WholeSample
from unequal.model.domains import Domains
from unequal.model.errors import InputError
from unequal.model.inputs.predictors import Predictor, Predictors, Second
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.equation import EstimatingEquation
from unequal.model.interfaces.statistic import Statistic


class Rows(NamedTuple):
    """The input of a statistic."""

    y: Floats
    x: Floats
    weights: Floats
    domain: Ints
    p: float = 0.5

    def take(self, rows: Any) -> "Rows":
        """Keep some rows, in the order given."""
        return Rows(self.y[rows], self.x[rows], self.weights[rows], self.domain[rows], self.p)

    def as_one_domain(self) -> "Rows":
        """Put all the rows in one domain."""
        return self._replace(domain=0 * self.domain)

    def described(self, statistic: Statistic) -> dict[str, Any]:
        """Give the input, as a failure shows it."""
        names = ["x" if name == "predictors" else name for name in statistic.inputs]
        given = {name: getattr(self, name) for name in (*names, "weights")}
        return given | ({"domain": self.domain} if self.domain.any() else {})

    def evaluated(self, statistic: Statistic, only: int | None = None) -> Evaluation:
        """Give the statistic in each domain, or in `only` one."""
        every = np.arange(len(self.y))
        domains = Domains(every, self.domain, int(self.domain.max()) + 1)
        if only is not None:
            domains = Domains.single(np.flatnonzero(self.domain == only))
        whole = WholeSample(Domains.single(every), *self._variables(statistic, every))
        y, x = self._variables(statistic, domains.rows)
        p = self.p if "p" in statistic.inputs else None
        return evaluate(statistic, domains, self.weights, y, x, p, whole=whole)[0].evaluation

    def _variables(self, statistic: Statistic, rows: Ints) -> tuple[Floats, Second]:
        if "predictors" in statistic.inputs:
            return self.y[rows], Predictors([Predictor("x", self.x[rows])])
        return self.y[rows], self.x[rows] if "x" in statistic.inputs else None


def terms_by_row(evaluation: Evaluation, row_count: int) -> Floats:
    """Give the linear terms as (components, rows, domains), with 0 where a term does not reach."""
    reach = evaluation.reach
    terms = np.zeros((len(evaluation.values), row_count, reach.count))
    terms[:, reach.rows, reach.codes] = evaluation.terms
    return terms


def inputs_for(statistic: Statistic) -> list[Rows]:
    """Give a small domain, and three of unlike sizes on another scale, with their rows mixed.

    The values are positive and without ties, so that logarithms, ranks and derivatives all exist.
    """
    recode = recoding_for(statistic)
    return [recode(rows) for rows in _amounts()]


def _amounts() -> list[Rows]:
    inputs, rng = [], as_generator(1)
    for sizes, unit, p in (([12], 1, 0.5), ([14, 19, 27], 40, 0.3)):
        count = sum(sizes)
        domain = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
        x = unit * (rng.gamma(4, size=count) + 0.5).round(3)
        y = (x * rng.uniform(0.5, 2.5, count)).round(3)
        inputs.append(Rows(y, x, rng.uniform(1, 9, count).round(2), domain, p))
    return inputs


def as_amounts(rows: Rows) -> Rows:
    """Leave y as it is: any positive number."""
    return rows


def _levelling_off(rows: Rows) -> Rows:
    """For a curve with a ceiling, which a straight line would put at infinity."""
    return rows._replace(y=(3 + rows.y / rows.x) * rows.x / (rows.x + rows.x.mean()))


def _as_events(rows: Rows) -> Rows:
    return rows._replace(y=(rows.y > 1.4 * rows.x).astype(float))


def _as_counts(rows: Rows) -> Rows:
    return rows._replace(y=np.ceil(3 * rows.y / rows.x))


def _as_fractions(rows: Rows) -> Rows:
    return rows._replace(y=rows.y / (rows.y + rows.x))


Recoding = Callable[[Rows], Rows]


def recoding_for(statistic: Statistic) -> Recoding:
    """Choose a kind of y that the statistic takes. A model may refuse all but one."""
    if statistic.variable != "numbers":
        return _as_events
    if not ("predictors" in statistic.inputs or isinstance(statistic, EstimatingEquation)):
        return as_amounts
    unconverged = []
    for recode in (as_amounts, _levelling_off, _as_events, _as_counts, _as_fractions):
        with suppress(InputError):
            error = recode(_amounts()[0]).evaluated(statistic).errors.get(0)
            if error is None:
                return recode
            if not isinstance(error, InputError):
                unconverged.append(recode)
    return unconverged[0] if unconverged else as_amounts


class Incomes(NamedTuple):
    """Incomes without end, a tenth of which are in a poorer domain, numbered 0.

    The densities change slowly, so that any sound kernel estimate of them is all but unbiased.
    """

    title: str
    poorer: Callable[[np.random.Generator, int], Floats]
    others: Callable[[np.random.Generator, int], Floats]

    def sample(self, n: int, rng: np.random.Generator, recode: Recoding) -> Rows:
        """Make n independent draws, with unequal probabilities.

        Most fall in the poorer domain. Its own error is then small beside that of any figure which
        it takes from the whole population.
        """
        count = rng.binomial(n, 0.7)
        poorer = np.arange(n) < count
        y = 100 * np.append(self.poorer(rng, count), self.others(rng, n - count))
        x = (y + 20) * rng.uniform(0.25, 0.75, n)
        weights = np.where(poorer, 0.1 / 0.7, 0.9 / 0.3) * rng.uniform(0.8, 1.2, n) * 1e6 / n
        return recode(Rows(y, x, weights, (~poorer).astype(np.int64)))


INCOMES = (
    Incomes(
        "incomes spread evenly up to 100",
        lambda rng, n: rng.uniform(0, 0.5, n),
        lambda rng, n: rng.random(n),
    ),
    Incomes(
        "incomes with a tail to the right",
        lambda rng, n: rng.gamma(4, 0.1, n),
        lambda rng, n: rng.gamma(4, 0.125, n),
    ),
)


def large_sample(statistic: Statistic) -> Rows:
    """Give so many rows that a step from one to the next is small."""
    return INCOMES[1].sample(2000, as_generator(3), recoding_for(statistic))
