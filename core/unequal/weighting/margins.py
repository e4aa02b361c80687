"""Bringing margins to one number of units: from shares, and from counts that were rounded."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unequal.model.errors import Advice, InputError, listing, warn
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import Floats
from unequal.model.sentences import counted
from unequal.weighting.own_sums import OwnSums, Split
from unequal.weighting.regression import Regression
from unequal.weighting.shares import SAME, STORED_DIGITS, Shares, rounding_unit, seeming_groups
from unequal.weighting.targets import UNIT_COUNT, Margin, Numeric, Targets
from unequal.weighting.within_groups import splits_of

_Variable = Numeric | Margin
#: However coarse the figures look, rounding never explains more than this share of a count.
_MOST_ROUNDING = 0.0101
#: Nor are counts taken to be rounded to a unit that is over this share of their sum.
_COARSEST_UNIT = 0.005
#: A sum that is out by more than this share is no slip, but a figure of another kind.
_MOST_TO_SCALE = 0.25


class _Gap(NamedTuple):
    """A margin that misses the sum that it should have."""

    sums: str  #: in words
    #: Why it is refused, unless it is to be scaled; None if rounding explains it.
    refusal: str | None = None
    #: Whether to scale it would be a sound remedy, and whether that can be done at all.
    safe_to_scale: bool = True
    can_scale: bool = True


def reconciled(
    variables: Sequence[_Variable], weights: Floats, shares: Mapping[str, Shares], *, scale: bool
) -> Targets:
    """Lay out the targets, with every margin summing to one number of units.

    That number is a target's own, or else the first margin's of counts, or else the sum of the
    `weights`. The margins in `shares` are shares or percentages. Those that disagree by more than
    rounding are refused, unless they are to be `scale`d.
    """
    counting = [each for each in variables if _counts_units(each)]
    counts = [each for each in counting if each.name not in shares]
    first = next((each for each in counts if isinstance(each, Numeric)), next(iter(counts), None))
    units = _sum(first) if first else float(weights.sum())
    gaps = [
        _gap_of_shares(each, shares[each.name])
        if isinstance(each, Margin) and each.name in shares
        else _gap_of_counts(each, first or each)
        for each in counting
    ]
    _judge([gap for gap in gaps if gap], units, scale=scale)
    within = {name: each for name, each in shares.items() if each.within}
    targets = Targets.of(
        [
            _to_sum(each, units) if _counts_units(each) and each.name not in within else each
            for each in variables
        ]
    )
    in_groups = dict(splits_of(targets, counting, within)) if within else {}
    if in_groups or (shares and not first):
        targets = _from_shares(targets, weights, in_groups, units_are_known=first is not None)
    margins = [each for each in variables if isinstance(each, Margin)]
    return replace(
        _consistent(targets, weights, margins, shares),
        as_given=[_worded(each, shares.get(each.name)) for each in variables],
        remarks=list(_on_groups(in_groups, within)),
        were_scaled=scale,
    )


def unit_count(targets: Targets) -> float | None:
    """Give the number of units, if the targets fix it."""
    for column, (name, category) in enumerate(targets.names):
        if category is not None:
            return float(targets.totals[[each == name for each, _ in targets.names]].sum())
        if targets.matrix[:, [column]].min() == targets.matrix[:, [column]].max() == 1:
            return float(targets.totals[column])
    return None


def _counts_units(variable: _Variable) -> bool:
    """Each margin gives the number of units, and so does a column of ones."""
    return isinstance(variable, Margin) or bool((variable.values == 1).all())


def _figures(variable: _Variable) -> list[float]:
    return list(variable.totals.values()) if isinstance(variable, Margin) else [variable.total]


def _sum(variable: _Variable) -> float:
    return math.fsum(_figures(variable))


def _to_sum(variable: _Variable, units: float) -> _Variable:
    if (total := _sum(variable)) <= 0 or math.isclose(total, units, rel_tol=SAME):
        return variable
    if isinstance(variable, Numeric):
        return variable._replace(total=units)
    return variable._replace(totals={k: v * units / total for k, v in variable.totals.items()})


def _unit_of_counts(variable: _Variable) -> float:
    return rounding_unit(_figures(variable), max(_COARSEST_UNIT * _sum(variable), 1))


def _unit_of_shares(margin: Margin, shares: Shares) -> float:
    """Give the unit to which shares were rounded, as a part of what a group's sum to."""
    return rounding_unit(_figures(margin), shares.whole / 100) / _sum(margin) * len(shares.sums)


