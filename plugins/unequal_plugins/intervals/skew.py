"""An interval that reaches further on the side of the long tail."""

import numpy as np

import unequal as uq


class Skew(uq.Interval):
    """Hall's (1992) transformation, with the cumulants of sampling without replacement.

    With γ = Σq(1 - 2π)e³/s³, ρ = Σq²e³/s³, a = (3ρ - γ)/6 and b = γ/6, put
    h(z) = (∛(1 + 3a(z - b)) - 1)/a. The interval runs from s·max(c, h(c)) below the estimate to
    s·max(c, -h(-c)) above it, so it always holds the t interval.
    """

    name = "skew"
    statistics = ("total", "mean", "ratio", "proportion", "other")
    needs = ("terms",)
    corrects_skewness = equivariant = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        s, c = data.se, data.t()
        gamma = data.third_moment(lambda pi: (1 - pi) * (1 - 2 * pi)) / s**3
        rho = data.third_moment(lambda pi: (1 - pi) ** 2) / s**3
        a, b = (3 * rho - gamma) / 6, gamma / 6

        def h(z: uq.Floats) -> uq.Floats:
            # r - 1 = (r³ - 1)/(r² + r + 1), which takes a out of the divisor.
            root = np.cbrt(1 + 3 * a * (z - b))
            return np.asarray(3 * (z - b) / (root * root + root + 1))

        below = np.where(s == 0, 0, s * np.fmax(c, h(c)))
        above = np.where(s == 0, 0, s * np.fmax(c, -h(-c)))
        return data.value - below, data.value + above

    def degrees_of_freedom(self, data: uq.IntervalData) -> uq.Ints:
        return data.df
