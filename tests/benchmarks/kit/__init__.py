"""What each kind of plugin gives in ordinary use, by which a mutant is seen to change a result.

A module's `PROBES` maps a kind to a function of a method. That gives named results: arrays, which
must stay the same, and `Simulated` means, which may move by chance.
"""
