"""From sizes, probabilities or odds to a list that is ready to draw from."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from unequal.designs.one_stage.allocation import RULES, OpenUnits, Rule, allocate, weigh
from unequal.designs.one_stage.sampler_calls import pi_from_odds
from unequal.designs.one_stage.strata import Strata
from unequal.designs.one_stage.stratified_list import StratifiedList, tidy_size
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.grouping import ascending, sum_runs
from unequal.model.inputs import probabilities
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.columns import as_crossed_labels, as_sort_key
from unequal.model.inputs.counts import counts_by_stratum
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Mask,
    Values,
    as_finite,
    as_probabilities,
    as_sizes,
    as_whole,
    check_length,
    extremes,
    frozen,
    reject,
)
from unequal.model.interfaces.population import Arrivals
from unequal.model.interfaces.sampler import Sampler
from unequal.options.design import DesignOptions
from unequal.registry.lookup import registry

_Array = TypeVar("_Array", bound=NDArray[Any])
#: Given probabilities that differ by no more than this differ only by rounding.
_SAME_PI = 1e-9


class _Groups(NamedTuple):
    """The list in strata, which stand end to end."""

    labels: Sequence[str | None]
    sizes: Ints
    #: The unit at each place; None for the whole list as it is, which is then not copied.
    order: Ints | None

    def arranged(self, values: _Array) -> _Array:
        """Put a value for each unit in this order."""
        return values if self.order is None else values[self.order]  # type: ignore[return-value]

    def counts(self, mask: Mask | None) -> Ints:
        """Count, in each stratum, the places at which an arranged mask holds."""
        if mask is None:
            return np.zeros(len(self.sizes), dtype=np.int64)
        return np.add.reduceat(mask, self.sizes.cumsum() - self.sizes, dtype=np.int64)

    def spans(self, which: Iterable[int]) -> Iterator[tuple[int, slice]]:
        """Give some strata, each with its places."""
        ends = [0, *self.sizes.cumsum().tolist()]
        return ((index, slice(ends[index], ends[index + 1])) for index in which)


class _Basis(NamedTuple):
    """What the probabilities are derived from."""

    name: str  #: size, pi or odds
    values: Floats  #: 0 for the units that are taken outright
    taken: Mask | None
    size: Floats | None  #: the caller's sizes, which studies describe

    def arranged_by(self, groups: _Groups) -> "_Basis":
        """Put the values in the order of the strata. `size` stays in that of the units."""
        if groups.order is None:
            return self
        taken = None if self.taken is None else self.taken[groups.order]
        return _Basis(self.name, self.values[groups.order], taken, self.size)


def stratify(
    method: Sampler,
    columns: Mapping[str, Values],
    n: int | Mapping[Any, int] | None,
    options: DesignOptions,
    rules: Mapping[str | None, Rule] = RULES,
    aux: Auxiliary | None = None,
) -> StratifiedList:
    """Do the work of `design`. `columns` has the values of the options that are columns."""
    strata, proxy, prn = columns.get("strata"), columns.get("proxy"), columns.get("prn")
    basis = _basis(method, columns, options)
    count, odds = len(basis.values), basis.values.copy() if basis.name == "odds" else None
    if aux:
        check_length("aux", aux.values.T, count, "the population")
    rank = _list_order(columns.get("order"), count)
    labels = None if strata is None else as_crossed_labels("strata", strata)
    groups = _groups(labels, rank, count)
    basis = basis.arranged_by(groups)
    shares = strata is not None and not isinstance(n, Mapping | None)
    if (options.allocation or proxy is not None) and not shares:
        raise InputError(
            "`allocation` and `proxy` need `strata` and one `n` to share.", "allocation"
        )
    if shares and basis.name != "pi":
        rule = rules[options.allocation]
        sizes = _allocated(method, basis, groups, as_whole("n", n), proxy, options, rule)
    else:
        sizes = _given_sizes(basis, groups, n)
    numbers = None if prn is None else _permanent_numbers(method, prn, count)
    pi = whole = frozen(_probabilities(method, basis, groups, sizes))
    if groups.order is not None:
        whole = np.empty(count)
        whole[groups.order] = pi
    uncertain, uncertain_pi = _uncertain_units(groups, pi)
    arrivals = _arrivals(basis, groups, pi) if method.streams else {}
    built = Strata(method, *uncertain, uncertain_pi, odds, numbers, aux, arrivals)
    if method.equal_probabilities and basis.name == "pi":
        _refuse_unequal(built)
    certain = np.flatnonzero(whole == 1) if len(built.pi) < count else np.empty(0, dtype=np.int64)
    if not (built or len(certain)):
        raise InputError(f"`{basis.name}` is 0 for every unit, so none can be drawn.", basis.name)
    if len(built.pi) + len(certain) < count:
        _warn_of_empty_units(whole, columns.get("size") if options.skip_negative else None)
    totals = {}
    if strata is not None:
        sums = map(tidy_size, sum_runs(pi, groups.sizes).tolist())
        totals = dict(zip(map(str, groups.labels), sums, strict=True))
    return StratifiedList(method, frozen(whole), totals, certain, built, basis.size, aux, labels)


def _warn_of_empty_units(pi: Floats, signed_size: Values) -> None:
    """Warn of the units that are never drawn. Those of negative size have had their own warning."""
    empty = np.flatnonzero(pi == 0)
    if signed_size is not None:
        empty = empty[as_finite("size", signed_size)[empty] == 0]
    if len(empty):
        warn(
            f"{len(empty):,} of the units have a size or probability of zero, the first at "
            f"position {empty[0]}: no sample represents them."
        )


def _basis(sampler: Sampler, columns: Mapping[str, Values], options: DesignOptions) -> _Basis:
    given = {key: columns[key] for key in ("size", "pi", "odds") if columns.get(key) is not None}
    if len(given) != 1:
        got = " and ".join(given) or "none"
        raise InputError(f"Give exactly one of `size`, `pi` and `odds`; got {got}.", "size")
    name, raw = given.popitem()
    if options.skip_negative and name == "size":
        raw = without_negative(raw)
    values = as_probabilities(name, raw) if name == "pi" else as_sizes(name, raw)
    if name == "odds" and not sampler.takes_odds:
        able = listing(registry().names(Sampler, "takes_odds"))
        raise UnsupportedError(f"The sampler {sampler.name} takes no `odds`; {able} do.", "odds")
    if not len(values):
        raise InputError(f"`{name}` is empty. Give one value for each unit.", name)
    taken, kept = None, values if name == "size" else None
    if kept is not None and kept.flags.writeable:
        kept = frozen(kept.copy())
    if options.take_all is not None:
        if name != "size":
            raise InputError("`take_all` is a cut-off on `size`, which was not given.", "take_all")
        taken = values >= options.take_all
    if sampler.equal_probabilities and name == "size" and (values != values[0]).any():
        allocates = options.allocation in ("size", "neyman") and columns.get("proxy") is None
        if taken is None and not allocates:
            warn(f"{sampler.name} ignores `size`: the units of a stratum are equally likely.")
        values = np.ones(len(values))
    return _Basis(name, values if taken is None else np.where(taken, 0.0, values), taken, kept)


def without_negative(size: Values) -> Floats:
    """Give the units of negative size a size of 0, and say what has been set aside."""
    values = as_finite("size", size)
    negative = values < 0
    if negative.any():
        warn(
            f"{negative.sum():,} of the units have a negative size, {values[negative].sum():,.2f} "
            "in all. They are set aside: no estimate covers them."
        )
    return np.maximum(values, 0)


def _list_order(order: Values, count: int) -> Ints | None:
    """Give the units in the order of the list, if that is not their own."""
    if order is None:
        return None
    key = as_sort_key("order", order)
    check_length("order", key, count, "the population")
    return np.argsort(key, kind="stable")


def _groups(labels: Labels | None, rank: Ints | None, count: int) -> _Groups:
    if labels is None:
        return _Groups([None], np.array([count]), rank)
    check_length("strata", labels.codes, count, "the population")
    members = ascending(labels.codes) if rank is None else rank[ascending(labels.codes[rank])]
    return _Groups(labels.names, np.bincount(labels.codes, minlength=len(labels.names)), members)


def _given_sizes(basis: _Basis, groups: _Groups, n: Any) -> Ints | None:
    """Give each stratum's sample size, or None where the probabilities alone decide."""
    if n is None:
        if basis.name != "pi":
            raise InputError(f"`n` is needed with `{basis.name}`. Give the sample size.", "n")
        return None
    names = [each for each in groups.labels if each is not None]
    if isinstance(n, Mapping):
        if not names:
            raise InputError("`n` gives a size for each stratum, but `strata` is not set.", "n")
        return np.array(counts_by_stratum("n", n, names))
    if not names:
        return np.array([as_whole("n", n)])
    _check_sum(basis.values, as_whole("n", n))
    return None


