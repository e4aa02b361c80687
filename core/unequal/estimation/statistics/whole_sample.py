"""The rows of a statistic that takes the whole sample, whatever its domains are."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from unequal.estimation.statistics.second import check_variables, with_second
from unequal.estimation.statistics.variables import number_in
from unequal.model.domains import Domains
from unequal.model.errors import InputError, PluginError, warn
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Floats, Ints, Mask, Values, frozen
from unequal.model.interfaces.statistic import Statistic, StatisticData

_Result = TypeVar("_Result")


class WholeSample(NamedTuple):
    """The rows that have values, in ascending order: one domain, or one for each of a batch."""

    rows: Domains
    y: Floats
    x: Second

    @classmethod
    def made_of(cls, domains: Domains, y: Floats, x: Second) -> "WholeSample":
        """Take every row of some domains, by whose entries `y` and `x` are."""
        rows, entries = np.unique(domains.rows, return_index=True)
        sample, count = domains.sample[domains.codes[entries]], domains.sample.max(initial=0) + 1
        by_sample = Domains(rows, sample, int(count), np.arange(count))
        return cls(by_sample, y[entries], None if x is None else x[entries])


class Read(NamedTuple):
    """The domains that remain under the policy for missing values, with y and x by entry."""

    domains: Domains
    y: Floats
    x: Second
    whole: WholeSample | None = None  #: for a statistic that takes it

    @property
    def every_y(self) -> Floats:
        """All the values that the statistic is handed."""
        return self.whole.y if self.whole else self.y


def read(
    statistic: Statistic,
    domains: Domains,
    counted: Mask,
    y: Values,
    x: Values,
    missing: str,
    name: str = "y",
) -> Read:
    """Read a statistic's variables, of which errors call y by `name`.

    The policy for missing values holds in all the rows that the statistic takes.
    """
    size = len(counted)
    of_y = partial(number_in, name, y, size, missing)
    if not statistic.whole_sample:
        return Read(*with_second(domains, of_y, statistic, x, size, missing))
    everyone = Domains.single(np.flatnonzero(counted))
    with _saying_why(statistic, counted, domains.rows):
        whole = WholeSample(*with_second(everyone, of_y, statistic, x, size, missing))
    if missing == "zero":
        _warn_of_zeros_outside(statistic, domains, counted, y)
    entry = np.full(size, -1)
    entry[whole.rows.rows] = np.arange(len(whole.y))
    domains = domains.where(entry >= 0)
    entries = entry[domains.rows]
    return Read(domains, whole.y[entries], None if whole.x is None else whole.x[entries], whole)


def check_rows_taken(
    statistic: Statistic, ys: list[Values], x: Values, inside: Mask, counted: Mask, missing: str
) -> None:
    """Check the columns that a statistic takes by name, in all the rows that it takes."""
    if not statistic.whole_sample:
        check_variables(ys, x, statistic, inside, missing)
        return
    with _saying_why(statistic, counted, np.flatnonzero(inside)):
        check_variables(ys, x, statistic, counted, missing)


def _warn_of_zeros_outside(
    statistic: Statistic, domains: Domains, counted: Mask, y: Values
) -> None:
    """A domain is often made of those who were asked, and zeros for the rest would be a mistake."""
    outside = counted.copy()
    outside[domains.rows] = False
    rows = np.flatnonzero(outside)
    _, present = number_in("y", y, len(counted), "drop", Domains.single(rows))
    if absent := len(rows) - len(present):
        warn(
            f"`y` is missing in {absent:,} of the rows outside the domain. The {statistic.name} "
            "rests on the whole sample, so they count as 0 too. To leave them out, set `missing` "
            "to drop."
        )


@contextmanager
def _saying_why(statistic: Statistic, counted: Mask, rows: Ints) -> Iterator[None]:
    """Add to a refusal that it may be of a row which lies in no domain."""
    try:
        yield
    except InputError as error:
        if len(rows) == np.count_nonzero(counted):
            raise
        why = f"The {statistic.name} rests on the whole sample, so rows outside the domain count."
        raise InputError(f"{error} {why}", error.argument, error.position) from None


class SharedData(StatisticData):
    """The rows of one sample, as `once` hands them to a function whose result all domains get."""

    @property
    def inside(self) -> Mask:
        raise PluginError(
            "Under whole_sample, all domains share what once() finds, so its function may not read "
            "data.inside."
        )


class DomainData(StatisticData):
    """The same rows, with those of one domain marked."""

    def __init__(self, shared: SharedData, inside: Mask) -> None:
        vars(self).update(shared.__getstate__())
        self._shared, self._inside = shared, frozen(inside)

    @property
    def inside(self) -> Mask:
        return self._inside

    def once(self, function: Callable[..., _Result], *arguments: Hashable) -> _Result:
        return self._shared.once(function, *arguments)
