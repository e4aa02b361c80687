"""Estimates computed slowly, one at a time, from the definitions in the manual.

Nothing here comes from the package. A statistic is a function of the weights, and its linear term
is a numerical derivative. Each weighting step is an explicit matrix, and a variance is a loop over
the strata of every stage.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import stats

# Estimators: the variance of Σu in one stratum, from its uncertain units.


def centred_squares(u, c, a):
    return np.sum(c * (u - np.sum(a * u) / np.sum(a)) ** 2)


def deville_1(u, pi, joint):
    return len(u) / (len(u) - 1) * centred_squares(u, 1 - pi, 1 - pi)


def brewer_2(u, pi, joint):
    return centred_squares(u, (len(u) - pi) / (len(u) - 1) - pi, np.ones(len(u)))


def with_replacement(u, pi, joint):
    return len(u) / (len(u) - 1) * np.sum((u - u.mean()) ** 2)


def sen_yates_grundy(u, pi, joint):
    pairs = itertools.combinations(range(len(u)), 2)
    return sum((pi[i] * pi[j] / joint[i, j] - 1) * (u[i] - u[j]) ** 2 for i, j in pairs)


def pair_differences(u, pi, joint):
    """An estimator of no one's, which is not a centred sum of squares."""
    pairs = itertools.combinations(range(len(u)), 2)
    return sum((1 - max(pi[i], pi[j])) * (u[i] - u[j]) ** 2 for i, j in pairs) / (len(u) - 1)


ESTIMATORS = {
    estimator.__name__: estimator
    for estimator in (deville_1, brewer_2, with_replacement, sen_yates_grundy, pair_differences)
}


# The design and the weighting.


@dataclass
class Stratum:
    """The uncertain sampled units of one stratum, at any stage."""

    stage: int
    #: The rows of each unit, and its probability given the stages above.
    units: list
    pi: np.ndarray
    #: The probability that the stages above drew the cluster in which the stratum lies.
    above: float
    joint: np.ndarray | None = None

    @property
    def is_primary(self):
        return self.above == 1

    @property
    def is_lonely(self):
        return len(self.units) == 1

    @cached_property
    def rows(self):
        return {row for unit in self.units for row in unit}

    def totals(self, values):
        return np.array([sum(values[row] for row in unit) for unit in self.units])


@dataclass
class Nonresponse:
    responded: np.ndarray
    classes: np.ndarray
    eligible: np.ndarray

    def members(self, before):
        """The rows of each class that take part."""
        taking_part = self.eligible & (before != 0)
        return [
            np.flatnonzero(taking_part & (self.classes == label))
            for label in np.unique(self.classes[taking_part])
        ]

    def factors(self, before):
        g = np.zeros(len(before))
        for rows in self.members(before):
            respondents = rows[self.responded[rows]]
            g[respondents] = before[rows].sum() / before[respondents].sum()
        return g

    def class_means(self, before):
        """The matrix that gives each row the weighted mean of its class's respondents."""
        matrix = np.zeros((len(before), len(before)))
        for rows in self.members(before):
            respondents = rows[self.responded[rows]]
            matrix[np.ix_(rows, respondents)] = before[respondents] / before[respondents].sum()
        return matrix

    def term_matrix(self, before):
        """ȳ + rg(y − ȳ)."""
        means = self.class_means(before)
        return means + self.factors(before)[:, None] * (np.eye(len(before)) - means)

    def ties(self, before):
        return [set(rows) for rows in self.members(before) if not self.responded[rows].all()]


@dataclass
class Calibration:
    x: np.ndarray
    totals: np.ndarray
    method: str

    def factors(self, before):
        """Newton's method, which for linear calibration is done after one step."""
        multipliers = np.zeros(len(self.totals))
        for _ in range(12):
            u = self.x @ multipliers
            g, slope = (np.exp(u), np.exp(u)) if self.method == "raking" else (1 + u, 1)
            jacobian = (self.x.T * before * slope) @ self.x
            multipliers += np.linalg.solve(jacobian, self.totals - (before * g) @ self.x)
        assert np.allclose((before * g) @ self.x, self.totals, rtol=1e-11, atol=1e-9)
        return g

    def term_matrix(self, before):
        """g(y − xβ), with β from least squares under the weights before the step."""
        weighted = self.x.T * before
        fitted = self.x @ np.linalg.solve(weighted @ self.x, weighted)
        return self.factors(before)[:, None] * (np.eye(len(before)) - fitted)

    def ties(self, before):
        return [set(np.flatnonzero(before))]