def _allocated(
    sampler: Sampler,
    basis: _Basis,
    groups: _Groups,
    total: int,
    proxy: Values,
    options: DesignOptions,
    rule: Rule,
) -> Ints | None:
    """Share a total sample size among the strata."""
    if proxy is not None and options.allocation != "neyman":
        raise InputError("`proxy` is used only when `allocation` is neyman.", "proxy")
    y = None if proxy is None else as_finite("proxy", proxy)
    if y is not None:
        check_length("proxy", y, len(basis.values), "the population")
    size = basis.size if sampler.equal_probabilities else None
    is_open = None if basis.values.min() > 0 else basis.values > 0
    kept = slice(None) if is_open is None else is_open
    chance = basis.values[kept]
    open_units = OpenUnits(
        chance if size is None else groups.arranged(size)[kept],
        chance,
        None if y is None else groups.arranged(y)[kept],
    )
    taken, minimum = groups.counts(basis.taken), options.minimum
    upper = groups.sizes if is_open is None else groups.counts(is_open)
    lower = np.minimum(min(minimum, len(chance)), upper)
    least, most = int((taken + lower).sum()), int((taken + upper).sum())
    if total > most:
        raise InputError(f"`n` is {total}, but only {most} units have a positive size.", "n")
    if total < least:
        raise InputError(
            f"`n` is {total}, but {len(upper)} strata with a `minimum` of {minimum}, and any "
            f"take-all units, need {least}. Raise `n`, lower `minimum` or merge strata.",
            "n",
        )
    weights = weigh(rule, open_units, upper, sampler)
    return np.asarray(taken + allocate(total - int(taken.sum()), weights, lower, upper))


