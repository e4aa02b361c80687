"""Opening a sample file that another tool drew, and that so has no design record."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from unequal.estimation.outside import external_sample
from unequal.estimation.sample import Sample
from unequal.estimation.selection import Need, Selection
from unequal.model.errors import UnsupportedError
from unequal.options.declaring import names_in
from unequal.options.estimate import Estimating
from unequal.records import frames
from unequal.records.counts import counts_file, labels_of, read_counts
from unequal.tables import reading


class OutsideSample:
    """A sample file whose columns give its design. Its frame has the same columns of design."""

    def __init__(
        self, path: Path, wanted: Sequence[str], request: Estimating, folder: Path
    ) -> None:
        self._request, self._frame = request, folder / request.frame if request.frame else None
        self._pi, self._strata, order = str(request.pi), names_in(request.strata), request.order
        names = [*wanted, self._pi, *self._strata, *names_in(order)]
        self.table = table = reading.load(path, names, request.reading)
        sizes = request.population_size
        self._known: dict[str, Any] = {
            "pi": frames.probabilities(table, self._pi, sampled=True),
            "strata": labels_of(table, self._strata) if self._strata else None,
            "population_size": read_counts("population_size", sizes, table, self._strata, folder),
            "size": frames.sizes(table, request.size) if request.size else None,
            "random_size": request.random_size,
            "order": frames.sort_key(table, names_in(order)) if order else None,
        }
        self.inputs = [path, self._frame, counts_file(sizes, folder)]
        self.has_frame = self._frame is not None
        sample = self._sample()
        self.sample = replace(sample, selection=Selection(sample.selection.stages, self._meet))

    def _sample(self, **population: Any) -> Sample:
        sample = external_sample(**self._known, **population)
        if self._request.order:
            return sample
        # Nothing says that a file's rows stand in the order of the list.
        (stage,) = sample.selection.stages
        return replace(sample, selection=Selection((replace(stage, rank=None),)))

    def _meet(self, need: Need) -> Selection:
        name = need.estimator.name
        if "joint" in need.estimator.needs and not self._request.random_size:
            raise UnsupportedError(
                f"{name} needs joint probabilities, and so a design record; or set `random_size` "
                "if the units were drawn independently."
            )
        if need.what == "order":
            raise UnsupportedError(
                f"{need.message} Set `order` to the column by which it was sorted, or to one "
                "that numbers the rows in that order."
            )
        if self._frame is None:
            other = "`frame` to a file of all units with their π"
            other = other if need.what == "population" else f"`population_size`, or {other}"
            raise UnsupportedError(f"{name} needs more than the sample. Set {other}.")
        return self._with_frame

    @cached_property
    def _with_frame(self) -> Selection:
        assert self._frame is not None
        frame = reading.load(self._frame, [self._pi, *self._strata], self._request.reading)
        return self._sample(
            population_pi=frames.probabilities(frame, self._pi),
            population_strata=labels_of(frame, self._strata) if self._strata else None,
        ).selection
