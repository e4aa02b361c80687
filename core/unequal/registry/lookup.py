"""Look-up by name. Each method is an entry point, imported when it is first wanted."""

import difflib
import inspect
import threading
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from unequal.model.errors import InputError, PluginError, listing, warn
from unequal.model.inputs.validation import check_choice
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.measure import Measure
from unequal.model.interfaces.method import Method, guarded
from unequal.model.interfaces.replication import Replication
from unequal.registry import catalogue, discovery, hooks
from unequal.registry.discovery import INTERFACES, package_of, vet

_Method = TypeVar("_Method", bound=Method)
_Registered = TypeVar("_Registered")

__all__ = ["INTERFACES", "MethodInfo", "Registry", "method", "methods", "register", "registry"]


@dataclass(frozen=True)
class MethodInfo:
    """An installed method, as `methods` lists it.

    Attributes
    ----------
    name, kind : str
        What `method` takes. The kind "plugin" marks a module of hooks that failed to load.
    summary : str
        One line on what it does.
    package : str
        Where it comes from.
    reference : str
        Its source in the literature, for a built-in method.
    aliases : tuple of str
        Other names for it.
    error : str or None
        Why it cannot be used, if it cannot.

    Examples
    --------
    >>> {info.package for info in uq.methods("sampler") if info.name == "sampford"}
    {'unequal'}
    """

    name: str
    kind: str
    summary: str
    package: str
    reference: str = ""
    aliases: tuple[str, ...] = ()
    error: str | None = None


class _Provider:
    """Offers one method or measure through the hooks, as any plugin would."""

    def __init__(self, item: type[Method] | Measure) -> None:
        self.item = item

    @hooks.hookimpl
    def unequal_methods(self) -> list[type[Method]]:
        return [] if isinstance(self.item, Measure) else [self.item]

    @hooks.hookimpl
    def unequal_measures(self) -> list[Measure]:
        return [self.item] if isinstance(self.item, Measure) else []


