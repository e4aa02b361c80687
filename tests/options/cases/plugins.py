"""Plugins. A case's own process starts quickly, because this module imports little."""

from types import SimpleNamespace

import numpy as np
import pluggy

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
