"""unequal plan"""

import shlex
from json import dumps
from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError
from unequal.options.declaring import Column, marked
from unequal.options.design import DesignOptions, Framing


@command(Framing)
def plan(
    frame: f.FrameArgument,
    y: Annotated[str, f.flag("A proxy for the survey's variable.", "COL", "--y")],
    cv: Annotated[
        float, f.flag("The target coefficient of variation, such as 0.02.", "SHARE", "--cv")
    ],
    sampler: f.Sampler = None,
    option: f.Options = None,
    approximation: Annotated[
        str | None, f.flag("Use this, not the exact variance.", "NAME")
    ] = None,
    json: f.Json = False,
    **flags: Any,
) -> None:
    """Find the smallest n that reaches a target precision, and the command that draws it."""
    from unequal.cli import display
    from unequal.designs import planning
    from unequal.model.rows import show
    from unequal.records import frames, identifiers
    from unequal.registry import catalogue
    from unequal.tables.reading import load

    request = _as_drawn(f.request(Framing, flags), y)
    method = frames.sampler_of(f.choice(sampler or catalogue.default("sampler"), option))
    table = load(frame, [*frames.wanted(request), y], request.reading)
    if request.id:
        identifiers.check_distinct(table, request.id)
    columns = frames.with_size(frames.values(table, request), method, len(table))
    settings = request.model_dump(
        include=DesignOptions.model_fields.keys() - marked(DesignOptions, Column)
    )
    found = planning.plan(
        method, y=table.numbers(y), cv=cv, approximation=approximation, **columns, **settings
    )

    words = ["unequal", "draw", str(frame), *f.words_for(request)]
    words += ["--sampler", sampler] if sampler else []
    words += [word for pair in option or () for word in ("--option", pair)]
    line = shlex.join([*words, "-n", str(found.n), "-o", "sample.csv"])
    strata = dict(found.design.strata)
    if json:
        print(dumps({"n": found.n, "cv": found.cv, "strata": strata, "command": line}, indent=2))
        return
    print(f"n = {found.n} gives the total of {y} a coefficient of variation of {found.cv:.4g}.")
    if strata:
        display.table(["Stratum", "n"], ([label, show(n)] for label, n in strata.items()))
    if method.fixed_size and any(e.population.n == 1 for e in found.design.stratification.strata):
        where = " in some stratum" if strata else ""
        print(f"Only one drawn unit{where} is not certain, which is too few for a variance.")
    print(f"To draw it:\n{line}")


def _as_drawn(request: Framing, y: str) -> Framing:
    """Spell out what a plan takes for granted, so that a draw gets the same design."""
    if request.pi and request.size:
        raise InputError("Give `size` or `pi`, not both.")
    # Probabilities have a sum of their own, so to reach another they are scaled as sizes are.
    changes = {"size": request.pi, "pi": None} if request.pi else {}
    if request.allocation == "neyman" and not request.proxy:
        changes["proxy"] = y
    return request.model_copy(update=changes)
