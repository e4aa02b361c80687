"""From many estimates to the rows of a table, column by column."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.results.estimates import Estimates
from unequal.model.inputs.validation import Floats, Ints


class Block(NamedTuple):
    """Some estimates of one variable, and by their indices what there is to say of them."""

    found: Estimates
    domain: Ints  #: of each
    #: What else tells the rows apart, such as the category: a value for each.
    keys: Mapping[str, Sequence[Any]]
    undefined: Mapping[int, str]
    warnings: Mapping[int, Sequence[str]]

    def rows(self, variable: str, labels: Sequence[str]) -> list[dict[str, Any]]:
        """Give the rows, with the figures of `Estimate.to_dict` and then any problem."""
        found, count = self.found, len(self.domain)
        value, variance = found.value.copy(), found.variance.copy()
        value[list(self.undefined)] = np.nan
        variance[list(found.problems)] = np.nan
        variance[np.isnan(value)] = np.nan
        srs = found.srs_variance() if found.srs_variance else np.zeros(count)
        with np.errstate(all="ignore"):
            se = np.sqrt(variance)
            no_ends = np.isnan(found.lower) | (variance < 0)
            no_ends[[*found.problems, *self.undefined]] = True
            figures = {
                "value": value,
                "variance": variance,
                "se": se,
                "ci_lower": np.where(no_ends, np.nan, found.lower),
                "ci_upper": np.where(no_ends, np.nan, found.upper),
                "cv": se / np.abs(value),
                "deff": np.where(srs > 0, se**2 / srs, np.nan),
            }
        problems = {**found.problems, **self.undefined}
        columns = {
            "variable": repeat(variable, count),
            **({"domain": map(labels.__getitem__, self.domain.tolist())} if labels else {}),
            **self.keys,
            "statistic": repeat(found.statistic, count),
            "method": repeat(found.method, count),
            **{name: _cells(each) for name, each in figures.items()},
            "interval": repeat(found.interval, count),
            "df": found.df.tolist(),
            "level": repeat(found.level, count),
            "n": found.n.tolist(),
            "problem": map(problems.get, range(count)),
        }
        names = list(columns)
        return [dict(zip(names, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _cells(figures: Floats) -> list[Any]:
    cells = figures.astype(object)
    cells[~np.isfinite(figures)] = None
    return list(cells)
