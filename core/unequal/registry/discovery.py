"""Finding the entry points of installed packages, and importing the methods that they name."""

import inspect
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any, get_args

from unequal.model.errors import PluginError, listing, warn
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Approximation, Estimator, JointApproximation
from unequal.model.interfaces.interval import FAMILIES, Interval
from unequal.model.interfaces.method import Method
from unequal.model.interfaces.replication import Family, Replication
from unequal.model.interfaces.sampler import Sampler
from unequal.model.interfaces.statistic import WAYS, Statistic, way_of

INTERFACES: dict[str, type[Method]] = {
    interface.kind: interface
    for interface in (
        Sampler,
        Approximation,
        Estimator,
        JointApproximation,
        Interval,
        Calibration,
        Statistic,
        Replication,
    )
}

#: What reading a package's metadata raises if a line is malformed, or the file is not UTF-8.
_UNREADABLE = (TypeError, ValueError, OSError)
#: What a sampler or a variance method may say that it needs.
_NEEDS = ("N", "population", "joint", "order", "aux", "coordinates")


def entry_points() -> list[metadata.EntryPoint]:
    """List the entry points in our groups. A package whose list is unreadable gets a warning.

    Packages are read one by one, since `metadata.entry_points` gives up at the first fault.
    """
    by_package: dict[str, list[metadata.EntryPoint]] = {}
    for distribution in metadata.distributions():
        try:
            points = [
                each for each in distribution.entry_points if each.group.startswith("unequal.")
            ]
        except _UNREADABLE:
            warn(
                f"The package {_name(distribution)} has a malformed entry_points.txt, so any "
                "plugins of its own are left out. Reinstall it or remove it."
            )
            continue
        if points:  # of two copies of a package, the first on the path is the one imported
            by_package.setdefault(re.sub(r"[-_.]+", "-", _name(distribution)).lower(), points)
    return [point for points in by_package.values() for point in points]


def package_of(point: metadata.EntryPoint) -> str:
    """Name the package that an entry point comes from."""
    return _name(point.dist) if point.dist else point.module


@cache
def _name(distribution: metadata.Distribution) -> str:
    with suppress(KeyError, *_UNREADABLE):
        if distribution.name:
            return distribution.name
    return f"(unnamed, in {distribution.locate_file('')})"


def vet(candidate: Any) -> type[Method]:
    """Refuse what cannot serve as a method."""
    if set(getattr(candidate, "__mro__", ())).isdisjoint(INTERFACES.values()):
        raise PluginError(f"{candidate!r} is not a subclass of a method interface.")
    if not isinstance(getattr(candidate, "name", None), str) or not candidate.name:
        raise PluginError(f"{candidate.__name__} has no name.")
    if inspect.isabstract(candidate):
        lacking = listing(sorted(vars(candidate)["__abstractmethods__"]))
        raise PluginError(f"{candidate.__name__} does not define {lacking}.")
    declarations: dict[str, tuple[str, ...]] = {"needs": _NEEDS}
    if issubclass(candidate, Estimator):
        declarations = {"needs": (*_NEEDS, "aux_total")}
    if issubclass(candidate, Interval):
        declarations = {"needs": ("terms", "size", "bootstrap")}
        _vet_statistics_of(candidate)
    if issubclass(candidate, Statistic):
        declarations = {"inputs": ("y", "x", "predictors", "p")}
        _vet_statistic(candidate)
    if issubclass(candidate, Replication):
        declarations = {"needs": ("pi", "estimator")}
        _vet_replication(candidate)
    for attribute, offered in declarations.items():
        declared = getattr(candidate, attribute, ())
        if isinstance(declared, str) or not set(declared) <= set(offered):
            raise PluginError(
                f"{candidate.name}: {attribute} must be a tuple out of {listing(offered)}."
            )
    vetted: type[Method] = candidate
    return vetted


def _vet_replication(replication: type[Replication]) -> None:
    name, families = replication.name, get_args(Family)
    if replication.family not in families:
        raise PluginError(f"{name}: family must be one of {listing(families)}.")
    if replication.furthest is not None and not 0 < replication.furthest <= 1:
        raise PluginError(f"{name}: furthest must be None, or above 0 and at most 1.")


def _vet_statistics_of(interval: type[Interval]) -> None:
    """Any name will do, since a statistic of another package need not be installed."""
    declared: Any = interval.statistics
    if isinstance(declared, str) or not all(isinstance(name, str) for name in declared):
        raise PluginError(
            f"{interval.name}: statistics must be a tuple out of {listing(FAMILIES)}, or of the "
            "names of other statistics."
        )


def _vet_statistic(statistic: type[Statistic]) -> None:
    way = way_of(statistic)
    if way is None or any(getattr(statistic, s) is getattr(Statistic, s) for s in WAYS[way]):
        raise PluginError(
            f"{statistic.__name__} must define columns and of_totals, or value, or quantiles."
        )
    if way == "quantiles" and "p" not in statistic.inputs:
        raise PluginError(f'{statistic.name} defines quantiles, so its inputs must have "p".')
    if "x" in statistic.inputs and "predictors" in statistic.inputs:
        raise PluginError(f'{statistic.name}: inputs may have "x" or "predictors", but not both.')
    if statistic.whole_sample and (way != "value" or statistic.variable != "numbers"):
        raise PluginError(
            f"{statistic.name} declares whole_sample, so it must define value, and its variable "
            'must be "numbers".'
        )
    shares: Any = statistic.rests_on_quantiles
    if not (isinstance(shares, tuple) and all(0 < each < 1 for each in shares)):
        raise PluginError(f"{statistic.name}: rests_on_quantiles must be a tuple of shares.")
    choices = {"variable": ("numbers", "categories", "points"), "family": FAMILIES}
    for attribute, offered in choices.items():
        if getattr(statistic, attribute) not in offered:
            raise PluginError(f"{statistic.name}: {attribute} must be one of {listing(offered)}.")


def import_method(kind: str, point: metadata.EntryPoint) -> type[Method]:
    """Import the class of an entry point, and refuse one that is not what the point says."""
    whose = f"The {kind} {point.name} from {package_of(point)}"
    try:
        method = vet(point.load())
    except (Exception, SystemExit) as cause:
        raise PluginError(f"{whose} failed to load: {type(cause).__name__}: {cause}") from cause
    if (method.kind, method.name) != (kind, point.name):
        raise PluginError(f"{whose} calls itself the {method.kind} {method.name!r}.")
    return method
