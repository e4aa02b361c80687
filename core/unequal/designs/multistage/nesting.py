"""From the columns of a frame's rows to one stage: its clusters, and how many it draws in each."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.designs.multistage.level import Level, Parents
from unequal.designs.one_stage.allocation import RULES, Rule
from unequal.designs.one_stage.arranging import aux_of, with_order, with_warnings
from unequal.designs.one_stage.equal_sizes import refuse_forgotten_size, units_described
from unequal.designs.one_stage.from_columns import stratify, without_negative
from unequal.model.errors import InputError, UnequalWarning, listing, warn
from unequal.model.grouping import sum_by
from unequal.model.inputs.clusters import Clusters, strata_within
from unequal.model.inputs.columns import as_crossed_labels, as_sort_key
from unequal.model.inputs.counts import counts_by_stratum, label_of
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Values,
    as_finite,
    as_probabilities,
    as_sizes,
    as_whole,
    check_length,
    reject,
)
from unequal.model.interfaces.sampler import Sampler
from unequal.options.design import DesignOptions, Drawing, Then
from unequal.registry import catalogue

#: The columns from which probabilities can be derived.
_BASES = ("size", "pi", "odds")
#: So that a rate of exactly 1, or a count of exactly a half, is not missed by a last digit.
_ROUNDING = 1e-9


def first_level(
    method: Sampler,
    columns: Mapping[str, Values],
    n: int | Mapping[Any, int] | None,
    options: DesignOptions,
    rules: Mapping[str | None, Rule] = RULES,
) -> Level:
    """Build a first stage. `columns` has the rows' values of the options that are columns."""
    columns = with_order(columns, options)
    if columns.get("cluster") is None:
        _refuse_cluster_size(options)
        aux = aux_of(method, columns, options, None)
        if all(columns.get(name) is None for name in _BASES):
            columns = {**columns, "size": _equal_sizes(method, columns, n, options)}
        return Level(with_warnings(stratify(method, columns, n, options, rules, aux)))
    cluster = as_crossed_labels("cluster", columns["cluster"])
    strata = strata_within(None, columns.get("strata"), len(cluster.codes))
    clusters = Clusters.nested(cluster, strata, len(cluster.codes))
    of_units = _of_clusters(clusters, method, columns, options) | {"strata": clusters.pick(strata)}
    if isinstance(n, int) and n > len(clusters):
        raise InputError(f"`n` is {n} clusters, but there are only {len(clusters)}.", "n")
    aux = aux_of(method, columns, options, clusters)
    listed = stratify(method, of_units, n, options, rules, aux)
    return Level(with_warnings(listed), clusters)


def _equal_sizes(
    method: Sampler, columns: Mapping[str, Values], n: object, options: DesignOptions
) -> Floats:
    request = "Give exactly one of `size`, `pi` and `odds`; got none."
    refuse_forgotten_size(method, {**dict(options), **columns}, request)
    if n is None:
        raise InputError("Give `n`, the sample size; or `pi`, the probabilities.", "n")
    return np.ones(units_described(columns, request))


def later_sampler(columns: Mapping[str, Values]) -> str | None:
    """Name the sampler of a later stage for which none was named."""
    unequal = any(columns.get(name) is not None for name in (*_BASES, "cluster"))
    return catalogue.default("sampler" if unequal else "sampler_without_size")


