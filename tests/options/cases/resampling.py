"""The options of replications and of the measures of poverty."""

from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from options.harness import case

INCOMES = np.array([2.0, 4.5, 5.5, 10.0, 12.0, 20.0, 30.0])  # whose median is 10


@case
def the_poverty_line(user):
    sample = uq.external_sample([0.5] * len(INCOMES))
    for options, line in (({"share": 0.5}, 5), ({"amount": 11}, 11)):
        rate, gap = (
            sample.estimate(uq.method("statistic", name, **options), INCOMES).value
            for name in ("poverty_rate", "poverty_gap")
        )
        assert rate == pytest.approx(np.mean(line >= INCOMES))
        assert gap == pytest.approx(np.maximum(1 - INCOMES / line, 0).mean())


@case
def fays_coefficient_in_python(user):
    method = uq.method("replication", "half_samples", fay=0.25)
    made = uq.external_sample(weights=[4, 4]).replicate(method=method)
    assert np.allclose(np.sort(made.replicate_weights), [1, 7])


@case
def fays_coefficient_by_command(user):
    Path("pair.csv").write_text("w,y\n4,1\n4,2\n")
    flags = {"weight": "w", "replicates": "half_samples", "option": {"fay": 0.25}}
    user.command("weight", "pair.csv", output="halves.csv", **flags)
    assert np.allclose(np.sort(uq.open_sample("halves.csv").sample.replicate_weights), [1, 7])


@case
def the_number_of_pseudo_populations(user):
    """In one pseudo-population, a unit's factors are a constant plus multiples of one step."""
    method = uq.method("replication", "pseudo_population", populations=1)
    made = uq.external_sample([0.3, 0.4, 0.6, 0.7, 0.45]).replicate(400, 1, method)
    for weights in made.replicate_weights.T:
        steps = np.diff(np.unique(weights.round(9)))
        assert np.allclose(steps, steps[:1])
