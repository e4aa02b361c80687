"""Pairing methods with their checks."""

import difflib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from unequal.checks import calibrations, intervals, replications, samplers, statistics, variances
from unequal.checks.expectations import CheckFailed
from unequal.checks.settings import Setting, Settings, briefly
from unequal.checks.trials import trying
from unequal.model.errors import InputError, UnequalWarning, listing
from unequal.model.extras import require
from unequal.model.inputs.validation import check_choice
from unequal.model.interfaces.method import Method
from unequal.registry.lookup import INTERFACES, registry

#: Each has `applicable`, which chooses a method's checks, and `unverified`, which says what they
#: leave open.
_SUITES: dict[str, Any] = {
    **dict.fromkeys(("approximation", "estimator", "joint_approximation"), variances),
    "sampler": samplers,
    "interval": intervals,
    "calibration": calibrations,
    "statistic": statistics,
    "replication": replications,
}


@dataclass(frozen=True, repr=False)
class Check:
    """One check of one method, as `checks` lists it. Call it to run it.

    Attributes
    ----------
    method : object
        The method that is checked. So are its other settings, as `checks` explains.

    Examples
    --------
    >>> uq.testing.checks("rosen")[0].method
    <estimator rosen>
    """

    method: Method
    _run: Callable[[Any], None]
    _settings: tuple[Setting, ...] = field(default=(), compare=False)

    @property
    def name(self) -> str:
        """What is checked."""
        return self._run.__name__

    @property
    def purpose(self) -> str:
        """What must hold, in a sentence."""
        return (self._run.__doc__ or self.name).partition("\n")[0]

    def __call__(self) -> None:
        """Run the check, and raise `CheckFailed` if the method falls short or crashes.

        Examples
        --------
        >>> check = uq.testing.checks("rosen")[0]
        >>> check()
        """
        for number, setting in enumerate(self._settings or [Setting(self.method, {})]):
            quietly = warnings.catch_warnings(action="ignore", category=UnequalWarning)
            try:
                with quietly, briefly(number > 0), trying(check=self.purpose):
                    self._run(setting.method)
            except CheckFailed as failure:
                if setting.changes:
                    failure.args = (f"with {setting}, {failure}",)
                raise

    def __repr__(self) -> str:
        return f"{self.method.kind}-{self.method.name}-{self.name}"


def checks(method: str | Method | type[Method], kind: str | None = None) -> list[Check]:
    """List the conformance checks that apply to a method, going by what it declares.

    Each check also tries the other values of any option that has a few, as a bool, a Literal or an
    Enum has, and a failure names the setting. An option that is set on an instance stays as it is.

    Parameters
    ----------
    method : str, class or instance
        The method. A name that several kinds share gives the checks of each.
    kind : str, default None
        Check only the method of this kind, such as "estimator".

    Returns
    -------
    list of Check
        Calling one raises `CheckFailed` if the method falls short.

    Examples
    --------
    >>> for check in uq.testing.checks("rosen", kind="estimator"):
    ...     check()
    >>> check.method
    <estimator rosen>
    """
    return [check for settings in settings_of(method, kind) for check in _checks_under(settings)]


def _checks_under(settings: Settings) -> list[Check]:
    """Give each check the settings to which it applies, since a declaration may follow them."""
    under: dict[Callable[[Any], None], list[Setting]] = {}
    for setting in settings.tried:
        for run in _SUITES[setting.method.kind].applicable(setting.method):
            under.setdefault(run, []).append(setting)
    return [Check(settings.tried[0].method, run, tuple(each)) for run, each in under.items()]


def unverified(method: str | Method | type[Method], kind: str | None = None) -> list[str]:
    """Say what a method's checks leave open, so that its author knows what else to test.

    Parameters
    ----------
    method : str, class or instance
        The method, as for `checks`.
    kind : str, default None
        Only the method of this kind, such as "estimator".

    Returns
    -------
    list of str
        A sentence for each thing that no check of this method shows.

    Examples
    --------
    >>> uq.testing.unverified("mean")[-1]
    'That it is the statistic which you mean. Compare one value with a published figure.'
    """
    gaps = []
    for settings in settings_of(method, kind):
        first, *others = settings.tried
        suite = _SUITES[first.method.kind]
        gaps += (usual := suite.unverified(first.method))
        for other in others:
            more = [gap for gap in suite.unverified(other.method) if gap not in usual]
            gaps += [f"{gap} That is with {other}." for gap in more]
            usual = usual + more
        if others and suite is samplers:
            gaps.append(
                "Its other settings as closely as the first: they get fewer draws, from short "
                "lists. Hand `unequal.testing.checks` the method with its options set."
            )
        gaps += settings.unverified()
    return list(dict.fromkeys(gaps))


def settings_of(method: str | Method | type[Method], kind: str | None) -> list[Settings]:
    """Load a method in all its settings; or for a name that several kinds share, each of them."""
    if kind is not None:
        check_choice("kind", kind, INTERFACES)
    kinds = [kind or str(getattr(method, "kind", "estimator"))]
    if isinstance(method, str) and kind is None:
        known = [info for info in registry().describe() if info.kind in INTERFACES]
        kinds = [info.kind for info in known if method in (info.name, *info.aliases)]
        if not kinds:
            close = difflib.get_close_matches(method, {info.name for info in known})
            hint = f"Did you mean {listing(close)}?" if close else "Is its package installed?"
            raise InputError(f"There is no method named {method!r}. {hint}", "method")
    return [Settings(INTERFACES[each], method) for each in kinds]


def parametrize(*methods: str | Method | type[Method]) -> Any:
    """Make a pytest test run once for each conformance check. Needs pytest.

    Parameters
    ----------
    *methods : str, class or instance
        The methods to check.

    Returns
    -------
    pytest.MarkDecorator
        Passes each `Check` to the test as its argument `check`.

    Examples
    --------
    >>> @uq.testing.parametrize("rosen")
    ... def test_conformance(check):
    ...     check()
    >>> test_conformance.pytestmark[0].name
    'parametrize'
    """
    every = [check for method in methods for check in checks(method)]
    return require("pytest", "test", "parametrize").mark.parametrize("check", every, ids=repr)
