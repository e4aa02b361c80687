"""What arranges a stage's list for its sampler: the auxiliary values, and the order."""

from collections import defaultdict
from collections.abc import Mapping

from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.auxiliary import AUX_NEEDS, Auxiliary, Variables
from unequal.model.inputs.clusters import Clusters, strata_within
from unequal.model.inputs.columns import serpentine_key
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Ints, Values, check_length
from unequal.model.interfaces.method import guarded
from unequal.model.interfaces.sampler import Sampler
from unequal.options.design import DesignOptions


def with_order(
    columns: Mapping[str, Values], options: DesignOptions, parents: Labels | None = None
) -> Mapping[str, Values]:
    """Turn the columns of a serpentine sort into one key. It starts afresh in each stratum."""
    if not options.serpentine:
        return columns
    if columns.get("order") is None:
        raise InputError("`serpentine` goes with the columns of `order`.", "serpentine")

    def strata(count: int) -> Labels | None:
        return strata_within(parents, columns.get("strata"), count)

    return {**columns, "order": serpentine_key("order", columns["order"], strata)}


def aux_of(
    sampler: Sampler,
    columns: Mapping[str, Values],
    options: DesignOptions,
    clusters: Clusters | None,
    parent: Ints | None = None,
) -> Auxiliary | None:
    """Read the auxiliary values of a stage's units, if it has any."""
    aux, categories = columns.get("aux"), columns.get("aux_category")
    if aux is not None or categories is not None:
        variables = Variables.read(aux, categories)
        if parent is not None and not clusters:
            check_length("aux", variables.values.T, len(parent), "the population")
        for name in variables.doubtful:
            warn(
                f"Column {name} is read as categories, and has almost one for each row. Give dates "
                "and amounts as plain numbers; or, if categories are meant, use `aux_category`."
            )
        return variables.of_units(options.distance, clusters, parent=parent)
    if AUX_NEEDS.intersection(sampler.needs):
        what = "coordinates" if "coordinates" in sampler.needs else "auxiliary variables"
        raise InputError(f"The sampler {sampler.name} needs {what}. Give `aux`.", "aux")
    if options.distance:
        raise InputError("`distance` goes with `aux`.", "distance")
    return None


def with_warnings(listed: StratifiedList) -> StratifiedList:
    """Voice each of the sampler's warnings once, with the strata that it concerns."""
    sampler, places = listed.sampler, defaultdict(list)
    if type(sampler).stratum_warning is Sampler.stratum_warning:
        return listed
    for stratum in listed.strata:
        message = guarded(sampler, sampler.stratum_warning, stratum.population)
        if message:
            places[message].append(stratum.label)
    for message, labels in places.items():
        where = f"{'Stratum' if len(labels) == 1 else 'Strata'} {listing(labels)}: "
        warn(message if labels == [None] else where + message)
    return listed
