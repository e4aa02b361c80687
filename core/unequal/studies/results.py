"""The results of a study, and their stored form."""

from collections.abc import Iterator
from typing import Any, Literal

from unequal.model.errors import InputError
from unequal.model.rows import Rows, html_table, html_text, show
from unequal.options.stored import Strict, from_json

_CASES_SHOWN = 8


class Figure(Strict):
    """A number from a study, with its Monte Carlo standard error.

    Attributes
    ----------
    value : float or None
        None if the figure is not defined.
    se : float or None
        0 if nothing was simulated.

    Examples
    --------
    >>> study = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True)
    >>> variance = study.cases[0].variance
    >>> round(variance.value, 3), variance.se
    (10.447, 0.0)
    """

    value: float | None
    se: float | None = 0.0


class MethodResult(Strict):
    """How one variance method did in one case of a study.

    Attributes
    ----------
    kind : {"approximation", "estimator"}
    name : str
        Its name, with any options that differ from their defaults.
    measures : dict of str to Figure
        Empty if the method did not run.
    note : str or None
        Why it did not run, or what to bear in mind about its figures.
    spread : tuple of float
        The 5th, 25th, 50th, 75th and 95th percentiles of estimate over true variance.

    Examples
    --------
    >>> study = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True)
    >>> list(study.cases[0].scored("approximation")[0].measures)
    ['variance', 'relative_bias']
    """

    kind: Literal["approximation", "estimator"]
    name: str
    measures: dict[str, Figure] = {}
    note: str | None = None
    spread: tuple[float, ...] = ()


class IntervalResult(Strict):
    """How one kind of interval did, in the whole population or in one domain.

    Attributes
    ----------
    name : str
        The interval.
    domain : str or None
        The domain, if the study has any.
    measures : dict of Figure
        coverage; miss_below and miss_above, the shares in which the truth lies below and above
        the interval; the mean width; and no_interval, the share of samples that gave no bounded
        interval, which the other measures leave out.
    note : str or None
        A remark; without measures, why it was not scored.

    Examples
    --------
    >>> design = uq.design(size=[1, 2, 3, 4, 5], n=3)
    >>> uq.compare(design, [2, 3, 9, 7, 8], 100, rng=1).cases[0].intervals[0].name
    't'
    """

    name: str
    domain: str | None = None
    measures: dict[str, Figure] = {}
    note: str | None = None


class SampleMap(Strict):
    """One sample over its frame, in the plane of two auxiliary variables.

    Attributes
    ----------
    axes : pair of str
        The variables' names.
    frame, sample : tuple
        Up to 3,000 points of each. With clusters, they are the clusters' means.

    Examples
    --------
    >>> design = uq.design("local_pivotal", pi=[0.5] * 4, aux={"x": [0, 0, 9, 9], "y": [0, 1] * 2})
    >>> sample_map = uq.compare(design, [1, 2, 3, 4], 10, 1).cases[0].map
    >>> sample_map.axes, [x for x, y in sample_map.sample]
    (('x', 'y'), [0.0, 9.0])
    """

    axes: tuple[str, str]
    frame: tuple[tuple[float, float], ...]
    sample: tuple[tuple[float, float], ...]


class CaseResult(Strict):
    """What a study found for one population under one design.

    Attributes
    ----------
    population, sampler : str
        Their names.
    n : int or float
        The sample size, or its expectation if it is random.
    descriptors : dict
        The population's `N`, `total`, `cv_x`, `cv_y`, `cv_y_over_x` and `correlation`.
    points : tuple
        Up to 1,000 pairs of size and y, for plots.
    variance : Figure or None
        The variance of the total, against which the methods are set.
    variance_source : {"exact", "simulated"} or None
    relative_variance : Figure or None
        That over the variance under the population's first design, if it has several.
    spatial_balance : Figure or None
        With `aux`: the mean of (v - 1)², where v sums π over the units that are nearest to a
        sampled one. 0 is perfect. It and the next two are of the first stage.
    imbalance : dict
        For each auxiliary variable, the root mean square of its estimated total's relative error.
    map : SampleMap or None
    samples : int
        The number of samples drawn or enumerated.
    methods : tuple of MethodResult
    intervals : tuple of IntervalResult
        Each interval that applies to the statistic, in each domain.
    advice : tuple of str
        The conclusions, a line each.
    error : str or None
        Why the design was not run, if it was not.

    Examples
    --------
    >>> study = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True)
    >>> case = study.cases[0]
    >>> case.title, case.samples, case.variance_source
    ('population: max_entropy, n = 2', 6, 'exact')
    """

    population: str
    sampler: str
    n: int | float
    descriptors: dict[str, float | int | None]
    points: tuple[tuple[float, float], ...]
    variance: Figure | None = None
    variance_source: Literal["exact", "simulated"] | None = None
    relative_variance: Figure | None = None
    spatial_balance: Figure | None = None
    imbalance: dict[str, Figure] = {}
    map: SampleMap | None = None
    samples: int = 0
    methods: tuple[MethodResult, ...] = ()
    intervals: tuple[IntervalResult, ...] = ()
    advice: tuple[str, ...] = ()
    error: str | None = None

    @property
    def title(self) -> str:
        """A heading."""
        return f"{self.population}: {self.sampler}, n = {show(self.n)}"

    def scored(self, kind: str) -> list[MethodResult]:
        """List the methods of a kind that ran.

        Parameters
        ----------
        kind : {"approximation", "estimator"}
            The kind to list.

        Returns
        -------
        list of MethodResult

        Examples
        --------
        >>> design = uq.design(size=[2, 3, 4, 5], n=2)
        >>> study = uq.compare(design, [1, 4, 3, 8], exact=True, methods=["rosen"])
        >>> [each.name for each in study.cases[0].scored("estimator")]
        ['rosen']
        """
        return [each for each in self.methods if each.kind == kind and each.measures]

    def figure(self, method: str, measure: str, kind: str = "estimator") -> Figure:
        """Look up one measure of one method.

        Parameters
        ----------
        method : str
            The method's name, as in `methods`.
        measure : str
            For an estimator: "relative_bias", "ratio_of_bias", "mse", "relative_rmse",
            "coverage", "negative_share" or a plugin's measure. For an approximation:
            "variance" or "relative_bias". For an interval: those of `IntervalResult`.
        kind : {"approximation", "estimator", "interval"}, default "estimator"
            The method's kind.

        Returns
        -------
        Figure
            The value and its Monte Carlo standard error.

        Examples
        --------
        >>> study = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True)
        >>> round(study.cases[0].figure("deville_1", "relative_bias").value, 3)
        -0.001
        """
        for scored in self.intervals if kind == "interval" else ():
            if scored.name == method and scored.domain is None and measure in scored.measures:
                return scored.measures[measure]
        for each in self.methods:
            if (each.kind, each.name) == (kind, method) and measure in each.measures:
                return each.measures[measure]
        raise InputError(f"{self.title} has no {measure} for the {kind} {method}.", "method")


