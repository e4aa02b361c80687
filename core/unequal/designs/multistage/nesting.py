"""From the columns of a frame's rows to one stage: its clusters, and how many it draws in each."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.designs.multistage.level import Level, Parents
from unequal.designs.one_stage.allocation import RULES, Rule
from unequal.designs.one_stage.arranging import aux_of, with_order, with_warnings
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

_BASES = ("size", "pi", "odds")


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
        return Level(with_warnings(stratify(method, columns, n, options, rules, aux)))
    cluster = as_crossed_labels("cluster", columns["cluster"])
    strata = strata_within(None, columns.get("strata"), len(cluster.codes))
    clusters = Clusters.nested(cluster, strata, len(cluster.codes))
    own = _of_clusters(clusters, method, columns, options) | {"strata": clusters.pick(strata)}
    if isinstance(n, int) and n > len(clusters):
        raise InputError(f"`n` is {n} clusters, but there are only {len(clusters)}.", "n")
    listed = stratify(method, own, n, options, rules, aux_of(method, columns, options, clusters))
    return Level(with_warnings(listed), clusters)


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
    of_rows = strata_within(parents.of_row, columns.get("strata"), count)
    assert of_rows is not None
    clusters, parent = None, parents.of_row.codes.astype(np.int64)
    if columns.get("cluster") is None:
        _refuse_cluster_size(options)
        own, strata = _of_rows(columns, options, count), of_rows
    else:
        clusters = Clusters.nested(columns["cluster"], of_rows, count)
        own, parent = _of_clusters(clusters, method, columns, options), parent[clusters.first_row]
        strata = Labels(of_rows.codes[clusters.first_row], of_rows.names)
    own["strata"], plain = strata, options.model_copy(update={"allocation": None})
    asked = {"n": n, "fraction": options.fraction, "overall_weight": options.overall_weight}
    asked = {
        key: value for key, value in (asked | {"pi": own.get("pi")}).items() if value is not None
    }
    if len(asked) != 1:
        raise InputError(
            "A later stage takes exactly one of `n`, `fraction`, `overall_weight` and `pi`; got "
            f"{' and '.join(asked) or 'none'}.",
            "n",
        )
    stratified = columns.get("strata") is not None
    shares = stratified and "n" in asked and not (isinstance(n, Mapping) or np.ndim(n))
    if (options.allocation or own.get("proxy") is not None) and not shares:
        raise InputError(
            "`allocation` and `proxy` need `strata` and one `n` to share.", "allocation"
        )
    sizes: dict[str, int] | None = None
    if shares:
        sizes = _allocated(method, own, parents.of_row.names, parent, as_whole("n", n), options)
        if method.equal_probabilities and options.allocation and options.take_all is None:
            own["size"] = np.ones(len(parent))  # the sizes have served their purpose
    elif "n" in asked:
        wanted = _wanted(n, of_rows, columns.get("strata"))
        sizes = dict(zip(strata.names, np.minimum(wanted, _room(own)).tolist(), strict=True))
    elif "pi" not in asked:
        rate = _rate(parents.pi[parent], columns, options)
        if method.fixed_size or columns.get("size") is not None or clusters:
            sizes = _rounded(rate, own, options)
        else:
            own |= {"size": None, "pi": np.minimum(rate, 1)}
    aux = aux_of(method, columns, options, clusters, parent)
    listed = stratify(method, own | {"proxy": None}, sizes, plain, aux=aux)
    return Level(with_warnings(listed), clusters, parent)


def _refuse_cluster_size(options: DesignOptions) -> None:
    if options.cluster_size:
        raise InputError("`cluster_size` goes with `cluster`.", "cluster_size")


def _sizes(values: Values, options: DesignOptions) -> Floats:
    return as_sizes("size", without_negative(values) if options.skip_negative else values)


def _of_rows(columns: Mapping[str, Values], options: DesignOptions, count: int) -> dict[str, Any]:
    """Read the columns of a later stage that draws rows. Without sizes, they count alike."""
    own = {name: value for name, value in columns.items() if value is not None}
    if "size" in own and not options.skip_negative:  # or else `stratify` sets them aside
        own["size"] = as_sizes("size", own["size"])
    if "order" in own:
        own["order"] = as_sort_key("order", own["order"])
    for name in own.keys() & {*_BASES, "proxy", "order", "prn"}:
        own[name] = own[name] if name == "order" else as_finite(name, own[name])
        check_length(name, own[name], count, "the population")
    return own if own.keys() & _BASES else own | {"size": np.ones(count)}


def _of_clusters(
    clusters: Clusters, method: Sampler, columns: Mapping[str, Values], options: DesignOptions
) -> dict[str, Any]:
    """Turn the rows' columns into the clusters'."""
    given, own = {name: value for name, value in columns.items() if value is not None}, {}
    alike = method.equal_probabilities and not (
        options.take_all or options.allocation in ("size", "neyman")
    )
    if "size" in given:
        size = _sizes(given["size"], options)
        own["size"] = _cluster_sizes(clusters, size, options)
        if alike and size.min() == size.max() > 0:  # equal sizes only stand in for none
            own["size"] = np.ones(len(clusters))
    elif options.cluster_size:
        raise InputError("`cluster_size` goes with `size`.", "cluster_size")
    elif not given.keys() & _BASES:
        own["size"] = np.ones(len(clusters)) if alike else clusters.sizes.astype(float)
    if "pi" in given:
        own["pi"] = clusters.shared("pi", as_probabilities("pi", given["pi"]))
    for name in given.keys() & {"odds", "prn"}:
        own[name] = clusters.shared(name, as_finite(name, given[name]))
    if "proxy" in given:
        own["proxy"] = clusters.sum("proxy", as_finite("proxy", given["proxy"]))
    if "order" in given:
        own["order"] = clusters.least("order", as_sort_key("order", given["order"]))
    return own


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


def _room(own: Mapping[str, Any]) -> Ints:
    """Count the units of each stratum that can be drawn."""
    strata, basis = own["strata"], own["size"] if own.get("size") is not None else own["odds"]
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
    if other := [name for name in ("size", "odds", "cluster") if columns.get(name) is not None]:
        raise InputError(
            f"`overall_weight` is for a last stage of equally likely rows: not with `{other[0]}`.",
            "overall_weight",
        )
    rate = 1 / (options.overall_weight * np.where(above > 0, above, 1))
    if (rate > 1 + 1e-9).any():
        warn(
            f"Some clusters alone weigh more than `overall_weight`, up to "
            f"{options.overall_weight * rate.max():,.5g}. They are taken whole, at that weight."
        )
    return rate


def _rounded(rate: Floats, own: Mapping[str, Any], options: Then | Drawing) -> dict[str, int]:
    strata, room = own["strata"], _room(own)
    of_stratum = np.zeros(len(room))
    of_stratum[strata.codes] = rate
    nearest = np.floor(of_stratum * room + 0.5 + 1e-9)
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
    own: Mapping[str, Any],
    names: tuple[str, ...],
    parent: Ints,
    n: int,
    options: DesignOptions,
) -> dict[str, int]:
    """Share one number among each cluster's strata, as a design on that cluster alone would."""
    strata, room, sizes = own["strata"], _room(own), dict[str, int]()
    for name, units in zip(names, Labels(parent, names).members(), strict=True):
        present, codes = np.unique(strata.codes[units], return_inverse=True)
        labels = Labels(codes, tuple(strata.names[k] for k in present.tolist()))
        if room[present].sum() <= n:
            sizes |= dict(zip(labels.names, room[present].tolist(), strict=True))
            continue
        columns = {key: own[key][units] for key in own.keys() & {"size", "odds", "proxy"}}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UnequalWarning)  # the whole stage gives them, once
                listed = stratify(method, columns | {"strata": labels}, n, options)
        except InputError as error:
            raise InputError(f"Cluster {name}: {error}", error.argument) from None
        sizes |= {label: round(size) for label, size in listed.sample_sizes.items()}
    return sizes
