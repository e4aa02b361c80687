"""Gini's index of inequality."""

import numpy as np

import unequal as uq


class Gini(uq.Statistic):
    """G = ΣΣ w_k w_l |y_k - y_l| / (2 Σw Σwy). It is under 1 unless some y is negative.

    Sort y. A gap between neighbours lies between every pair that has one row below it and one
    above, so half the double sum is Σ gap × (weight below) × (weight above). Ties have a gap of 0.

    The linear term of row k is Σ w_l |y_k - y_l| / (Σw Σwy) - G (1/Σw + y_k/Σwy).
    """

    name = "gini"
    title = "Gini index of {y}"
    explanation = (
        "The Gini index is the weighted mean of the absolute differences between all pairs of "
        "units, over twice the weighted mean."
    )
    interval = "skew"
    limits = (0.0, 1.0)
    undefined = "The weights sum to 0, so the Gini index is undefined."

    def wider_limits(self, data: uq.StatisticData) -> tuple[float, float, str] | None:
        if data.y.min() >= 0:
            return None
        return 0.0, np.inf, "Some values are negative, so the Gini index can pass 1."

    def value(self, data: uq.StatisticData, weights: uq.Floats) -> float:
        if weights.sum() == 0:
            return np.nan
        shares = weights / weights.sum()
        mean = shares @ data.y
        if mean <= 0:
            raise uq.InputError(
                f"The estimated total of `y` is {weights @ data.y:g}, so the Gini index is "
                "undefined. It needs a positive total.",
                "y",
            )
        order, gaps = data.once(_sorted_gaps)
        below, above = _on_each_side(shares[order])
        return float(gaps @ (below * above) / mean)

    def linear_term(self, data: uq.StatisticData, weights: uq.Floats) -> uq.Floats:
        shares = weights / weights.sum()
        order, gaps = data.once(_sorted_gaps)
        below, above = _on_each_side(shares[order])
        distance = np.zeros(data.n)  # each row's mean distance from all rows
        distance[order[1:]] += np.cumsum(gaps * below)
        distance[order[:-1]] += np.cumsum((gaps * above)[::-1])[::-1]
        gini, mean = self.value(data, weights), shares @ data.y
        return np.asarray((distance / mean - gini * (1 + data.y / mean)) / weights.sum())


def _sorted_gaps(data: uq.StatisticData) -> tuple[uq.Ints, uq.Floats]:
    order = np.argsort(data.y)
    return order, np.diff(data.y[order])


def _on_each_side(shares: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
    """Give the share below each gap, and that above. 1 less the first would lose a small second."""
    return np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[::-1][1:]