class Registry:
    """The installed plugins."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("unequal")
        self._manager.add_hookspecs(hooks)
        self._lock = threading.RLock()
        self._classes: dict[tuple[str, str], type[Method]] = {}
        self._broken: list[MethodInfo] = []
        self._points: dict[tuple[str, str], list[metadata.EntryPoint]] = {}
        installed = discovery.entry_points()
        kinds = {f"unequal.{kind}s": kind for kind in INTERFACES}
        for point in installed:
            if point.group in kinds:
                self._points.setdefault((kinds[point.group], point.name), []).append(point)
        for point in installed:
            if point.group == "unequal.plugins":
                self._add_plugin(point)

    def find(self, interface: type[_Method], method: Any = None, /, **options: Any) -> _Method:
        """Resolve a name, a class or an instance; None gives the default."""
        if method is None:
            method = catalogue.default(interface.kind)
        if isinstance(method, interface) and not options:
            vet(type(method))
            return method
        chosen = self.load(interface.kind, method) if isinstance(method, str) else method
        if not (inspect.isclass(chosen) and issubclass(chosen, interface)):
            raise InputError(f"Expected the name of a {interface.kind}; got {method!r}.", "method")
        if chosen is method:
            vet(chosen)
        return guarded(chosen, lambda: chosen(**options))  # type: ignore[arg-type]

    def find_among(
        self, interfaces: Sequence[type[Method]], name: str, /, **options: Any
    ) -> Method:
        """Resolve a name that may be of several kinds. The first kind that has it wins."""
        names: list[str] = []
        for interface in interfaces:
            kind = interface.kind
            aliases = [each for e in catalogue.entries(kind) for each in e.get("aliases", ())]
            names += self._claims(kind)
            if name in names or name in aliases:
                return self.find(interface, name, **options)
        kinds = " or ".join(each.kind for each in interfaces)
        raise InputError(f"There is no {kinds} named {name!r}. {_hint(name, names)}", "method")

    def find_beside(
        self,
        interface: type[_Method],
        method: Any,
        options: dict[str, Any],
        *arguments: dict[str, Any],
    ) -> _Method:
        """Find a method whose options share their keywords with a function's own `arguments`.

        A method that has an option of one of those names keeps it, so that no new argument breaks
        a program that sets the option. It is then taken out of `arguments`.
        """
        chosen = self.load(interface.kind, method) if isinstance(method, str) else method
        takes_options = inspect.isclass(chosen) and issubclass(chosen, interface)
        for name in chosen.Options.model_fields if takes_options else ():
            for given in arguments:
                if given.get(name) is not None:
                    options = options | {name: given.pop(name)}
        return self.find(interface, method, **options)

    def load(self, kind: str, name: str) -> type[Method]:
        """Give the class that has a name or an alias, importing it if need be."""
        with self._lock:
            if (kind, name) not in self._classes:
                self._classes[kind, name] = self._resolve(kind, name)
            return self._classes[kind, name]

    def names(self, interface: type[Method], capability: str | None = None) -> list[str]:
        """List the usable methods of a kind, or those that declare a capability."""
        usable = [info.name for info in self.describe(interface.kind) if not info.error]
        if capability is None:
            return usable
        return [name for name in usable if getattr(self.load(interface.kind, name), capability)]

    def describe(self, kind: str | None = None) -> list[MethodInfo]:
        """List methods: those in the catalogue from it, and the others by importing them."""
        if kind is None:
            return [info for each in INTERFACES for info in self.describe(each)] + self._broken
        check_choice("kind", kind, INTERFACES)
        listed = {entry["name"]: entry for entry in catalogue.entries(kind)}
        claims = self._claims(kind)
        records = []
        for name in [*filter(claims.__contains__, listed), *sorted(claims.keys() - listed)]:
            entry, error = listed.get(name, {}), None
            summary = entry.get("summary", "")
            if not entry or len(claims[name]) > 1:
                try:
                    summary = (self.load(kind, name).__doc__ or "").strip().partition("\n")[0]
                except PluginError as failure:
                    error = str(failure)
            reference, aliases = entry.get("reference", ""), tuple(entry.get("aliases", ()))
            package = ", ".join(claims[name])
            records.append(MethodInfo(name, kind, summary, package, reference, aliases, error))
        return records

    def register(self, item: Any) -> None:
        """Add a method class or a measure. Running the same definition again replaces it."""
        if isinstance(item, Measure):
            key = f"measure:{item.name}"
        else:
            key = f"{vet(item).kind}:{item.name}:{item.__module__}.{item.__qualname__}"
        with self._lock:
            if self._manager.has_plugin(key):
                self._manager.unregister(name=key)
            if not isinstance(item, Measure):
                if rivals := self._claims(item.kind).get(item.name):
                    raise PluginError(
                        f"The {item.kind} name {item.name!r} is claimed by both {rivals[0]} and "
                        f"{item.__module__}. Choose another name."
                    )
                self._classes.pop((item.kind, item.name), None)
            self._manager.register(_Provider(item), key)

    def measures(self) -> list[Measure]:
        """Collect the plugins' measures, by name."""
        offered = (each for offer in self._manager.hook.unequal_measures() for each in offer)
        return sorted(offered, key=lambda measure: measure.name)

    def read_table(self, path: Path) -> Any:
        """Offer a file to the plugins' readers; None if none takes it."""
        return self._manager.hook.unequal_read_table(path=path)

    def _add_plugin(self, point: metadata.EntryPoint) -> None:
        key = f"{package_of(point)}:{point.name}"
        try:
            self._manager.register(point.load(), key)
            self._manager.check_pending()
            for offered in self._provided():
                vet(offered)
            self.measures()
        except (Exception, SystemExit) as cause:
            if self._manager.has_plugin(key):
                self._manager.unregister(name=key)
            error = f"The plugin {key} failed to load: {type(cause).__name__}: {cause}"
            self._broken.append(
                MethodInfo(point.name, "plugin", "", package_of(point), error=error)
            )
            warn(error)

    def _provided(self) -> Iterator[type[Method]]:
        return (method for offer in self._manager.hook.unequal_methods() for method in offer)

    def _claims(self, kind: str) -> dict[str, list[str]]:
        """For each name of a kind, the packages that claim it."""
        points = {name: each for (of, name), each in self._points.items() if of == kind}
        claims = {name: [package_of(point) for point in each] for name, each in points.items()}
        for method in self._provided():
            if method.kind == kind and method is not self._loaded(kind, method.name):
                claims.setdefault(method.name, []).append(method.__module__)
        return claims

    def _loaded(self, kind: str, name: str) -> Any:
        """The class that an entry point has already supplied, or None."""
        return getattr(self._manager.get_plugin(f"{kind}:{name}"), "item", None)

    def _resolve(self, kind: str, name: str) -> type[Method]:
        claims = self._claims(kind)
        if name not in claims:
            for entry in catalogue.entries(kind):
                if name in entry.get("aliases", ()):
                    return self.load(kind, entry["name"])
            hint = _hint(name, claims)
            if kind == Estimator.kind and name in self._claims(Replication.kind):
                hint = "It is a replication: make `replicates` by it first, and name no estimator."
            raise InputError(f"There is no {kind.replace('_', ' ')} named {name!r}. {hint}", kind)
        if len(claims[name]) > 1:
            raise PluginError(
                f"The {kind} name {name!r} is claimed by both {' and '.join(claims[name])}. "
                "Uninstall one of them, or rename its method."
            )
        if (kind, name) in self._points and not self._loaded(kind, name):
            method = discovery.import_method(kind, self._points[kind, name][0])
            self._manager.register(_Provider(method), f"{kind}:{name}")
        return next(each for each in self._provided() if (each.kind, each.name) == (kind, name))

    def __reduce__(self) -> tuple[Any, ...]:
        return registry, ()  # a worker process uses its own


