"""Auxiliary variables: what a sample is balanced on, or the space in which it is spread."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unequal.model import limits
from unequal.model.errors import InputError
from unequal.model.grouping import sum_by
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.columns import columns_of
from unequal.model.inputs.labels import Labels, as_labels, coded
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Values,
    as_floats,
    check_length,
    frozen,
    is_missing,
    marks_missing,
)

#: The needs of a method that only auxiliary variables can meet.
AUX_NEEDS = frozenset({"aux", "coordinates", "aux_total"})
#: Stands between a column's name and one of its categories.
_IS = " = "
#: Text with more categories than this, and than half its rows, may be misread numbers or names.
_FEW_CATEGORIES = 10
#: A spread below this share of a coordinate is only rounding, and must not be scaled up.
_LEAST_SPREAD = 1e-13
#: Distances and balancing square the values, which must not overflow.
_LARGEST_VALUE = 1e100


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """The auxiliary variables of some units. Each matrix has a row for each unit."""

    names: tuple[str, ...]
    values: Floats  #: a cluster has the sum of its rows'
    #: The same as points, between which distance is Euclidean. A cluster is at its rows' mean.
    coordinates: Floats

    def take(self, units: Ints | slice) -> "Auxiliary":
        """Give those of some units, as read-only arrays."""
        values = frozen(self.values[units])
        same = self.coordinates is self.values
        return Auxiliary(self.names, values, values if same else frozen(self.coordinates[units]))


class Variables(NamedTuple):
    """Auxiliary variables as they were given, with an indicator for each category."""

    names: tuple[str, ...]
    values: Floats
    has_categories: bool
    #: The columns of `aux` whose text hardly repeats, as that of dates or of amounts with units.
    doubtful: tuple[str, ...] = ()

    @classmethod
    def read(cls, aux: Values, categories: Values = None, argument: str = "aux") -> "Variables":
        """Read columns of numbers or of text, and others that are categories whatever they hold."""
        columns: list[tuple[str, Floats | Labels]] = [
            (name, _numbers_or_labels(argument, name, column))
            for name, column in named_columns(argument, aux)
        ]
        doubtful = tuple(
            name
            for name, column in columns
            if isinstance(column, Labels)
            and len(column.names) > max(_FEW_CATEGORIES, len(column.codes) / 2)
        )
        for name, column in named_columns("aux_category", categories):
            columns.append((name, _labels("aux_category", name, column)))
        names = [each for name, column in columns for each in _names_of(name, column)]
        arrays = [column.codes if isinstance(column, Labels) else column for _, column in columns]
        for (name, _), array in zip(columns, arrays, strict=True):
            try:
                check_length(argument, array, len(arrays[0]), "its first column")
            except InputError as error:
                raise InputError(f"Column {name}: {error}", argument) from None
        _refuse_many(names, len(arrays[0]))
        values, first = np.zeros((len(arrays[0]), len(names)), order="F"), 0
        for (_, column), array in zip(columns, arrays, strict=True):
            if isinstance(column, Labels):
                values[np.arange(len(array)), first + array.astype(np.int64)] = 1
                first += len(column.names)
            else:
                values[:, first] = array
                first += 1
        has_categories = any(isinstance(each, Labels) for _, each in columns)
        return cls(tuple(names), values, has_categories, doubtful)

    def like(self, population: "Variables") -> "Variables":
        """Give a sample's variables the columns of its population, which has every category."""
        if not (self.has_categories or population.has_categories):
            if len(self.names) != len(population.names):
                raise InputError("`aux` and `population_aux` must have the same columns.", "aux")
            if set(self.names) != set(population.names):
                return self._replace(names=population.names)
        strange = [name for name in self.names if name not in population.names]
        if strange:
            raise InputError(f"`aux` has {strange[0]}, which the population lacks.", "aux")
        in_sample = {name.partition(_IS)[0] for name in self.names}
        absent = [name for name in population.names if name.partition(_IS)[0] not in in_sample]
        if absent:
            raise InputError(f"`aux` lacks {absent[0]}, which the population has.", "aux")
        values = np.zeros((len(self.values), len(population.names)))
        values[:, list(map(population.names.index, self.names))] = self.values
        return population._replace(values=values)

    def of_units(
        self,
        distance: str | None,
        clusters: Clusters | None = None,
        spread: Floats | None = None,
        parent: Ints | None = None,
    ) -> Auxiliary:
        """Give the variables of the clusters, or else of the rows.

        Standardising divides by `spread`, or else by each column's own standard deviation; at a
        later stage by that within each unit's `parent`, so that no other cluster bears on it.
        """
        values = self.values
        points = self._on_the_sphere() if distance == "lonlat" else values
        if clusters:
            values = clusters.sum("aux", values.T).T
            points = (clusters.sum("aux", points.T) / clusters.sizes).T
        if distance == "standardised":
            spread = _spread(points, parent) if spread is None else spread
            varies = spread > _LEAST_SPREAD * np.abs(points)
            points = points / np.where(varies, spread, np.inf)
        return Auxiliary(self.names, frozen(values), frozen(points))

    def _on_the_sphere(self) -> Floats:
        """Chords rank neighbours just as great circles do, across the date line and the poles."""
        if len(self.names) != 2 or self.has_categories:
            raise InputError(
                "`distance` lonlat takes two columns in `aux`: longitude, then latitude.",
                "distance",
            )
        for name, column, most in zip(self.names, self.values.T, (360, 90), strict=True):
            outside = np.abs(column) > most
            if outside.any():
                row = int(outside.argmax())
                raise InputError(
                    f"`aux` is {column[row]:g} at position {row} of column {name}. `distance` "
                    "lonlat takes degrees: longitude, then latitude.",
                    "aux",
                    row,
                )
        longitude, latitude = np.radians(self.values.T)
        ring = np.cos(latitude)
        return np.column_stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        )


