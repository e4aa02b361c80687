"""Noticing that a data frame was sorted after a sample was described from its columns.

Arrays are taken by position, so each weight would then go to another row.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unequal.data.frames import Frame
from unequal.model.errors import warn
from unequal.model.inputs.validation import Ints, Values


class RowOrder(NamedTuple):
    """What showed the order of the rows: pandas' index, and any named columns."""

    labels: NDArray[Any] | range | None
    columns: Mapping[str, Values]

    @classmethod
    def of(cls, given: Iterable[Values]) -> "RowOrder | None":
        """Note the columns of a data frame among a caller's arguments; None if there are none."""
        series = [each for each in given if hasattr(each, "to_numpy") and hasattr(each, "name")]
        if not series:
            return None
        indices = (each.index for each in series if hasattr(each, "iloc"))
        named = {each.name: each for each in series if each.name and isinstance(each.name, str)}
        return cls(_labels(next(indices, None)), named)

    @classmethod
    def beside(cls, frame: Frame, given: Iterable[Values]) -> "RowOrder | None":
        """Note a frame's index, and warn if columns that came with it have another order."""
        if order := cls.of(given):
            order.check_frame(frame)
        return None if frame.index is None else cls(_labels(frame.index), {})

    def take(self, rows: Ints) -> "RowOrder":
        """Give the order of some rows of a sampling frame."""
        labels = self.labels
        if isinstance(labels, range):
            labels = labels.start + labels.step * rows
        elif labels is not None:
            labels = labels[rows]
        columns = {
            name: np.asarray(column.array[rows] if hasattr(column, "iloc") else column[rows])
            for name, column in self.columns.items()
        }
        return RowOrder(labels, columns)

    def check_column(self, argument: str, values: Values) -> None:
        """Warn if the index of a column has the same rows in another order."""
        if hasattr(values, "iloc") and self._index_moved(values.index):
            _warn(f"the index of `{argument}`")

    def check_frame(self, frame: Frame) -> None:
        """Warn if a frame's index, or a column of the design, has the rows in another order."""
        for name, column in self.columns.items():
            if name in frame.names and _moved(np.asarray(column), np.asarray(frame[name])):
                _warn(f"column {name} of `data`")
                return
        if frame.index is not None and self._index_moved(frame.index):
            _warn("the index of `data`")

    def _index_moved(self, index: Any) -> bool:
        now = _labels(index)
        # A merge numbers the rows afresh, which shows nothing of their order.
        is_afresh = isinstance(now, range) and now == range(len(now))
        if self.labels is None or is_afresh:
            return False
        return _moved(np.asarray(self.labels), np.asarray(now))


def _labels(index: Any) -> NDArray[Any] | range | None:
    if type(index).__name__ == "RangeIndex":
        return range(index.start, index.stop, index.step)
    return None if index is None else np.asarray(index)


def _moved(before: NDArray[Any], now: NDArray[Any]) -> bool:
    """Say whether two columns have the same values, in another order."""
    if before.shape != now.shape:
        return False
    if before.dtype.kind not in "biuf" or now.dtype.kind not in "biuf":
        if before.tolist() == now.tolist():
            return False
        before, now = before.astype(str), now.astype(str)
    return not np.array_equal(before, now) and np.array_equal(np.sort(before), np.sort(now))


def _warn(sign: str) -> None:
    warn(
        f"The rows have moved since the sample was described, as {sign} shows. They are taken by "
        "position, so the estimates are wrong. Give the design `data`, and name its columns."
    )
