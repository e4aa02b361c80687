"""The earlier wave that `since` names, and how it is tied to the sample at hand."""

from pathlib import Path

import numpy as np

from unequal.designs.changing.panel import Ancestor
from unequal.estimation.samples.change import link_between
from unequal.estimation.selection.links import Link, chance_of_both
from unequal.model.errors import InputError, UnsupportedError
from unequal.options.estimate import AUTO, Estimating
from unequal.records.format.design_record import Record
from unequal.records.open.any_sample import Source
from unequal.records.open.recorded_sample import RecordedSample
from unequal.registry import catalogue


def check_since(request: Estimating) -> None:
    """Refuse, before any work, options that do not go with a change."""
    if request.since is None:
        if request.change != "difference":
            raise InputError("`change` goes with `since`.", "change")
        return
    if request.described_by:
        raise UnsupportedError(
            f"`since` needs both waves' design records, so not `{request.described_by}`.", "since"
        )
    others = {"versus": request.versus is not None, "test": request.test, "exact": request.exact}
    others["interval"] = request.interval not in (AUTO, catalogue.default("interval"))
    for name in filter(others.get, others):
        raise InputError(f"`since` gives changes with t intervals, so leave `{name}` out.", name)


def of_earlier_wave(request: Estimating, folder: Path) -> Estimating:
    """Give the request without the files that are the later wave's alone."""
    shared = request.frame if request.frame and (folder / request.frame).is_dir() else None
    return request.model_copy(update={"record": None, "frame": shared})


def link_of(earlier: Source, later: Source) -> Link:
    """Tie two waves together: by the later one's record, or else by how both were drawn."""
    try:
        return link_between(earlier.sample, later.sample)
    except InputError:
        if not (isinstance(earlier, RecordedSample) and isinstance(later, RecordedSample)):
            raise
        if _was_rotated_from(earlier.record, later.record):
            return _link_by_overlap(earlier.record, later.record)
        if _by_given_numbers(earlier) and _by_given_numbers(later):
            return _link_by_numbers(earlier, later)
        raise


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


def _by_given_numbers(wave: RecordedSample) -> bool:
    design, is_later = wave.record.design, wave.record.rotations or wave.sample.selection.links
    return bool(design.prn) and not (is_later or design.cluster)


def _link_by_numbers(earlier: RecordedSample, later: RecordedSample) -> Link:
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
