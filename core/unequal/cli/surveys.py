"""The commands of a survey: draw, estimate, plan, rotate, replay, joint and demo."""

import json
import math
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl

from unequal.cli import display, parsing
from unequal.designs import planning
from unequal.model.errors import InputError, UnsupportedError, listing
from unequal.model.rows import Rows, show
from unequal.options.requests import Choice, Drawing, Estimating, Reading
from unequal.records import drawing, estimating, frames, replaying
from unequal.records.opening import Foreign, Recorded, Source
from unequal.records.record import Record
from unequal.registry import catalogue
from unequal.tables import writing
from unequal.tables.atomic import check_outputs, record_path, write_files
from unequal.tables.data import MU284
from unequal.tables.reading import load


def _sampler(flags: SimpleNamespace) -> Choice:
    return parsing.choice(flags.sampler or catalogue.default("sampler"), flags.option)


def _summary(record: Record) -> str:
    strata = f" in {len(set(record.strata))} strata" if record.design.strata else ""
    return (
        f"Drew {record.n:,} of {record.N:,} units{strata} by {record.sampler}, "
        f"{record.pi.count(1):,} of them certain; seed {record.seed}."
    )


def draw(flags: SimpleNamespace) -> None:
    """Draw a sample."""
    request = parsing.request(
        Drawing, flags, sampler=_sampler(flags), n=parsing.counts("n", flags.n)
    )
    record = drawing.draw(flags.frame, flags.output, request, flags.seed, flags.force)
    print(_summary(record))
    if not drawing.sampler_used(record).exact_pi:
        print(f"{record.sampler} meets the inclusion probabilities only approximately.")
    print(f"Wrote {flags.output} and {record_path(flags.output)}.")


def _source(flags: SimpleNamespace, request: Estimating) -> Source:
    names = estimating.wanted(request)
    if not flags.pi:
        if flags.strata or flags.population_size:
            raise InputError("`strata` and `population_size` go with `pi`; a record has its own.")
        return Recorded(flags.sample, names, request.reading, flags.record, flags.frame)
    if flags.record or flags.exact:
        raise InputError("`pi` is for a sample without a record, so not with `record` or `exact`.")
    sizes = parsing.counts("population_size", flags.population_size)
    return Foreign(flags.sample, names, request.reading, flags.pi, flags.strata, sizes, flags.frame)


def _exact(source: Recorded, request: Estimating) -> list[dict[str, object]]:
    if request.stat != "total" or request.by:
        raise InputError("`exact` is for totals over the whole population.")
    frame, design = source.reopened
    rows: list[dict[str, object]] = []
    for name in request.y:
        y = frame.numbers(name)
        variance = design.variance(y)
        figures = {"value": float(y.sum()), "variance": variance, "se": math.sqrt(variance)}
        rows.append({"variable": name, "statistic": "total", "method": "exact", **figures})
    return rows


def _show(
    source: Source, request: Estimating, exact: bool, as_json: bool, output: Path | None
) -> None:
    rows, problem = estimating.estimate(source, request)
    truths = _exact(source, request) if exact and isinstance(source, Recorded) else []
    whole = Rows([*rows, *(dict.fromkeys(rows.columns) | truth for truth in truths)])
    if output and not problem:
        write_files({output: writing.encode_results(whole, output)})
    if as_json:
        sys.stdout.write(writing.as_json(whole))
    else:
        display.estimates(rows)
        for truth in truths:
            print(
                f"\nFrom the whole frame, {truth['variable']} has a total of "
                f"{show(truth['value'])}. "
                f"The exact variance is {show(truth['variance'])} (se {show(truth['se'])})."
            )
    if problem:
        raise UnsupportedError(problem)


def estimate(flags: SimpleNamespace) -> None:
    """Estimate. Where a variance is impossible, the values are printed before the error."""
    if flags.option and not flags.method:
        raise InputError("`option` needs a `method` to apply to.")
    methods = [parsing.choice(name, flags.option) for name in flags.method or ()]
    request = parsing.request(Estimating, flags, methods=methods)
    writing.check_format(flags.output, results=True)
    source = _source(flags, request)
    check_outputs([flags.output], source.inputs)
    _show(source, request, flags.exact, flags.json, flags.output)


