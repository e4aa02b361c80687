"""A statistic on some domains of a sample. There is a class for each way to write one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from unequal.estimation.statistics.of_totals import FunctionOfTotals, linear_terms
from unequal.estimation.statistics.whole_sample import DomainData, SharedData, WholeSample
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import (
    ConvergenceError,
    InputError,
    PluginError,
    UnequalError,
    UnsupportedError,
    warn,
)
from unequal.model.inputs.predictors import Predictor, Predictors, Second
from unequal.model.inputs.validation import Floats, Ints, Mask, all_finite
from unequal.model.interfaces.method import guarded, speaks_for
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.interfaces.population import Memo
from unequal.model.interfaces.statistic import (
    Statistic,
    StatisticData,
    limits_depend_on_values,
    way_of,
)
from unequal.model.progress import tracked

#: The least and the greatest value: for all domains, or for each.
Limits = tuple[float | Floats, float | Floats]


class Evaluation(Memo, ABC):
    """All the components of a statistic, in each domain. `w` has the weight of each entry."""

    def __init__(
        self, statistic: Statistic, data: StatisticData, domains: Domains, w: Floats
    ) -> None:
        self.statistic, self.data, self.domains, self.w = statistic, data, domains, w
        #: The components' names; none if the statistic is one figure.
        self.names = tuple(map(str, guarded(statistic, statistic.components, data)))
        #: The reasons that the statistic itself gave, for the domains in which it has no value.
        self.errors: dict[int, UnequalError] = {}
        with np.errstate(all="ignore"):
            values = self._values()
        self.always_defined = all_finite(values)
        #: Of shape (components, domains); NaN where there is no value.
        self.values = values if self.always_defined else _finite_or_nan(values)

    @property
    def own(self) -> Domains:
        """The rows that each estimate is of."""
        return self.domains

    @property
    def reach(self) -> Domains:
        """The rows in which each estimate's linear term lies. `terms` is by their entries."""
        return self.domains

    @property
    def has_linear_term(self) -> bool:
        """Whether the variance can be that of a total."""
        return True

    @cached_property
    def limits(self) -> Limits | None:
        """What intervals are cut to. It warns if a domain's values widen the statistic's own."""
        statistic = self.statistic
        if statistic.limits is None or not limits_depend_on_values(statistic):
            return statistic.limits
        least, most = (np.full(self.own.count, float(end)) for end in statistic.limits)
        reasons = set()
        for domain in np.flatnonzero(self.own.sizes).tolist():
            if wider := guarded(statistic, statistic.wider_limits, self._data_of(domain)):
                least[domain], most[domain], reason = wider
                reasons.add(reason)
        for reason in sorted(reasons):
            warn(reason)
        return least, most

    @property
    def own_names(self) -> dict[int, tuple[str, ...]]:
        """The components' names in each domain in which they are not `names`."""
        return {}

    def in_replicates(self, w: Floats) -> Floats:
        """Give the values, as (components, replicates, domains), from a row of weights for each."""
        with np.errstate(all="ignore"):
            return _finite_or_nan(self._in_replicates(w))

    @cached_property
    def terms(self) -> Floats:
        """By component, the derivative of its domain's value with respect to an entry's weight."""
        if not self.has_linear_term:
            raise UnsupportedError(
                f"The statistic {self.statistic.name} has no linear term, so its variance needs "
                "replicate weights and an interval that uses no terms. Make replicates, and name "
                "no `method`.",
                "stat",
            )
        with np.errstate(all="ignore"):
            return self._terms()

    def _data_of(self, domain: int) -> StatisticData:
        """Give what the statistic is handed for one domain."""
        return self._parts[domain]

    @cached_property
    def _parts(self) -> list[StatisticData]:
        """The rows of each of `domains`."""
        data = self.data
        if data.count == 1:
            return [data]
        x = Predictors([*data.predictors], data.offset) if data.x is None else data.x
        return [
            type(data)(Domains.single(entries), data.y[entries], x[entries], data.p)
            for entries in self.domains.members
        ]

    @abstractmethod
    def _values(self) -> Floats: ...

    @abstractmethod
    def _in_replicates(self, w: Floats) -> Floats: ...

    @abstractmethod
    def _terms(self) -> Floats: ...


