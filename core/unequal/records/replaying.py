"""Drawing a recorded sample again, to confirm it or to say what changed."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unequal.model.errors import InputError, listing
from unequal.options.declaring import takes
from unequal.options.estimate import Estimating
from unequal.options.reading import Reading
from unequal.options.stored import validated
from unequal.records.draw import redrawing
from unequal.records.draw.in_memory import Drawn
from unequal.records.format import cell_values, digests
from unequal.records.format.design_record import (
    AuxNote,
    LinkNote,
    Record,
    StageNote,
    versions,
)
from unequal.records.format.reader import Records, read_records
from unequal.records.frame import design_columns, recorded_frame
from unequal.records.frame.counts import labels_of
from unequal.records.frame.stages import aux_note_of, link_notes_of
from unequal.records.open import sample_file
from unequal.records.weight.weighting_again import weighting_differences
from unequal.tables.table import Table

#: Derived numbers may differ by this share between machines, and still be the recorded ones.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Replay:
    """The outcome of a replay. It is true if nothing differs.

    Attributes
    ----------
    n : int
        The number of recorded units.
    differences : tuple of str
        What has changed in the frame, the record or the sample.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2)
    >>> uq.replay("sample.csv")
    Replay(n=2, differences=())
    """

    n: int
    differences: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.differences


@takes(Reading)
def replay(
    path: str | os.PathLike[str],
    *,
    record: str | os.PathLike[str] | None = None,
    frame: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Replay:
    """Draw again from a design record, and compare the frame, the record and the sample.

    The options for reading apply to the sample, and to the frame if the recorded ones no longer
    give its recorded values.

    Parameters
    ----------
    path : str or path
        The sample file; or its record, to leave the sample unchecked.
    record : str or path, default None
        The design record, if it is not beside the sample.
    frame : str or path, default None
        The frame, if it has moved; or a folder with the frame of every stage and wave.
    {options}

    Returns
    -------
    Replay
        True if it has no `differences`. In the sample, added or dropped columns, another order of
        rows and rounded probabilities are none.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2, seed=1)
    >>> bool(uq.replay("sample.csv"))
    True
    >>> _ = open("frame.csv", "a").write("5\\n")
    >>> uq.replay("sample.csv").differences[0]
    'The frame changed: it has 5 rows, and had 4.'
    """
    given = validated(Reading, options, "replay")
    return replayed(Path(path), records_of(Path(path), record), frame, given)


def records_of(path: Path, record: str | os.PathLike[str] | None) -> Records:
    """Read the record of a sample; or the record itself, if that is what the path names."""
    named = record or (path if path.suffix == ".json" else None)
    return read_records(path, Path(named) if named else None)


def replayed(
    sample: Path, records: Records, frame: str | os.PathLike[str] | None, given: Reading
) -> Replay:
    """Do the work of `replay`."""
    at, weighting, differences = records.at, records.weighting, []
    if weighting and sample != at:
        request = Estimating.model_construct(reading=given, frame=frame and os.fspath(frame))
        differences = weighting_differences(sample, request, records)
        if weighting.outside:
            return Replay(weighting.n, tuple(differences))
    note = records.drawn
    place = Path(frame) if frame else None
    source = recorded_frame.require_frame(note, at, place, "A replay")
    candidates = recorded_frame.readings(note, source, given, shared=sample != at)
    differences += _earlier_differences(note, at, place)
    drawn, of_the_draw = _confirm(note, at, place, source, candidates)
    differences += of_the_draw
    if sample != at:
        rows = drawn.rows if drawn and not of_the_draw else None
        differences += _sample_differences(sample, given, note, rows)
    return Replay(note.n, tuple(differences))


def _earlier_differences(record: Record, at: Path, frame: Path | None) -> Iterator[str]:
    """Draw each earlier stage again, and check that the next is linked to its units."""
    for number, (note, following) in enumerate(pairwise(record.by_stage), 1):
        source = recorded_frame.require_earlier_frame(note, at, frame, "A replay")
        drawn, differences = _confirm(
            note, at, frame, source, recorded_frame.readings(note, source, Reading(), shared=False)
        )
        within = following.within
        if (
            within
            and drawn
            and not differences
            and all(map(drawn.rows.find, within.earlier_columns))
        ):
            units = drawn.rows.take(note.first_rows)
            labels = labels_of(units.with_literal(within.earlier_columns), within.earlier_columns)
            named = [labels.names[code] for code in labels.codes]
            if not cell_values.same_values(named, within.labels):
                differences.append("Its units are not those that the next stage was drawn within.")
        yield from (f"Stage {number}: {each}" for each in differences)


def _confirm(
    note: Record, at: Path, place: Path | None, source: Path, candidates: list[Reading]
) -> tuple[Drawn | None, list[str]]:
    """Draw a record's own stage again, after any earlier waves, and say what differs."""
    try:
        previous = redrawing.previous_wave(note, redrawing.past_frames(note, at, place))
    except redrawing.ChangedWaveError as error:
        return None, [str(error)]
    drawn, changes = redrawing.redraw(note, source, candidates, previous)
    frame = f"The frame of wave {previous.number + 1}" if previous else "The frame"
    differences = [f"{frame} changed: {each}." for each in changes]
    units = drawn.sample.units
    if units.tolist() != note.units:
        gone, new = np.setdiff1d(note.units, units), np.setdiff1d(units, note.units)
        differences.append(
            f"The units differ. Recorded but not drawn: {listing(gone) or 'none'}. "
            f"Drawn but not recorded: {listing(new) or 'none'}."
        )
        if note.wave > 1 and not changes:
            first = redrawing.first_to_differ(note, drawn.sample.selection.links)
            differences.append(f"Of the {note.wave} waves, the first to differ is wave {first}.")
        differences += [] if changes else _other_causes(note)
    elif not changes:
        differences += _record_differences(note, drawn)
    return drawn, differences


