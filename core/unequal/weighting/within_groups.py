"""Turning shares within groups into targets.

Each group keeps its own sum of weights, unless other targets fix it. If they fix only the sum of
several groups, as the number of units does, those groups keep their proportions.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from unequal.model.grouping import first_of
from unequal.model.inputs.validation import Floats, Ints
from unequal.weighting.own_sums import Blocks, Split
from unequal.weighting.shares import Shares
from unequal.weighting.targets import Margin, Numeric, Targets


class _Cells(NamedTuple):
    """The categories of a margin; or for the number of units, one that has every row."""

    columns: Ints  #: among the targets
    of_row: Ints  #: an index into `columns`


class _InGroups(NamedTuple):
    """A margin of shares within groups."""

    cells: _Cells
    shares: Floats  #: groups × targets
    group_of_row: Ints


def splits_of(
    targets: Targets, counting: Sequence[Numeric | Margin], within: Mapping[str, Shares]
) -> Iterator[tuple[str, Split]]:
    """Give each margin that is `within` groups, after any others that fix its groups' sums.

    `counting` has all the variables that count units. `targets` has the figures as they were given.
    """
    settled, waiting = [], {}
    for variable in counting:
        cells = _cells_of(variable, targets)
        if variable.name in within:
            waiting[variable.name] = _in_groups(cells, within[variable.name], targets)
        else:
            settled.append(cells)

    def turn(name: str) -> tuple[int, int]:
        """Put sex by age within sex after region by sex; and otherwise wide groups first."""
        one = waiting[name]
        leading = [each for each in waiting.values() if _fixes(each, one) and not _fixes(one, each)]
        return len(leading), len(one.shares)

    while waiting:
        name = min(waiting, key=turn)
        margin = waiting.pop(name)
        candidates = (_blocks(margin, cells) for cells in settled)
        finest = max(candidates, key=lambda each: each.groups.shape[1], default=None)
        yield name, Split(margin.shares, margin.group_of_row, finest)
        settled.append(margin.cells)


def _cells_of(variable: Numeric | Margin, targets: Targets) -> _Cells:
    columns = np.flatnonzero([name == variable.name for name, _ in targets.names])
    if isinstance(variable, Numeric):
        return _Cells(columns, np.zeros(len(variable.values), dtype=np.int64))
    return _Cells(columns, np.unique(variable.labels.codes, return_inverse=True)[1])


def _in_groups(cells: _Cells, given: Shares, targets: Targets) -> _InGroups:
    labels = [given.group_of[str(targets.names[column][1])] for column in cells.columns]
    names, group = np.unique(labels, return_inverse=True)
    shares = np.zeros((len(names), len(targets.totals)))
    shares[group, cells.columns] = targets.totals[cells.columns]
    return _InGroups(cells, shares / shares.sum(axis=1, keepdims=True), group[cells.of_row])


def _fixes(one: _InGroups, other: _InGroups) -> bool:
    """Say whether each cell of one margin lies within a single group of another."""
    cell, group = one.cells.of_row, other.group_of_row
    return bool((group[first_of(cell, len(one.cells.columns))][cell] == group).all())


def _blocks(margin: _InGroups, other: _Cells) -> Blocks:
    """Find the smallest sets of a margin's groups that are also sets of another's cells."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # Each row joins its group to its cell.
    groups, width = margin.shares.shape
    size, edges = groups + len(other.columns), (margin.group_of_row, groups + other.of_row)
    graph = coo_array((np.ones(len(other.of_row)), edges), shape=(size, size))
    count, block = connected_components(graph, directed=False)
    members, of_targets = np.eye(count)[block], np.zeros((width, count))
    of_targets[other.columns] = members[groups:]
    return Blocks(members[:groups], of_targets)
