"""How two samples in files are tied together, as waves of one panel."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unequal.designs.changing.panel import Ancestor
from unequal.estimation.samples.linking import other_units
from unequal.estimation.selection.links import Link, chance_of_both
from unequal.model.errors import InputError
from unequal.records.format import cell_values, digests
from unequal.records.format.design_record import Record
from unequal.tables.table import Table


@dataclass(frozen=True, eq=False)
class StoredLinks:
    """A sample's record, which is kept `at`, and its rows in the order of its units."""

    record: Record
    at: Path
    table: Table

    def link_from(self, earlier: "StoredLinks", recorded: Link | None) -> Link | None:
        """Check the link from an earlier wave; or without one, go by how both were drawn."""
        link = recorded
        if link is None and _was_rotated_from(earlier.record, self.record):
            link = _link_by_overlap(earlier.record, self.record)
        if link is not None:
            _refuse_other_units(earlier, self, link)
            return link
        if _by_given_numbers(earlier.record) and _by_given_numbers(self.record):
            return _link_by_numbers(earlier, self)
        return None

    @property
    def frame(self) -> Path | None:
        """Where its frame was."""
        path = self.record.frame.path
        return (self.at.resolve().parent / path).resolve() if path else None


def _refuse_other_units(earlier: StoredLinks, later: StoredLinks, link: Link) -> None:
    """Two frames of one length give the same rows under one seed, so see that the units agree."""
    one, two = earlier.record, later.record
    rows = one.first_rows[link.earlier_places], two.first_rows[link.places]
    if one.design.cluster:  # a cluster may have changed its stratum, but not its own label
        names = [name for name in one.grouping[-1:] if later.table.find(name)]
    elif one.design.id and two.design.id:
        before, after = (
            [each.keys[k] for k in at] for each, at in zip((one, two), rows, strict=True)
        )
        _refuse_unlike(before, after)
        return
    elif earlier.frame and earlier.frame == later.frame:
        return
    else:  # without identifiers, the first column that tells these rows apart must serve
        names = digests.present(later.table, digests.present(earlier.table, one.frame.columns))
    shared = earlier.table.take(rows[0]), later.table.take(rows[1])
    for name in filter(earlier.table.find, names):
        before, after = (table.texts(name) for table in shared)
        if one.design.cluster or len(set(before)) == len(before):
            _refuse_unlike(before, after)
            return


def _refuse_unlike(before: list[str], after: list[str]) -> None:
    if not cell_values.same_values(before, after):
        raise other_units(
            *next(pair for pair in zip(before, after, strict=True) if len(set(pair)) > 1)
        )


def _was_rotated_from(earlier: Record, later: Record) -> bool:
    """Recognise a wave of a release whose records kept no links."""
    count = len(earlier.rotations)
    draws = [(each.seed, each.sampler, each.N, each.frame.checksums) for each in (earlier, later)]
    continues = count < len(later.rotations) and later.rotations[:count] == earlier.rotations
    return continues and draws[0] == draws[1] and earlier.design.n == later.design.n


def _link_by_overlap(earlier: Record, later: Record) -> Link:
    either, index = np.unique(earlier.units + later.units, return_inverse=True)
    pi = np.empty(len(either))
    pi[index] = np.append(earlier.pi, later.pi)
    return Ancestor("", index[: earlier.n], earlier.pi, None).link(index[earlier.n :], pi)


def _by_given_numbers(record: Record) -> bool:
    is_later = record.rotations or record.links
    return bool(record.design.prn) and not (is_later or record.design.cluster)


def _link_by_numbers(earlier: StoredLinks, later: StoredLinks) -> Link:
    """Match two draws with permanent random numbers by their identifiers."""
    one, two = earlier.record, later.record
    if not (one.design.id and two.design.id):
        raise InputError("The waves' units cannot be matched, since one was drawn without `id`.")
    _, before, after = np.intersect1d(one.keys, two.keys, return_indices=True)
    numbers = earlier.table.numbers(str(one.design.prn)), later.table.numbers(str(two.design.prn))
    if not len(before) or not np.allclose(numbers[0][before], numbers[1][after], rtol=0, atol=1e-6):
        raise InputError(
            "These samples are not waves of one panel: they must share units, with the same "
            "identifiers and the same `prn`."
        )
    return Link("", before, after, chance_of_both(one.pi[before], two.pi[after]))
