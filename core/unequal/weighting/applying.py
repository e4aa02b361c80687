"""From a caller's arguments to weights that are calibrated or trimmed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from unequal.model.errors import InputError, warn
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.columns import CROSSING, columns_of
from unequal.model.inputs.validation import Floats, Ints, Values, as_between
from unequal.model.interfaces.calibration import Calibration
from unequal.weighting.calibrating import EqualWithin
from unequal.weighting.caps import Bounds, calibration_step, trimmed
from unequal.weighting.margins import reconciled
from unequal.weighting.own_sums import OwnSums, Split
from unequal.weighting.scaling import Exclusion, with_ineligible
from unequal.weighting.shares import Shares, recognised, seeming_groups
from unequal.weighting.targets import (
    UNIT_COUNT,
    Margin,
    Numeric,
    Targets,
    column_names,
    labels_at,
    variables_of,
)
from unequal.weighting.weights import Weights

#: Nonresponse and gaps in a frame seldom leave an estimate this many times off its target.
_FURTHEST = 10
#: Targets that sum to 1 or to 100, to within the second figure, are suspect much sooner.
_FURTHEST_FROM_SHARES, _ROUNDED_SHARES = 1.5, 0.02

#: True for all margins; or the names of some; or by name, the columns of the groups within which a
#: margin's shares are, which may be none. Groups that are not stated are recognised.
WhichShares: TypeAlias = bool | Sequence[str] | Mapping[str, Sequence[str]]


class Aims(NamedTuple):
    """A calibration's variables and targets, as a caller gives them."""

    x: Values
    totals: Any
    shares: WhichShares = False
    unit_count: float | None = None
    scale_margins: bool = False

    @property
    def are_none(self) -> bool:
        """Whether there is no target, as in trimming."""
        return self.x is None and self.totals is None and self.unit_count is None

    def targets(self, before: Floats, rows: Ints) -> Targets:
        """Read them at the rows that take part. With none, the weights are to keep their sum."""
        weights, ones = before[rows], np.ones(len(rows))
        if self.are_none:
            targets = Targets.of([Numeric(UNIT_COUNT, ones, float(weights.sum()))])
            whole = Split.of_all(np.ones(1), len(rows))
            return replace(targets, own_sums=OwnSums(np.zeros(1), [whole], weights))
        if (self.x is None) != (self.totals is None):
            raise InputError("`x` and `totals` go together.", "totals")
        variables = [] if self.x is None else variables_of(self.x, self.totals, rows, len(before))
        if self.unit_count is not None:
            count = as_between("unit_count", self.unit_count, 0, np.inf)
            variables.insert(0, Numeric(UNIT_COUNT, ones, count))
        margins = {each.name: each for each in variables if isinstance(each, Margin)}
        shares = self._shares(margins)
        targets = reconciled(variables, weights, shares, scale=self.scale_margins)
        for name, margin in margins.items():
            if name not in shares:
                _warn_of_shares_as_counts(margin, weights)
            elif shares[name].astray and not shares[name].within:  # so they were to be scaled
                _warn_of_groups_scaled_as_one(margin)
        return targets

    def _shares(self, margins: Mapping[str, Margin]) -> dict[str, Shares]:
        """Read the margins whose figures are shares."""
        stated = self.shares if isinstance(self.shares, Mapping) else {}
        within = {_margin_name(name): _as_list(columns) for name, columns in stated.items()}
        names = list(margins) if self.shares is True else _as_list(self.shares or [])
        if self.shares and not names:
            raise InputError("`shares` is for the categories of a margin, and none is given.")
        shares = {}
        for name in map(_margin_name, names):
            if name not in margins:
                raise InputError(f"`shares` names {name}, which has no categories.", "shares")
            figures = margins[name].totals
            shares[name] = (
                Shares.read(name, figures, within[name])
                if name in within
                else recognised(name, figures)
            )
        return shares


def _as_list(names: Any) -> list[Any]:
    return [names] if isinstance(names, str) else list(names)


def _margin_name(key: Any) -> str:
    return CROSSING.join(map(str, key)) if isinstance(key, tuple) else str(key)


