"""How often each test rejects a hypothesis that has been made exactly true in a real frame."""

import warnings

import numpy as np
import polars as pl

import unequal as uq

CLUSTERS, WITHIN, LEVEL = 30, 5, 0.05


def with_true_hypotheses(frame):
    """Add columns to a frame that has cluster, size, domain, x and y.

    `shifted` has the same mean in every domain, and `residual` has no slope on x. `third` says in
    which third of its own domain a unit's y lies, so it is independent of the domain, and so is
    `top`. To make the thirds equal, up to two units of each domain are left out.
    """
    place, count = pl.int_range(pl.len()).over("domain"), pl.len().over("domain")
    frame = frame.filter(place < count - count % 3)
    y = pl.col("y")
    third = (y.rank("ordinal").over("domain") - 1) * 3 // count
    slope = np.polyfit(frame["x"], frame["y"], 1)[0]
    return frame.with_columns(
        shifted=y - y.mean().over("domain"),
        residual=y - slope * pl.col("x"),
        third=third,
        top=(third == 2).cast(pl.Int64),
    )


def p_values(sample, data):
    """For each test, a function that gives its p-value in this sample."""
    means = uq.tabulate(sample, data, "shifted", stat="mean", by="domain")

    def last_term(y, stat, **terms):
        return uq.tabulate(sample, data, y, stat=stat, **terms)[-1]["p_value"]

    return {
        "versus": lambda: means.versus(means[0]["domain"])[-1]["p_value"],
        "equality": lambda: means.test_equal().p,
        "independence": lambda: uq.independence(sample, data["third"], data["domain"]).p,
        "linear": lambda: last_term("residual", "linear_regression", x=["x"]),
        "logistic": lambda: last_term("top", "logistic_regression", x_category=["domain"]),
    }


def rejections(frame, samples, seed=1):
    """Give, for each test, whether it rejected in each sample in which it had an answer."""
    frame, rng = with_true_hypotheses(frame), np.random.default_rng(seed)
    design = uq.design(size=frame["size"], cluster=frame["cluster"], n=CLUSTERS)
    design = design.then("srs", n=WITHIN)
    rejected = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", uq.UnequalWarning)
        for _ in range(samples):
            sample = design.draw(rng=rng)
            for name, test in p_values(sample, frame[sample.units]).items():
                try:
                    p = test()
                except uq.UnequalError:
                    p = None
                rejected.setdefault(name, []).extend([] if p is None else [p < LEVEL])
    return rejected


def classes(column, count):
    """Cut a column into classes with equal numbers of units."""
    return (pl.col(column).rank("ordinal") - 1) * count // pl.len()


def mu284(y, x):
    """MU284's own 50 clusters, and three classes of population, which cut across them."""
    return pl.DataFrame(uq.mu284()).select(
        cluster="CL", size=pl.lit(1.0), domain=classes("P75", 3), x=x, y=y
    )
