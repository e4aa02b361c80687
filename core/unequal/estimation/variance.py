"""The work around an estimator: its needs, the sum over strata, and strata with one unit."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np

from unequal.model.errors import UnsupportedError, listing, warn
from unequal.model.estimator import Estimator, SampleData
from unequal.model.method import checked_numbers
from unequal.model.part import Part
from unequal.model.sampler import Sampler
from unequal.model.validation import Floats, Ints, check_choice

Lonely: TypeAlias = Literal["error", "certainty", "average", "adjust"]


def obstacle(estimator: Estimator, parts: Sequence[Part], sampler: Sampler | None) -> str | None:
    """Say why an estimator does not apply to a sample, or None if it does."""
    name, needs = estimator.name, estimator.needs
    if sampler and estimator.fixed_size and not sampler.fixed_size:
        instead = f" Use {sampler.default_estimator}." if sampler.default_estimator else ""
        return f"{name} needs a fixed sample size, and that of {sampler.name} is random.{instead}"
    if estimator.sampler and (sampler is None or sampler.name != estimator.sampler):
        return f"{name} applies only to samples drawn by {estimator.sampler}."
    if "N" in needs and any(part.N is None for part in parts):
        return f"{name} needs the number of units in the population. Give `population_size`."
    if "population" in needs and any(part.population is None for part in parts):
        return f"{name} needs the whole population's probabilities. Give `population_pi`."
    if "joint" in needs and any(part.joint is None for part in parts):
        if sampler is None:
            return f"{name} needs the sample's joint probabilities. Give `joint`."
        past = f" above {sampler.joint_limit} units" if sampler.joint_limit else ""
        return f"{name} needs exact joint probabilities, and {sampler.name} has none{past}."
    return None


class Variance:
    """An estimator bound to the strata of a sample, or of a batch of samples."""

    def __init__(
        self,
        estimator: Estimator,
        parts: Sequence[Part],
        sampler: Sampler | None = None,
        lonely: Lonely = "error",
    ) -> None:
        check_choice("lonely", lonely, get_args(Lonely))
        if reason := obstacle(estimator, parts, sampler):
            raise UnsupportedError(reason, "method")
        self.estimator = estimator
        self.parts = parts
        self.df = sum(max(part.n - 1, 0) for part in parts)
        self._policy = lonely
        # With a random size, one unit is as informative about the variance as any other number.
        fixed = sampler is None or sampler.fixed_size
        self._lonely = [index for index, part in enumerate(parts) if fixed and part.n == 1]
        self._regular = [index for index, part in enumerate(parts) if part.n > fixed]

    @property
    def problem(self) -> str | None:
        """Why there can be no variance, or None if there can."""
        if not self._lonely or (self._regular and self._policy != "error"):
            return None
        labels = [self.parts[index].label for index in self._lonely]
        if labels == [None]:
            return "A variance cannot be estimated from one sampled unit that is not certain."
        strata = "Stratum" if len(labels) == 1 else "Strata"
        cause = f"{strata} {listing(labels)}: only one sampled unit is not certain"
        if not self._regular:
            return f"{cause}, and no stratum has two. A variance cannot be estimated."
        return (
            f"{cause}, so the variance cannot be estimated. Merge strata, or set `lonely` to "
            "certainty (it adds nothing), average (it adds the other strata's mean variance) "
            "or adjust (it is compared with the whole sample's mean)."
        )

    @property
    def reservation(self) -> str | None:
        """Why the estimator is biased under this design, or None if that is not known."""
        joints = (self.parts[index].joint for index in self._regular)
        if "joint" in self.estimator.needs and any(j and j.has_zeros() for j in joints):
            return (
                f"{self.estimator.name} is biased here: in this order of the list, some pairs of "
                "units have a joint probability of zero."
            )
        return None

    def warn(self) -> None:
        """Voice the reservation, if there is one."""
        if reservation := self.reservation:
            warn(reservation)

    def of(self, y: Floats) -> Floats:
        """Estimate the variance of the total of `y`, which has shape (..., sample size)."""
        data = [SampleData(y[..., part.columns], part) for part in self.parts]
        return self.combine(data, y.shape[:-1])

    def combine(self, data: Sequence[SampleData], shape: tuple[int, ...]) -> Floats:
        """Estimate from each stratum's data, which several estimators may share."""
        if problem := self.problem:
            raise UnsupportedError(problem, "lonely")
        method, total = self.estimator, np.zeros(shape)
        for index in self._regular:
            total += checked_numbers(method, shape, method.estimate, data[index])
        if self._lonely and self._policy == "average":
            total *= 1 + len(self._lonely) / len(self._regular)
        elif self._lonely and self._policy == "adjust":
            centre = sum(each.u.sum(axis=-1) for each in data) / sum(each.n for each in data)
            for index in self._lonely:
                total += (1 - data[index].pi[..., 0]) * (data[index].u[..., 0] - centre) ** 2
        return total

    def running(self, y: Floats, order: Ints) -> Floats | None:
        """Estimate as units join in `order`, from none to all; None if there is no fast form."""
        method = self.estimator
        if self._lonely or type(method).running is Estimator.running:
            return None
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        increments = np.zeros(len(order) + 1)
        for index in self._regular:
            part = self.parts[index]
            ranks = rank[part.columns]
            local = np.argsort(ranks)
            data = SampleData(y[part.columns], part)
            steps = checked_numbers(method, (part.n,), method.running, data, local)
            increments[ranks[local] + 1] = np.diff(steps, prepend=0)
        return np.cumsum(increments)