class OfTotals(Evaluation):
    """Every domain and replicate comes from sums, and the linear term from the gradient."""

    def _values(self) -> Floats:
        self._function = FunctionOfTotals(self.statistic, len(self.names))
        self.columns = self._function.columns(self.data)
        self._totals = self.domains.sum(self.w * self.columns)
        if not all_finite(self._totals):
            raise self._not_finite()
        return np.asarray(self._function.values(self._totals))

    def at_totals(self, totals: Floats) -> Floats:
        """Give the values at other totals of `columns`; NaN where there is none."""
        with np.errstate(all="ignore"):
            return _finite_or_nan(self._function.values(totals))

    def _in_replicates(self, w: Floats) -> Floats:
        return self.at_totals(np.array([self.domains.sum(w * column) for column in self.columns]))

    def _terms(self) -> Floats:
        gradient = self._function.gradient(self._totals)
        return np.array([linear_terms(self.domains.spread(g), self.columns) for g in gradient])

    def _not_finite(self) -> InputError:
        name, unusable = self.statistic.name, ~np.isfinite(self.columns).all(axis=0)
        if not unusable.any():
            return InputError(f"The {name} overflows. Rescale `y`.", "y")
        entry = int(unusable.argmax())
        row = int(self.domains.rows[entry])
        x = "" if self.data.x is None else f" and `x` is {self.data.x[entry]:g}"
        return InputError(
            f"The {name} cannot take the row at position {row}, where `y` is "
            f"{self.data.y[entry]:g}{x}. Correct such rows, or leave them out of the domain.",
            "y",
            row,
        )


class OfWeights(Evaluation):
    """The statistic is called once for each domain, in the sample and in each replicate."""

    @property
    def has_linear_term(self) -> bool:
        return speaks_for(self.statistic, "linear_term", "value")

    @cached_property
    def own_names(self) -> dict[int, tuple[str, ...]]:
        """A domain that lacks a category may compare the others with another reference level."""
        found: dict[int, tuple[str, ...]] = {}
        if self.data.count == 1 or not any(each.categories for each in self.data.predictors):
            return found
        for domain in np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist():
            data = self._parts[domain]
            if not any(map(_lacks_a_category, data.predictors)):
                continue
            names = tuple(map(str, guarded(self.statistic, self.statistic.components, data)))
            if len(names) == len(self.names) and names != self.names:
                found[domain] = names
        return found

    def _values(self) -> Floats:
        self._width = max(len(self.names), 1)
        return self._in_each_domain(self.w, self.errors)

    def _in_replicates(self, w: Floats) -> Floats:
        return np.stack([self._in_each_domain(each, {}) for each in w], axis=1)

    def _terms(self) -> Floats:
        terms = np.zeros((self._width, self.data.n))
        for domain in np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist():
            entries, data = self.domains.members[domain], self._parts[domain]
            step = self.statistic.linear_term
            terms[:, entries] = self._called(step, data, self.w[entries], (data.n,))
        return terms

    def _in_each_domain(self, w: Floats, errors: dict[int, UnequalError]) -> Floats:
        values = np.full((self._width, self.own.count), np.nan)
        for domain in tracked(range(self.own.count), "Estimating domains"):
            if (weights := self._weights_of(domain, w)) is None:
                continue
            data = self._data_of(domain)
            try:
                values[:, domain] = self._called(self.statistic.value, data, weights, ())
            except (InputError, ConvergenceError) as error:
                errors[domain] = error
        return values

    def _weights_of(self, domain: int, w: Floats) -> Floats | None:
        """Give the weights that go with `_data_of`; None if the domain has no weight."""
        weights = w[self.domains.members[domain]]
        return weights if weights.any() else None

    def _called(
        self, step: Callable[..., Any], data: StatisticData, w: Floats, shape: tuple[int, ...]
    ) -> Floats:
        """Call a step, which gives numbers of this shape for each component."""
        wanted = (len(self.names), *shape) if self.names else shape
        return _numbers(self.statistic, step, wanted, data, w).reshape(self._width, *shape)


