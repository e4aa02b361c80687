"""MU284: 284 Swedish municipalities, from Särndal, Swensson and Wretman (1992).

This copy comes from R's sampling package, as Debian distributes it (r-cran-sampling).
"""

from pathlib import Path

import numpy as np

from unequal.model.validation import Ints

MU284 = Path(__file__).with_name("mu284.csv")


def mu284() -> dict[str, Ints]:
    """Give the columns of MU284: P85 is population, RMT85 tax revenue and REG the region."""
    header, *rows = MU284.read_text().split()
    columns = np.loadtxt(rows, delimiter=",", dtype=np.int64).T.copy()
    return dict(zip(header.split(","), columns, strict=True))
