"""Steps whose factors are fixed, such as setting aside the rows that are not eligible."""

from collections.abc import Iterator

import numpy as np

from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, Mask
from unequal.weighting.maps import TermMap
from unequal.weighting.steps import Back, BackMaps, Moved, WeightingStep
from unequal.weighting.summary import Summary
from unequal.weighting.weights import Weights


class Scaling(WeightingStep):
    """Multiplies each row's weight by a factor that does not depend on the other rows' weights.

    It serves an adjustment for nonresponse, whose sentences cover it.
    """

    def __init__(self, before: Floats, factor: Floats) -> None:
        self.before, self.factor, self.ties = before, factor, np.full(len(before), -1)

    def back(self, terms: Floats) -> Back:
        return Back(terms * self.factor)

    def maps(self) -> BackMaps:
        return BackMaps(TermMap.scaling(self.factor))

    def again(self, moved: Moved) -> Floats:
        return moved.weights * self.factor

    at_once = again

    def summary(self) -> Summary | None:
        return None

    def sentences(self) -> Iterator[str]:
        return iter(())


class Exclusion(Scaling):
    """Gives weight 0 to the rows that are outside the population of interest."""

    def __init__(self, before: Floats, kept: Mask) -> None:
        super().__init__(before, kept.astype(float))
        self.kept = kept

    def summary(self) -> Summary:
        remark = f"Ineligible units, which get weight 0: {(~self.kept).sum():,}."
        return Summary("Ineligible units", [remark])


def with_ineligible(weights: Weights) -> tuple[Weights, Exclusion | None]:
    """Undo a last step that set the ineligible rows aside, if there was one."""
    last = weights.steps[-1] if weights.steps else None
    if any(isinstance(step, Exclusion) for step in weights.steps[:-1]):
        raise InputError(
            "The ineligible units were left out of a later step, so they cannot be counted again. "
            "Give totals of the eligible units, or calibrate straight after setting them aside.",
            "count_ineligible",
        )
    if not isinstance(last, Exclusion):
        return weights, None
    if weights.replicates:
        raise InputError("Replicates that have lost the ineligible units cannot count them again.")
    return Weights(weights.design, weights.steps[:-1]), last
