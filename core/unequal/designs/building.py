"""`design`: the entry to a design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from unequal.data.frames import Frame, columns_named, names_among
from unequal.data.row_order import RowOrder
from unequal.designs.design import Design
from unequal.designs.multistage.nesting import first_level
from unequal.designs.multistage.stages import Stages
from unequal.model.errors import warn
from unequal.model.inputs.validation import Values
from unequal.model.interfaces.sampler import Sampler
from unequal.options.declaring import from_keywords
from unequal.options.design import Allocation, ClusterSize, DesignOptions, Distance
from unequal.registry.lookup import registry


def design(
    sampler: str | Sampler | None = None,
    *,
    data: Any = None,
    size: Values = None,
    n: int | Mapping[Any, int] | None = None,
    pi: Values = None,
    odds: Values = None,
    strata: Values = None,
    cluster: Values = None,
    cluster_size: ClusterSize | None = None,
    allocation: Allocation | None = None,
    minimum: int = 2,
    proxy: Values = None,
    take_all: float | None = None,
    skip_negative: bool = False,
    order: Values = None,
    prn: Values = None,
    serpentine: bool = False,
    aux: Values = None,
    aux_category: Values = None,
    distance: Distance | None = None,
    **options: Any,
) -> Design:
    """Build a design from `size` and `n`, from `pi`, or from `odds` and `n`.

    Each array has one value for each unit of the sampling frame, and is taken by position. With
    `data`, give the name of a column in its place, or a list of names where it takes several.

    Parameters
    ----------
    sampler : str or Sampler, default None
        How samples are drawn; by default, by maximum entropy. `methods("sampler")` lists them.
    data : data frame or mapping of columns, default None
        The sampling frame, of pandas or polars. Each sample then holds its own rows of it.
    size : array of float, default None
        π is proportional to this, and capped at 1. A unit of size 0 is never drawn. Left out, the
        probabilities are equal and any other array gives N. That is refused for a sampler that
        goes by size alone, as the default does.
    n : int or mapping, default None
        The sample size. With `strata`, a total to share out, or a size for each label.
    pi : array of float, default None
        The inclusion probabilities themselves.
    odds : array of float, default None
        The odds of a maximum-entropy design.
    strata : array of labels, or a data frame of several, default None
        Each stratum is sampled independently. Several columns are crossed, as "a / b".
    cluster : array of labels, or a data frame of several, default None
        Draw `n` whole clusters of rows; `then` samples within them. The same label in two strata
        is two clusters. Without `size`, a cluster's size is its number of rows.
    cluster_size : {'sum', 'once'}, default None
        A cluster's size is the sum of its rows' sizes, or the one that each of them repeats. By
        default it is the sum, and sizes that every cluster repeats are refused.
    allocation : {'size', 'count', 'equal', 'neyman'}, default None
        How one `n` is shared: by the strata's total size, by their number of units, equally, or
        so as to minimise the variance of the total of `proxy`. By default it is by size, or by
        count if the sampler ignores sizes.
    minimum : int, default 2
        The fewest units that are allocated to a stratum.
    proxy : array of float, default None
        The variable of Neyman's allocation. Without it, that is N times the spread of `size`.
    take_all : float, default None
        Units of this size or more are certainty units, which count towards `n`.
    skip_negative : bool, default False
        Set aside the units of negative size, such as a ledger's credits: they get π = 0.
    order : array, or a data frame of several, default None
        Sorts the list within strata: by the first column, and then by any next one.
    prn : array of float, default None
        Permanent random numbers in [0, 1), for the samplers that take them.
    serpentine : bool, default False
        Sort each later column of `order` upwards in one group of the earlier ones, and downwards
        in the next, so that neighbours in the list are alike across the groups' edges too.
    aux : matrix, data frame or mapping of columns, default None
        Auxiliary variables, for the samplers and estimators that use them: those to balance on,
        the most important first, or coordinates. A column of text gives an indicator for each
        category.
    aux_category : array of labels, or a data frame of several, default None
        Further auxiliary variables, which are categories even if they are numbers.
    distance : {'euclidean', 'standardised', 'lonlat'}, default None
        How `aux` serves as coordinates. By default they are taken as given, so a column on a
        large scale outweighs the rest. Or each is divided by its standard deviation; or they are
        longitude and then latitude, in degrees.
    **options : dict
        The sampler's options.

    Returns
    -------
    Design

    Examples
    --------
    >>> uq.design(data={"staff": [1, 1, 2, 6, 20]}, size="staff", n=3).pi
    array([0.25, 0.25, 0.5 , 1.  , 1.  ])
    >>> dict(uq.design(size=[1] * 6 + [2] * 6, n=6, strata=list("aaaaaabbbbbb")).strata)
    {'a': 2, 'b': 4}
    >>> uq.design("local_pivotal", n=2, aux=[0.1, 0.2, 0.8, 0.9]).pi
    array([0.5, 0.5, 0.5, 0.5])
    """
    # A sampler that has an option named like one of these, or like a setting, keeps it.
    newer = {"data": data, "cluster": cluster, "aux": aux, "aux_category": aux_category}
    settings: dict[str, Any] = {"cluster_size": cluster_size, "distance": distance}
    settings |= {"skip_negative": skip_negative or None, "serpentine": serpentine or None}
    method = registry().find_beside(Sampler, sampler, options, newer, settings)
    frame = Frame.copy_of(data) if newer.pop("data", None) is not None else None
    columns = {"size": size, "pi": pi, "odds": odds, "strata": strata} | newer
    columns |= {"proxy": proxy, "order": order, "prn": prn}
    settings = {name: value for name, value in settings.items() if value is not None}
    settings |= {"allocation": allocation, "minimum": minimum, "take_all": take_all}
    row_order = (
        RowOrder.beside(frame, columns.values())
        if frame
        else RowOrder.of((size, pi, odds, strata, cluster))
    )
    of_design = names_among(columns) if frame else []
    columns = columns_named(frame, columns)
    if frame:  # it gives the number of units, if no other column does
        _warn_of_a_sample(frame)
        columns["rows"] = np.broadcast_to(0, frame.rows)
    level = first_level(method, columns, n, from_keywords(DesignOptions, settings))
    if sampler is None and level.listed.aux:
        warn(f"The default sampler, {method.name}, makes no use of `aux`. Name a sampler.")
    return Design(Stages((level,)), frame, row_order, tuple(of_design))


def _warn_of_a_sample(frame: Frame) -> None:
    if {"inclusion_probability", "design_weight"} <= set(frame.names):
        warn(
            "`data` is itself a sample, by its columns inclusion_probability and design_weight. To "
            "draw from it is a second phase, and this design's weights leave out the first."
        )
