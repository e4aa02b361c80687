"""Expected values, from the textbook formulas and by enumeration. Nothing here calls unequal."""

import itertools
import math
from functools import cache

import numpy as np
from scipy import optimize, stats

from options.frames import counts_in, crossed, listed

# Designs


def proportional(size, n):
    """Give π in proportion to size, making the largest unit certain while it would exceed 1."""
    pi = np.ones(len(size))
    rest = list(np.argsort(size))
    while rest and n * size[rest[-1]] >= size[rest].sum():
        rest.pop()
        n -= 1
    pi[rest] = n * size[rest] / size[rest].sum()
    return pi


def strata_of(frame, design):
    """Give each stratum's units, in the order of the list."""
    units = np.arange(len(frame["id"]))
    if "order" in design:
        units = np.lexsort([frame[name] for name in reversed(listed(design["order"]))])
    if "strata" not in design:
        return {None: units}
    labels = crossed(frame, design["strata"])
    return {str(label): units[labels[units] == label] for label in np.unique(labels)}


def stratum_weight(frame, design, units):
    rule, count = design.get("allocation", "size"), len(units)
    if rule == "neyman" and "proxy" in design and design.get("sampler") != "srs":
        x, y = frame[design["size"]][units], frame[design["proxy"]][units]
        return math.sqrt(count / (count - 1) * x.sum() * x @ (y / x - y.sum() / x.sum()) ** 2)
    if rule == "neyman":
        return count * frame[design.get("proxy") or design["size"]][units].std(ddof=1)
    if rule == "size" and design.get("sampler") != "srs":
        return frame[design["size"]][units].sum()
    return 1 if rule == "equal" else count


def allocated(n, weights, lower, upper):
    """Share n within bounds, by bisection on the common factor, and round by largest remainder."""
    low, high = 0, n / min(weights)
    for _ in range(70):
        middle = (low + high) / 2
        shares = np.clip(middle * np.array(weights), lower, upper)
        low, high = (middle, high) if shares.sum() < n else (low, middle)
    sizes = np.floor(shares + 1e-9).astype(int)
    sizes[np.argsort((sizes - shares).round(9), kind="stable")[: n - sizes.sum()]] += 1
    return sizes


def probabilities(frame, design):
    if "pi" in design:
        return frame[design["pi"]]
    pi, strata = np.ones(len(frame["id"])), strata_of(frame, design)
    size = frame[design["size"]] if "size" in design else pi.copy()
    taken = size >= design.get("take_all", np.inf)
    rest = [units[~taken[units]] for units in strata.values()]
    if isinstance(design["n"], str):
        design = design | {"n": counts_in(frame, design)}
    if isinstance(design["n"], dict):
        sizes = [design["n"][label] - taken[units].sum() for label, units in strata.items()]
    else:
        weights, room = [stratum_weight(frame, design, u) for u in rest], list(map(len, rest))
        lower = np.minimum(design.get("minimum", 2), room) if len(strata) > 1 else 0
        sizes = allocated(design["n"] - taken.sum(), weights, lower, room)
    for units, n in zip(rest, sizes, strict=True):
        equal = design.get("sampler") == "srs"
        pi[units] = proportional(np.ones(len(units)) if equal else size[units], n)
    return pi


def conditional_law(odds, n):
    """List the samples of n as rows of 0 and 1, with chances in proportion to their odds."""
    samples = np.array(list(itertools.combinations(range(len(odds)), n)))
    member = np.zeros((len(samples), len(odds)))
    np.put_along_axis(member, samples, 1, axis=1)
    weight = odds[samples].prod(axis=1)
    return member, weight / weight.sum()


def fitted_odds(pi):
    odds, n = pi / (1 - pi), round(pi.sum())
    member = conditional_law(odds, n)[0]
    for _ in range(1000):
        weight = np.exp(member @ np.log(odds))
        reached = weight @ member / weight.sum()
        if abs(reached - pi).max() < 1e-14:
            return odds
        odds = odds * (pi * (1 - reached) / (reached * (1 - pi))) ** 0.6
    raise AssertionError("The odds did not converge.")


def stratum_law(sampler, pi):
    """List the samples of one stratum's uncertain units, and their chances."""
    return listed_law(sampler, tuple(pi))


@cache
def listed_law(sampler, pi):
    pi = np.array(pi)
    n = round(pi.sum())
    if sampler == "systematic":
        ends = np.append(0, pi.cumsum())
        cuts = np.unique(np.append(ends % 1, 1).round(13))
        starts = (cuts[1:] + cuts[:-1]) / 2
        return np.diff(np.floor(ends - starts[:, None])), np.diff(cuts)
    if sampler == "max_entropy":
        return conditional_law(fitted_odds(pi), n)
    assert sampler in ("sampford", "srs")  # with equal π, Sampford's design is simple random
    member, chance = conditional_law(pi / (1 - pi), n)
    chance = chance * (member @ (1 - pi))
    return member, chance / chance.sum()


