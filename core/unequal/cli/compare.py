"""unequal compare"""

from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError
from unequal.model.progress import doing
from unequal.options.declaring import Choice, Group
from unequal.options.pipeline import PopulationStep, StudyStep

_Sizes = Annotated[
    list[str] | None,
    f.flag(
        Group.DESIGN,
        "A sample size, or a column or file of one for each stratum. Repeatable. Or STRATUM=N for "
        "each stratum of one design.",
        "N",
        "-n",
    ),
]


@command(
    PopulationStep,
    StudyStep,
    examples="""
    # Score every variance estimator on 1,000 samples of 20
    unequal compare frame.csv --size P85 --y RMT85 -n 20 --replicates 1000
    """,
)
def compare(
    frame: f.FrameArgument,
    y: Annotated[str, f.flag(Group.STATISTIC, "The variable.", "COL", "--y")],
    n: _Sizes = None,
    sampler: Annotated[
        list[str] | None, f.flag(Group.SAMPLER, "A sampler. Repeatable.", "NAME")
    ] = None,
    option: Annotated[
        list[str] | None,
        f.flag(Group.SAMPLER, "An option of the samplers. Repeatable.", "KEY=VALUE", "--option"),
    ] = None,
    method: f.Methods = None,
    approximation: Annotated[
        list[str] | None,
        f.flag(Group.VARIANCE, "An approximation of the variance. Repeatable.", "NAME"),
    ] = None,
    then: f.LaterStages = None,
    scheduler: f.Scheduler = None,
    json: f.Json = False,
    **flags: Any,
) -> None:
    """Find which variance methods to trust on a frame."""
    from unequal.cli import study_display
    from unequal.studies.files import run_study

    by_stratum = any("=" in text for text in n or ())
    study = f.request(
        StudyStep,
        flags,
        n=[f.counts("n", n)] if by_stratum else [f.counts("n", [text]) for text in n or ()],
        samplers=_samplers(sampler, f.choice(None, option).options),
        estimators=method,
        approximations=approximation,
    )
    population = f.request(PopulationStep, flags, file=str(frame), y=y, then=f.later_stages(then))
    with doing("Simulating") as task:
        result = run_study(study, [population], None, scheduler, task.reach)
    study_display.result(result, json)


def _samplers(names: list[str] | None, options: dict[str, Any]) -> list[Choice]:
    """Give each sampler those of the options that it has."""
    from unequal.registry import catalogue
    from unequal.registry.lookup import registry

    choices = []
    for name in names or [str(catalogue.default("sampler"))]:
        accepted = registry().load("sampler", name).Options.model_fields
        choices.append(
            Choice(name=name, options={k: v for k, v in options.items() if k in accepted})
        )
    if unused := options.keys() - {key for each in choices for key in each.options}:
        raise InputError(f"`option` {min(unused)} belongs to none of the samplers.")
    return choices
