"""The data that an estimating equation is handed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.model.equations.terms import Term
from unequal.model.inputs.predictors import Predictor, Predictors
from unequal.model.inputs.validation import Floats, Ints, frozen
from unequal.model.interfaces.population import Memo


class Given(NamedTuple):
    """All the rows of one domain, and their terms."""

    y: Floats
    x: Floats | None
    p: float | None
    predictors: tuple[Predictor, ...]
    offset: Floats | None
    terms: list[Term]


class EquationData(Memo):
    """Rows of one domain, as an estimating equation gets them. The arrays are read-only.

    Attributes
    ----------
    y : ndarray of shape (n,)
        The variable.
    offset : ndarray of shape (n,)
        What the linear predictor has beside its terms. It is 0 if the user gave none.
    terms : tuple of str
        The names of the terms, of which the intercept is the first. There are none if the
        statistic does not list "predictors" in `inputs`.
    sources : tuple of tuple of int
        For each term, the places among `predictors` of the columns that it is made from.
    x, p : as for `StatisticData`
        The second variable and the share, if the statistic lists them in `inputs`.
    n : int
        The number of rows.

    Examples
    --------
    >>> class Shown(uq.EstimatingEquation):
    ...     name = "shown"
    ...     def start(self, data, weights):
    ...         print(data.terms, data.matrix.tolist())
    ...         return 0
    ...     def score(self, data, eta):
    ...         return data.y - eta
    >>> fit = uq.external_sample([0.5] * 4).estimate(Shown(), [1, 2, 4, 8], x={"g": list("aabb")})
    ('(intercept)', 'g: b vs a') [[1.0, 0.0], [1.0, 0.0], [1.0, 1.0], [1.0, 1.0]]
    """

    def __init__(self, given: Given, rows: Ints | None = None) -> None:
        self._given, self._rows = given, rows
        self.y, self.p = self._own(given.y), given.p
        self.x = None if given.x is None else self._own(given.x)
        self.n = len(self.y)
        self.offset: Floats = (
            np.broadcast_to(0.0, self.n) if given.offset is None else self._own(given.offset)
        )
        self.terms = tuple(term.name for term in given.terms)
        self.sources = tuple(() if term.column is None else (term.column,) for term in given.terms)

    @cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        """The columns of `x` as the user gave them, each a `Predictor`."""
        whole = self._given.predictors
        return whole if self._rows is None else Predictors([*whole])[self._rows].columns

    @cached_property
    def matrix(self) -> Floats:
        """The model matrix, in the user's units: a row for each unit, a column for each term."""
        by_term = np.empty((len(self.terms), self.n))
        for row, term in zip(by_term, self._given.terms, strict=True):
            term.fill(row, self.predictors)
        return frozen(by_term).T

    def _own(self, column: Floats) -> Floats:
        return column if self._rows is None else frozen(column[self._rows])
