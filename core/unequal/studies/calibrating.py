"""A calibration that a study makes in each of its samples, to the population's own sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.model.errors import ConvergenceError, InputError, UnsupportedError
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, check_length
from unequal.model.interfaces.calibration import Calibration
from unequal.weighting.caps import Bounds, calibration_step
from unequal.weighting.leverage import Units
from unequal.weighting.steps import Back, Moved, WeightingStep
from unequal.weighting.targets import UNIT_COUNT, Margin, Numeric, Targets
from unequal.weighting.weights import Weights


@dataclass(frozen=True, eq=False)
class StudyCalibration:
    """The variables have a value for each unit of the population."""

    method: Calibration
    variables: Sequence[Numeric | Margin]
    caps: Bounds | None = None

    @classmethod
    def of(
        cls,
        method: Calibration,
        margins: dict[str, Labels],
        totals: dict[str, Floats],
        size: int,
        caps: Bounds | None,
    ) -> "StudyCalibration":
        """Sum the targets. Without a margin, the number of units is one too."""
        variables: list[Numeric | Margin] = (
            [] if margins else [Numeric(UNIT_COUNT, np.ones(size), size)]
        )
        for name, labels in margins.items():
            check_length("margin", labels.codes, size, "the population")
            variables.append(Margin(name, labels, labels.counts()))
        for name, values in totals.items():
            check_length("total", values, size, "the population")
            variables.append(Numeric(name, values, float(values.sum())))
        return cls(method, variables, caps)

    def fingerprint(self, method_label: str) -> Iterator[bytes]:
        """Give what a checkpoint knows this calibration by."""
        for variable in self.variables:
            column = variable.values if isinstance(variable, Numeric) else variable.labels.codes
            yield method_label.encode() + column.astype("<f8").tobytes()
        if self.caps:
            yield repr(list(self.caps)).encode()

    def weights(self, units: Ints, selection: Selection) -> Weights:
        """Calibrate each sample of a batch."""
        design, parts = selection.weights, []
        for rows in Labels(
            selection.sample_index, ("",) * selection.stages[0].sample_count
        ).members():
            try:
                if not len(rows):
                    raise InputError("It is empty.")
                targets = Targets.of([_at(each, units[rows]) for each in self.variables])
                step = calibration_step(
                    design[rows],
                    np.arange(len(rows)),
                    targets,
                    self.method,
                    None,
                    self.caps,
                )
            except (InputError, ConvergenceError) as error:
                raise UnsupportedError(f"Some sample cannot be calibrated. {error}") from None
            parts.append((rows, step))
        return Weights(design, (InEachSample(design, parts),))


def _at(variable: Numeric | Margin, units: Ints) -> Numeric | Margin:
    if isinstance(variable, Numeric):
        return variable._replace(values=variable.values[units])
    return variable._replace(labels=Labels(variable.labels.codes[units], variable.labels.names))


class InEachSample(WeightingStep):
    """A calibration that was made in each sample of a batch, on that sample's rows."""

    is_calibration = True

    def __init__(self, before: Floats, parts: Sequence[tuple[Ints, WeightingStep]]) -> None:
        self.before, self._parts, self.factor = before, parts, np.ones(len(before))
        self.ties = np.full(len(before), -1)
        for sample, (rows, step) in enumerate(parts):
            self.factor[rows], self.ties[rows] = step.factor, sample

    def back(self, terms: Floats) -> Back:
        under_design = np.empty(terms.shape)
        for rows, step in self._parts:
            alone = Weights(step.before, (step,))
            under_design[..., rows] = alone.traced(terms[..., rows]).terms
        return Back(under_design)

    def again(self, moved: Moved) -> Floats:
        made = np.empty(len(self.before))
        for rows, step in self._parts:
            made[rows] = step.again(moved.take(rows))
        return made

    def summary(self) -> None:
        """Give none: a study reports on all of its samples together."""

    def sentences(self) -> Iterator[str]:
        yield "Each sample was calibrated to the population's own sums."

    def with_leverage(self, units: Units) -> tuple[WeightingStep, Floats]:
        allowed = [(rows, *step.with_leverage(units.take(rows))) for rows, step in self._parts]
        step = InEachSample(self.before, [(rows, step) for rows, step, _ in allowed])
        return step, np.concatenate([lost for *_, lost in allowed])
