"""Fitting an estimating equation to one domain: the calls into its plugin, and their errors."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from unequal.model.equations import scores, systems
from unequal.model.equations.data import EquationData, Given
from unequal.model.equations.matrix import ModelMatrix
from unequal.model.equations.roots import NoRootError, Root
from unequal.model.equations.terms import Term, terms_of
from unequal.model.errors import ConvergenceError, InputError, PluginError
from unequal.model.inputs.validation import Floats, Ints, frozen
from unequal.model.interfaces.statistic import Statistic, StatisticData

if TYPE_CHECKING:
    from unequal.model.interfaces.equation import EstimatingEquation

_ROWS_TRIED = 8
_USUAL_CAUSE = (
    "It may have no finite value, or be nearly collinear with others. Or else the equation has "
    "jumps, or its search starts too far from the root."
)


def terms_in(statistic: "EstimatingEquation", data: StatisticData) -> list[Term]:
    """List a model's terms. It has none if it takes no predictors."""
    if "predictors" not in statistic.inputs:
        return []
    return terms_of(data.predictors, getattr(statistic.options, "reference", None))


class _Fit(NamedTuple):
    present: Ints  #: the coefficients that were fitted
    confounded: list[int]  #: those of them that stand in for a term that was left out
    root: Root


class Fitting:
    """What is kept of one domain: its terms, and its last fit, which the linear term needs."""

    def __init__(self, data: StatisticData, statistic: "EstimatingEquation") -> None:
        terms = terms_in(statistic, data)
        given = Given(data.y, data.x, data.p, data.predictors, data.offset, terms)
        self._calls = _Calls(statistic, given)
        self._model = ModelMatrix(data.predictors, terms, data.n)
        self._last: tuple[Floats, _Fit] | None = None

    def coefficients(self, weights: Floats) -> Floats:
        """Give every coefficient, or NaN for one that these weights do not determine."""
        present, confounded, root = self._fitted(weights)
        values = np.full(len(self._calls.names), np.nan)
        values[present] = root.coefficients
        values[confounded] = np.nan
        return values

    def linear_terms(self, weights: Floats) -> Floats:
        """Give a row of linear terms for every coefficient."""
        present, _, root = self._fitted(weights)
        # A matrix places the rows, so that the terms, which are large, are never copied.
        with np.errstate(all="ignore"):
            return root.linear_terms(np.eye(len(self._calls.names))[:, present])

    def _fitted(self, weights: Floats) -> _Fit:
        last = self._last
        if last is None or not np.array_equal(last[0], weights):
            with np.errstate(all="ignore"):
                last = self._last = weights.copy(), self._fit(weights)
        return last[1]

    def _fit(self, weights: Floats) -> _Fit:
        calls, causes = self._calls, list[str | None]()

        def examine() -> None:
            causes.append(calls.statistic.why_no_root(calls.data, weights))

        solve = self._by_scores if calls.has_score else self._by_equation
        try:
            return solve(weights, calls.start(weights), examine)
        except NoRootError as failure:
            cause = failure.cause or next(filter(None, causes), _USUAL_CAUSE)
            moving = failure.moving and f": the coefficient of {failure.moving!r} was still moving"
            model = calls.statistic.name.replace("_", " ")
            raise ConvergenceError(f"The {model} did not converge{moving or ''}. {cause}") from None

    def _by_scores(self, weights: Floats, start: Floats, examine: Callable[[], None]) -> _Fit:
        model, calls = self._model, self._calls
        basis = model.basis(weights)
        if calls.constant_slope is None:
            root = scores.solve(model, basis, weights, start, calls.scores_of, examine)
        else:
            of_all = calls.scores_of(None)
            root = scores.solve_linear(
                model, basis, weights, start[0], of_all, calls.constant_slope
            )
        return _Fit(basis.present, basis.confounded, root)

    def _by_equation(self, weights: Floats, start: Floats, examine: Callable[[], None]) -> _Fit:
        calls, to_terms, confounded = self._calls, np.empty((0, 0)), []
        present = np.arange(len(self._model.terms), len(calls.names))
        if self._model.terms:
            basis = self._model.basis(weights)
            present, confounded = np.append(basis.present, present), basis.confounded
            to_terms = basis.to_terms / np.abs(basis.matrix).max(axis=1)
        names = [calls.names[k] for k in present]
        psi_of = partial(calls.psi_of, present)
        root = systems.solve(psi_of, weights, start[present], to_terms, names, examine)
        if self._last is None:
            calls.refuse_unused_offset(present, root.coefficients)
        return _Fit(present, confounded, root)