def later_level(
    parents: Parents,
    method: Sampler,
    columns: Mapping[str, Values],
    n: int | Mapping[Any, int] | Values,
    options: Then | Drawing,
) -> Level:
    """Build a stage that draws within each of some clusters."""
    count, columns = len(parents.of_row.codes), with_order(columns, options, parents.of_row)
    strata_of_rows = strata_within(parents.of_row, columns.get("strata"), count)
    assert strata_of_rows is not None
    clusters, parent = None, parents.of_row.codes.astype(np.int64)
    if columns.get("cluster") is None:
        _refuse_cluster_size(options)
        of_units = _of_rows(columns, options, count) | {"strata": strata_of_rows}
    else:
        clusters = Clusters.nested(columns["cluster"], strata_of_rows, count)
        of_units = _of_clusters(clusters, method, columns, options)
        of_units["strata"], parent = clusters.pick(strata_of_rows), parent[clusters.first_row]

    sized_by = _sized_by(n, of_units, options)
    one_n = sized_by == "n" and not (isinstance(n, Mapping) or np.ndim(n))
    shares_n = one_n and columns.get("strata") is not None
    if (options.allocation or of_units.get("proxy") is not None) and not shares_n:
        raise InputError(
            "`allocation` and `proxy` need `strata` and one `n` to share.", "allocation"
        )
    sizes: dict[str, int] | None = None
    if shares_n:
        total = as_whole("n", n)
        sizes = _allocated(method, of_units, parents.of_row.names, parent, total, options)
        if method.equal_probabilities and options.allocation and options.take_all is None:
            of_units["size"] = np.ones(len(parent))  # the sizes have served their purpose
    elif sized_by == "n":
        wanted = np.minimum(_wanted(n, strata_of_rows, columns.get("strata")), _room(of_units))
        sizes = dict(zip(strata_of_rows.names, wanted.tolist(), strict=True))
    elif sized_by != "pi":
        rate = _rate(parents.pi[parent], columns, options)
        if method.fixed_size or columns.get("size") is not None or clusters:
            sizes = _rounded(rate, of_units, options)
        else:
            of_units |= {"size": None, "pi": np.minimum(rate, 1)}

    aux = aux_of(method, columns, options, clusters, parent)
    already_allocated = options.model_copy(update={"allocation": None})
    listed = stratify(method, of_units | {"proxy": None}, sizes, already_allocated, aux=aux)
    return Level(with_warnings(listed), clusters, parent)


def _sized_by(n: object, of_units: Mapping[str, Any], options: Then | Drawing) -> str:
    """Name the one argument that says how many units a later stage draws."""
    ways = {
        "n": n,
        "fraction": options.fraction,
        "overall_weight": options.overall_weight,
        "pi": of_units.get("pi"),
    }
    given = [name for name, value in ways.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            "A later stage takes exactly one of `n`, `fraction`, `overall_weight` and `pi`; got "
            f"{' and '.join(given) or 'none'}.",
            "n",
        )
    return given[0]


def _refuse_cluster_size(options: DesignOptions) -> None:
    if options.cluster_size:
        raise InputError("`cluster_size` goes with `cluster`.", "cluster_size")


def _sizes(values: Values, options: DesignOptions) -> Floats:
    return as_sizes("size", without_negative(values) if options.skip_negative else values)


def _of_rows(columns: Mapping[str, Values], options: DesignOptions, count: int) -> dict[str, Any]:
    """Read the columns of a later stage that draws rows. Without sizes, they count alike."""
    of_units = {name: value for name, value in columns.items() if value is not None}
    if "size" in of_units and not options.skip_negative:  # or else `stratify` sets them aside
        of_units["size"] = as_sizes("size", of_units["size"])
    if "order" in of_units:
        of_units["order"] = as_sort_key("order", of_units["order"])
    for name in of_units.keys() & {*_BASES, "proxy", "order", "prn"}:
        of_units[name] = of_units[name] if name == "order" else as_finite(name, of_units[name])
        check_length(name, of_units[name], count, "the population")
    return of_units if of_units.keys() & _BASES else of_units | {"size": np.ones(count)}


def _of_clusters(
    clusters: Clusters, method: Sampler, columns: Mapping[str, Values], options: DesignOptions
) -> dict[str, Any]:
    """Turn the rows' columns into the clusters'."""
    given, of_units = {name: value for name, value in columns.items() if value is not None}, {}
    alike = method.equal_probabilities and not (
        options.take_all or options.allocation in ("size", "neyman")
    )
    if "size" in given:
        size = _sizes(given["size"], options)
        of_units["size"] = _cluster_sizes(clusters, size, options)
        if alike and size.min() == size.max() > 0:  # equal sizes only stand in for none
            of_units["size"] = np.ones(len(clusters))
    elif options.cluster_size:
        raise InputError("`cluster_size` goes with `size`.", "cluster_size")
    elif not given.keys() & _BASES:
        of_units["size"] = np.ones(len(clusters)) if alike else clusters.sizes.astype(float)
    if "pi" in given:
        of_units["pi"] = clusters.shared("pi", as_probabilities("pi", given["pi"]))
    for name in given.keys() & {"odds", "prn"}:
        of_units[name] = clusters.shared(name, as_finite(name, given[name]))
    if "proxy" in given:
        of_units["proxy"] = clusters.sum("proxy", as_finite("proxy", given["proxy"]))
    if "order" in given:
        of_units["order"] = clusters.least("order", as_sort_key("order", given["order"]))
    return of_units


