"""The pipeline file: a study, or frame → draw → estimate. Paths are relative to the file."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from unequal.designs.allocation import Allocation
from unequal.estimation.results import Interval
from unequal.estimation.variance import Lonely
from unequal.options.requests import Drawing, Estimating, FileName, Named, Reading, Share
from unequal.options.stored import Strict


class Family(Strict):
    """Stehman and Overton's shifted family: one population for each centroid and correlation."""

    centroids: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(min_length=1)
    correlations: list[Annotated[float, Field(ge=-1, le=1)]] = []


class PopulationStep(Strict):
    """A population: from a file, the data set that ships with unequal, or a generator."""

    name: str | None = None
    file: FileName | None = None
    dataset: Literal["mu284"] | None = None
    generator: Literal["linear", "inverse"] | None = None
    units: int = Field(default=100, ge=2, le=100_000_000, description="A generator's N.")
    seed: NonNegativeInt = Field(default=0, description="A generator's seed.")
    size: str | None = None
    y: str | None = None
    strata: str | None = None
    allocation: Allocation | None = None
    exclude: dict[str, list[int | str]] = Field(default={}, description="Rows to drop, by column.")
    family: Family | None = None
    reading: Reading = Reading()

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.file, self.dataset, self.generator].count(None) != 2:
            raise ValueError("give exactly one of file, dataset and generator")
        foreign = (
            {"size", "y", "strata", "exclude", "reading"} if self.generator else {"units", "seed"}
        )
        if stray := foreign & self.model_fields_set:
            raise ValueError(f"{min(stray)} does not go with this kind of source")
        if not self.generator and not (self.size and self.y):
            raise ValueError("size and y must each name a column")
        return self


class StudyStep(Strict):
    """Every population, under every sampler, at every n."""

    n: list[PositiveInt] = Field(min_length=1)
    samplers: list[Named] = []
    estimators: list[Named] | None = None
    approximations: list[Named] | None = None
    replicates: int = Field(default=10_000, ge=2)
    seed: NonNegativeInt | None = None
    level: Share = 0.95
    interval: Interval = "t"
    exact: bool = False
    lonely: Lonely = "error"
    size_gives: Literal["inclusion", "poisson"] = Field(
        default="inclusion", description="Which probabilities are proportional to size."
    )
    output: FileName | None = Field(default=None, description="The tidy table.")
    report: FileName | None = None
    save: FileName | None = Field(default=None, description="The whole study, as JSON.")
    checkpoint: FileName | None = None


class DrawStep(Drawing):
    """Draw a sample from a frame, and write it with its record."""

    frame: FileName
    output: FileName
    seed: NonNegativeInt | None = None


class EstimateStep(Estimating):
    """Estimate from a sample: by default, the one just drawn."""

    sample: FileName | None = None
    output: FileName | None = None


class Pipeline(Strict):
    """A pipeline for `unequal run`."""

    version: Literal[1]
    population: list[PopulationStep] = []
    study: StudyStep | None = None
    draw: DrawStep | None = None
    estimate: list[EstimateStep] = []

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.study or self.population) == bool(self.draw or self.estimate):
            raise ValueError("give either [study] and [[population]], or [draw] and [[estimate]]")
        if bool(self.study) != bool(self.population):
            raise ValueError(f"{'population' if self.study else 'study'}: required for a study")
        for number, step in enumerate(self.estimate):
            if not (step.sample or self.draw):
                raise ValueError(f"estimate[{number}].sample: required without [draw]")
        return self