def _hint(name: str, names: Collection[str]) -> str:
    close = difflib.get_close_matches(name.lower(), names, n=5, cutoff=0.5)
    return f"Did you mean {listing(close)}?" if close else f"Choose from {listing(names, 40)}."


@cache
def registry() -> Registry:
    """Give this process's registry."""
    return Registry()


def methods(kind: str | None = None) -> list[MethodInfo]:
    """List the installed methods, including any that fail to load.

    Parameters
    ----------
    kind : str, default None
        sampler, approximation, estimator, joint_approximation, interval, calibration, statistic or
        replication. None lists all.

    Returns
    -------
    list of MethodInfo
        Each has `name`, `kind`, `summary`, `package`, `reference`, `aliases` and `error`.

    Examples
    --------
    >>> "sampford" in [info.name for info in uq.methods("sampler")]
    True
    """
    return registry().describe(kind)


def method(kind: str, name: str, /, **options: Any) -> Any:
    """Give a method with its options set, to pass wherever a name is taken.

    Parameters
    ----------
    kind : str
        sampler, approximation, estimator, joint_approximation, interval, calibration, statistic or
        replication.
    name : str
        Its name or an alias.
    **options : any
        The method's own options. An unknown one is refused, with a list of those it has.

    Returns
    -------
    object
        An instance of that kind's interface, such as a `Sampler`.

    Examples
    --------
    >>> backward = uq.method("sampler", "procedure_1", direction="backward")
    >>> backward, backward.options.direction
    (<sampler procedure_1>, 'backward')
    >>> uq.design(backward, size=[1, 2, 3, 4], n=2).pi
    array([0.2, 0.4, 0.6, 0.8])
    """
    check_choice("kind", kind, INTERFACES)
    return registry().find(INTERFACES[kind], name, **options)


def register(item: _Registered) -> _Registered:
    """Make a method or a measure available by name in this process. Works as a decorator.

    Running the same definition again replaces it, but another's name is refused. To reach
    other processes and the command line, ship the method as an entry point.

    Parameters
    ----------
    item : type or Measure
        A subclass of `Sampler`, `Approximation`, `Estimator`, `JointApproximation`, `Interval`,
        `Calibration`, `Statistic` or `Replication`; or a measure for studies.

    Returns
    -------
    type or Measure
        `item`, unchanged.

    Examples
    --------
    >>> @uq.register
    ... class Simple(uq.Estimator):
    ...     name = "simple"
    ...
    ...     def estimate(self, data):
    ...         return data.n * data.u.var(axis=-1, ddof=1)
    >>> float(uq.estimate_variance([1, 3], [0.5, 0.5], "simple"))
    16.0
    """
    registry().register(item)
    return item
