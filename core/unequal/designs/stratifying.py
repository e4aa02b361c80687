"""From sizes, probabilities or odds to a list that is ready to draw from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from unequal.designs.allocation import RULES, OpenUnits, Rule, allocate, weigh
from unequal.designs.stratification import Stratification, tidy_size
from unequal.designs.stratum import Stratum, pi_from_odds
from unequal.model import probabilities
from unequal.model.auxiliary import Auxiliary
from unequal.model.columns import as_crossed_labels, as_sort_key
from unequal.model.counts import counts_by_stratum
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.population import Arrivals, Population, aux_keywords
from unequal.model.sampler import Sampler
from unequal.model.validation import (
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
from unequal.options.design import DesignOptions
from unequal.registry.lookup import registry


class _Group(NamedTuple):
    """A stratum's units, in list order. A slice stands for the whole list, uncopied."""

    label: str | None
    members: Ints | slice
    values: Floats  #: their share of the basis


@dataclass(frozen=True, eq=False)
class _Basis:
    """What the probabilities are derived from."""

    name: str  #: size, pi or odds
    values: Floats  #: 0 for the units that are taken outright
    taken: Mask | None
    size: Floats | None  #: the caller's sizes, which studies describe


def stratify(
    method: Sampler,
    columns: Mapping[str, Values],
    n: int | Mapping[Any, int] | None,
    options: DesignOptions,
    rules: Mapping[str | None, Rule] = RULES,
    aux: Auxiliary | None = None,
) -> Stratification:
    """Do the work of `design`. `columns` has the values of the options that are columns."""
    strata, proxy, prn = columns.get("strata"), columns.get("proxy"), columns.get("prn")
    basis = _basis(method, columns, options)
    count = len(basis.values)
    if aux:
        check_length("aux", aux.values.T, count, "the population")
    groups = _groups(strata, columns.get("order"), basis.values)
    sharing = strata is not None and not isinstance(n, Mapping | None) and basis.name != "pi"
    if (options.allocation or proxy is not None) and (
        strata is None or n is None or isinstance(n, Mapping)
    ):
        raise InputError(
            "`allocation` and `proxy` need `strata` and one `n` to share.", "allocation"
        )
    sizes: Sequence[int | None]
    if sharing:
        rule = rules[options.allocation]
        sizes = _allocated(method, basis, groups, as_whole("n", n), proxy, options, rule)
    else:
        sizes = _given_sizes(basis, groups, n)
    numbers = None if prn is None else _permanent_numbers(method, prn, count)

    whole, built = np.empty(count if isinstance(groups[0].members, np.ndarray) else 0), []
    totals: dict[str, float] = {}
    for group, wanted in zip(groups, sizes, strict=True):
        label, members, _ = group
        try:
            local = _probabilities(method, basis, group, wanted)
        except InputError as error:
            if label is None:
                raise
            raise InputError(f"Stratum {label}: {error}", error.argument) from None
        if isinstance(members, slice):
            whole = local
        else:
            whole[members] = local
        if label is not None:
            totals[label] = tidy_size(float(local.sum()))
        if stratum := _stratum(method, basis, group, local, numbers, aux):
            built.append(stratum)
    certain = np.empty(0, dtype=np.int64)
    if (uncertain := sum(each.population.N for each in built)) < count:
        certain = np.flatnonzero(whole == 1)
    if not (built or len(certain)):
        raise InputError(f"`{basis.name}` is 0 for every unit, so none can be drawn.", basis.name)
    if uncertain + len(certain) < count:
        empty = np.flatnonzero(whole == 0)
        if options.skip_negative and basis.name == "size":  # those have had their own warning
            empty = empty[as_finite("size", columns["size"])[empty] == 0]
        if len(empty):
            warn(
                f"{len(empty):,} of the units have a size or probability of zero, the first at "
                f"position {empty[0]}: no sample represents them."
            )

    return Stratification(method, frozen(whole), totals, certain, built, basis.size, aux)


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
    if (negative := values < 0).any():
        warn(
            f"{negative.sum():,} of the units have a negative size, {values[negative].sum():,.2f} "
            "in all. They are set aside: no estimate covers them."
        )
    return np.maximum(values, 0)


def _groups(strata: Values, order: Values, values: Floats) -> list[_Group]:
    rank, count = None, len(values)
    if order is not None:
        rank = as_sort_key("order", order)
        check_length("order", rank, count, "the population")
    if strata is None:
        everyone = slice(None) if rank is None else np.argsort(rank, kind="stable")
        return [_Group(None, everyone, values[everyone])]
    labels = as_crossed_labels("strata", strata)
    check_length("strata", labels.codes, count, "the population")
    members = labels.members()
    if rank is not None:
        members = [units[np.argsort(rank[units], kind="stable")] for units in members]
    return list(map(_Group, labels.names, members, map(values.take, members)))


def _given_sizes(
    basis: _Basis, groups: Sequence[_Group], n: int | Mapping[Any, int] | None
) -> Sequence[int | None]:
    """Give each stratum's sample size, or None where its probabilities alone decide."""
    if n is None:
        if basis.name != "pi":
            raise InputError(f"`n` is needed with `{basis.name}`. Give the sample size.", "n")
        return [None] * len(groups)
    names = [each.label for each in groups if each.label is not None]
    if isinstance(n, Mapping):
        if not names:
            raise InputError("`n` gives a size for each stratum, but `strata` is not set.", "n")
        return counts_by_stratum("n", n, names)
    if not names:
        return [as_whole("n", n)]
    _check_sum(basis.values, as_whole("n", n))
    return [None] * len(groups)