class Study(Strict):
    """What `compare` found. `table` has every figure, and `cases` the same by design.

    Attributes
    ----------
    cases : tuple of CaseResult
        One for each population and design.
    seed : int
        Gives the same study when passed to `compare` as `rng`.
    level : float
        The confidence level of the intervals.
    interval : str
        The method of the intervals.
    statistic : str
        What was estimated.
    enumerated : bool
        True if every possible sample was scored, and none drawn.
    format, format_version : str and int
        What identifies the stored form.

    Examples
    --------
    >>> study = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True)
    >>> study.table.columns
    ('population', 'sampler', 'n', 'kind', 'method', 'measure', 'value', 'se', 'note')
    >>> len(study.cases), study.enumerated
    (1, True)
    """

    format: Literal["unequal.study"]
    format_version: Literal[2]
    seed: int
    level: float
    interval: str
    enumerated: bool
    statistic: str
    cases: tuple[CaseResult, ...]

    @property
    def table(self) -> Rows:
        """One row for each figure, and one with a note for each method that has none."""
        keys = ("population", "sampler", "n", "kind", "method", "measure", "value", "se", "note")
        return Rows(
            dict(zip(keys, (case.population, case.sampler, case.n, *row), strict=True))
            for case in self.cases
            for row in _rows(case)
        )

    @property
    def advice(self) -> str:
        """The conclusions, in plain words."""
        return "\n\n".join("\n".join([case.title, *case.advice]) for case in self.cases)

    def to_json(self) -> str:
        """Give the whole study as JSON.

        Returns
        -------
        str
            Text that `from_json` reads, in any later release too.

        Examples
        --------
        >>> study = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True)
        >>> study.to_json()
        '{"format":"unequal.study",...}'
        """
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Study":
        """Read a stored study.

        Parameters
        ----------
        text : str or bytes
            What `to_json` gave, or `unequal compare --save` wrote.

        Returns
        -------
        Study

        Examples
        --------
        >>> study = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True)
        >>> uq.Study.from_json(study.to_json()) == study
        True
        """
        return from_json(cls, text, "The study", [_from_version_1])

    def _repr_html_(self) -> str:
        blocks = []
        for case in self.cases[:_CASES_SHOWN]:
            advice = "".join(f"<li>{html_text(line)}</li>" for line in case.advice[:20])
            blocks += [html_table(case.title, _scores(case)), f"<ul>{advice}</ul>"]
        if len(self.cases) > _CASES_SHOWN:
            blocks.append(f"<p>Showing the first {_CASES_SHOWN} of {len(self.cases):,} cases.</p>")
        return "".join(blocks)

    def __repr__(self) -> str:
        blocks = ("\n".join([case.title, repr(_scores(case)), *case.advice]) for case in self.cases)
        return "\n\n".join(blocks)

    __str__ = __repr__


def _scores(case: CaseResult) -> Rows:
    return Rows(
        {"estimator": each.name} | {name: figure.value for name, figure in each.measures.items()}
        for each in case.scored("estimator")
    )


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    return content | {"format_version": 2, "statistic": "total"}


def _rows(case: CaseResult) -> Iterator[tuple[Any, ...]]:
    for name, value in case.descriptors.items():
        yield "population", None, name, None if value is None else float(value), 0.0, None
    if case.variance is None:
        yield "design", None, None, None, None, case.error
    else:
        yield (
            "design",
            None,
            "variance",
            case.variance.value,
            case.variance.se,
            case.variance_source,
        )
    others: list[tuple[str | None, str, Figure | None]] = [
        (None, name, getattr(case, name)) for name in ("relative_variance", "spatial_balance")
    ]
    others += [(variable, "imbalance", figure) for variable, figure in case.imbalance.items()]
    for variable, measure, design_figure in others:
        if design_figure is not None:
            yield "design", variable, measure, design_figure.value, design_figure.se, None
    for method in case.methods:
        for name, figure in method.measures.items():
            yield method.kind, method.name, name, figure.value, figure.se, method.note
        if not method.measures:
            yield method.kind, method.name, None, None, None, method.note
    for each in case.intervals:
        name = each.name if each.domain is None else f"{each.name} in {each.domain}"
        for measure, figure in each.measures.items():
            yield "interval", name, measure, figure.value, figure.se, each.note
        if not each.measures:
            yield "interval", name, None, None, None, each.note
