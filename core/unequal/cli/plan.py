"""unequal plan"""

import shlex
from json import dumps
from typing import TYPE_CHECKING, Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError
from unequal.model.progress import doing
from unequal.options.declaring import Column, Group, marked, names_in
from unequal.options.design import DesignOptions, Framing, Rate, Then

if TYPE_CHECKING:
    from unequal.tables.table import Table


@command(
    Framing,
    examples="""
    # Find the n that gives the total of RMT85 a cv of 2%
    unequal plan frame.csv --size P85 --y RMT85 --cv 0.02
    """,
)
def plan(
    frame: f.FrameArgument,
    y: Annotated[str, f.flag(Group.PRECISION, "A proxy for the survey's variable.", "COL", "--y")],
    cv: Annotated[
        float,
        f.flag(
            Group.PRECISION, "The target coefficient of variation, such as 0.02.", "SHARE", "--cv"
        ),
    ],
    sampler: f.Sampler = None,
    option: f.SamplerOptions = None,
    approximation: Annotated[
        str | None,
        f.flag(Group.PRECISION, "Use this approximation, not the exact variance.", "NAME"),
    ] = None,
    cluster_cost: Annotated[
        float | None,
        f.flag(Group.PRECISION, "With --cluster: the cost of each drawn cluster.", "COST"),
    ] = None,
    unit_cost: Annotated[
        float | None,
        f.flag(Group.PRECISION, "The cost of each unit drawn within a cluster.", "COST"),
    ] = None,
    then: Annotated[
        str | None,
        f.flag(
            Group.STAGES,
            "With costs: the second stage, in the flags of draw but -n.",
            "FLAGS",
            "--then",
        ),
    ] = None,
    json: f.Json = False,
    **flags: Any,
) -> None:
    """Find the smallest or cheapest sample that reaches a precision.

    It prints the command that draws that sample.
    """
    from unequal.cli import display
    from unequal.designs.plans import planning
    from unequal.model.rows import show
    from unequal.records.frame import design_columns, identifiers
    from unequal.registry import catalogue

    request = _as_drawn(f.request(Framing, flags), y)
    method = design_columns.sampler_of(f.choice(sampler or catalogue.default("sampler"), option))
    design_columns.refuse_idle_cut_off(request, method)
    table = design_columns.load_frame(frame, request, [y])
    if request.id:
        identifiers.check_distinct(table, request.id)
    read = design_columns.values(table, request)
    columns = design_columns.with_size(read, request, method, len(table))
    second = f.later_stages([then])[0] if then else None
    with doing("Searching for the sample size"):
        planned = planning.plan(
            method,
            y=table.numbers(y),
            cv=cv,
            approximation=approximation,
            cluster_cost=cluster_cost,
            unit_cost=unit_cost,
            then=None if second is None else _second_stage(table, second),
            **columns,
            **_settings(request),
        )

    words = ["unequal", "draw", str(frame), *f.words_for(request)]
    words += ["--sampler", sampler] if sampler else []
    words += [word for pair in option or () for word in ("--option", pair)]
    output = "sample.csv" if planned.per_cluster is None else "clusters.csv"
    line = shlex.join([*words, "-n", str(planned.n), "-o", output])
    figures: dict[str, Any] = {"n": planned.n, "cv": planned.cv}
    size = f"n = {planned.n}{' clusters' if request.cluster else ''}"
    if planned.per_cluster is not None:
        line += f" && {_within(request, then, planned.per_cluster)}"
        figures |= {"per_cluster": planned.per_cluster, "cost": planned.cost}
        size += f" with {planned.per_cluster} in each, at an expected cost of {show(planned.cost)},"
    strata = dict(planned.design.strata)
    if json:
        print(dumps(figures | {"strata": strata, "command": line}, indent=2))
        return
    print(f"{size} gives the total of {y} a coefficient of variation of {planned.cv:.4g}.")
    if strata:
        display.table(["Stratum", "n"], ([label, show(n)] for label, n in strata.items()))
    if method.fixed_size and (planned.design.stages.first.strata.n == 1).any():
        where = " in some stratum" if strata else ""
        print(f"Only one drawn unit{where} is not certain, which is too few for a variance.")
    print(f"To draw it:\n{line}")


def _settings(request: DesignOptions) -> dict[str, Any]:
    """Give the options of a design that are not columns."""
    names = DesignOptions.model_fields.keys() - marked(DesignOptions, Column)
    return request.model_dump(include=names)


def _second_stage(table: "Table", stage: Then) -> dict[str, Any]:
    """Give the arguments of `Design.then`."""
    from unequal.records.frame import design_columns

    sizes = stage.model_dump(include={"n", *Rate.model_fields}, exclude_none=True)
    sampler = design_columns.sampler_for(stage, later=True)
    return {"sampler": sampler} | design_columns.values(table, stage) | _settings(stage) | sizes


def _within(request: Framing, then: str | None, n: int) -> str:
    """Give the command that draws the second stage from the drawn clusters' rows."""
    words = ["unequal", "draw", "clusters.csv", "--within", "clusters.csv"]
    words += ["--cluster", names_in(request.cluster)[0], *shlex.split(then or "")]
    words += ["--id", request.id] if request.id else []
    return shlex.join([*words, "-n", str(n), "-o", "sample.csv"])


def _as_drawn(request: Framing, y: str) -> Framing:
    """Spell out what a plan takes for granted, so that a draw gets the same design."""
    if request.pi and request.size:
        raise InputError("Give `size` or `pi`, not both.")
    # Probabilities have a sum of their own, so to reach another they are scaled as sizes are.
    changes = {"size": request.pi, "pi": None} if request.pi else {}
    if request.allocation == "neyman" and not request.proxy:
        changes["proxy"] = y
    return request.model_copy(update=changes)