def _allocated(
    sampler: Sampler,
    basis: _Basis,
    groups: Sequence[_Group],
    total: int,
    proxy: Values,
    options: DesignOptions,
    rule: Rule,
) -> list[int]:
    """Share a total sample size among the strata."""
    if proxy is not None and options.allocation != "neyman":
        raise InputError("`proxy` is used only when `allocation` is neyman.", "proxy")
    y = None if proxy is None else as_finite("proxy", proxy)
    if y is not None:
        check_length("proxy", y, len(basis.values), "the population")
    size = basis.size if sampler.equal_probabilities else None
    open_units, some_closed = [], basis.values.min() == 0
    for _, members, chance in groups:
        if some_closed:
            members, chance = np.asarray(members)[chance > 0], chance[chance > 0]
        own_size = chance if size is None else size[members]
        open_units.append(OpenUnits(own_size, chance, None if y is None else y[members]))
    taken = np.array([_taken(basis, each.members) for each in groups])
    upper, minimum = np.array([len(units.size) for units in open_units]), options.minimum
    lower = np.minimum(minimum, upper)
    least, most = int((taken + lower).sum()), int((taken + upper).sum())
    if total > most:
        raise InputError(f"`n` is {total}, but only {most} units have a positive size.", "n")
    if total < least:
        raise InputError(
            f"`n` is {total}, but {len(groups)} strata with a `minimum` of {minimum}, and any "
            f"take-all units, need {least}. Raise `n`, lower `minimum` or merge strata.",
            "n",
        )
    shared = allocate(total - int(taken.sum()), weigh(rule, open_units, sampler), lower, upper)
    return [int(each) for each in taken + shared]


def _taken(basis: _Basis, members: Ints | slice) -> int:
    return 0 if basis.taken is None else int(basis.taken[members].sum())


def _check_sum(pi: Floats, n: int) -> None:
    if round(float(pi.sum())) != n:
        raise InputError(f"`n` is {n}, but `pi` sums to {pi.sum():.10g}. Leave `n` out.", "n")


def _probabilities(sampler: Sampler, basis: _Basis, group: _Group, n: int | None) -> Floats:
    """Give one stratum's inclusion probabilities, as a new array."""
    _, members, values = group
    if basis.name == "pi" or n is None:
        if n is not None:
            _check_sum(values, n)
        if sampler.fixed_size and np.count_nonzero(values):
            return probabilities.with_whole_sum("pi", values)
        return values.copy()
    taken = _taken(basis, members)
    if n - taken < int(values.any()):
        beside = f", {taken} units are at or above `take_all`," if taken else ","
        raise InputError(f"`n` is {n}{beside} and every unit needs a chance. Raise `n`.", "n")
    if basis.taken is not None:
        probabilities.check_room(n, values + basis.taken[members])
    if n == taken:
        pi = np.zeros(len(values))
    elif basis.name == "size":
        pi = probabilities.proportional(values, n - taken)
    else:
        pi = (values > 0).astype(float)
        if probabilities.check_room(n, values, "value of `odds`") > n:
            pi[values > 0] = pi_from_odds(sampler, values[values > 0], n)
    if basis.taken is not None:
        pi[basis.taken[members]] = 1
    return pi


def _stratum(
    sampler: Sampler,
    basis: _Basis,
    group: _Group,
    pi: Floats,
    prn: Floats | None,
    aux: Auxiliary | None,
) -> Stratum | None:
    label, members, values = group
    free: Ints | slice = slice(None)
    least, most = extremes(pi)
    if least == 0 or most == 1:
        free = np.flatnonzero((pi > 0) & (pi < 1))
        if not len(free):
            return None
    if sampler.equal_probabilities and np.ptp(pi[free]) > 1e-9:
        raise InputError(f"{sampler.name} needs `pi` to be the same throughout a stratum.", "pi")
    units = free if isinstance(members, slice) else members[free]
    arrivals = None
    if sampler.streams:
        sizes = pi if basis.name == "pi" else values
        listed = np.cumsum(sizes > 0) - 1
        n = round(float(pi.sum())) - _taken(basis, members)
        arrivals = Arrivals(frozen(sizes[sizes > 0]), n, listed[free])
    odds = frozen(basis.values[units].copy()) if basis.name == "odds" else None
    numbers = None if prn is None else frozen(prn[units].copy())
    population = Population(
        pi[free], odds=odds, prn=numbers, arrivals=arrivals, **aux_keywords(aux, units)
    )
    return Stratum(label, None if isinstance(units, slice) else units, population, sampler)


def _permanent_numbers(sampler: Sampler, prn: Values, count: int) -> Floats:
    if not sampler.takes_prn:
        able = listing(registry().names(Sampler, "takes_prn"))
        raise UnsupportedError(f"The sampler {sampler.name} takes no `prn`; {able} do.", "prn")
    numbers = as_finite("prn", prn)
    check_length("prn", numbers, count, "the population")
    remedy = "Permanent random numbers are uniform between 0 and 1."
    reject("prn", numbers, (numbers < 0) | (numbers >= 1), "is outside [0, 1)", remedy)
    return numbers