class OfWholeSample(OfWeights):
    """The statistic gets all the rows of its sample, with those of one domain marked.

    `domains`, `data` and `w` are those of the whole sample, or of each in a batch. The terms have
    as many entries as rows times domains, so ask for them only of the `blocks`.
    """

    def __init__(
        self, statistic: Statistic, data: SharedData, whole: Domains, w: Floats, own: Domains
    ) -> None:
        self._own = own
        place = np.zeros(int(whole.rows.max(initial=0)) + 1, dtype=np.int64)
        for entries in whole.members:
            place[whole.rows[entries]] = np.arange(len(entries))
        #: For each domain, the places of its rows among those of its sample.
        self._places = [place[own.rows[entries]] for entries in own.members]
        super().__init__(statistic, data, whole, w)

    @property
    def own(self) -> Domains:
        return self._own

    @cached_property
    def copied(self) -> Ints:
        """For each entry of `reach`, the entry of the whole sample of which it is a copy."""
        return np.concatenate([self.domains.members[each] for each in self.own.sample.tolist()])

    @cached_property
    def reach(self) -> Domains:
        own = self.own
        codes = np.repeat(np.arange(own.count), self.domains.sizes[own.sample])
        return Domains(self.domains.rows[self.copied], codes, own.count, own.sample)

    @property
    def own_names(self) -> dict[int, tuple[str, ...]]:
        return {}

    def inside(self) -> Mask:
        """Say which entries of `reach` are their domain's own rows."""
        return np.concatenate([self._data_of(each).inside for each in range(self.own.count)])

    def blocks(self) -> list[Ints]:
        """Split the domains into so few at a time that their terms can be written out.

        In a batch, each block has the same domains of every sample.
        """
        by_sample = np.arange(self.own.count).reshape(self.domains.count, -1)
        return [by_sample[:, some].ravel() for some in row_blocks(by_sample.shape[1], self.data.n)]

    def of_domains(self, chosen: Ints) -> "OfWholeSample":
        """Keep some domains, and number them from 0. Their values are not worked out again."""
        limits, own, some = self.limits, self.own, copy(self)
        some.forget_terms()
        rows = np.concatenate([own.rows[own.members[each]] for each in chosen.tolist()])
        codes = np.repeat(np.arange(len(chosen)), own.sizes[chosen])
        some._own = Domains(rows, codes, len(chosen), own.sample[chosen])
        some._places = [self._places[each] for each in chosen.tolist()]
        some.values, some.errors = self.values[:, chosen], {}
        if limits:
            least, most = (np.broadcast_to(end, own.count)[chosen] for end in limits)
            some.limits = least, most
        return some

    def forget_terms(self) -> None:
        """Free all that has an entry for every row in every domain."""
        for name in ("terms", "reach", "copied"):
            vars(self).pop(name, None)

    def _data_of(self, domain: int) -> StatisticData:
        shared = self._parts[self.own.sample[domain]]
        assert isinstance(shared, SharedData)
        inside = np.zeros(shared.n, dtype=bool)
        inside[self._places[domain]] = True
        return DomainData(shared, inside)

    def _weights_of(self, domain: int, w: Floats) -> Floats | None:
        is_batch = self.domains.count > 1
        weights = w[self.domains.members[self.own.sample[domain]]] if is_batch else w.copy()
        return weights if weights[self._places[domain]].any() else None

    def _terms(self) -> Floats:
        sizes = self.domains.sizes[self.own.sample]
        terms, starts = np.zeros((self._width, sizes.sum())), np.cumsum(sizes) - sizes
        for domain in np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist():
            data, weights = self._data_of(domain), self._weights_of(domain, self.w)
            assert weights is not None
            entries = slice(starts[domain], starts[domain] + data.n)
            terms[:, entries] = self._called(self.statistic.linear_term, data, weights, (data.n,))
        return terms


