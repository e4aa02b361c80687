"""Plugins. A case's own process starts quickly, because this module imports little."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pluggy
import pytest

import unequal as uq
from options.harness import add, case


def registered_sampler(user):
    """No built-in that streams has options, and a registered method stays for the process."""

    class OwnSeed(type(uq.method("sampler", "chao"))):
        """Chao's reservoir, with a seed of its own."""

        name = "own_seed"

        class Options(uq.Options):
            seed: int = 0

        def reservoir(self, n, rng):
            return super().reservoir(n, np.random.default_rng(self.options.seed))

    uq.register(OwnSeed)
    flows = [uq.stream("own_seed", n=6, seed=8), uq.stream("chao", n=6, rng=8)]
    for flow in flows:
        flow.feed(np.arange(1, 60))
    assert flows[0].sample().units.tolist() == flows[1].sample().units.tolist()


add("a registered sampler streams with its options", registered_sampler, own_process=True)


@case
def hooks_in_order(user):
    """Hooks fire from the last registered, unless one asks to be first."""
    manager = pluggy.PluginManager("unequal")
    manager.register(SimpleNamespace(unequal_measures=uq.hookimpl(tryfirst=True)(lambda: "a")), "a")
    manager.register(SimpleNamespace(unequal_measures=uq.hookimpl(lambda: "b")), "b")
    assert manager.hook.unequal_measures() == ["a", "b"]


class Neighbours(uq.Estimator):
    """Sums the squared differences of neighbours in the list."""

    name = "neighbours"

    def estimate(self, data):
        return (np.diff(data.u, axis=-1) ** 2).sum(axis=-1)


class Places(uq.Estimator):
    """Weighs each value by its unit's place in the population."""

    name = "places"
    needs = ("population",)

    def estimate(self, data):
        return (data.units * data.y).sum(axis=-1)


#: In the order of `rank`, y/π is 2, 8, 4, 20, whose differences give 36 + 16 + 256.
Y, RANK, IN_ORDER = [4, 1, 10, 2], [20, 10, 40, 30], 308


@case
def list_order_of_an_outside_sample(user):
    sample = uq.external_sample([0.5] * 4, order=RANK)
    assert sample.total(Y, Neighbours()).variance == pytest.approx(IN_ORDER)


def list_order_of_a_file(user):
    uq.register(Neighbours)
    rows = (f"0.5,{y},{rank}\n" for y, rank in zip(Y, RANK, strict=True))
    Path("outside.csv").write_text("p,y,rank\n" + "".join(rows))
    given = {"pi": "p", "y": ["y"], "order": "rank"}
    out = user.command("estimate", "outside.csv", method="neighbours", json=True, **given).out
    step = given | {"sample": "outside.csv", "methods": ["neighbours"]}
    for (row,) in (json.loads(out), uq.run(user.pipeline(estimate=[step]))[0]):
        assert row["variance"] == pytest.approx(IN_ORDER)


add("the list order of a file without a record", list_order_of_a_file, own_process=True)


@case
def places_among_equal_probabilities(user):
    known = {"population_pi": [0.5] * 8, "population_units": [6, 1, 2, 4]}
    wanted = pytest.approx(6 * 4 + 1 * 1 + 2 * 10 + 4 * 2)
    assert uq.estimate_variance(Y, [0.5] * 4, Places(), **known) == wanted
    assert uq.external_sample([0.5] * 4, **known).total(Y, Places()).variance == wanted
