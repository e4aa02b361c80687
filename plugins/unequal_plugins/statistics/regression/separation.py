"""Finding the columns that leave a logistic or Poisson regression without a finite fit.

Columns separate the 0s of a logistic regression from its 1s if some combination of their terms is
at least 0 wherever y is 1, at most 0 wherever y is 0, and not always 0 (Albert and Anderson 1984).
For a Poisson regression, it must be exactly 0 wherever y is positive. The likelihood then rises for
ever along it. Whether there is one is a linear programme, so the answer does not rest on the size
of any coefficient.
"""

from collections.abc import Callable, Sequence

import numpy as np

import unequal as uq
from unequal_plugins.statistics.centring import central_value

#: The rows that join the programme in each round.
_BATCH = 200
#: A row may lie this far on the wrong side, where the mean row lies 1 on the right side.
_SLACK = 1e-9
#: How many names an error lists.
_LISTED = 8


def refuse_separation(data: uq.EquationData, rows: uq.Ints) -> None:
    """Raise an error if the 0s and 1s of some rows are separated."""
    columns = _separating_columns(data, rows, 2 * data.y[rows] - 1)
    if not columns:
        return
    fault, remedy = _fault(columns, "the 0s of `y` from its 1s")
    if alike := _categories(columns, data.y, rows, lambda y: y.min() == y.max()):
        remedy = f"`y` does not vary within {alike}: merge categories, or leave the column out."
    raise uq.InputError(
        f"{fault}, in some units or all, so a coefficient is infinite. {remedy}", "x"
    )


def refuse_zero_means(data: uq.EquationData, rows: uq.Ints) -> None:
    """Raise an error if rows whose y is 0 can get a mean of 0 while the rest keep theirs."""
    positive = rows[data.y[rows] > 0]
    # No row's mean may rise, and that of a positive one may not fall either.
    signs = np.repeat([-1.0, 1.0], [len(rows), len(positive)])
    columns = _separating_columns(data, np.append(rows, positive), signs)
    if not columns:
        return
    fault, remedy = _fault(columns, "some 0s of `y` from all its positive values")
    if empty := _categories(columns, data.y, rows, lambda y: y.max() == 0):
        remedy = f"`y` is always 0 within {empty}: merge categories, or leave the column out."
    raise uq.InputError(f"{fault}, so a coefficient is infinite. {remedy}", "x")


def _fault(columns: Sequence[uq.Predictor], what: str) -> tuple[str, str]:
    """Say what some columns separate, and what to do about it."""
    if len(columns) == 1:
        return f"The column {columns[0].name!r} separates {what}", "Leave it out of `x`."
    names = _listed([column.name for column in columns])
    return f"Together, the columns {names} separate {what}", "Leave one of them out of `x`."


def _categories(
    columns: Sequence[uq.Predictor],
    y: uq.Floats,
    rows: uq.Ints,
    is_at_fault: Callable[[uq.Floats], bool],
) -> str | None:
    """List the categories whose values of y are at fault, if there is one column and it has any."""
    _, codes, categories = columns[0]
    if len(columns) > 1 or categories is None:
        return None
    codes, y = codes[rows], y[rows]
    return _listed([categories[k] for k in np.unique(codes) if is_at_fault(y[codes == k])])


def _listed(names: Sequence[str]) -> str:
    quoted = [repr(name) for name in names[:_LISTED]]
    if len(names) > _LISTED:
        quoted.append(f"{len(names) - _LISTED:,} more")
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def _separating_columns(
    data: uq.EquationData, rows: uq.Ints, signs: uq.Floats
) -> list[uq.Predictor]:
    """Give columns with a combination that has the rows' signs. None of them can be spared."""
    signed = data.matrix.T[:, rows]
    for term, in_all_rows, places in zip(signed, data.matrix.T, data.sources, strict=True):
        if any(data.predictors[place].categories is None for place in places):
            term -= central_value(in_all_rows)
        # Scale each term by its usual size and then each unit by its own, which changes no sign.
        # Otherwise one wild value would put all the others within the programme's tolerance of 0.
        if term.any():
            term /= np.median(np.abs(term[term != 0]))
    signed *= signs / np.abs(signed).max(axis=0)
    if (direction := _separating_direction(signed)) is None:
        return []
    needed = {place for k in np.flatnonzero(direction) for place in data.sources[k]}
    for candidate in sorted(needed):
        without = needed - {candidate}
        terms = [without.issuperset(places) for places in data.sources]
        if _separating_direction(signed[terms]) is not None:
            needed = without
    return [data.predictors[place] for place in sorted(needed)]


def _separating_direction(signed: uq.Floats) -> uq.Floats | None:
    """Give the d of least Σ|d| for which d @ signed is never negative, and has a mean of 1.

    A few rows decide the answer, so the programme takes in only those that its last answer failed.
    """
    from scipy.optimize import linprog  # slow to import, and needed only when a fit is in trouble

    count = len(signed)
    mean, chosen = signed.mean(axis=1), np.zeros(signed.shape[1], dtype=bool)
    chosen[:: max(len(chosen) // _BATCH, 1)] = True
    while True:
        rows = signed[:, chosen].T
        # d is the difference of two vectors that are not negative.
        result = linprog(
            np.ones(2 * count),
            A_ub=np.hstack([-rows, rows]),
            b_ub=np.zeros(len(rows)),
            A_eq=[np.append(mean, -mean)],
            b_eq=[1],
            options={"primal_feasibility_tolerance": _SLACK},
        )
        if not result.success or result.x is None:
            return None
        direction: uq.Floats = result.x[:count] - result.x[count:]
        margins = np.where(chosen, 0, direction @ signed)
        failed = np.flatnonzero(margins < -_SLACK)
        if not len(failed):
            return direction
        chosen[failed[np.argsort(margins[failed])[:_BATCH]]] = True
