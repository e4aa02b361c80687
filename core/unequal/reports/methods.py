"""The methods of a survey in plain words, from its record."""

from collections.abc import Iterator, Sequence

from unequal.data.conditions import worded
from unequal.estimation.intervals.leverage import SUFFIX
from unequal.estimation.replicates.supplied import worded_scale
from unequal.estimation.samples.sample import Sample
from unequal.estimation.statistics.choosing import statistic_for
from unequal.model.interfaces.method import worded_options
from unequal.model.interfaces.statistic import explanation_of, is_linear
from unequal.model.rows import show
from unequal.model.sentences import counted, joined, with_options
from unequal.options.declaring import names_in
from unequal.options.estimate import Estimating
from unequal.options.outside import OutsideOptions
from unequal.options.reading import split_definition
from unequal.records.format.design_record import Record
from unequal.records.format.weighting_record import WeightingRecord
from unequal.records.frame import design_columns
from unequal.registry.lookup import MethodInfo, registry
from unequal.reports.marks import Row
from unequal.reports.weighting_methods import calibration_methods

_ALLOCATIONS = {
    "size": "in proportion to their total size",
    "count": "in proportion to their numbers of units",
    "equal": "equally",
    "neyman": "by Neyman's rule",
}
_MISSING = {
    "error": "No value that the estimates use was missing.",
    "zero": "Any missing value was counted as zero.",
    "drop": "Any unit with a missing value was left out of that estimate, and the weights were "
    "not adjusted for it.",
}
_LONELY = {
    "certainty": "adds nothing to the variance, which is then understated",
    "average": "adds the mean variance of the other strata",
    "adjust": "adds a variance from that unit's distance to the mean of the whole sample",
}


def of_design(record: Record) -> Iterator[str]:
    """Say how each stage was drawn."""
    for number, stage in enumerate(record.by_stage, 1):
        yield _selection(stage, f"At stage {number}, " if record.earlier else "")
        yield from _details(stage)
    if record.design.cluster:
        yield f"Every unit in those clusters was taken, {record.n:,} in all."


def _selection(record: Record, opening: str) -> str:
    design, drawn = record.design, len(record.stage.pi)
    source = "a listing" if record.within else "the sampling frame"
    what = f"{drawn:,} of the {record.N:,} units in {source}"
    if design.cluster:
        what = f"{counted(drawn, 'cluster')}, identified by {joined(design.cluster)},"
    sentence = (
        f"{opening or 'A sample of '}{what} {'were' if opening and drawn != 1 else 'was'} drawn"
    )
    if design.cluster:
        sentence += f" from {source} of {counted(record.N, 'unit')}"
    if record.within:
        sentence += f", within the {counted(len(record.within.labels), 'unit')} of the stage before"
    sampler = design_columns.sampler_used(record)
    chances = "with equal probabilities"
    if design.strata:
        chances += " within each stratum"
    elif record.within:
        chances += " within each"
    if design.pi:
        chances = f"with the probabilities in {design.pi}"
    elif design.size and not sampler.equal_probabilities:
        chances = f"with probability proportional to {design.size}"
    elif design.cluster and not sampler.equal_probabilities:
        chances = "with probability proportional to their numbers of units"
    if record.resizings:
        chances += " before it was resized"
    defaults = type(sampler).Options.model_fields
    options = {
        k: v for k, v in record.options.items() if k not in defaults or v != defaults[k].default
    }
    return f"{sentence}, {chances}, by the method {with_options(record.sampler, options)}."


