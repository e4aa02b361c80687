"""A sample's weights, as a value of their own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from unequal.model.domains import LinearTerms
from unequal.model.validation import Floats, Mask, frozen


class WeightingStep(Protocol):
    """A change to the weights that depends on the sample, and so bears on the variance."""

    @property
    def factor(self) -> Floats:
        """What each row's weight is multiplied by."""

    def linearise(self, terms: LinearTerms) -> LinearTerms:
        """Turn linear terms under the weights after this step into those under the ones before."""


@dataclass(frozen=True, eq=False)
class Weights:
    """The design weights, and the steps that have been applied since, in order."""

    design: Floats
    steps: tuple[WeightingStep, ...] = ()

    @cached_property
    def final(self) -> Floats:
        """The weights that estimates use."""
        weights = self.design
        for step in self.steps:
            weights = weights * step.factor
        return frozen(weights)

    def is_random(self, pi: Floats) -> Mask:
        """Say which rows' part in an estimate is a matter of chance."""
        return pi < 1

    def under_design(self, terms: LinearTerms) -> LinearTerms:
        """Take linear terms back through the steps, last to first, to the design weights."""
        for step in reversed(self.steps):
            terms = step.linearise(terms)
        return terms