def _gap_of_counts(variable: _Variable, first: _Variable) -> _Gap | None:
    """Find how a margin's sum differs from the first's, if it does."""
    total, units = _sum(variable), _sum(first)
    if math.isclose(total, units, rel_tol=SAME):
        return None
    rounding = sum(_unit_of_counts(e) * len(_figures(e)) / 2 for e in (variable, first))
    sums = f"{first.name} sums to {units:,.12g}, and {variable.name} to {total:,.12g}"
    if abs(total - units) <= max(min(rounding, _MOST_ROUNDING * units), STORED_DIGITS * units):
        return _Gap(sums)
    refusal = (
        f"The margins disagree: {sums}. That is more than rounding explains. Correct them; or if "
        "they are shares, set `shares`."
    )
    margins = [each for each in (variable, first) if isinstance(each, Margin)]
    in_groups = any(seeming_groups(each.name, each.totals) for each in margins)
    is_near = abs(total - units) <= _MOST_TO_SCALE * units
    return _Gap(sums, refusal, is_near and not in_groups, min(total, units) > 0)


def _gap_of_shares(margin: Margin, shares: Shares) -> _Gap | None:
    """Find how shares miss a sum of 1 or 100, if they do."""
    if not shares.astray:
        return _Gap(shares.worded(margin.name, shares.inexact)) if shares.inexact else None
    sums = shares.worded(margin.name, shares.astray)
    refusal = f"{sums}, which is not 1 or 100, even allowing for rounding."
    can_scale = min(shares.sums.values()) > 0
    if not shares.within and (seeming := seeming_groups(margin.name, margin.totals)):
        refusal += f" They seem to be within each {seeming.groups}."
        if seeming.astray:
            refusal += f" {seeming.worded(margin.name, seeming.astray)}. Correct those."
        return _Gap(sums, refusal, safe_to_scale=False, can_scale=can_scale)
    furthest = max(abs(total / shares.whole - 1) for total in shares.sums.values())
    refusal += " Look for a missing category, or a wrong figure."
    return _Gap(sums, refusal, furthest <= _MOST_TO_SCALE, can_scale)


def _judge(gaps: Sequence[_Gap], units: float, *, scale: bool) -> None:
    """Refuse margins that miss their sums by more than rounding, and own to scaling the rest."""
    refused = [gap for gap in gaps if gap.refusal and not (scale and gap.can_scale)]
    # The option scales every margin, so it is offered only if that is sound for them all.
    if unsound := [gap for gap in refused if not gap.safe_to_scale]:
        raise InputError(str(unsound[0].refusal), "totals")
    if refused:
        raise InputError(
            f"{' '.join(str(gap.refusal) for gap in refused)} If the figures are in the right "
            f"proportions, set `scale_margins`, which scales each margin to {units:,.12g} units.",
            "totals",
        )
    if gaps and not scale:
        warn(
            f"{listing((gap.sums for gap in gaps), separator='; ')}. That is taken for rounding, "
            f"and the margins are scaled to {units:,.12g} units.",
            Advice,
        )


