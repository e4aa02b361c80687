"""MU284: 284 Swedish municipalities, from Särndal, Swensson and Wretman (1992).

This copy comes from R's sampling package, as Debian distributes it (r-cran-sampling).
"""

from pathlib import Path

import numpy as np

from unequal.model.inputs.validation import Ints

MU284 = Path(__file__).with_name("mu284.csv")


def mu284() -> dict[str, Ints]:
    """Give MU284, the 284 Swedish municipalities of Särndal, Swensson and Wretman (1992).

    Returns
    -------
    dict of str to ndarray of int
        A new copy of the columns. LABEL is the identifier; P85 and P75 the population in 1985
        and 1975, in thousands; RMT85 the tax revenue in 1985 and REV84 the real estate values
        in 1984, in millions of kronor; CS82, SS82 and S82 the Conservative, Social Democratic
        and total council seats in 1982; ME84 the municipal employees in 1984; REG the region;
        and CL the cluster.

    Examples
    --------
    >>> frame = uq.mu284()
    >>> frame["P85"][:5]
    array([33, 19, 26, 19, 56])
    >>> int(frame["RMT85"].sum())
    69605
    """
    header, *rows = MU284.read_text().split()
    columns = np.loadtxt(rows, delimiter=",", dtype=np.int64).T.copy()
    return dict(zip(header.split(","), columns, strict=True))
