"""One list of units: its strata, its probabilities, and the calls of its sampler."""