class OfQuantiles(Evaluation):
    """The statistic inverts the distribution function, in all domains at once."""

    @property
    def has_linear_term(self) -> bool:
        return False

    def at(self, shares: Floats) -> Floats:
        """Give each domain's quantile at its own share; infinite where that is outside [0, 1]."""
        inside = self._quantiles(self.w, np.nan_to_num(shares).clip(0, 1))
        cases = [np.isnan(shares), shares < 0, shares > 1 + 1e-12]
        return np.select(cases, [np.nan, -np.inf, np.inf], inside)

    def _values(self) -> Floats:
        self._weightless = self.domains.sum(self.w) == 0
        return self._quantiles(self.w, np.full(self.domains.count, self.data.p))[None]

    def _in_replicates(self, w: Floats) -> Floats:
        shares = np.full(self.domains.count, self.data.p)
        return np.array([[self._quantiles(each, shares) for each in w]])

    def _terms(self) -> Floats:
        raise NotImplementedError

    def _quantiles(self, w: Floats, shares: Floats) -> Floats:
        step = self.statistic.quantiles
        values = _numbers(self.statistic, step, shares.shape, self.data, w, shares)
        return np.where(
            self._weightless if w is self.w else self.domains.sum(w) == 0, np.nan, values
        )


class Component(Memo):
    """One figure of a statistic, in each domain. This is what gets a variance and an interval."""

    def __init__(self, evaluation: Evaluation, index: int, own_names: bool = False) -> None:
        self.evaluation, self.index = evaluation, index
        self.statistic = evaluation.statistic
        #: The rows that each estimate is of.
        self.own = evaluation.own
        self.name = evaluation.names[index] if evaluation.names else None
        self.value: Floats = evaluation.values[index]
        self._always_defined = evaluation.always_defined
        renamed = [k for k, names in evaluation.own_names.items() if names[index] != self.name]
        if renamed and not own_names:
            self.value, self._always_defined = self.value.copy(), False
            self.value[renamed] = np.nan

    @property
    def domains(self) -> Domains:
        """The rows that each estimate rests on: its `own`, or else the whole sample."""
        return self.evaluation.reach

    def in_blocks(self) -> Iterator[tuple[Ints, "Component"]]:
        """Give its domains so few at a time that their terms can be written out."""
        evaluation = self.evaluation
        if not isinstance(evaluation, OfWholeSample) or len(blocks := evaluation.blocks()) == 1:
            yield np.arange(self.own.count), self
            return
        for chosen in tracked(blocks, "Estimating variances"):
            yield chosen, self.of_domains(chosen)

    def of_domains(self, chosen: Ints) -> "Component":
        """Keep some domains of a statistic that takes the whole sample."""
        assert isinstance(self.evaluation, OfWholeSample)
        return Component(self.evaluation.of_domains(chosen), self.index)

    @property
    def name_by_domain(self) -> list[str | None]:
        """Its name in each domain, for a caller that has asked `evaluate` for `own_names`."""
        own = self.evaluation.own_names
        return [own[k][self.index] if k in own else self.name for k in range(self.own.count)]

    @cached_property
    def terms(self) -> LinearTerms:
        """The linear terms; 0 in a domain that has no value, or no finite derivative."""
        terms = self.evaluation.terms[self.index]
        if self._unusable is not None:
            terms = np.where(self.domains.spread(self._unusable), 0.0, terms)
        return LinearTerms(self.domains, terms)

    def forget_terms(self) -> None:
        """Free all that was made from the linear terms. It is made again if it is needed."""
        vars(self).pop("terms", None)
        if isinstance(self.evaluation, OfWholeSample):
            self.evaluation.forget_terms()

    @property
    def not_smooth(self) -> list[int]:
        """The domains that have a value, but no finite derivative."""
        if self._unusable is None:
            return []
        return np.flatnonzero(self._unusable & ~np.isnan(self.value)).tolist()

    @cached_property
    def _unusable(self) -> Mask | None:
        """Which domains' terms cannot be used; None if all can."""
        finite = np.isfinite(self.evaluation.terms[self.index])
        if finite.all() and self._always_defined:
            return None
        return np.isnan(self.value) | (self.domains.sum(~finite) > 0)

    def why_undefined(self) -> dict[int, UnequalError]:
        """Say why a domain has no value, for each that has none."""
        if self._always_defined:
            return {}
        name, sizes = self.statistic.name, self.own.sizes
        empty = InputError(f"`domain` has no sampled unit, so it has no {name}.", "domain")
        usual, given = why_undefined(self.statistic), self.evaluation.errors
        domains = np.flatnonzero(np.isnan(self.value)).tolist()
        return {domain: given.get(domain, usual) if sizes[domain] else empty for domain in domains}