def weights_after(steps, weights):
    for step in steps:
        weights = weights * step.factors(weights)
    return weights


@dataclass
class Survey:
    """A sample, and how its variances are estimated."""

    #: Each row's overall inclusion probability.
    pi: np.ndarray
    stages: int
    strata: list
    steps: list = field(default_factory=list)
    estimator: str = "deville_1"
    lonely: str = "error"

    @cached_property
    def weights(self):
        return weights_after(self.steps, 1 / self.pi)

    @cached_property
    def steps_backwards(self):
        """Each step with the weights before it and its matrix, from the last to the first."""
        taken, before = [], 1 / self.pi
        for step in self.steps:
            taken.append((step, before, step.term_matrix(before)))
            before = before * step.factors(before)
        return taken[::-1]

    @property
    def counted_strata(self):
        """with_replacement already allows for the later stages of uncertain clusters."""
        if self.estimator == "with_replacement":
            return [stratum for stratum in self.strata if stratum.is_primary]
        return self.strata

    @property
    def has_lonely_strata(self):
        return any(stratum.is_lonely for stratum in self.counted_strata)

    @property
    def rows_with_response_variance(self):
        """with_replacement already has the variance of response, but for certain rows."""
        return self.pi == 1 if self.estimator == "with_replacement" else self.pi > 0

    @property
    def df(self):
        df = sum(len(stratum.units) - 1 for stratum in self.strata if stratum.is_primary)
        for step, before, _ in self.steps_backwards:
            if isinstance(step, Nonresponse):
                for rows in step.ties(before):
                    certain = [row for row in rows if self.pi[row] == 1 and step.responded[row]]
                    df += max(len(certain) - 1, 0)
        return df

    def own_rows(self, domain):
        return set(np.flatnonzero(domain & (self.weights != 0)))

    def reach(self, domain):
        """A domain's own rows, and all that a step ties to them."""
        rows = self.own_rows(domain)
        for step, before, _ in self.steps_backwards:
            for tied in step.ties(before):
                if rows & tied:
                    rows = rows | tied
        return rows

    def variance(self, term, domain):
        """The variance of the weighted total of a linear term, or None if it has none."""
        response_variance = 0.0
        for step, before, matrix in self.steps_backwards:
            if isinstance(step, Nonresponse):
                g = step.factors(before)
                residual = term - step.class_means(before) @ term
                # Response adds d²g(g − 1)e², of which the design's estimator misses the share π.
                # That is the manual's d·g(g − 1)e² until an earlier step has moved d from 1/π.
                each_row = self.pi * before**2 * g * (g - 1) * residual**2
                response_variance += each_row[self.rows_with_response_variance].sum()
            term = matrix @ term
        sampling_variance = self.sampling_variance(term / self.pi, domain)
        return None if sampling_variance is None else sampling_variance + response_variance

    def stratum_variance(self, stratum, weighted):
        """What a stratum adds: its cluster's own variance, over the cluster's probability."""
        u = stratum.totals(weighted) * stratum.above
        return ESTIMATORS[self.estimator](u, stratum.pi, stratum.joint) / stratum.above

    def peers(self, stratum):
        """The strata that can stand in for a lonely one, itself among them."""
        if stratum.is_primary:
            return [other for other in self.strata if other.is_primary]
        return [o for o in self.strata if o.stage == stratum.stage and not o.is_primary]

    def lonely_variance(self, stratum, weighted, domain):
        if self.lonely == "certainty":
            return 0.0
        if self.lonely == "adjust":
            mean = np.concatenate([peer.totals(weighted) for peer in self.peers(stratum)]).mean()
            (u,), (pi,) = stratum.totals(weighted), stratum.pi
            return stratum.above * (1 - pi) * (u - mean) ** 2
        if self.lonely == "average":
            others = [peer for peer in self.peers(stratum) if not peer.is_lonely]
            own, reach = self.own_rows(domain), self.reach(domain)
            if own & stratum.rows and not any(own & other.rows for other in others):
                return None
            variances = [self.stratum_variance(o, weighted) for o in others if reach & o.rows]
            return np.mean(variances) if variances else None
        return None

    def inflation(self, rows):
        """By how much `average` raises the variance of one stage, over the strata of some rows."""
        reached = [stratum for stratum in self.strata if rows & stratum.rows]
        return len(reached) / sum(not stratum.is_lonely for stratum in reached) if reached else 1

    def sampling_variance(self, weighted, domain):
        reach, parts = self.reach(domain), []
        for stratum in self.counted_strata:
            if not stratum.is_lonely:
                parts.append(self.stratum_variance(stratum, weighted))
            elif reach & stratum.rows:
                parts.append(self.lonely_variance(stratum, weighted, domain))
        return None if None in parts else sum(parts)

    def variance_of(self, statistic, domain):
        return self.variance(linear_term(statistic, self.weights), domain)