def plan(flags: SimpleNamespace) -> None:
    """Find a sample size."""
    request = parsing.request(Drawing, flags, sampler=_sampler(flags))
    sampler = frames.sampler_of(request.sampler)
    table = load(flags.frame, [*frames.wanted(request), flags.y], request.reading)
    arguments = frames.arguments(frames.values(table, request), request, sampler, len(table))
    y = table.numbers(flags.y)
    found = planning.plan(sampler, y=y, cv=flags.cv, approximation=flags.approximation, **arguments)
    if flags.json:
        print(
            json.dumps(
                {"n": found.n, "cv": found.cv, "strata": dict(found.design.strata)}, indent=2
            )
        )
        return
    print(
        f"n = {found.n} gives the total of {flags.y} a coefficient of variation of {found.cv:.4g}."
    )
    if found.design.strata:
        display.table(["Stratum", "n"], ([k, show(n)] for k, n in found.design.strata.items()))


def rotate(flags: SimpleNamespace) -> None:
    """Write the next wave."""
    choice = parsing.choice(flags.sampler, flags.option) if flags.sampler or flags.option else None
    keys = ("steps", "share", "seed", "record", "frame", "force")
    record, wave, frame = drawing.rotate(
        flags.sample, flags.output, choice, **{key: getattr(flags, key) for key in keys}
    )
    last, identifier = record.rotations[-1], record.design.id
    print(
        f"Replaced {len(wave.left)} of {wave.n} units in {wave.steps} steps of "
        f"{last.sampler}; seed {last.seed}."
    )
    for verb, units in (("Left", wave.left), ("Joined", wave.joined)):
        names = (
            frame.take(units).texts(identifier)
            if identifier
            else [frame.row(k) for k in units.tolist()]
        )
        print(
            f"{verb} ({identifier or 'rows of the frame'}): {listing(names, len(names)) or 'none'}"
        )
    print(f"Wrote {flags.output} and {record_path(flags.output)}.")


def replay(flags: SimpleNamespace) -> int:
    """Draw again. The status is 1 if anything differs."""
    outcome = replaying.replay(flags.sample, record=flags.record, frame=flags.frame)
    print(
        "\n".join(outcome.differences)
        or f"Confirmed: the record gives the same {outcome.n:,} units."
    )
    return int(not outcome)


def joint(flags: SimpleNamespace) -> None:
    """Export the joint probabilities."""
    writing.check_format(flags.output)
    source = Recorded(flags.sample, (), parsing.request(Reading, flags), flags.record, flags.frame)
    check_outputs([flags.output], source.inputs)
    if not flags.approximation:
        source.require_placed()
    units = np.array(source.record.units)[np.argsort(source.rows)]
    matrix = source.reopened[1].joint(units, flags.approximation)
    frame = pl.DataFrame(matrix, schema=[f"row_{k + 1}" for k in range(len(units))], orient="row")
    write_files({flags.output: writing.encode(frame, flags.output)})
    print(
        f"Wrote {flags.output}: {len(units)} × {len(units)}, in the order of the rows of "
        f"{flags.sample}."
    )


def demo(flags: SimpleNamespace) -> None:
    """Run the main job on the data that ships with the package."""
    if flags.save:
        if flags.save.exists():
            raise InputError(f"{flags.save} already exists. Choose another name.")
        write_files({flags.save: MU284.read_bytes()})
        print(f"Wrote {flags.save}.")
        return
    print("284 Swedish municipalities (Särndal, Swensson and Wretman 1992).")
    print("Sizes are the 1985 population, P85; the variable is the tax revenue, RMT85.\n")
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "sample.csv")
        record = drawing.draw(MU284, output, Drawing(size="P85", n=40, id="LABEL"), 1, False)
        print(f"{_summary(record)}\nLabels: {' '.join(record.keys)}\n")
        request = Estimating(y=["RMT85"], methods=[Choice(name=estimating.ALL)])
        _show(Recorded(output, request.y, Reading(), None, None), request, True, False, None)