def _from_shares(
    targets: Targets, weights: Floats, in_groups: Mapping[str, Split], *, units_are_known: bool
) -> Targets:
    """Work out the targets of shares within groups, and note how any rest on the weights' sums."""
    splits = list(in_groups.values())
    fixed = np.where([name in in_groups for name, _ in targets.names], 0.0, targets.totals)
    of_margins = np.where([category is not None for _, category in targets.names], fixed, 0)
    if of_margins.any() and not units_are_known:  # they are shares of the weights' whole sum
        splits.insert(0, Split.of_all(of_margins / weights.sum(), len(weights)))
        fixed = fixed - of_margins
    own_sums = OwnSums(fixed, splits, weights)
    if not in_groups:
        return replace(targets, own_sums=own_sums)
    totals = own_sums.totals_for(weights)
    return replace(targets, totals=totals, own_sums=own_sums if len(own_sums.sums) else None)


def _consistent(
    targets: Targets, weights: Floats, margins: Sequence[Margin], shares: Mapping[str, Shares]
) -> Targets:
    """Mend the rounding of crossed margins that share a column, as sex by age and by region do.

    They become the nearest targets that agree, if that moves none by more than its rounding.
    """
    if len(margins) < 2 or not any(CROSSING in each.name for each in margins):
        return targets
    columns = np.flatnonzero([category is not None for _, category in targets.names])
    regression, units = (
        Regression(targets.matrix[:, columns], abs(weights)),
        unit_count(targets) or 0,
    )
    coarsest = max(
        _unit_of_shares(each, shares[each.name]) * units
        if each.name in shares
        else _unit_of_counts(each)
        for each in margins
    )
    allowed = min(2 * coarsest, _MOST_ROUNDING * units)

    def moves_of(totals: Floats) -> Floats:
        return abs(regression.reachable(totals[..., columns]) - totals[..., columns])

    own_sums, move, in_other_samples = targets.own_sums, moves_of(targets.totals).max(), 0.0
    if own_sums and len(own_sums.sums) > 1:
        # The margins must agree whatever the groups' sums are, since each replicate has its own.
        moves = moves_of(own_sums.rates * own_sums.sums[:, None]).max(axis=0)
        if (astray := columns[moves > max(allowed, SAME * units)]).size:
            raise InputError(
                f"The targets of {targets.named(astray)} cannot all be met: some follow from the "
                "shares within groups, and from the groups' sums of weights. Drop a margin, or "
                "give targets for the groups too.",
                "totals",
            )
        in_other_samples = moves.max()
    if max(move, in_other_samples) <= SAME * units or move > allowed:
        return targets
    if move > SAME * units:
        warn(
            "Margins that share a column disagree on it. That is taken for rounding, and their "
            f"targets are moved by up to {move:.3g}.",
            Advice,
        )
    totals = targets.totals.copy()
    totals[columns] = regression.reachable(totals[columns])
    if own_sums:
        mending = np.eye(len(totals))
        mending[np.ix_(columns, columns)] = regression.reachable(np.eye(len(columns)))
        own_sums = own_sums.times(mending)
    return replace(targets, totals=totals, own_sums=own_sums)


def _worded(variable: _Variable, shares: Shares | None) -> str:
    """Word a variable's targets for a report."""
    if isinstance(variable, Numeric):
        what = "number of units" if variable.name == UNIT_COUNT else f"total of {variable.name}"
        return f"{what} ({variable.total:,.10g})"
    categories = counted(len(variable.totals), "category", "categories")
    kind, columns = "shares" if shares else "counts", variable.name.replace(CROSSING, " × ")
    within = f" within each {' × '.join(shares.within)}" if shares and shares.within else ""
    return f"{kind} by {columns}{within} ({categories})"


def _on_groups(in_groups: Mapping[str, Split], shares: Mapping[str, Shares]) -> Iterator[str]:
    """Say which shares were taken to be within groups, and what became of the groups' sums."""
    for name, split in in_groups.items():
        if not split.blocks:
            sums = "Each keeps its own sum of weights."
        elif split.own_groups:
            sums = (
                "Their sums of weights keep their proportions, as far as the other targets allow."
            )
        else:
            sums = "The other targets fix their sums of weights."
        yield f"The shares of {name} were taken within the groups of {shares[name].groups}. {sums}"
