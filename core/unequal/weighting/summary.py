"""What a step of weighting did, as a small table for the screen and for a report."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from unequal.model.inputs.validation import Floats


class Summary(NamedTuple):
    """Some sentences, under any table. The table's first `text` columns are words."""

    title: str
    remarks: Sequence[str]
    headings: Sequence[str] = ()
    rows: Sequence[list[str]] = ()
    text: int = 0


class _Step(Protocol):
    def summary(self) -> Summary | None: ...


def summaries(steps: Iterable[_Step]) -> Iterator[Summary]:
    """Sum up each step that has something to show."""
    return filter(None, (step.summary() for step in steps))


def factor_range(factors: Floats) -> str:
    """Word how far a step moved the weights."""
    return f"factors from {factors.min():.4g} to {factors.max():.4g}"
