"""Loading the statistic that was asked for, and checking that it was given its inputs."""

from collections.abc import Sequence
from typing import Any

from unequal.model.errors import InputError, listing
from unequal.model.interfaces.statistic import Statistic
from unequal.registry.lookup import registry

#: The share at which a statistic that takes one is estimated, if none is given.
USUAL_SHARE = 0.5


def statistic_for(chosen: Any, options: dict[str, Any] | None = None) -> Statistic:
    """Load a statistic by its name, class or instance."""
    if options and isinstance(chosen, Statistic):
        raise InputError("Give a statistic its options as you make it, or name it.", "stat_options")
    try:
        return registry().find(Statistic, chosen, **(options or {}))
    except InputError as error:
        raise InputError(str(error), "stat") from None


def check_inputs(statistic: Statistic, x: object, p: object) -> None:
    """Refuse a second variable or a share that the statistic lacks, or has no use for."""
    if "predictors" not in statistic.inputs and (x is not None) != ("x" in statistic.inputs):
        raise InputError(
            "`x` is the second variable: give it when, and only when, `stat` is "
            f"{_taking('x', statistic)}. It also gives the predictors of "
            f"{_taking('predictors', statistic) or 'a model'}.",
            "x",
        )
    if p is not None and "p" not in statistic.inputs:
        raise InputError(f"`p` is used only when `stat` is {_taking('p', statistic)}.", "p")


def check_columns(statistic: Statistic, x: Sequence[str], x_category: Sequence[str]) -> None:
    """Refuse several columns, or categories, for a statistic that takes no predictors."""
    if "predictors" not in statistic.inputs and (x_category or len(x) > 1):
        what, name = ("`x_category`", "x_category") if x_category else ("More than one `x`", "x")
        takers = _taking("predictors", statistic) or "a model"
        raise InputError(f"{what} is for the predictors of {takers}.", name)


def _taking(name: str, chosen: Statistic) -> str:
    """List the statistics that take an input: the installed ones, and the one at hand."""
    installed: list[Any] = [
        registry().load(Statistic.kind, each) for each in registry().names(Statistic)
    ]
    known = [*installed, type(chosen)]
    return listing(dict.fromkeys(e.name for e in known if name in e.inputs), separator=" or ")