def _spread(points: Floats, parent: Ints | None) -> Floats:
    if parent is None:
        return np.asarray(points.std(axis=0))
    sizes = np.bincount(parent)

    def means(values: Floats) -> Floats:
        return np.asarray(sum_by(parent, values.T, len(sizes)).T[parent] / sizes[parent, None])

    return np.sqrt(means((points - means(points)) ** 2))


def named_columns(argument: str, values: Values) -> list[tuple[str, Values]]:
    """Split columns, each with its own name or else its number."""
    if values is None:
        return []
    columns = columns_of(argument, values)
    names = list(values if isinstance(values, Mapping) else getattr(values, "columns", ()))
    if len(columns) == 1 and not names and getattr(values, "name", None):
        names = [values.name]
    names = names or [f"{argument.removeprefix('population_')}[{k}]" for k in range(len(columns))]
    return list(zip(map(str, names), columns, strict=True))


def _names_of(name: str, column: Floats | Labels) -> list[str]:
    return [name + _IS + each for each in column.names] if isinstance(column, Labels) else [name]


def holds_categories(argument: str, column: Values) -> bool:
    """Say whether a column is marked as categories, or has text and no value that is a number.

    One slip must not turn numbers into categories.
    """
    kind = type(getattr(column, "dtype", None)).__name__
    if isinstance(column, Labels) or kind in ("CategoricalDtype", "Categorical", "Enum"):
        return True
    try:
        as_floats(argument, column)
    except InputError as error:
        return error.position is not None and not any(map(_is_number, coded(argument, column)[1]))
    return False


def _numbers_or_labels(argument: str, name: str, column: Values) -> Floats | Labels:
    if holds_categories(argument, column):
        return _labels(argument, name, column)
    try:
        numbers = as_floats(argument, column)
    except InputError as error:
        hint = " If these are categories, give them as `aux_category`."
        hint = "" if error.position is None else hint
        raise InputError(f"Column {name}: {error}{hint}", argument, error.position) from None
    bad = ~(np.abs(numbers) < _LARGEST_VALUE)
    if bad.any():
        row = int(bad.argmax())
        problem = "missing" if np.isnan(numbers[row]) else f"too large, {numbers[row]:g},"
        raise InputError(
            f"`{argument}` is {problem} at position {row} of column {name}. Give every unit a "
            "value, under 1e100.",
            argument,
            row,
        )
    return numbers


def _is_number(value: object) -> bool:
    if is_missing(value) or marks_missing(value):
        return False
    try:
        float(str(value).replace(",", ""))  # a comma marks decimals, or thousands
    except ValueError:
        return False
    return True


def _labels(argument: str, name: str, column: Values) -> Labels:
    try:
        return as_labels(argument, column)
    except InputError as error:
        raise InputError(f"Column {name}: {error}", argument, error.position) from None


def _refuse_many(names: list[str], rows: int) -> None:
    column, most = Counter(name.partition(_IS)[0] for name in names).most_common(1)[0]
    remedy = f"Column {column} has {most:,}. Merge categories, or make strata of them."
    remedy = remedy if most > 1 else "Give fewer."
    what = "Auxiliary variables, with one for each category"
    limits.refuse_above(limits.AUX_VARIABLES, len(names), what, remedy)
    limits.refuse_above(limits.AUX_CELLS, rows * len(names), f"{what}, × rows", remedy)
    twice = [name for name in names if names.count(name) > 1]
    if twice:
        raise InputError(f"`aux` has {twice[0]} twice. Give each variable once.", "aux")