def laws(frame, design):
    """Give each stratum's uncertain units, with their samples and chances."""
    pi = probabilities(frame, design)
    for units in strata_of(frame, design).values():
        if len(units := units[pi[units] < 1]):
            yield units, *stratum_law(design.get("sampler", "max_entropy"), pi[units])


def every_sample(frame, design):
    """List the whole design's samples as rows of 0 and 1, and their chances."""
    member, chance = 1.0 * (probabilities(frame, design) == 1)[None], np.ones(1)
    for units, own, own_chance in laws(frame, design):
        member = np.repeat(member, len(own), axis=0)
        member[:, units] = np.tile(own, (len(chance), 1))
        chance = np.outer(chance, own_chance).ravel()
    return member, chance


def joint(frame, design):
    pi = probabilities(frame, design)
    matrix = np.outer(pi, pi)
    for units, member, chance in laws(frame, design):
        matrix[np.ix_(units, units)] = (member.T * chance) @ member
    np.fill_diagonal(matrix, pi)
    return matrix


def overton(frame, design):
    pi = probabilities(frame, design)
    matrix = np.outer(pi, pi)
    for units in strata_of(frame, design).values():
        units = units[pi[units] < 1]
        a, b, n = pi[units], pi[units, None], pi[units].sum()
        matrix[np.ix_(units, units)] = 2 * (n - 1) * a * b / (2 * n - a - b)
    np.fill_diagonal(matrix, pi)
    return matrix


def exact_variance(frame, design, y):
    pi = probabilities(frame, design)
    return (y / pi) @ (joint(frame, design) - np.outer(pi, pi)) @ (y / pi)


# Variances


def spread(u, c):
    return c @ (u - np.average(u, weights=c)) ** 2


def fix(d):
    """Solve b - b²/Σb = d numerically. Without a solution, take one step of that recurrence."""
    if d.max() >= d.sum() / 2:
        b = d * len(d) / (len(d) - 1)
        return d + b**2 / b.sum()
    return optimize.root(lambda b: b - b**2 / b.sum() - d, d, tol=1e-14).x


def approximation(name, y, pi):
    """Approximate one stratum's variance from all of its units."""
    y, pi = y[pi < 1], pi[pi < 1]
    d, factor = pi * (1 - pi), len(pi) / (len(pi) - 1)
    if name == "fixed_point":
        return spread(y / pi, fix(d))
    return spread(y / pi, {"hajek_1": d * factor, "with_replacement": pi * factor}[name])


def approximate_variance(name, frame, design, y):
    pi = probabilities(frame, design)
    strata = [units for units in strata_of(frame, design).values() if pi[units].min() < 1]
    return sum(approximation(name, y[units], pi[units]) for units in strata)


def stratum_variance(method, y, pi, population=None, pairs=None):
    """Estimate from one stratum's uncertain units; `population` holds π of all such units."""
    u, q, n = y / pi, 1 - pi, len(y)
    if method == "horvitz_thompson":
        return u @ (1 - np.outer(pi, pi) / pairs) @ u
    if method == "sen_yates_grundy":
        return np.sum((np.outer(pi, pi) / pairs - 1) * (u[:, None] - u) ** 2) / 2
    if method == "fixed_point":
        return spread(u, fix(q))
    if method == "deville_2":
        return spread(u, q) / (1 - q @ q / q.sum() ** 2)
    if method == "deville_1":
        return n / (n - 1) * spread(u, q)
    if method == "berger":
        return n / (n - 1) * spread(u, q) * q.sum() / (population @ (1 - population))
    if method == "naive":
        return n * u.var(ddof=1) * (1 - n / len(population))
    assert method == "with_replacement"
    return n * u.var(ddof=1)


class Drawn:
    """A sample of a design, which estimates the variance of any total."""

    def __init__(self, frame, design, units):
        self.frame, self.design, self.units = frame, design, np.asarray(units)
        self.all_pi = probabilities(frame, design)
        self.strata = [u[self.all_pi[u] < 1] for u in strata_of(frame, design).values()]

    @property
    def pi(self):
        return self.all_pi[self.units]

    @property
    def df(self):
        return sum(round(self.all_pi[units].sum()) - 1 for units in self.strata if len(units))

    def variance(self, z, method, lonely="error", pairs=None):
        if pairs is None and method in ("horvitz_thompson", "sen_yates_grundy"):
            pairs = joint(self.frame, self.design)
        pi, regular, alone = self.pi, [], []
        for members in self.strata:
            rows = np.flatnonzero(np.isin(self.units, members))
            if len(rows) == 1:
                alone.append(rows[0])
            elif len(rows):
                own = None if pairs is None else pairs[np.ix_(self.units[rows], self.units[rows])]
                population = self.all_pi[members]
                regular.append(stratum_variance(method, z[rows], pi[rows], population, own))
        if not alone or lonely == "certainty":
            return sum(regular)
        if lonely == "average":
            return sum(regular) + len(alone) * np.mean(regular)
        assert lonely == "adjust"
        u = z / pi
        return sum(regular) + (1 - pi[alone]) @ (u[alone] - u[pi < 1].mean()) ** 2