def _details(record: Record) -> Iterator[str]:
    design, units, sampler = record.design, record.stage, design_columns.sampler_used(record)
    if design.strata and record.within:
        yield f"Each was stratified by {joined(design.strata)}."
    elif design.strata:
        strata = counted(len({*units.strata, *record.uncertain}), "stratum", "strata")
        shared = (
            f", and the sample was allocated to them {_ALLOCATIONS[design.allocation]}"
            if design.allocation
            else ""
        )
        yield f"The frame was divided by {joined(design.strata)} into {strata}{shared}."
    if design.fraction:
        yield f"The sampling fraction in each was {100 * design.fraction:g}%, before rounding."
    if design.overall_weight:
        yield f"The numbers drawn aimed at an overall weight of {show(design.overall_weight)}."
    if not sampler.fixed_size:
        yield "The sample size was random."
    if not sampler.exact_pi:
        yield "The method meets these probabilities only approximately."
    if design.skip_negative:
        yield "Any units of negative size were set aside."
    if design.take_all:
        yield f"All of size {show(design.take_all)} or more were taken."
    if certain := units.pi.count(1):
        what = counted(
            certain,
            "cluster was" if design.cluster else "unit was",
            "clusters were" if design.cluster else "units were",
        )
        yield f"Of those drawn, {what} included with certainty."
    if design.order:
        winding = ", in serpentine order" if design.serpentine else ""
        yield f"The list was sorted by {joined(design.order)}{winding}."
    if aux := [*names_in(design.aux), *names_in(design.aux_category)]:
        distance = f", with the distance {design.distance}" if design.distance else ""
        subject = "variables were" if len(aux) > 1 else "variable was"
        yield f"The auxiliary {subject} {joined(aux)}{distance}."
    if record.following:
        yield from _following(record, record.following.share)
    else:
        yield (
            f"The draw used the permanent random numbers in {design.prn}."
            if design.prn
            else f"The random seed was {record.seed}."
        )
    if rotations := [each for each in record.rotations if each.n is None]:
        last = rotations[-1]
        amount = (
            f"aimed to replace {100 * last.share:g}% of it"
            if last.share
            else f"took {counted(last.steps or 0, 'step')} in each stratum"
        )
        yield (
            f"The sample has since had {counted(len(rotations), 'rotation')}, and these "
            "figures describe its present wave. The latest rotation "
            f"{amount}, by the method {last.sampler} with seed {last.seed}."
        )
    if record.resizings:
        last = record.resizings[-1]
        yield (
            f"The sample was brought to its present size after the draw, by the method "
            f"{last.sampler} with seed {last.seed}. That keeps the design's odds, so the "
            "probabilities are those that the same odds give at the new size."
        )


def _following(record: Record, share: float) -> Iterator[str]:
    """Say how the first wave on the record's frame came from the wave before."""
    number = record.wave - len(record.rotations)
    aim = "keep as many of that wave's units"
    if share:
        aim = f"replace {100 * share:g}% of that wave, and to keep as many of the rest"
    yield (
        f"That draw was wave {number} of a panel. It followed wave {number - 1} to a new frame by "
        f"permanent random numbers, with seed {record.seed}, and aimed to {aim} as the new "
        "design allows."
    )


def of_outside(options: OutsideOptions, sample: Sample) -> Iterator[str]:
    """Say what is known of a sample that another tool drew."""
    selection = sample.selection
    yield (
        f"The sample of {counted(sample.n, 'unit')} has no design record, so its design is taken "
        "from its columns and has not been checked against the draw."
    )
    if options.equal_weights:
        yield "Every unit has a weight of 1, so totals and counts are the sample's own."
    if options.weight:
        yield f"The weights are in {options.weight}."
    if options.pi:
        yield f"The inclusion probabilities are in {joined(options.pi)}."
    if options.fpc:
        equal = "" if options.pi else ", and those units were taken to be equally likely"
        yield f"The population sizes are in {joined(options.fpc)}{equal}."
    if options.strata:
        yield f"The strata are given by {joined(options.strata)}."
    if options.cluster:
        first = counted(len(selection.stages[0].pi), "primary sampling unit")
        yield f"The clusters are given by {joined(options.cluster)}, with {first}."
    if len(selection.stages) > 1:
        yield f"There were {len(selection.stages)} stages."
    for number, names in options.later_strata_by_stage.items():
        yield f"At stage {number}, the units were stratified by {joined(names)}."
    if options.replicate_method:
        rho = "" if options.fay_rho is None else f", with the coefficient {options.fay_rho:g}"
        yield f"Its replicates were made by the method {options.replicate_method}{rho}."
    if certain := int((selection.stages[0].pi == 1).sum()):
        yield f"The first stage has {counted(certain, 'certainty unit')}."
    if options.order:
        yield f"The list was sorted by {joined(options.order)}."
    if aux := [*names_in(options.aux), *names_in(options.aux_category)]:
        yield f"The auxiliary variables are in {joined(aux)}."
    if options.pi:
        size = "random" if options.random_size else "fixed"
        yield f"The sample size is taken to have been {size}."


def of_definitions(definitions: Sequence[str]) -> Iterator[str]:
    """Say how each column that the file does not have was made."""
    for name, expression in map(split_definition, dict.fromkeys(definitions)):
        yield f"{name} is defined as {expression}."


def second(request: Estimating) -> str | None:
    """Name the columns that the statistic takes beside y, if any."""
    return joined(request.x_columns) if request.x_columns else None


