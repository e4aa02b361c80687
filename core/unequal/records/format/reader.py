"""Reading the record beside a sample, of whichever kind it is. Nothing else reads one."""

from dataclasses import dataclass
from pathlib import Path

from unequal.model.errors import InputError
from unequal.options.stored import migrated, parsed
from unequal.records.format import description, migrations, weighting_record
from unequal.records.format.codebook import Codebook
from unequal.records.format.description import Description
from unequal.records.format.design_record import Record
from unequal.records.format.weighting_record import WeightingRecord
from unequal.tables.atomic import record_path

WEIGHTING, DESCRIPTION = "unequal.weighting", "unequal.description"
_WITHOUT_A_RECORD = (
    "for a sample that another tool drew, set `pi` to its column of probabilities, or `weight` to "
    "that of its weights. For a poll that has none, set `equal_weights`."
)


@dataclass(frozen=True)
class Records:
    """What is known of a sample file. The record of a weighting holds that of the draw."""

    at: Path
    design: Record | None = None
    weighting: WeightingRecord | None = None
    description: Description | None = None
    #: Why there is none of those.
    error: InputError | None = None
    #: What a file that could not be read says that it is.
    damaged: str | None = None

    @property
    def drawn(self) -> Record:
        """The record of the draw, for a caller that needs one."""
        if self.design:
            return self.design
        raise self.error or InputError(
            f"{self.at} is of a sample that another tool drew, so records no draw."
        )

    @property
    def codebook(self) -> Codebook:
        """All that the records say of how to read the sample's cells."""
        latest = self.description or self.weighting
        earliest = self.design.codebook if self.design else Codebook()
        return earliest.then(latest.codebook) if latest else earliest


def read_records(sample: Path, named: Path | None = None) -> Records:
    """Read the record that was `named`, or else the one beside a sample.

    One that is absent or damaged is not an error yet, since flags may give the design in its place.
    """
    if named:
        return _read(named)
    own = sample.parent / f"{sample.name}.design.json"
    records = _read(own if own.is_file() else record_path(sample))
    described = records.description and records.description.file
    if described and sample != records.at and _format(described) != _format(sample.name):
        message = (
            f"{records.at} describes {described}, and not {sample.name}. Describe this file too; "
            f"or if it is a copy of that one, set `record` to {records.at}."
        )
        return Records(own, error=InputError(message))
    return records


def _format(name: str) -> str:
    return Path(name.lower().removesuffix(".gz")).suffix


def _read(at: Path) -> Records:
    try:
        raw = at.read_bytes()
    except OSError as error:
        message = (
            f"Cannot read the design record {at}: {error.strerror}. Set `record` to its place; "
            f"or, {_WITHOUT_A_RECORD}"
        )
        return Records(at, error=InputError(message))
    kind = None
    try:
        content = parsed(raw, str(at))
        kind = content.get("format") if isinstance(content, dict) else None
        if kind == DESCRIPTION:
            return Records(
                at, description=migrated(Description, content, str(at), description.STEPS)
            )
        if kind == WEIGHTING:
            weighting = migrated(WeightingRecord, content, str(at), weighting_record.STEPS)
            return Records(at, design=weighting.design, weighting=weighting)
        return Records(at, design=migrated(Record, content, str(at), migrations.STEPS))
    except InputError as error:
        return Records(at, error=error, damaged=kind)
