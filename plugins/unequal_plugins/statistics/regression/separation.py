"""Finding the columns that separate the 0s of a logistic regression from its 1s.

They do if some combination of their terms is at least 0 wherever y is 1, at most 0 wherever y is 0,
and not always 0 (Albert and Anderson 1984). The likelihood then rises for ever along it. Whether
there is one is a linear programme, so the answer does not rest on the size of any coefficient.
"""

import numpy as np

import unequal as uq
from unequal_plugins.statistics.regression.terms import ModelMatrix, listed

#: The rows that join the programme in each round.
_BATCH = 200
#: A row may lie this far on the wrong side, where the mean row lies 1 on the right side.
_SLACK = 1e-9


def refuse_separation(model: ModelMatrix, present: uq.Ints, y: uq.Floats, rows: uq.Ints) -> None:
    """Raise an error if the `rows` are separated, and name columns of which none can be spared."""
    signed = model.matrix[np.ix_(present, rows)] * (2 * y[rows] - 1)
    # Scale each term by its usual size and then each unit by its own, which changes no sign.
    # Otherwise one wild value would put all the others within the programme's tolerance of 0.
    for term in signed:
        term /= np.median(np.abs(term[term != 0]))
    signed /= np.abs(signed).max(axis=0)
    if (direction := _separating_direction(signed)) is None:
        return
    column = np.array([-1, *(model.terms[k].column for k in present[1:])])
    needed = np.isin(column, [-1, *column[direction != 0]])
    for candidate in np.unique(column[needed])[1:]:
        without = needed & (column != candidate)
        if _separating_direction(signed[without]) is not None:
            needed = without
    names = model.columns_of(present[needed])
    if len(names) > 1:
        fault = f"Together, the columns {listed(names)} separate the 0s of `y` from its 1s"
        remedy = "Leave one of them out of `x`."
    else:
        name, codes, categories = model.predictors[column[needed][-1]]
        fault = f"The column {name!r} separates the 0s of `y` from its 1s"
        remedy = "Leave it out of `x`."
        if categories is not None:
            units, ones = np.bincount(codes[rows]), np.bincount(codes[rows], y[rows])
            pure = np.flatnonzero((units > 0) & ((ones == 0) | (ones == units)))
            alike = listed([categories[k] for k in pure])
            remedy = f"`y` does not vary within {alike}: merge categories, or leave the column out."
    raise uq.InputError(
        f"{fault}, in some units or all, so a coefficient is infinite. {remedy}", "x"
    )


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
