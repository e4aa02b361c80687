"""The predictors of a model: several columns, each of numbers or of categories."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from unequal.model.inputs.validation import Floats, Ints, frozen


class Predictor(NamedTuple):
    """One of the columns from which a model predicts y.

    Attributes
    ----------
    name : str
        The column's name.
    values : ndarray of shape (n,)
        Each row's number; or for categories, its index into `categories`. It is read-only.
    categories : tuple of str, or None
        Those that occur in any domain, in order. None for a column of numbers.

    Examples
    --------
    >>> sex = uq.Predictor("sex", np.array([1, 0, 1]), ("f", "m"))
    >>> [sex.categories[index] for index in sex.values]
    ['m', 'f', 'm']
    """

    name: str
    values: NDArray[Any]
    categories: tuple[str, ...] | None = None


class Predictors:
    """Stands in the place of a second variable, and like one, takes an index of rows."""

    def __init__(self, columns: list[Predictor]) -> None:
        self.columns = tuple(each._replace(values=frozen(each.values)) for each in columns)

    def __getitem__(self, rows: Ints) -> "Predictors":
        return Predictors([each._replace(values=each.values[rows]) for each in self.columns])


#: What a statistic gets beside y.
Second = Floats | Predictors | None
