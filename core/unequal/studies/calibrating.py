"""A calibration that a study makes in each of its samples, to the population's own sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.model.errors import ConvergenceError, InputError, UnsupportedError
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, check_length
from unequal.model.interfaces.calibration import Calibration
from unequal.weighting.calibrating import InEachSample
from unequal.weighting.capping import calibration_step
from unequal.weighting.targets import UNIT_COUNT, Margin, Numeric, Targets
from unequal.weighting.weights import Weights


@dataclass(frozen=True, eq=False)
class StudyCalibration:
    """The variables have a value for each unit of the population."""

    method: Calibration
    variables: Sequence[Numeric | Margin]
    weight_bounds: Sequence[float | str | None] | None = None

    @classmethod
    def of(
        cls,
        method: Calibration,
        margins: dict[str, Labels],
        totals: dict[str, Floats],
        size: int,
        weight_bounds: Sequence[float | str | None] | None,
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
        return cls(method, variables, weight_bounds)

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
                    self.weight_bounds,
                )
            except (InputError, ConvergenceError) as error:
                raise UnsupportedError(f"Some sample cannot be calibrated. {error}") from None
            parts.append((rows, step))
        return Weights(design, (InEachSample(design, parts),))


def _at(variable: Numeric | Margin, units: Ints) -> Numeric | Margin:
    if isinstance(variable, Numeric):
        return variable._replace(values=variable.values[units])
    return variable._replace(labels=Labels(variable.labels.codes[units], variable.labels.names))