def calibrated(
    weights: Weights,
    aims: Aims,
    method: Calibration,
    caps: Bounds | None,
    equal_within: Values,
    count_ineligible: bool,
) -> Weights:
    """Calibrate the rows that have a weight."""
    weights, exclusion = with_ineligible(weights) if count_ineligible else (weights, None)
    before = weights.final
    rows, clusters = np.flatnonzero(weights.counted), None
    if not len(rows):
        raise InputError("The sample has no unit to calibrate.")
    targets = aims.targets(before, rows)
    # Weights that average 1, as a poll's do, say nothing of the population's size.
    if not (aims.shares and np.isclose(before[rows].mean(), 1, rtol=0.01)):
        _warn_of_another_scale(targets, before[rows])
    if equal_within is not None:
        clusters = _equal_clusters(equal_within, before, rows)
    if aims.are_none and caps:
        weights = trimmed(weights, rows, targets, method, clusters, caps)
    else:
        weights = weights.then(calibration_step(before, rows, targets, method, clusters, caps))
    if negative := int(((weights.final < 0) & (before > 0)).sum()):
        warn(
            f"{negative:,} of the weights are negative, down to {weights.final.min():.5g}. To "
            "prevent that, use raking, `bounds` or a lower cap in `weight_bounds`."
        )
    return weights.then(Exclusion(weights.final, exclusion.kept)) if exclusion else weights


def _equal_clusters(equal_within: Values, weights: Floats, rows: Ints) -> EqualWithin:
    """Read the clusters within which some rows are to keep one weight, and check that they have."""
    columns = columns_of("equal_within", equal_within)
    labels = labels_at("`equal_within`", columns, rows, len(weights))
    clusters, of_rows = Clusters.nested(labels, None, len(rows)), weights[rows]
    first = of_rows[clusters.first_row][clusters.of_row]
    if (differs := abs(of_rows - first) > 1e-12 * abs(of_rows)).any():
        row = int(differs.argmax())
        raise InputError(
            f"The weights already differ between the rows of {clusters.names[clusters.of_row[row]]}"
            f": {first[row]:.10g} and {of_rows[row]:.10g}. Equal factors cannot make them equal, "
            "so `equal_within` needs every earlier step to treat a cluster's rows alike. If labels "
            "are reused, add the strata.",
            "equal_within",
        )
    return EqualWithin(clusters, column_names(equal_within))


def _warn_of_another_scale(targets: Targets, weights: Floats) -> None:
    """Warn of targets that look like shares, percentages or thousands, and not like totals."""
    estimates, magnitudes = weights @ targets.matrix, abs(weights) @ abs(targets.matrix)
    for variable, group in groupby(range(len(estimates)), lambda k: targets.names[k][0]):
        columns = list(group)
        target, estimate = targets.totals[columns].sum(), estimates[columns].sum()
        if estimate <= 0.9 * magnitudes[columns].sum():
            continue  # values of both signs can sum to anything
        is_margin = targets.names[columns[0]][1] is not None
        like_shares = is_margin and min(abs(target - 1), abs(target / 100 - 1)) < _ROUNDED_SHARES
        furthest = _FURTHEST_FROM_SHARES if like_shares else _FURTHEST
        if not estimate / furthest <= target <= estimate * furthest:
            remedy = "Check their unit."
            if like_shares:
                remedy = "If they are shares or percentages, set `shares`."
            warn(
                f"The targets of {variable} come to {target:,.6g}, but the sample's own estimate "
                f"is {estimate:,.6g}. {remedy}"
            )
            return


def _warn_of_shares_as_counts(margin: Margin, weights: Floats) -> None:
    """Warn of counts that sum to 1 or 100 in each group, where the sample's groups are unlike."""
    shares = seeming_groups(margin.name, margin.totals)
    if not shares or shares.astray:
        return
    of_cells = np.bincount(margin.labels.codes, weights, len(margin.labels.names))
    estimates = dict.fromkeys(shares.sums, 0.0)
    for cell in np.flatnonzero(of_cells).tolist():
        estimates[shares.group_of[margin.labels.names[cell]]] += of_cells[cell] / shares.whole
    if not all(
        1 / _FURTHEST_FROM_SHARES < each < _FURTHEST_FROM_SHARES for each in estimates.values()
    ):
        warn(
            f"The targets of {margin.name} sum to {shares.whole} in each {shares.groups}, and are "
            "taken as counts. If they are shares or percentages, set `shares`."
        )


def _warn_of_groups_scaled_as_one(margin: Margin) -> None:
    if shares := seeming_groups(margin.name, margin.totals):
        warn(
            f"The shares of {margin.name} seem to be within each {shares.groups}, but were scaled "
            "as shares of all units, which makes those groups about equal. To keep the groups' "
            "sums, weight again with shares that sum to 1 or 100 in each."
        )
