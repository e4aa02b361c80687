"""Loading the statistic that was asked for, and checking that it was given its inputs."""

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
    if (x is not None) != ("x" in statistic.inputs):
        takers = _taking("x", statistic)
        raise InputError(
            f"`x` is the second variable: give it when, and only when, `stat` is {takers}.", "x"
        )
    if p is not None and "p" not in statistic.inputs:
        raise InputError(f"`p` is used only when `stat` is {_taking('p', statistic)}.", "p")


def _taking(name: str, chosen: Statistic) -> str:
    """List the statistics that take an input: the installed ones, and the one at hand."""
    installed: list[Any] = [
        registry().load(Statistic.kind, each) for each in registry().names(Statistic)
    ]
    known = [*installed, type(chosen)]
    return listing(dict.fromkeys(e.name for e in known if name in e.inputs), separator=" or ")
