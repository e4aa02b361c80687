"""Bringing margins to one number of units: from shares, and from counts that were rounded."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from unequal.model.errors import Advice, InputError, listing, warn
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import Floats
from unequal.weighting.regression import Regression
from unequal.weighting.targets import UNIT_COUNT, Margin, Numeric, Targets
from unequal.weighting.wording import counted

_Variable = Numeric | Margin
#: Sums that differ by less, relatively, are the same; and by less than the second, as good as that.
_SAME, _STORED_DIGITS = 1e-10, 1e-6
#: However coarse the figures look, rounding never explains more than this share of a count,
_MOST_ROUNDING = 0.0101
#: or of a sum of shares, which are often whole percentages.
_MOST_ROUNDING_OF_SHARES = 0.0301
#: Nor are counts taken to be rounded to a unit that is over this share of their sum.
_COARSEST_UNIT = 0.005


def reconciled(
    variables: Sequence[_Variable], weights: Floats, shares: Collection[str], *, scale: bool
) -> Targets:
    """Lay out the targets, with every margin summing to one number of units.

    That number is a target's own, or else the first margin's of counts, or else the sum of the
    `weights`. The margins named in `shares` are shares or percentages. Those that disagree by more
    than rounding are refused, unless they are to be `scale`d.
    """
    if stray := set(shares) - {each.name for each in variables if isinstance(each, Margin)}:
        raise InputError(f"`shares` names {min(stray)}, which has no categories.", "shares")
    counts = [each for each in variables if _counts_units(each) and each.name not in shares]
    first = next((each for each in counts if isinstance(each, Numeric)), next(iter(counts), None))
    units = _sum(first) if first else float(weights.sum())
    scaled, off = [], []
    for each in variables:
        if each.name in shares:
            off += _as_shares(each, scale=scale)
        elif first and _counts_units(each):
            off += _as_counts(each, first, scale=scale)
        scaled.append(_to_sum(each, units) if _counts_units(each) else each)
    if off and not scale:
        warn(
            f"{listing(off, separator='; ')}. That is taken for rounding, and the margins are "
            f"scaled to {units:,.12g} units.",
            Advice,
        )
    targets = _consistent(Targets.of(scaled), weights, variables, shares)
    as_given = [_worded(each, are_shares=each.name in shares) for each in variables]
    targets = replace(targets, as_given=as_given, were_scaled=scale)
    if first or not shares:
        return targets
    of_margins = np.array([category is not None for _, category in targets.names])
    return replace(targets, per_unit=np.where(of_margins, targets.totals / units, 0))


def unit_count(targets: Targets) -> float | None:
    """Give the number of units, if the targets fix it."""
    for column, (name, category) in enumerate(targets.names):
        if category is not None:
            return float(targets.totals[[each == name for each, _ in targets.names]].sum())
        if targets.matrix[:, [column]].min() == targets.matrix[:, [column]].max() == 1:
            return float(targets.totals[column])
    return None


def _worded(variable: _Variable, *, are_shares: bool) -> str:
    if isinstance(variable, Numeric):
        what = "number of units" if variable.name == UNIT_COUNT else f"total of {variable.name}"
        return f"{what} ({variable.total:,.10g})"
    categories = counted(len(variable.totals), "category", "categories")
    kind = "shares" if are_shares else "counts"
    return f"{kind} by {variable.name.replace(CROSSING, ' × ')} ({categories})"


def _counts_units(variable: _Variable) -> bool:
    """Each margin gives the number of units, and so does a column of ones."""
    return isinstance(variable, Margin) or bool((variable.values == 1).all())


def _figures(variable: _Variable) -> list[float]:
    return list(variable.totals.values()) if isinstance(variable, Margin) else [variable.total]


def _sum(variable: _Variable) -> float:
    return math.fsum(_figures(variable))


def _to_sum(variable: _Variable, units: float) -> _Variable:
    if (total := _sum(variable)) <= 0 or math.isclose(total, units, rel_tol=_SAME):
        return variable
    if isinstance(variable, Numeric):
        return variable._replace(total=units)
    return variable._replace(totals={k: v * units / total for k, v in variable.totals.items()})


def _unit(figures: Iterable[float], coarsest: float) -> float:
    """Give the power of 10 to which some figures seem to have been rounded; 0 if to none."""
    values = np.array(list(figures))
    for power in range(math.floor(math.log10(coarsest)), -9, -1):
        if np.allclose(values / 10.0**power, np.round(values / 10.0**power), rtol=0, atol=1e-6):
            return 10.0**power
    return 0.0


def _unit_of_counts(variable: _Variable) -> float:
    return _unit(_figures(variable), max(_COARSEST_UNIT * _sum(variable), 1))


def _as_counts(variable: _Variable, first: _Variable, *, scale: bool) -> list[str]:
    """Word how a margin's sum differs from the first's, if it does. Refuse more than rounding."""
    total, units = _sum(variable), _sum(first)
    if math.isclose(total, units, rel_tol=_SAME):
        return []
    rounding = sum(_unit_of_counts(e) * len(_figures(e)) / 2 for e in (variable, first))
    allowed = max(min(rounding, _MOST_ROUNDING * units), _STORED_DIGITS * units)
    sums = f"{first.name} sums to {units:,.12g}, and {variable.name} to {total:,.12g}"
    if abs(total - units) > allowed and not (scale and min(total, units) > 0):
        raise InputError(
            f"The margins disagree: {sums}. That is more than rounding explains. Correct them; or "
            "set `scale_margins`, to scale each to the first; or if they are shares, `shares`.",
            "totals",
        )
    return [sums]


def _whole(variable: _Variable) -> float:
    """Give what shares should sum to: 1, or for percentages 100."""
    return 1 if _sum(variable) < 10 else 100


def _as_shares(variable: _Variable, *, scale: bool) -> list[str]:
    """Do the same for a margin of shares or percentages."""
    total, whole, figures = _sum(variable), _whole(variable), _figures(variable)
    if math.isclose(total, whole, rel_tol=_SAME):
        return []
    rounding = _unit(figures, whole / 100) * len(figures) / 2 * (1 + _SAME)
    allowed = max(min(rounding, _MOST_ROUNDING_OF_SHARES * whole), _STORED_DIGITS * whole)
    sums = f"The shares of {variable.name} sum to {total:,.12g}"
    if abs(total - whole) > allowed and not (scale and total > 0):
        raise InputError(
            f"{sums}, which is not 1 or 100, even allowing for rounding. Look for a missing "
            "category, or set `scale_margins` to scale them.",
            "totals",
        )
    return [sums]


def _consistent(
    targets: Targets, weights: Floats, given: Sequence[_Variable], shares: Collection[str]
) -> Targets:
    """Mend the rounding of crossed margins that share a column, as sex by age and by region do.

    They become the nearest targets that agree, if that moves none by more than its rounding.
    """
    margins = [each for each in given if isinstance(each, Margin)]
    if len(margins) < 2 or not any(CROSSING in each.name for each in margins):
        return targets
    columns = np.flatnonzero([category is not None for _, category in targets.names])
    stated, units = targets.totals[columns], unit_count(targets) or 0
    nearest = Regression(targets.matrix[:, columns], abs(weights)).reachable(stated)
    steps = [
        _unit(_figures(each), _whole(each) / 100) / _sum(each) * units
        if each.name in shares
        else _unit_of_counts(each)
        for each in margins
    ]
    moves, coarsest = abs(nearest - stated), max(steps)
    if (moves <= _SAME * units).all() or (moves > min(2 * coarsest, _MOST_ROUNDING * units)).any():
        return targets
    warn(
        "Margins that share a column disagree on it. That is taken for rounding, and their "
        f"targets are moved by up to {moves.max():.3g}.",
        Advice,
    )
    totals = targets.totals.copy()
    totals[columns] = nearest
    return replace(targets, totals=totals)
