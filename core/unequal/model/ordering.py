"""The order in which a column sorts a list."""

import numpy as np

from unequal.model.labels import as_labels
from unequal.model.validation import Floats, Values, as_finite


def sort_key(argument: str, values: Values) -> Floats:
    """Give a number for each unit, which ascends as the column does."""
    if np.asarray(values).dtype.kind in "biuf":
        return as_finite(argument, values)
    return as_labels(argument, values).codes.astype(float)