_EVALUATIONS: dict[str | None, type[OfTotals | OfWeights | OfQuantiles]] = {
    "of_totals": OfTotals,
    "value": OfWeights,
    "quantiles": OfQuantiles,
}


def evaluate(
    statistic: Statistic,
    domains: Domains,
    weights: Floats,
    y: Floats,
    x: Second = None,
    p: float | None = None,
    *,
    own_names: bool = False,
    whole: WholeSample | None = None,
) -> list[Component]:
    """Give a statistic's components. `weights` is by row of the sample, `y` and `x` by entry.

    In some domains a component may be another figure than its `name` says. It has no value there,
    unless the caller sets `own_names` and labels it by `name_by_domain`.

    A statistic that takes the whole sample needs `whole`, unless the domains have all its rows.
    """
    evaluation: Evaluation
    if statistic.whole_sample:
        rows, y, x = whole or WholeSample.made_of(domains, y, x)
        shared = SharedData(rows, y, x, p)
        evaluation = OfWholeSample(statistic, shared, rows, weights[rows.rows], domains)
    else:
        kind, data = _EVALUATIONS[way_of(type(statistic))], StatisticData(domains, y, x, p)
        evaluation = kind(statistic, data, domains, weights[domains.rows])
    return [Component(evaluation, index, own_names) for index in range(len(evaluation.values))]


def why_undefined(statistic: Statistic) -> InputError:
    """Give the error for a value that is not a finite number."""
    reason = statistic.undefined or f"The {statistic.name} is undefined for these rows and weights."
    return InputError(reason, "x" if "x" in statistic.inputs else "y")


def _lacks_a_category(predictor: Predictor) -> bool:
    if not predictor.categories:
        return False
    return not np.bincount(predictor.values, minlength=len(predictor.categories)).all()


def _finite_or_nan(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _numbers(
    statistic: Statistic, step: Callable[..., Any], shape: tuple[int, ...], *arguments: Any
) -> Floats:
    """Call a step of a statistic for numbers of a known shape. They need not be finite."""
    returned = guarded(statistic, step, *arguments)
    try:
        numbers = np.asarray(returned)
    except ValueError:
        numbers = np.empty((), dtype=object)
    if numbers.shape != shape or numbers.dtype.kind not in "iuf":
        raise PluginError(
            f"The statistic {statistic.name} returned {numbers.dtype} of shape {numbers.shape} "
            f"from {step.__name__}(), not numbers of shape {shape}."
        )
    return numbers.astype(np.float64, copy=False)
