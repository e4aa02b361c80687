"""A sampling design: at each stage a sampler, applied stratum by stratum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from unequal.data.dataset import Dataset
from unequal.data.frames import Frame, columns_named, names_among
from unequal.data.row_order import RowOrder
from unequal.designs.changing.following import followed
from unequal.designs.changing.resizing import resized
from unequal.designs.changing.rotation import rotated
from unequal.designs.multistage.nesting import later_level, later_sampler
from unequal.designs.multistage.stages import Stages
from unequal.designs.one_stage.sampler_calls import shortcut_or_default
from unequal.estimation.samples.sample import ChangedSample, Sample, TracedSample, Wave
from unequal.model import limits
from unequal.model.errors import InputError, LimitError, listing, warn
from unequal.model.inputs.counts import label_of
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Seed,
    Values,
    as_finite,
    as_generator,
    as_units,
    as_whole,
    check_length,
    frozen,
)
from unequal.model.interfaces.estimator import JointApproximation
from unequal.model.interfaces.method import guarded
from unequal.model.interfaces.sampler import Sampler, Step
from unequal.model.rows import ROWS_SHOWN, html_table
from unequal.options.declaring import from_keywords
from unequal.options.design import Allocation, ClusterSize, Distance, Then
from unequal.registry.lookup import registry

_Sample = TypeVar("_Sample", bound=Sample)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A design, as `unequal.design` builds it. Units are numbered from 0.

    Examples
    --------
    >>> design = uq.design(size=[1, 2, 3, 4], n=2)
    >>> design.pi
    array([0.2, 0.4, 0.6, 0.8])
    """

    stages: Stages
    frame: Frame | None = None  #: the caller's `data`
    row_order: RowOrder | None = None
    of_design: tuple[str, ...] = ()  #: the columns of `frame` that it was built from

    def __post_init__(self) -> None:
        if self.frame and self.frame.rows != self.N:
            raise InputError(
                f"`data` has {self.frame.rows:,} rows, but the design {self.N:,} units.", "data"
            )

    @property
    def sampler(self) -> Sampler:
        """The sampler of the first stage, with its options."""
        return self.stages.first.sampler

    @property
    def pi(self) -> Floats:
        """Every unit's inclusion probability, over all stages."""
        return self.stages.pi

    @property
    def N(self) -> int:
        """The number of units in the population."""
        return len(self.pi)

    @property
    def n(self) -> int | float:
        """The number of rows in a sample, or its expectation if it is random."""
        return self.stages.n

    @property
    def strata(self) -> Mapping[str, float]:
        """The first stage's sample size in each stratum, by label; empty without strata."""
        return MappingProxyType(self.stages.first.sample_sizes)

    @cached_property
    def odds(self) -> Floats:
        """The odds, scaled so that `poisson_probabilities` sum to n; infinite if certain."""
        odds = np.where(self.pi == 1, np.inf, 0.0)
        for stratum in self.stages.single.strata:
            odds[stratum.units] = guarded(self.sampler, self.sampler.odds, stratum.population)
        return frozen(odds)

    @property
    def poisson_probabilities(self) -> Floats:
        """The probabilities of the Poisson design that, given its size, is this one."""
        finite = np.isfinite(self.odds)
        return frozen(np.divide(self.odds, 1 + self.odds, out=np.ones(self.N), where=finite))

    def then(
        self,
        sampler: str | Sampler | None = None,
        *,
        n: int | Mapping[Any, int] | Values = None,
        fraction: float | None = None,
        overall_weight: float | None = None,
        size: Values = None,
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
    ) -> "Design":
        """Add a stage, which samples within each cluster that the last one draws.

        Give one of `n`, `fraction`, `overall_weight` and `pi`. A cluster that has fewer units than
        are asked of it is taken whole. Each array has one value for each row of the frame, and
        with `data` may be the name of a column.

        Parameters
        ----------
        sampler : str or Sampler, default None
            By default, maximum entropy; or without any sizes, simple random sampling.
        n : int, mapping or array of int, default None
            The number to draw in each cluster: one for all, one for each label, or each row's
            cluster's. With `strata`, one number is shared out within each cluster, and a mapping
            or an array gives those of the strata.
        fraction : float, default None
            Draw this share of each cluster, rounded if the sampler's size is fixed.
        overall_weight : float, default None
            Make the design self-weighting: draw as many as give every row this weight, as nearly
            as whole numbers allow.
        size : array of float, default None
            π is proportional to this within each cluster; by default, the rows count alike.
        pi : array of float, default None
            The probabilities at this stage, given that the cluster is drawn.
        odds : array of float, default None
            As for `design`.
        strata : array of labels, or a data frame of several, default None
            Strata within each cluster.
        cluster : array of labels, or a data frame of several, default None
            Draw smaller clusters, in which a further stage can sample.
        cluster_size : {'sum', 'once'}, default None
            As for `design`.
        allocation : {'size', 'count', 'equal', 'neyman'}, default None
            As for `design`, within each cluster.
        minimum : int, default 2
            The fewest units that an allocation, `fraction` or `overall_weight` may ask for.
        proxy : array of float, default None
            As for `design`.
        take_all : float, default None
            As for `design`.
        skip_negative : bool, default False
            As for `design`.
        order : array, or a data frame of several, default None
            Sorts the list within each cluster.
        prn : array of float, default None
            As for `design`.
        serpentine : bool, default False
            As for `design`, within each cluster.
        aux : matrix, data frame or mapping of columns, default None
            As for `design`.
        aux_category : array of labels, or a data frame of several, default None
            As for `design`.
        distance : {'euclidean', 'standardised', 'lonlat'}, default None
            As for `design`.
        **options : dict
            The sampler's options.

        Returns
        -------
        Design
            A new one, whose units are still the rows of the frame.

        Examples
        --------
        >>> first = uq.design(n=2, cluster=list("aabbbbcccc"))
        >>> first.then(n=2).pi
        array([0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4])
        """
        columns = {"size": size, "pi": pi, "odds": odds, "strata": strata, "cluster": cluster}
        columns |= {"proxy": proxy, "order": order, "prn": prn}
        newer = {"aux": aux, "aux_category": aux_category}
        settings: dict[str, Any] = {"serpentine": serpentine or None, "distance": distance}
        named = sampler or later_sampler(columns)
        method = registry().find_beside(Sampler, named, options, newer, settings)
        columns |= newer
        settings = {name: value for name, value in settings.items() if value is not None}
        settings |= {"fraction": fraction, "overall_weight": overall_weight}
        settings |= {"allocation": allocation, "minimum": minimum, "take_all": take_all}
        settings |= {"skip_negative": skip_negative, "cluster_size": cluster_size}
        if sampler is None and not (aux is None and aux_category is None):
            warn(f"The default sampler, {method.name}, makes no use of `aux`. Name a sampler.")
        chosen = from_keywords(Then, settings)
        of_design = (*self.of_design, *names_among(columns)) if self.frame else ()
        columns = columns_named(self.frame, columns | {"n": n})
        level = later_level(self.stages.parents, method, columns, columns.pop("n"), chosen)
        return replace(self, stages=self.stages.then(level), of_design=of_design)

    def draw(self, rng: Seed = None) -> Sample:
        """Draw one sample.

        Parameters
        ----------
        rng : int or Generator, default None
            A seed gives the same units in every release. None takes fresh entropy.

        Returns
        -------
        Sample

        Examples
        --------
        >>> uq.design(size=[1, 2, 3, 4], n=2).draw(rng=1).n
        2
        """
        return self._holding(self.stages.draw(as_generator(rng)))

    def draw_many(self, count: int, rng: Seed = None) -> Any:
        """Draw many samples at once.

        Parameters
        ----------
        count : int
            How many.
        rng : int or Generator, default None
            A seed, or None for fresh entropy.

        Returns
        -------
        ndarray of shape (count, n), or list of ndarray
            Each sample's ascending units; a list if the sample size is random.

        Examples
        --------
        >>> uq.design(size=[1, 2, 3, 4], n=2).draw_many(1000, rng=1).shape
        (1000, 2)
        """
        count = as_whole("count", count)
        limits.refuse_above(
            limits.RETURNED_CELLS, count * self.n, "Units to return", "Draw in several calls."
        )
        return self.stages.draw_many(count, as_generator(rng))

    def sample(self, units: Values) -> Sample:
        """Describe a sample that was drawn earlier.

        Parameters
        ----------
        units : array of int
            Its units, which this design must be able to draw.

        Returns
        -------
        Sample
            With its units ascending.

        Examples
        --------
        >>> uq.design(size=[1, 2, 3, 4], n=2).sample([0, 3]).pi
        array([0.2, 0.8])
        """
        chosen = as_units("units", units, self.N)
        if not (chosen[1:] > chosen[:-1]).all():
            warn("`units` were not ascending and are now sorted: give y in the order of .units.")
        return self._holding(self.stages.sample(chosen))

    def trace(self, rng: Seed = None) -> TracedSample:
        """Draw as `draw` does, keeping the order of selection and each step's probabilities.

        Parameters
        ----------
        rng : int or Generator, default None
            A seed, or None for fresh entropy.

        Returns
        -------
        Sample
            With `steps` as well. Only samplers that go draw by draw have them.

        Examples
        --------
        >>> steps = uq.design("procedure_1", size=[1, 2, 3, 4], n=2).trace(rng=1).steps
        >>> steps[0].probabilities
        array([0.1, 0.2, 0.3, 0.4])
        """
        generator, steps, drawn = as_generator(rng), list[Step](), []
        trace = shortcut_or_default(self.sampler, "trace")
        for stratum in self.stages.single.strata:
            population = stratum.population
            local = guarded(self.sampler, trace, population, generator)
            limits.refuse_above(
                limits.RETURNED_CELLS, (len(steps) + len(local)) * self.N, "Steps × N", "Use draw."
            )
            chosen = np.array([step.unit for step in local])
            if local[0].removed:
                chosen = np.setdiff1d(np.arange(population.N), chosen)
            drawn.append(stratum.checked(chosen))
            for step in local:
                chances = np.zeros(self.N)
                chances[stratum.units] = step.probabilities
                steps.append(Step(int(stratum.units[step.unit]), frozen(chances), step.removed))
        sample = self.stages.draw_after(self.stages.single.strata.slots_of(drawn), generator)
        traced = TracedSample(sample.units, sample.selection, sample.weighting, tuple(steps))
        return self._holding(traced)

    def rotate(
        self,
        units: Values,
        steps: int | None = None,
        rng: Seed = None,
        *,
        share: float | None = None,
    ) -> ChangedSample:
        """Replace part of a sample, so that the new one has the same design.

        Parameters
        ----------
        units : array of int, or Sample
            The present sample. If it is given whole, `change` can reach the waves before it too.
        steps : int, default None
            The steps of the sampler's rotation to take in each stratum.
        rng : int or Generator, default None
            A seed, or None for fresh entropy. Use another for each wave.
        share : float, default None
            In place of `steps`: the share of the sample that leaves, on average.

        Returns
        -------
        Sample
            With `left`, `joined` and `steps` as well.

        Examples
        --------
        >>> design = uq.design("rotation_1", size=[1] * 10, n=4)
        >>> len(design.rotate([0, 1, 2, 3], steps=1, rng=1).left)
        1
        """
        wave = rotated(self.stages.single, self._earlier(units), steps, share, rng)
        return self._holding(wave)

    def resize(self, units: Values, n: int | Mapping[Any, int], rng: Seed = None) -> ChangedSample:
        """Grow or shrink a sample.

        Parameters
        ----------
        units : array of int, or Sample
            The present sample. If it is given whole, `change` can reach the waves before it too.
        n : int or mapping
            The new size; with strata, a size for each that is to change.
        rng : int or Generator, default None
            A seed, or None for fresh entropy.

        Returns
        -------
        Sample
            With the π that the same odds give at the new size, and `left`, `joined` and `steps`.

        Examples
        --------
        >>> uq.design("procedure_2", size=[1] * 4, n=2).resize([0, 1], 3, rng=1).pi
        array([0.75, 0.75, 0.75])
        """
        return self._holding(resized(self.stages.single, self._earlier(units), n, rng))

    def follow(
        self,
        earlier: Sample,
        ids: tuple[Values, Values] | str | None = None,
        share: float = 0.0,
        rng: Seed = None,
    ) -> Wave:
        """Draw the next wave of a panel, from this design's frame.

        The wave has exactly this design, whatever has happened to units, sizes, strata and n. It
        keeps nearly as many of the earlier sample's units as any method could, less `share`.

        Parameters
        ----------
        earlier : Sample
            The wave before. Give the sample itself, which remembers the panel's random numbers. A
            unit that has rotated out then rests as long as it can.
        ids : pair of arrays, or str, default None
            An identifier for each row of the old frame, and for each row of this one; or if both
            designs have `data`, their column. Clusters need none: they are known by their labels,
            and any later stage is drawn afresh.
        share : float, default 0.0
            The share of the earlier sample to replace, on average, from 0 to 1. Units with a π
            near 1 stay, or come back.
        rng : int or Generator, default None
            A seed gives the same wave again.

        Returns
        -------
        Wave
            A sample, with the units that `stayed`, `left`, `joined`, were `born` and `died`.

        Examples
        --------
        >>> before = uq.design("poisson", size=[1, 2, 3, 4, 5], n=2).draw(rng=1)
        >>> now = uq.design("poisson", size=[1, 2, 3, 4, 5], n=2)
        >>> wave = now.follow(before, ids=(list("abcde"), list("abcde")), rng=2)
        >>> wave.units.tolist() == before.units.tolist()
        True
        """
        identifier = None
        if isinstance(ids, str):
            ids = (ids, ids)
        if isinstance(ids, tuple | list) and len(ids) == 2:
            old, new = ids
            identifier = new if isinstance(new, str) else None
            before = getattr(earlier, "sampling_frame", None)
            ids = (columns_named(before, {"ids": old})["ids"], self._column("ids", new))
        return self._holding(followed(self.stages, earlier, ids, share, rng), identifier)

    def _holding(self, sample: _Sample, identifier: str | None = None) -> _Sample:
        """Give a sample its rows of the frame."""
        if not (self.frame or self.row_order):
            return sample
        rows = None
        if self.frame:
            rows = Dataset.of_frame(self.frame.take(sample.units), self.of_design, identifier)
        return replace(
            sample,
            dataset=rows,
            row_order=self.row_order and self.row_order.take(sample.units),
            sampling_frame=self.frame,
        )

    def _column(self, argument: str, values: Values) -> Values:
        """Give the column of the frame that an argument names. An array is kept."""
        return columns_named(self.frame, {argument: values})[argument]

    def _earlier(self, units: Values) -> Sample | Ints:
        """Check the units of a sample. Given whole, it brings the waves before it along."""
        if not isinstance(units, Sample):
            return as_units("units", units, self.N)
        as_units("units", units.units, self.N)
        return units

    def joint(
        self, units: Values = None, approximation: str | JointApproximation | None = None
    ) -> Floats:
        """Give the joint inclusion probabilities π_kl.

        Parameters
        ----------
        units : array of int, default None
            The units, in the order wanted; by default, all.
        approximation : str or JointApproximation, default None
            For a sampler that has no exact ones.

        Returns
        -------
        ndarray
            A square matrix, with π on its diagonal.

        Examples
        --------
        >>> uq.design("srs", size=[1] * 5, n=2).joint([0, 1])
        array([[0.4, 0.1],
               [0.1, 0.4]])
        """
        chosen = None if units is None else as_units("units", units, self.N)
        limits.refuse_above(
            limits.JOINT_UNITS,
            self.N if chosen is None else len(chosen),
            "Units in a matrix of joint probabilities",
            "Pass only the `units` that you need; variance() and the estimators need no matrix.",
        )
        chosen = np.arange(self.N) if chosen is None else chosen
        try:
            return self.stages.joint(chosen, approximation)
        except MemoryError:
            raise LimitError(
                f"No memory for the joint probabilities of {len(chosen):,} units. Pass "
                "fewer `units`."
            ) from None

    def variance(self, y: Values) -> float:
        """Give the exact variance of the estimated total.

        Parameters
        ----------
        y : array of float, or name
            The variable, for the whole population.

        Returns
        -------
        float

        Examples
        --------
        >>> uq.design("srs", size=[1] * 3, n=1).variance([1, 2, 3])
        6.0
        """
        return math.fsum(self.variance_by_stage(y))

    def variance_by_stage(self, y: Values) -> tuple[float, ...]:
        """Split the exact variance of the estimated total into what each stage adds.

        Parameters
        ----------
        y : array of float, or name
            The variable, for the whole population.

        Returns
        -------
        tuple of float
            The variance between clusters, and then that within them at each later stage.

        Examples
        --------
        >>> design = uq.design("srs", n=1, cluster=list("aabb")).then(n=1)
        >>> design.variance_by_stage([1, 3, 2, 8])
        (36.0, 80.0)
        """
        values = as_finite("y", self._column("y", y))
        check_length("y", values, self.N, "the population")
        for level in self.stages.levels:
            level.listed.require_joint()
        return self.stages.variance_by_stage(values)

    def inclusion(self, units: Values) -> float:
        """Give the probability that all of some units are in the sample.

        Parameters
        ----------
        units : array of int
            Any number of units.

        Returns
        -------
        float

        Examples
        --------
        >>> uq.design("srs", size=[1] * 4, n=3).inclusion([0, 1, 2])
        0.25
        """
        return self.stages.inclusion(as_units("units", units, self.N))

    def probability(self, units: Values, *, log: bool = False) -> float:
        """Give the probability that the sample is exactly some units.

        Parameters
        ----------
        units : array of int
            The sample.
        log : bool, default False
            Give the natural logarithm, which does not underflow.

        Returns
        -------
        float

        Examples
        --------
        >>> round(uq.design("srs", size=[1] * 5, n=2).probability([0, 1]), 12)
        0.1
        """
        chosen, listed = as_units("units", units, self.N), self.stages.single
        try:
            positions = listed.positions(chosen)
        except InputError:
            return -math.inf if log else 0.0
        step = self.sampler.log_probability
        total = math.fsum(
            guarded(self.sampler, step, stratum.population, held[None])[0]
            for stratum, held in zip(listed.strata, positions, strict=True)
        )
        return total if log else math.exp(total)

    def entropy(self) -> float:
        """Give the entropy of the design.

        Returns
        -------
        float
            In nats.

        Examples
        --------
        >>> round(uq.design(size=[1, 1], n=1).entropy(), 4)
        0.6931
        """
        step, strata = shortcut_or_default(self.sampler, "entropy"), self.stages.single.strata
        return math.fsum(guarded(self.sampler, step, each.population) for each in strata)

    def details(self, stratum: object = None) -> Mapping[str, Any]:
        """Give the sampler's own figures, such as its iterations.

        Parameters
        ----------
        stratum : label, default None
            Which stratum, if the design has strata.

        Returns
        -------
        mapping
            Figures by name. Arrays cover the units that are not certain.

        Examples
        --------
        >>> sorted(uq.design(size=[1, 2, 3, 4], n=2).details())
        ['expected_rejections', 'iterations']
        """
        label = None if stratum is None else label_of(stratum)
        if label not in (self.strata or [None]):
            among = f"one of {listing(self.strata)}" if self.strata else "left out"
            raise InputError(f"`stratum` must be {among}; got {stratum!r}.", "stratum")
        for each in self.stages.single.strata:
            if each.label == label:
                return dict(guarded(self.sampler, self.sampler.details, each.population))
        return {}

    def _repr_html_(self) -> str:
        stages = []
        for number, level in enumerate(self.stages.levels, 1):
            pi, overall = level.listed.pi, self.stages.overall[number - 1]
            drawn = {"stage": number, "sampler": level.listed.sampler.name}
            drawn |= {"draws": "clusters" if level.clusters else "rows", "from": len(pi)}
            drawn |= {"expected n": float(overall.sum()), "with π = 1": int((pi == 1).sum())}
            stages.append(drawn | {"least π": float(pi.min()), "greatest π": float(pi.max())})
        html = html_table(f"Design: N = {self.N:,}, n = {round(self.n, 2):,}", stages)
        if not self.strata:
            return html
        first = [{"stratum": label, "n": n} for label, n in islice(self.strata.items(), ROWS_SHOWN)]
        return html + html_table("Strata of the first stage", first, len(self.strata))

    def __repr__(self) -> str:
        if not self.stages.draws_rows_directly:
            return (
                f"Design({self.stages.wording(lambda each: each.name)}, N={self.N}, n={self.n:g})"
            )
        strata = f", strata={len(self.strata)}" if self.strata else ""
        certain = len(self.stages.single.certain)
        return f"Design({self.sampler.name}, N={self.N}, n={self.n}, certain={certain}{strata})"
