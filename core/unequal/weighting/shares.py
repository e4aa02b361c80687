"""Reading a margin of shares: are they of all units, or within groups, and are they rounded?"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from unequal.model.errors import Advice, InputError, listing, warn
from unequal.model.inputs.columns import CROSSING

#: Sums that differ by less, relatively, are the same; and by less than the second, as good as that.
SAME, STORED_DIGITS = 1e-10, 1e-6
#: However coarse shares look, as whole percentages do, rounding explains no more of their sum.
_MOST_ROUNDING = 0.0301


def rounding_unit(figures: Iterable[float], coarsest: float) -> float:
    """Give the power of 10 to which some figures seem to have been rounded; 0 if to none."""
    values = np.array(list(figures))
    for power in range(math.floor(math.log10(coarsest)), -9, -1):
        if np.allclose(values / 10.0**power, np.round(values / 10.0**power), rtol=0, atol=1e-6):
            return 10.0**power
    return 0.0


class Shares(NamedTuple):
    """A margin's figures, taken as shares within the levels of some of its columns, or of none."""

    within: tuple[str, ...]
    #: Each category's group; and each group's sum of figures.
    group_of: Mapping[str, str]
    sums: Mapping[str, float]
    #: What each group should sum to, 1 or 100.
    whole: float
    #: The groups that miss that at all, and those that do by more than rounding explains.
    inexact: Sequence[str]
    astray: Sequence[str]

    @classmethod
    def read(cls, name: str, figures: Mapping[str, float], within: Collection[str]) -> "Shares":
        """Take the figures of the margin `name` as shares within some of its columns."""
        columns = name.split(CROSSING)
        if within and not set(within) < set(columns):
            raise InputError(
                f"The shares of {name} cannot be within {listing(within)}. Name some of its "
                "columns, and not all.",
                "shares",
            )
        places = [place for place, column in enumerate(columns) if column in within]
        # A label may itself have the mark of crossing, so categories are split from either end.
        readings = []
        for split in (str.split, str.rsplit) if places else (str.split,):
            group_of = {}
            for category in figures:
                labels = split(category, CROSSING, len(columns) - 1)
                group_of[category] = CROSSING.join(labels[k] for k in places if k < len(labels))
            readings.append(cls._of(tuple(columns[k] for k in places), group_of, figures))
        return min(readings, key=lambda each: len(each.astray))

    @classmethod
    def _of(
        cls, within: tuple[str, ...], group_of: Mapping[str, str], figures: Mapping[str, float]
    ) -> "Shares":
        by_group = defaultdict(list)
        for category, figure in figures.items():
            by_group[group_of[category]].append(figure)
        sums = {group: math.fsum(each) for group, each in by_group.items()}
        whole = 1 if math.fsum(sums.values()) < 10 * max(len(sums), 1) else 100
        inexact = [group for group, total in sums.items() if abs(total / whole - 1) > SAME]
        unit, astray = rounding_unit(figures.values(), whole / 100) if inexact else 0, []
        for group in inexact:
            rounding = min(unit * len(by_group[group]) / 2 * (1 + SAME), _MOST_ROUNDING * whole)
            if abs(sums[group] - whole) > max(rounding, STORED_DIGITS * whole):
                astray.append(group)
        return cls(within, group_of, sums, whole, inexact, astray)

    @property
    def groups(self) -> str:
        """The name of the groups."""
        return CROSSING.join(self.within)

    def worded(self, name: str, groups: Iterable[str]) -> str:
        """Say what the shares sum to in some groups."""
        sums = (
            f"{self.sums[group]:,.12g}" + (f" in {self.groups} = {group}" if self.within else "")
            for group in groups
        )
        return f"The shares of {name} sum to {listing(sums)}"


def _in_groups(name: str, figures: Mapping[str, float]) -> Iterator[Shares]:
    """Read the figures within each set of their columns, the leading ones first."""
    columns = name.split(CROSSING)
    sets = [each for size in range(1, len(columns)) for each in combinations(columns, size)]
    for within in sorted(sets, key=lambda each: list(each) != columns[: len(each)]):
        if set(within) < set(columns):  # it is not if a column is crossed with itself
            shares = Shares.read(name, figures, within)
            if len(shares.sums) > 1:
                yield shares


def recognised(name: str, figures: Mapping[str, float]) -> Shares:
    """Take shares to be within groups if they sum to 1 or 100 in each; and else to be of all."""
    of_all = Shares.read(name, figures, ())
    fitting = [each for each in _in_groups(name, figures) if not each.astray]
    if not fitting:
        return of_all
    chosen, *others = fitting
    taken = f"The shares of {name} are taken to be within each {chosen.groups}"
    if others:
        warn(
            f"{taken}, though they also sum to {others[0].whole} within each {others[0].groups}. "
            "If that is meant, put the columns of the groups first.",
            Advice,
        )
    elif not of_all.astray:
        warn(
            f"{taken}, though they also sum to 100 in all. If they are percentages of all units, "
            "divide them by 100.",
            Advice,
        )
    return chosen


def seeming_groups(name: str, figures: Mapping[str, float]) -> Shares | None:
    """Find groups in most of which some figures sum to about 1 or 100, as shares with slips do."""
    if 2 * sum(each > 100 for each in figures.values()) > len(figures):
        return None
    for shares in _in_groups(name, figures):
        near = [total for total in shares.sums.values() if abs(total / shares.whole - 1) < 0.1]
        if 2 * len(near) >= len(shares.sums):
            return shares
    return None