class _Calls:
    """A plugin's steps on the rows of one domain, with what they return checked."""

    def __init__(self, statistic: "EstimatingEquation", given: Given) -> None:
        self.statistic, self._given, self.data = statistic, given, EquationData(given)
        self.names = (*self.data.terms, *statistic.parameters)
        written = _last_written(statistic, "score", "equation")
        self.has_score = written == "score"
        if not (written and self.names):
            raise PluginError(
                f"{statistic.name} must define score or equation, and have some coefficients."
            )
        if self.has_score and (statistic.parameters or not given.terms):
            raise PluginError(
                f"{statistic.name} defines score, which is for predictors alone. For other "
                "parameters, define equation."
            )
        if statistic.whole_sample:
            raise PluginError(f"{statistic.name} is an equation, which cannot set whole_sample.")
        # A subclass that has another score does not inherit a derivative.
        derivative = _last_written(statistic, "constant_slope", "slope", "score")
        self._has_slope = derivative == "slope"
        self.constant_slope = statistic.constant_slope if derivative == "constant_slope" else None
        if self.constant_slope is not None:
            self._check_constant_slope(self.constant_slope)

    def start(self, weights: Floats) -> Floats:
        """Give a start for every coefficient."""
        start = self.statistic.start(self.data, weights)
        if np.ndim(start) == 0:
            start = [start, *[0] * (len(self.names) - 1)]
        return self._numbers("start", start, (len(self.names),))

    def scores_of(self, rows: Ints | None) -> scores.Scores:
        """Give the scores of some rows, or of all, as a function of the linear predictor."""
        data = self._of(rows)

        def called(step: str, eta: Floats) -> Floats:
            return self._numbers(step, getattr(self.statistic, step)(data, frozen(eta)), eta.shape)

        slopes_at = partial(called, "slope") if self._has_slope else None
        offset = None if self._given.offset is None else data.offset
        return scores.Scores(partial(called, "score"), slopes_at, offset)

    def psi_of(self, present: Ints, rows: Ints | None) -> Callable[[Floats], Floats]:
        """Give the equations of some rows, or of all, as a function of the present coefficients."""
        return partial(self._psi, self._of(rows), present)

    def refuse_unused_offset(self, present: Ints, coefficients: Floats) -> None:
        """Refuse an offset that the equation leaves out, or the fit would seem to have it."""
        if self._given.offset is None or not self._given.offset.any():
            return
        without = EquationData(self._given._replace(offset=None))
        one, other = (self._psi(data, present, coefficients) for data in (self.data, without))
        if np.array_equal(one, other, equal_nan=True):
            raise InputError(f"The equation of {self.statistic.name} has no `offset`.", "offset")

    def _of(self, rows: Ints | None) -> EquationData:
        return self.data if rows is None else EquationData(self._given, rows)

    def _psi(self, data: EquationData, present: Ints, coefficients: Floats) -> Floats:
        every = np.zeros(len(self.names))
        every[present] = coefficients
        psi = self._numbers("equation", self.statistic.equation(data, every), (len(every), data.n))
        return psi if len(present) == len(every) else psi[present]

    def _check_constant_slope(self, slope: float) -> None:
        """Try the declaration on a few rows, since a solver that trusts it would give no root."""
        rows = np.arange(min(self.data.n, _ROWS_TRIED))
        at, reach = self.scores_of(rows).at, np.abs(self.data.y[rows]).max(initial=0) + 1
        below, above = at(np.full(len(rows), -reach)), at(np.full(len(rows), reach))
        slack = 1e-6 * (np.abs(below) + np.abs(above))
        if not slope or (np.abs(above - below - 2 * reach * slope) > slack).any():
            raise PluginError(
                f"{self.statistic.name} declares a constant_slope of {slope:g}, which its score "
                "does not have."
            )

    def _numbers(self, step: str, returned: Any, shape: tuple[int, ...]) -> Floats:
        numbers = np.asarray(returned)
        if numbers.shape != shape or numbers.dtype.kind not in "iuf":
            raise PluginError(
                f"The statistic {self.statistic.name} returned {numbers.dtype} of shape "
                f"{numbers.shape} from {step}(), not numbers of shape {shape}."
            )
        return numbers.astype(np.float64, copy=False)


def _last_written(statistic: "EstimatingEquation", *steps: str) -> str | None:
    """Say which of some steps the lowest subclass has written; of several, the first named."""
    for kind in type(statistic).__mro__:
        if Statistic in kind.__bases__ and "score" in vars(kind):
            break  # the interface itself, whose steps are only placeholders
        for step in steps:
            if vars(kind).get(step) is not None:
                return step
    return None