def _cluster_sizes(clusters: Clusters, size: Floats, options: DesignOptions) -> Floats:
    if options.cluster_size == "once":
        return clusters.shared("size", size, "To add them up, set `cluster_size` to sum.")
    sums, first = clusters.sum("size", size), size[clusters.first_row]
    repeated = (size == first[clusters.of_row]).all() and clusters.sizes.max() > 1
    # If all rows have one size, it only counts them.
    if repeated and np.ptp(first) > 0 and options.cluster_size is None:
        raise InputError(
            "`size` is repeated on every row of each cluster, so it is probably the cluster's own, "
            "and summing would count it once for each row. Set `cluster_size` to once, or to sum "
            "if it is each row's.",
            "size",
        )
    return sums


def _room(of_units: Mapping[str, Any]) -> Ints:
    """Count the units of each stratum that can be drawn."""
    strata = of_units["strata"]
    basis = of_units["odds"] if of_units.get("size") is None else of_units["size"]
    return sum_by(strata.codes, basis > 0, len(strata.names)).astype(np.int64)


def _wanted(n: Any, groups: Labels, strata: Values) -> Ints:
    """Give the number that is asked of each cluster, or of each stratum within one."""
    first_rows = np.unique(groups.codes, return_index=True)[1]
    if isinstance(n, Mapping):
        if strata is None or set(map(label_of, n)) == set(groups.names):
            return np.array(counts_by_stratum("n", n, groups.names))
        inner = as_crossed_labels("strata", strata)
        return np.array(counts_by_stratum("n", n, inner.names))[inner.codes[first_rows]]
    if not np.ndim(n):
        return np.full(len(groups.names), as_whole("n", n))
    values = as_finite("n", n)
    reject("n", values, (values < 0) | (values % 1 != 0), "is no count", "Give whole numbers.")
    check_length("n", values, len(groups.codes), "the population")
    return Clusters(groups.codes, first_rows, groups.names).shared("n", values).astype(np.int64)


def _rate(above: Floats, columns: Mapping[str, Values], options: Then | Drawing) -> Floats:
    """Give each unit the probability that a fraction or an overall weight asks for."""
    if options.overall_weight is None:
        return np.full(len(above), options.fraction)
    other = [name for name in ("size", "odds", "cluster") if columns.get(name) is not None]
    if other:
        raise InputError(
            f"`overall_weight` is for a last stage of equally likely rows: not with `{other[0]}`.",
            "overall_weight",
        )
    rate = 1 / (options.overall_weight * np.where(above > 0, above, 1))
    if (rate > 1 + _ROUNDING).any():
        warn(
            f"Some clusters alone weigh more than `overall_weight`, up to "
            f"{options.overall_weight * rate.max():,.5g}. They are taken whole, at that weight."
        )
    return rate


def _rounded(rate: Floats, of_units: Mapping[str, Any], options: Then | Drawing) -> dict[str, int]:
    strata, room = of_units["strata"], _room(of_units)
    of_stratum = np.zeros(len(room))
    of_stratum[strata.codes] = rate
    nearest = np.floor(of_stratum * room + 0.5 + _ROUNDING)
    raised = np.flatnonzero(nearest < np.minimum(options.minimum, room))
    if len(raised):
        warn(
            f"In {listing(strata.names[k] for k in raised.tolist())}, that rate gives fewer than "
            f"the `minimum` of {options.minimum}, which is drawn instead."
        )
    sizes = np.minimum(np.maximum(nearest, options.minimum), room).astype(np.int64)
    return dict(zip(strata.names, sizes.tolist(), strict=True))


def _allocated(
    method: Sampler,
    of_units: Mapping[str, Any],
    names: tuple[str, ...],
    parent: Ints,
    n: int,
    options: DesignOptions,
) -> dict[str, int]:
    """Share one number among each cluster's strata, as a design on that cluster alone would."""
    strata, room, sizes = of_units["strata"], _room(of_units), dict[str, int]()
    for name, units in zip(names, Labels(parent, names).members(), strict=True):
        present, codes = np.unique(strata.codes[units], return_inverse=True)
        labels = Labels(codes, tuple(strata.names[k] for k in present.tolist()))
        if room[present].sum() <= n:
            sizes |= dict(zip(labels.names, room[present].tolist(), strict=True))
            continue
        columns = {key: of_units[key][units] for key in of_units.keys() & {"size", "odds", "proxy"}}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UnequalWarning)  # the whole stage gives them, once
                listed = stratify(method, columns | {"strata": labels}, n, options)
        except InputError as error:
            raise InputError(f"Cluster {name}: {error}", error.argument) from None
        sizes |= {label: round(size) for label, size in listed.sample_sizes.items()}
    return sizes