def _record_differences(record: Record, drawn: Drawn) -> list[str]:
    """Compare what estimates take from a record with what the design gives."""
    kept, given = record.stage, drawn.stage

    def close(first: ArrayLike, second: ArrayLike) -> bool:
        same_shape = np.shape(first) == np.shape(second)
        return same_shape and np.allclose(first, second, rtol=_ROUNDING, atol=0)

    agrees = {
        "probabilities": close(given.pi, kept.pi),
        "strata": given.strata == kept.strata and drawn.groups == record.groups,
        "clusters": (given.parent, given.cluster_of_row) == (kept.parent, kept.cluster_of_row),
        "counts of uncertain units": drawn.uncertain == record.uncertain,
    }
    if kept.rank is not None and agrees["clusters"]:
        agrees["ranks in the list"] = _list_order(kept, kept.rank) == _list_order(kept, given.rank)
    if kept.size is not None:
        agrees["sizes"] = given.size is not None and close(given.size, kept.size)
    aux = aux_note_of(drawn.sample.selection.stages[-1])
    if record.aux and aux:
        agrees["auxiliary values"] = _same_aux(aux, record.aux)
    if record.links:
        agrees["links to the earlier waves"] = _same_links(record, drawn)
    if record.stream and drawn.stream:
        agrees["marks of the stream"] = close(drawn.stream.marks, record.stream.marks)
    return [
        f"The record's {what} are not those of the design."
        for what, same in agrees.items()
        if not same
    ]


def _same_links(record: Record, drawn: Drawn) -> bool:
    """Compare the links that a record has, which may be only those to the latest waves."""

    def same(kept: LinkNote, given: LinkNote) -> bool:
        exact = {"earlier", "earlier_places", "places"}
        return kept.model_dump(include=exact) == given.model_dump(include=exact) and np.allclose(
            kept.pi_both, given.pi_both, rtol=0, atol=_ROUNDING
        )

    links = link_notes_of(drawn.sample.selection)[-len(record.links) :]
    return len(links) == len(record.links) and all(map(same, record.links, links))


def _list_order(stage: StageNote, rank: list[int] | None) -> list[int]:
    """Sort a stage's units by stratum and by some ranks. A certainty unit is in no list."""
    order = np.lexsort((np.asarray(rank), np.array(stage.strata))).tolist()
    return [unit for unit in order if stage.pi[unit] < 1]


def _same_aux(given: AuxNote, kept: AuxNote) -> bool:
    """Compare to rounding, on the scale of each variable: a total may be all but 0."""

    def close(one: list[list[float]] | None, two: list[list[float]] | None) -> bool:
        if np.shape(one or ()) != np.shape(two or ()) or not (one and two):
            return not (one or two)
        return bool((np.abs(np.subtract(one, two)) <= _ROUNDING * np.abs(one).max(axis=0)).all())

    rows, kept_rows = (
        [*each.values, *(each.totals[label] for label in sorted(each.totals))]
        for each in (given, kept)
    )
    named_alike = given.names == kept.names
    return named_alike and close(rows, kept_rows) and close(given.coordinates, kept.coordinates)


def _sample_differences(
    path: Path, options: Reading, record: Record, drawn: Table | None
) -> list[str]:
    """Check a sample file. `drawn` has the frame's rows, if the draw itself was confirmed."""
    try:
        table, match, edits = sample_file.read_sample(path, [], record, options, shared=True)
    except sample_file.MismatchError as error:
        return [str(error)]
    if not match.by_pi:
        return edits
    if drawn is not None and _frame_can_vouch(drawn, record):
        remaining = digests.present(table, record.frame.columns)
        if digests.shuffled(table, drawn, remaining):
            return [f"{table.source}: cells have moved between rows. Was a column sorted alone?"]
        record = _with_digests_of(drawn, remaining, record)
        if len(set(record.keys)) == record.n:
            try:
                match = sample_file.match_rows(table, record)
            except InputError as error:
                return [str(error)]
            edits = sample_file.edited_columns(table, record, match)
    compared = digests.compare(table, record)
    unchanged = record.column_digests is not None and not compared.changed
    if unchanged and (compared.same_units or match.exact):
        return edits
    return [sample_file.doubt_about(table, match, compared), *edits]


def _frame_can_vouch(drawn: Table, record: Record) -> bool:
    """Say whether the frame's rows are still, cell for cell, those that were drawn."""
    return digests.keys(drawn, record) == record.keys


def _with_digests_of(drawn: Table, names: list[str], record: Record) -> Record:
    """Give the record that a frame with only the named columns would have had."""
    keys, by_column = digests.of(drawn, names)
    return record.model_copy(
        update={
            "frame": record.frame.model_copy(update={"columns": names}),
            "keys": keys,
            "column_digests": by_column,
        }
    )


def _other_causes(record: Record) -> list[str]:
    causes = []
    for use in (record, *record.rotations):
        version = design_columns.sampler_used(use).version
        if version != use.algorithm_version:
            causes.append(
                f"The algorithm of {use.sampler} is at version {version}; the record has "
                f"{use.algorithm_version}."
            )
    causes += [
        f"{name} is at version {now}; the record has {record.versions.get(name)}."
        for name, now in versions().items()
        if now != record.versions.get(name)
    ]
    return causes or ["The frame and the software are as recorded, so the record has been edited."]