@cache
def critical_value(level, df, interval):
    tail = (1 + level) / 2
    return {"t": stats.t.ppf(tail, df), "normal": stats.norm.ppf(tail)}[interval]


# Statistics


def estimate_table(drawn, ask):
    """Give every cell of the table of estimates that `ask` describes."""
    data = {name: column[drawn.units] for name, column in drawn.frame.items()}
    labels = crossed(data, ask["by"]) if "by" in ask else np.full(len(drawn.units), "")
    rows = []
    for name, label, method in itertools.product(
        ask["y"], np.unique(labels).tolist(), ask.get("method", ["deville_1"])
    ):
        head = {"variable": name} | ({"domain": label} if label else {})
        y, inside = data[name], labels == label
        absent = y == "" if y.dtype.kind == "U" else np.isnan(y)
        if ask.get("missing") == "drop":
            inside = inside & ~absent
        y = y if y.dtype.kind == "U" else np.where(absent, 0, y)
        domain = Domain(drawn, inside, method, ask)
        rows += [head | row for row in domain.rows(y, data.get(ask.get("x")))]
    return rows


class Domain:
    """The statistics of the sampled units that are `inside`."""

    def __init__(self, drawn, inside, method, ask):
        self.drawn, self.inside, self.method, self.ask = drawn, inside, method, ask
        self.weights, self.level = inside / drawn.pi, ask.get("level", 0.95)
        self.critical = critical_value(self.level, drawn.df, ask["interval"])

    def rows(self, y, x):
        stat, ones = self.ask.get("stat", "total"), np.ones(len(y))
        if stat == "total":
            return [self.linear(self.weights @ y, y)]
        if stat in ("mean", "ratio"):
            return [self.ratio(y, ones if stat == "mean" else x)]
        if stat == "proportion":
            categories = np.unique(y[y != ""]).tolist()
            return [{"category": each} | self.ratio(y == each, ones) for each in categories]
        if stat == "cdf":
            return [self.cdf(y, at) for at in self.ask.get("at", np.unique(y[self.inside]))]
        return [self.quantile(y, p) for p in self.ask.get("p", [0.5])]

    def row(self, value, variance, lower, upper, deff):
        return {
            "statistic": self.ask.get("stat", "total"),
            "method": self.method,
            "value": value,
            "variance": variance,
            "se": math.sqrt(variance),
            "ci_lower": lower,
            "ci_upper": upper,
            "cv": math.sqrt(variance) / abs(value) if value else None,
            "deff": deff,
            "interval": self.ask["interval"],
            "df": self.drawn.df,
            "level": self.level,
            "n": self.inside.sum(),
            "interval_df": self.drawn.df if self.ask["interval"] == "t" else None,
        }

    def linear(self, value, z):
        variance = self.drawn.variance(z * self.inside, self.method, self.ask.get("lonely"))
        half = self.critical * math.sqrt(variance)
        n, size = self.inside.sum(), self.weights.sum()
        population_variance = n / (n - 1) * spread(z, self.weights) / size
        srs = size**2 * (1 - n / size) * population_variance / n
        deff = variance / srs if srs else None
        return self.row(value, variance, value - half, value + half, deff)

    def ratio(self, y, x):
        value = (self.weights @ y) / (self.weights @ x)
        return self.linear(value, (y - value * x) / (self.weights @ x))

    def cdf(self, y, at):
        below = 1.0 * (y <= at)
        if self.ask.get("counts"):
            row, most = self.linear(self.weights @ below, below), math.inf
        else:
            row, most = self.ratio(below, np.ones(len(y))), 1
        ends = {"ci_lower": max(row["ci_lower"], 0), "ci_upper": min(row["ci_upper"], most)}
        return {"at": at} | row | ends | {"deff": None}

    def quantile(self, y, p):
        def inverse(share):
            assert 0 < share < 1, "The sample is too small for this quantile."
            reached = [np.average(y <= t, weights=self.weights) >= share for t in y]
            return y[self.inside & reached].min()

        share = self.ratio(y <= inverse(p), np.ones(len(y)))
        lower, upper = inverse(share["ci_lower"]), inverse(share["ci_upper"])
        # The standard error is the one that the t interval implies, whichever is asked for.
        t = critical_value(self.level, self.drawn.df, "t")
        width = inverse(share["value"] + t * share["se"]) - inverse(
            share["value"] - t * share["se"]
        )
        variance = (width / (2 * t)) ** 2
        return {"p": p} | self.row(inverse(p), variance, lower, upper, None)