def _check_sum(pi: Floats, n: int) -> None:
    if round(float(pi.sum())) != n:
        raise InputError(f"`n` is {n}, but `pi` sums to {pi.sum():.10g}. Leave `n` out.", "n")


def _probabilities(sampler: Sampler, basis: _Basis, groups: _Groups, sizes: Ints | None) -> Floats:
    """Give the inclusion probabilities, as a new array in the order of the groups."""
    wanted = [None] * len(groups.sizes) if sizes is None else sizes.tolist()
    if groups.labels == [None]:
        return _in_one_stratum(sampler, basis, slice(None), wanted[0])
    pi, done = _in_ordinary_strata(sampler, basis, groups, sizes)
    for index, span in groups.spans(np.flatnonzero(~done).tolist()):
        try:
            pi[span] = _in_one_stratum(sampler, basis, span, wanted[index])
        except InputError as error:
            raise InputError(f"Stratum {groups.labels[index]}: {error}", error.argument) from None
    return pi


def _in_ordinary_strata(
    sampler: Sampler, basis: _Basis, groups: _Groups, sizes: Ints | None
) -> tuple[Floats, Mask]:
    """Do at once, and to the last digit, what `_in_one_stratum` would where no care is needed."""
    values, counts = basis.values, groups.sizes
    if basis.name == "odds" or (sizes is not None and sizes.dtype != np.int64):
        return np.empty(len(values)), np.zeros(len(counts), dtype=bool)
    with np.errstate(all="ignore"):
        total = sum_runs(values, counts)
        largest = np.maximum.reduceat(values, counts.cumsum() - counts)
        if sizes is None or basis.name == "pi":
            n = np.rint(total)
            whole = abs(total - n) <= probabilities.SUM_ROUNDING * n
            exact = whole & (groups.counts(values > 0) > n) & (largest < 1)
            return values.copy(), (exact | (not sampler.fixed_size)) & (sizes is None or sizes == n)
        n = sizes - groups.counts(basis.taken)
        done = (n > 0) & probabilities.is_uncapped(largest, total, n)
        pi = values * np.repeat(n / total, counts)
    census = ~done & (n == groups.counts(values > 0))
    if census.any():
        pi = np.where(np.repeat(census, counts), values > 0, pi)
    if basis.taken is not None:
        pi[basis.taken] = 1
    return pi, done | census