@dataclass
class Replicates:
    """A sample whose variances are scale × Σ(θ_r − θ)²."""

    weights: np.ndarray
    replicate_weights: np.ndarray
    scale: float
    df: int
    #: The survey, if the replicates were made from it under the lonely policy `average`.
    averaging: Survey | None = None

    def correction(self, domain):
        """Such replicates stand in for the lonely strata of the whole sample, not of a domain."""
        survey = self.averaging
        if survey is None:
            return 1
        primary = replace(survey, estimator="with_replacement")
        if primary.sampling_variance(np.zeros(len(domain)), domain) is None:
            return None
        steps = [(step, before) for step, before, _ in survey.steps_backwards]
        has_nonresponse = any(isinstance(s, Nonresponse) and s.ties(d) for s, d in steps)
        if survey.stages > 1 or has_nonresponse:
            return 1
        return survey.inflation(survey.reach(domain)) / survey.inflation(set(range(len(domain))))

    def variance_of(self, statistic, domain):
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.array([statistic(weights) for weights in self.replicate_weights])
        correction = self.correction(domain)
        if correction is None or not np.isfinite(values).all():
            return None
        return correction * self.scale * np.sum((values - statistic(self.weights)) ** 2)


# Statistics: each of these returns a function of the weights.


def total(y, domain):
    return lambda weights: weights[..., domain] @ y[domain]


def ratio(y, x, domain):
    return lambda weights: total(y, domain)(weights) / total(x, domain)(weights)


def mean(y, domain):
    return ratio(y, np.ones(len(y)), domain)


def geometric_mean(y, domain):
    return lambda weights: np.exp(mean(np.log(y), domain)(weights))


def linear_term(statistic, weights):
    """The derivative in each weight, by a complex step, which loses no digits to subtraction."""
    step = 1e-30
    return statistic(weights + 1j * step * np.eye(len(weights))).imag / step


def quantile(y, p, domain, weights):
    """The least y with F(y) ≥ p. F need not be monotone."""
    for value in np.unique(y[domain & (weights != 0)]):
        if mean(y <= value, domain)(weights) >= p:
            return value
    return math.inf


def t_quantile(level, df):
    return stats.t.ppf((1 + level) / 2, df)


def woodruff(source, y, p, domain, level):
    """The ends of a quantile's interval, from the interval of the distribution function there.

    It gives None where the manual has no rule: F's interval leaves p out, and the quantile is not
    a tied value with some of the weight on each side of it.
    """
    value = quantile(y, p, domain, source.weights)
    at, under = mean(y <= value, domain), mean(y < value, domain)
    t = t_quantile(level, source.df)
    share, half = at(source.weights), t * math.sqrt(source.variance_of(at, domain))
    low, high = share - half, share + half
    if low > p:
        seen = y[domain & (source.weights != 0)]
        if np.sum(seen == value) < 2 or under(source.weights) <= 0 or value == seen.max():
            return None
        low, high = p - t * math.sqrt(source.variance_of(under, domain)), p + half
    lower = quantile(y, low, domain, source.weights) if low >= 0 else -math.inf
    upper = quantile(y, high, domain, source.weights) if high <= 1 else math.inf
    return lower, upper
