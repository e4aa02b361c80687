"""A study's progress, kept in one file from which it can resume."""

import hashlib
import io
import time
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from unequal.model.errors import InputError
from unequal.model.inputs.predictors import Predictors
from unequal.model.interfaces.method import Method
from unequal.model.interfaces.statistic import is_linear
from unequal.options.stored import Strict, from_json
from unequal.registry import catalogue
from unequal.studies.batches import Tally
from unequal.studies.cases import Case, Settings, label
from unequal.studies.coverage import SUMS
from unequal.studies.results import CaseResult
from unequal.tables.atomic import check_outputs, write_files

_ARRAYS = ("mean", "comoment", "histogram", "intervals")


class _Header(Strict):
    format: Literal["unequal.checkpoint"]
    format_version: Literal[2]
    #: A study that was started under version 1 goes on as it began, without scoring intervals.
    scores_intervals: bool
    #: The methods that it began with, so that it can go on after others have been installed.
    methods: list[str] | None
    fingerprint: str
    seed: int
    finished: list[CaseResult]
    batches: int
    weight: float
    failures: dict[str, str]


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    return content | {"format_version": 2, "scores_intervals": False, "methods": None}


def _labels(settings: Settings) -> list[str]:
    return list(map(label, (*settings.estimators, *settings.approximations, *settings.intervals)))


def _as_begun(settings: Settings, header: _Header) -> Settings:
    """Leave out the methods that nobody named, and that the study began without."""
    begun = set(header.methods or _labels(settings))
    if header.methods is None:
        begun -= {each["name"] for each in catalogue.entries("estimator") if "added_after" in each}

    def stays(method: Method) -> bool:
        return label(method) in begun or method.kind not in settings.by_default

    return replace(
        settings,
        estimators=list(filter(stays, settings.estimators)),
        approximations=list(filter(stays, settings.approximations)),
        intervals=[e for e in settings.intervals if label(e) in begun and header.scores_intervals],
    )


def _fingerprint(cases: Sequence[Case], settings: Settings) -> str:
    names = [label(each) for each in (*settings.estimators, *settings.approximations)]
    names += [measure.name for measure in settings.measures]
    options = settings.options
    interval = label(settings.interval)
    terms = (options.replicates, options.level, interval, options.lonely, options.exact)
    names += map(label, settings.intervals)
    digest = hashlib.sha256(repr((names, terms)).encode())
    for case in cases:
        sampler = case.design.sampler
        digest.update(repr((case.population, label(sampler), sampler.version)).encode())
        # π is derived, and its last digits may differ between machines.
        digest.update(
            case.target.y.astype("<f8").tobytes() + case.design.pi.astype("<f4").tobytes()
        )
        target = case.target
        if not is_linear(target.statistic) or target.by:
            digest.update(repr((label(target.statistic), target.p, target.domains)).encode())
            x = target.x
            seconds = [each.values for each in x.columns] if isinstance(x, Predictors) else [x]
            if isinstance(x, Predictors):
                digest.update(repr([(each.name, each.categories) for each in x.columns]).encode())
            for column in (*seconds, target.by.codes if target.by else None):
                digest.update(b"" if column is None else column.astype("<f8").tobytes())
        if calibration := case.calibration:
            digest.update(b"".join(calibration.fingerprint(label(calibration.method))))
        for stratum in case.design.stages.strata:
            digest.update(stratum.units.astype("<i8").tobytes() + b"|")
        for aux in (level.listed.aux for level in case.design.stages.levels):
            for matrix in (aux.values, aux.coordinates) if aux else ():
                # Single precision, as for π, but in two parts, since its range is too short.
                digest.update(np.array(np.frexp(matrix), dtype="<f4").tobytes())
        for level in () if case.design.stages.draws_rows_directly else case.design.stages.levels:
            listed = level.listed
            digest.update(repr((label(listed.sampler), listed.sampler.version)).encode())
            units = level.units_of(np.arange(case.design.N))
            digest.update(units.astype("<i8").tobytes() + listed.pi.astype("<f4").tobytes())
    return digest.hexdigest()


class Progress:
    """The finished cases, and the tally of the next one's first `batches` batches."""

    def __init__(
        self, path: Path | None, cases: Sequence[Case], settings: Settings, seed: int, chosen: bool
    ) -> None:
        """Resume from `path` if it exists. A seed that was not `chosen` gives way to the file's."""
        self.seed, self._path, self._saved = seed, path, time.monotonic()
        # One tuple, replaced whole, so that Ctrl-C cannot catch the parts out of step.
        self.state: tuple[list[CaseResult], int, Tally | None] = ([], 0, None)
        self.settings, self._scores_intervals = settings, True
        self._fingerprint = _fingerprint(cases, settings) if path else ""
        check_outputs([path])
        if path and path.exists():
            self._resume(path, chosen, cases, settings)

    def add(self, tally: Tally, count: int) -> None:
        """Take the tally of the next so many batches."""
        finished, batches, so_far = self.state
        self.state = (finished, batches + count, tally if so_far is None else so_far + tally)
        if time.monotonic() > self._saved + 1:
            self.save()

    def finish(self, result: CaseResult) -> None:
        """Close the present case."""
        self.state = ([*self.state[0], result], 0, None)

    def save(self) -> None:
        """Write the file, if there is to be one."""
        if self._path is None:
            return
        finished, batches, tally = self.state
        header = _Header(
            format="unequal.checkpoint",
            format_version=2,
            scores_intervals=self._scores_intervals,
            methods=_labels(self.settings),
            fingerprint=self._fingerprint,
            seed=self.seed,
            finished=finished,
            batches=batches,
            weight=tally.weight if tally else 0,
            failures=tally.failures if tally else {},
        )
        arrays = {name: getattr(tally, name) for name in _ARRAYS if tally}
        text, buffer = np.frombuffer(header.model_dump_json().encode(), np.uint8), io.BytesIO()
        np.savez_compressed(buffer, header=text, **arrays)
        write_files({self._path: buffer.getvalue()})
        self._saved = time.monotonic()

    def _resume(self, path: Path, chosen: bool, cases: Sequence[Case], settings: Settings) -> None:
        try:
            with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
                text, arrays = (
                    stored["header"].tobytes(),
                    [stored[k] for k in _ARRAYS if k in stored],
                )
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
            raise InputError(
                f"{path} is not a checkpoint. Name another file.", "checkpoint"
            ) from None
        header = from_json(_Header, text, str(path), [_from_version_1])
        self.settings, self._scores_intervals = _as_begun(settings, header), header.scores_intervals
        self._fingerprint = _fingerprint(cases, self.settings)
        if not header.scores_intervals:
            arrays = arrays and [*arrays[:3], np.zeros((0, len(SUMS), 1))]
        if header.fingerprint != self._fingerprint or (chosen and header.seed != self.seed):
            raise InputError(
                f"{path} belongs to a study with other data, settings or seed. Name another file.",
                "checkpoint",
            )
        tally = (
            Tally(header.weight, arrays[0], arrays[1], arrays[2], arrays[3], header.failures)
            if arrays
            else None
        )
        self.seed, self.state = header.seed, (header.finished, header.batches, tally)