def _in_one_stratum(sampler: Sampler, basis: _Basis, span: slice, n: int | None) -> Floats:
    """Give one stratum's inclusion probabilities, as a new array."""
    values = basis.values[span]
    if basis.name == "pi" or n is None:
        if n is not None:
            _check_sum(values, n)
        if sampler.fixed_size and np.count_nonzero(values):
            return probabilities.with_whole_sum("pi", values)
        return values.copy()
    taken = 0 if basis.taken is None else int(basis.taken[span].sum())
    if n - taken < int(values.any()):
        beside = f", {taken} units are at or above `take_all`," if taken else ","
        raise InputError(f"`n` is {n}{beside} and every unit needs a chance. Raise `n`.", "n")
    if basis.taken is not None:
        probabilities.check_room(n, values + basis.taken[span])
    if n == taken:
        pi = np.zeros(len(values))
    elif basis.name == "size":
        pi = probabilities.proportional(values, n - taken)
    else:
        pi = (values > 0).astype(float)
        if probabilities.check_room(n, values, "value of `odds`") > n:
            pi[values > 0] = pi_from_odds(sampler, values[values > 0], n)
    if basis.taken is not None:
        pi[basis.taken[span]] = 1
    return pi


def _uncertain_units(groups: _Groups, pi: Floats) -> tuple[_Groups, Floats]:
    """Set aside the units that are certain or never drawn, and the strata that have no others."""
    least, most = extremes(pi)
    if least > 0 and most < 1:
        return groups, pi
    uncertain = (pi > 0) & (pi < 1)
    sizes = groups.counts(uncertain)
    labels = list(itertools.compress(groups.labels, sizes))
    members = np.flatnonzero(uncertain) if groups.order is None else groups.order[uncertain]
    return _Groups(labels, sizes[sizes > 0], members), frozen(pi[uncertain])


def _refuse_unequal(strata: Strata) -> None:
    """Refuse given probabilities that a sampler of equal ones cannot meet."""
    if not strata:
        return
    least = np.minimum.reduceat(strata.pi, strata.starts)
    most = np.maximum.reduceat(strata.pi, strata.starts)
    if (most - least > _SAME_PI).any():
        name = strata.sampler.name
        raise InputError(f"{name} needs `pi` to be the same throughout a stratum.", "pi")


def _arrivals(basis: _Basis, groups: _Groups, pi: Floats) -> dict[str | None, Arrivals]:
    """Give each stratum's list as a sampler that streams would meet it."""
    arrivals, taken = {}, groups.counts(basis.taken)
    for index, span in groups.spans(range(len(taken))):
        stratum_pi = pi[span]
        size = stratum_pi if basis.name == "pi" else basis.values[span]
        positions = (np.cumsum(size > 0) - 1)[(stratum_pi > 0) & (stratum_pi < 1)]
        n = round(float(stratum_pi.sum())) - int(taken[index])
        arrivals[groups.labels[index]] = Arrivals(frozen(size[size > 0]), n, positions)
    return arrivals


def _permanent_numbers(sampler: Sampler, prn: Values, count: int) -> Floats:
    if not sampler.takes_prn:
        able = listing(registry().names(Sampler, "takes_prn"))
        raise UnsupportedError(f"The sampler {sampler.name} takes no `prn`; {able} do.", "prn")
    numbers = as_finite("prn", prn)
    check_length("prn", numbers, count, "the population")
    remedy = "Permanent random numbers are uniform between 0 and 1."
    reject("prn", numbers, (numbers < 0) | (numbers >= 1), "is outside [0, 1)", remedy)
    return numbers.copy()
