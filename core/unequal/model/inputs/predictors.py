"""The predictors of a model: several columns, each of numbers or of categories."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from unequal.model.inputs.validation import Floats, Ints, frozen


class _Column(NamedTuple):
    name: str
    values: NDArray[Any]
    categories: tuple[str, ...] | None = None


class Predictor(_Column):
    """One of the columns from which a model predicts y.

    Attributes
    ----------
    name : str
        The column's name.
    values : ndarray of shape (n,)
        Each row's number; or for categories, its index into `categories`. It is read-only.
    categories : tuple of str, or None
        Those that occur in any domain, in the column's own order. None for a column of numbers.
    labels : tuple of str, or None
        The value label of each category, if the column has any. It is no part of the
        tuple, which unpacks as `name, values, categories`.

    Examples
    --------
    >>> sex = uq.Predictor("sex", np.array([1, 0, 1]), ("f", "m"))
    >>> [sex.categories[index] for index in sex.values]
    ['m', 'f', 'm']
    """

    labels: tuple[str, ...] | None = None

    def __new__(
        cls,
        name: str,
        values: NDArray[Any],
        categories: tuple[str, ...] | None = None,
        labels: tuple[str, ...] | None = None,
    ) -> "Predictor":
        predictor = super().__new__(cls, name, values, categories)
        predictor.labels = labels
        return predictor


class Predictors:
    """Stands in the place of a second variable, and like one, takes an index of rows."""

    def __init__(self, columns: list[Predictor], offset: Floats | None = None) -> None:
        self.offset = None if offset is None else frozen(offset)
        self.columns = tuple(_with_values(each, frozen(each.values)) for each in columns)

    def __getitem__(self, rows: Ints) -> "Predictors":
        columns = [_with_values(each, each.values[rows]) for each in self.columns]
        return Predictors(columns, None if self.offset is None else self.offset[rows])


def _with_values(predictor: Predictor, values: NDArray[Any]) -> Predictor:
    return Predictor(predictor.name, values, predictor.categories, predictor.labels)


#: What a statistic gets beside y.
Second = Floats | Predictors | None
