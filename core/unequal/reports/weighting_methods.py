"""How a sample was weighted, in plain words."""

from collections.abc import Iterator

from unequal.estimation.samples.sample import Sample
from unequal.records.format.weighting_record import StepNote
from unequal.registry import catalogue


def of_weighting(sample: Sample) -> Iterator[str]:
    """Say how the weights came about."""
    given = sample.selection.given_weights is not None
    start = (
        "those that came with the sample"
        if given
        else "the reciprocals of the inclusion probabilities"
    )
    if not sample.weighting.steps:
        yield f"The weights are {start}."
        yield "No adjustment for nonresponse or calibration is recorded."
        return
    yield f"The weights started as {start}."
    for step in sample.weighting.steps:
        yield from step.sentences()


def calibration_methods(note: StepNote) -> Iterator[str]:
    """Name the methods of a step's calibrations: to the whole sample, and to the population."""
    if note.response_margin or note.response_total:
        chosen = note.response_calibration
        yield chosen.name if chosen else str(catalogue.default("calibration_of_response"))
    if note.calibration and note.targets:
        yield note.calibration.name
