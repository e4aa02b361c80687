"""The results of a study, and their stored form."""

from collections.abc import Iterator
from typing import Any, Literal

from unequal.model.errors import InputError
from unequal.model.pydantic_plugins import settle_pydantic
from unequal.model.rows import Rows, show
from unequal.options.stored import Strict, from_json

settle_pydantic()  # a stored study can be read without the registry


class Figure(Strict):
    """A number and its Monte Carlo standard error, which is 0 if nothing was simulated."""

    value: float | None
    se: float | None = 0.0


class MethodResult(Strict):
    """A method's measures. Without any, `note` gives the reason."""

    kind: Literal["approximation", "estimator"]
    name: str
    measures: dict[str, Figure] = {}
    note: str | None = None
    #: The 5th, 25th, 50th, 75th and 95th percentiles of estimate over true variance.
    spread: tuple[float, ...] = ()


class CaseResult(Strict):
    """One population under one design."""

    population: str
    sampler: str
    n: int | float
    descriptors: dict[str, float | int | None]
    #: Up to 1,000 pairs of size and y, for plots.
    points: tuple[tuple[float, float], ...]
    variance: Figure | None = None
    variance_source: Literal["exact", "simulated"] | None = None
    samples: int = 0
    methods: tuple[MethodResult, ...] = ()
    advice: tuple[str, ...] = ()
    error: str | None = None

    @property
    def title(self) -> str:
        """A heading."""
        return f"{self.population}: {self.sampler}, n = {show(self.n)}"

    def scored(self, kind: str) -> list[MethodResult]:
        """List the methods of a kind that ran."""
        return [each for each in self.methods if each.kind == kind and each.measures]

    def figure(self, method: str, measure: str, kind: str = "estimator") -> Figure:
        """Look up one measure of one method."""
        for each in self.methods:
            if (each.kind, each.name) == (kind, method) and measure in each.measures:
                return each.measures[measure]
        raise InputError(f"{self.title} has no {measure} for the {kind} {method}.", "method")


class Study(Strict):
    """What `compare` found. `table` has every figure, and `cases` the same by design."""

    format: Literal["unequal.study"]
    format_version: Literal[1]
    seed: int
    level: float
    interval: Literal["t", "normal"]
    enumerated: bool
    cases: tuple[CaseResult, ...]

    @property
    def table(self) -> Rows:
        """One row for each figure, and one with a note for each method that has none."""
        keys = ("population", "sampler", "n", "kind", "method", "measure", "value", "se", "note")
        return Rows(
            dict(zip(keys, (case.population, case.sampler, case.n, *row), strict=True))
            for case in self.cases
            for row in _rows(case)
        )

    @property
    def advice(self) -> str:
        """The conclusions, in plain words."""
        return "\n\n".join("\n".join([case.title, *case.advice]) for case in self.cases)

    def to_json(self) -> str:
        """Give the whole study as JSON, which `from_json` reads in any later release."""
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Study":
        """Read a stored study."""
        return from_json(cls, text, "The study")

    def __repr__(self) -> str:
        blocks = []
        for case in self.cases:
            rows = Rows(
                {"estimator": each.name} | {k: v.value for k, v in each.measures.items()}
                for each in case.scored("estimator")
            )
            blocks.append("\n".join([case.title, repr(rows), *case.advice]))
        return "\n\n".join(blocks)

    __str__ = __repr__


def _rows(case: CaseResult) -> Iterator[tuple[Any, ...]]:
    for name, value in case.descriptors.items():
        yield "population", None, name, None if value is None else float(value), 0.0, None
    if case.variance is None:
        yield "design", None, None, None, None, case.error
    else:
        yield (
            "design",
            None,
            "variance",
            case.variance.value,
            case.variance.se,
            case.variance_source,
        )
    for method in case.methods:
        for name, figure in method.measures.items():
            yield method.kind, method.name, name, figure.value, figure.se, method.note
        if not method.measures:
            yield method.kind, method.name, None, None, None, method.note