def of_estimates(
    rows: Sequence[Row],
    request: Estimating,
    record: WeightingRecord | None,
    sample: Sample,
    one_sided: bool,
) -> Iterator[str]:
    """Say how the estimates, their variances and their intervals were made."""
    statistic = statistic_for(request.stat, request.stat_options)
    yield explanation_of(statistic, second(request))
    options = statistic.options.model_dump(exclude_none=True)
    if options and (request.stat_options or not statistic.explanation):  # which may state defaults
        yield f"Its options are {worded_options(options)}."
    if request.by:
        yield f"The domains are given by {' crossed with '.join(request.by)}."
    if request.where:
        yield (
            f"Only the units with {worded(request.where)} are estimated for. The others stay "
            "in the design, and count in the variance."
        )
    if request.since:
        yield (
            f"Each figure is the {request.change} between this wave's estimate and that of the "
            "earlier wave. Its variance allows for the units that they share, and for each one's "
            "own weighting. The design and the weights that are described here are this wave's."
        )
    if request.versus is not None:
        yield (
            f"Each figure is a domain's difference from {rows[0]['versus']}, and its variance "
            "allows for their covariance."
        )
    if request.test and statistic.variable == "categories":
        yield "Independence is tested by X², with Rao and Scott's second-order correction."
    elif request.test:
        yield "Equality is tested by Wald's statistic, as an F adjusted for the degrees of freedom."
    yield from _variance(rows, request, record, sample)
    low, high = min(row["df"] for row in rows), max(row["df"] for row in rows)
    df = counted(high, "degree") if low == high else f"from {low:,} to {high:,} degrees"
    kind = "upper confidence bounds are one-sided, and" if one_sided else "confidence intervals"
    if statistic.variable == "points":
        kind += " hold for each point alone, and"
    interval = rows[0]["interval"]
    yield f"The {100 * request.level:g}% {kind} are by the method {interval.removesuffix(SUFFIX)}."
    if interval.endswith(SUFFIX):
        yield "They allow for the leverage of the calibration, which the standard errors do not."
    if request.range:
        yield "They are cut to the limits that the variable's stated range implies."
    yield f"The {'model leaves' if statistic.coefficients else 'design has'} {df} of freedom."
    if request.missing_code:
        yield f"These codes were read as missing: {'; '.join(request.missing_code)}."
    yield _MISSING[request.missing]
    yield (
        "The standard errors do not measure bias from nonresponse, gaps in the frame or errors of "
        "measurement."
    )


def _variance(
    rows: Sequence[Row], request: Estimating, record: WeightingRecord | None, sample: Sample
) -> Iterator[str]:
    replicates, lonely = sample.weighting.replicates, request.lonely
    if replicates and not request.methods:
        sets = f"Variances come from {counted(len(replicates.weights), 'set')} of replicate weights"
        note = record.replicates if record else None
        if note is None:
            origin = "supplied with the sample"
        elif note.near:
            sets, origin = f"Variances come from {note.name}", f"made with seed {note.seed}"
        elif note.bootstrap:
            origin = f"made by the bootstrap {note.name} with seed {note.seed}"
        else:
            origin = f"made by the {note.name.replace('_', ' ')}"
        yield f"{sets}, {origin}, with a scale of {worded_scale(replicates.scale)}."
        if note and note.method and note.method.options:
            yield f"The options of {note.method.name} were {worded_options(note.method.options)}."
        if noise := replicates.worded_noise():
            yield noise
        if replicates.about_mean:
            yield "The replicates' estimates are compared with their own mean."
        if sample.weighting.steps:
            yield "Each step of the weighting was repeated in every replicate."
        lonely = note.lonely if note else "error"
    else:
        names = list(dict.fromkeys(row["method"] for row in rows))
        worded = [
            name.replace("+", " then ") + " (stage by stage)" if "+" in name else name
            for name in names
        ]
        linearised = (
            ""
            if is_linear(statistic_for(request.stat, request.stat_options))
            else ", after Taylor linearisation"
        )
        noun = "methods" if len(names) > 1 else "method"
        yield f"Variances were estimated by the {noun} {joined(worded)}{linearised}."
        if sample.weighting.steps:
            yield "They allow for each step of the weighting."
    if lonely in _LONELY:
        yield f"Any stratum with only one unit drawn at random {_LONELY[lonely]}."


def named(
    rows: Sequence[Row], record: Record | None, weighting: WeightingRecord | None
) -> list[MethodInfo]:
    """Look up the methods that the paragraphs name."""
    stages = record.by_stage if record else []
    used = [("sampler", each.sampler) for stage in stages for each in (stage, *stage.rotations)]
    steps = weighting.steps if weighting else []
    used += [("calibration", name) for step in steps for name in calibration_methods(step)]
    methods = dict.fromkeys(row["method"] for row in rows)
    used += [("estimator", name) for method in methods for name in method.split("+")]
    used.append(("interval", rows[0]["interval"].removesuffix(SUFFIX)))
    known = {(kind, info.name): info for kind in dict(used) for info in registry().describe(kind)}
    return [known[each] for each in dict.fromkeys(used) if each in known]
