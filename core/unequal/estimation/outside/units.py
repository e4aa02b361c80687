"""From the rows of an outside sample to the units of one stage, and their probabilities."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.outside.frames import (
    FRACTION_HINT,
    KnownPopulation,
    OutsideFrame,
    frames_of,
    pairs_of,
    population_units_of,
)
from unequal.estimation.outside.stage import stage_of
from unequal.estimation.selection.stages import NEGLIGIBLE, Stage
from unequal.model.errors import InputError
from unequal.model.inputs.clusters import Clusters, strata_within
from unequal.model.inputs.columns import as_sort_key
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, Values, as_finite, check_length, reject
from unequal.model.interfaces.pairs import independent_pairs

_ONE_PI = (
    "It is the probability of the cluster at its own stage. If the column is each row's overall "
    "probability, give its inverse as the weight."
)
_NOTHING_KNOWN = KnownPopulation()


class StageUnits(NamedTuple):
    """The units of one stage: its clusters, or else the rows."""

    rows: int
    clusters: Clusters | None
    strata: Labels | None  #: for each unit

    @classmethod
    def read(
        cls, rows: int, parents: Labels | None, strata: Values, cluster: Values
    ) -> "StageUnits":
        """Read each row's stratum and cluster, within the clusters of any stage before."""
        labels = strata_within(parents, strata, rows)
        if cluster is None:
            return cls(rows, None, labels)
        clusters = Clusters.nested(cluster, labels, rows)
        return cls(rows, clusters, clusters.pick(labels))

    @property
    def stratum(self) -> Ints:
        """Each unit's stratum, as an index into `stratum_names`."""
        count = len(self.clusters) if self.clusters else self.rows
        return self.strata.codes if self.strata else np.zeros(count, dtype=np.int64)

    @property
    def stratum_names(self) -> tuple[str, ...]:
        """What a message calls each stratum."""
        return self.strata.names if self.strata else ("the sample",)

    def shared(self, argument: str, values: Floats, remedy: str = "") -> Floats:
        """Give each unit the value of its rows, as a new array."""
        check_length(argument, values, self.rows, "the sample")
        return self.clusters.shared(argument, values, remedy) if self.clusters else values.copy()


@dataclass(frozen=True)
class RowCounts:
    """For each row, the number of units to draw from; and the argument that errors name."""

    values: Floats
    argument: str

    @classmethod
    def read(cls, counts: Values) -> "RowCounts":
        """Read a caller's `population_size`, unless it was read from a file already."""
        if isinstance(counts, RowCounts):
            return counts
        return cls(as_finite("population_size", counts), "population_size")


def has_one_for_each_row(counts: Any) -> bool:
    """Tell a column of counts from a single count, from a mapping of them and from none."""
    return counts is not None and (isinstance(counts, RowCounts) or np.ndim(counts) > 0)


def stage_from_rows(
    units: StageUnits,
    row_pi: Floats | None,
    counts: Any,
    random_size: bool,
    order: Values,
    population: KnownPopulation = _NOTHING_KNOWN,
) -> Stage:
    """Describe a stage by its rows' probabilities, by counts, or by neither."""
    if has_one_for_each_row(counts):
        counts = _by_stratum(units, RowCounts.read(counts))
    frames = frames_of(
        units.strata, counts, population.pi, population.strata, not random_size, population.aux
    )
    if row_pi is not None:
        pi = units.shared("pi", row_pi, _ONE_PI)
    elif counts is None:
        pi = np.full(len(units.stratum), NEGLIGIBLE)
    elif random_size:
        raise InputError("With `random_size`, counts do not give the probabilities. Give `pi`.")
    else:
        pi = _equal_probabilities(units, frames)
    places = None if population.units is None else _places(units, population, pi)
    pairs = independent_pairs(pi) if random_size else None
    if population.joint is not None:
        pairs = pairs_of(population.joint, pi)
    rank: Ints | Floats = np.arange(len(pi)) if places is None else places
    return stage_of(
        pi,
        frames,
        places,
        stratum=units.strata.codes if units.strata else None,
        rank=rank if order is None else _sort_key(units, order),
        pairs=pairs,
        fixed_size=not random_size,
        pi_known=row_pi is not None or counts is not None,
    )


def _places(units: StageUnits, population: KnownPopulation, pi: Floats) -> Ints | None:
    """Give each unit's position in the population, from its rows'."""
    places = population.units
    if units.clusters:
        places = units.shared("population_units", as_finite("population_units", places))
        places = places.astype(np.int64) if (places % 1 == 0).all() else places
    return population_units_of(places, population.pi, pi)


def _sort_key(units: StageUnits, order: Values) -> Floats:
    key = as_sort_key("order", order)
    check_length("order", key, units.rows, "the sample")
    return units.clusters.least("order", key) if units.clusters else key


def _by_stratum(units: StageUnits, counts: RowCounts) -> float | dict[str, float]:
    """Turn a count for each row into one for each stratum."""
    argument, names = counts.argument, units.stratum_names
    reject(argument, counts.values, counts.values < 1, "is no count", FRACTION_HINT)
    first = np.unique(units.stratum, return_index=True)[1]
    strata = Clusters(units.stratum, first, names)
    remedy = "It counts the units that there were to draw from, in the stratum or the cluster."
    sizes = strata.shared(argument, units.shared(argument, counts.values), remedy)
    _refuse_too_few(argument, units, sizes)
    return dict(zip(names, sizes.tolist(), strict=True)) if units.strata else float(sizes[0])


def _equal_probabilities(units: StageUnits, frames: list[OutsideFrame]) -> Floats:
    sizes = np.array([frame.size for frame in frames], dtype=float)
    _refuse_too_few("population_size", units, sizes)
    return np.asarray((np.bincount(units.stratum) / sizes)[units.stratum])


def _refuse_too_few(argument: str, units: StageUnits, sizes: Floats) -> None:
    """Refuse a stratum with fewer units than were drawn from it."""
    drawn = np.bincount(units.stratum)
    if (too_few := sizes < drawn).any():
        stratum = int(too_few.argmax())
        raise InputError(
            f"`{argument}` is {sizes[stratum]:.15g} for {units.stratum_names[stratum]}, which has "
            f"{drawn[stratum]} sampled units.",
            argument,
        )
