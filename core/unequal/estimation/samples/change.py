"""The change between two waves, as users ask for it: of one estimate, or of a table's rows."""

from typing import Any

import numpy as np

from unequal.estimation.comparisons import figures
from unequal.estimation.comparisons.between_waves import InWave, changes, correlations_of
from unequal.estimation.comparisons.compared import KEYS, Compared, name_of
from unequal.estimation.comparisons.table import EstimateTable, by_estimator
from unequal.estimation.inference import single
from unequal.estimation.results.table_rows import Block, tidy
from unequal.estimation.samples.sample import Sample
from unequal.estimation.selection.links import Link, chance_of_both, fingerprint
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.inputs.validation import Floats, Values
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.statistic import Statistic
from unequal.model.rows import Rows

_NO_POINTS = (
    "Each wave's distribution function has its own points, so there is no change at each. Ask for "
    "a quantile, or the proportion at or below one value."
)


def change(
    earlier: Sample,
    y_earlier: Values,
    later: Sample,
    y_later: Values,
    stat: str | Statistic = "total",
    *,
    ratio: bool = False,
    domain: tuple[Values, Values] | None = None,
    x: tuple[Values, Values] | None = None,
    p: float | None = None,
    method: str | Estimator | None = None,
    level: float = 0.95,
    missing: str = "error",
    lonely: str = "error",
) -> Any:
    """Estimate how a statistic has changed from one wave of a panel to a later one.

    The variance allows for the units that the waves share, and for each one's own weighting.

    Parameters
    ----------
    earlier, later : Sample
        The waves. `later` comes of `earlier` by `follow`, `rotate` or `resize`, at one remove or
        several; or both were drawn with the same `prn`. Each may since have been weighted.
    y_earlier, y_later : array of float
        The variable, for the units of each.
    stat : str or Statistic, default 'total'
        The statistic.
    ratio : bool, default False
        Give the later estimate over the earlier one, in place of their difference.
    domain : pair of arrays of bool, default None
        The units of each wave to estimate for; by default, all.
    x : pair of arrays, default None
        Each wave's second variable, for a statistic that takes one.
    p : float, default None
        The share, for a statistic that takes one; by default, 0.5.
    method : str or Estimator, default None
        The estimator of each wave's own variance.
    level : float, default 0.95
        The confidence level.
    missing : {'error', 'zero', 'drop'}, default 'error'
        The policy for a missing value, as for an estimate.
    lonely : {'error', 'certainty', 'average', 'adjust'}, default 'error'
        The policy for a stratum with one uncertain unit, as for an estimate.

    Returns
    -------
    Estimate
        With a t interval. For a statistic with components, a dict with one for each.

    Examples
    --------
    >>> size, y = np.arange(1.0, 41), np.arange(40.0) % 7
    >>> design = uq.design("poisson", size=size, n=12, prn=np.arange(40) * 0.618 % 1)
    >>> wave = design.draw()
    >>> rise = uq.change(wave, y[wave.units], wave, 1.1 * y[wave.units], ratio=True)
    >>> round(rise.value, 6), rise.se
    (1.1, 0.0)
    """
    link, options = link_between(earlier, later), {"missing": missing, "lonely": lonely}
    waves = []
    for k, (name, sample, y) in enumerate(
        (("earlier", earlier, y_earlier), ("later", later, y_later))
    ):
        rows, second = _one_of("domain", domain, k), _one_of("x", x, k)
        try:
            call = sample._call(stat, method, rows, level, options)
            if call.statistic.variable == "points":
                raise UnsupportedError(_NO_POINTS, "stat")
            waves.append(_components(single.inferred(call, y, second, p)))
        except InputError as error:
            raise InputError(
                f"In the {name} wave: {error}", error.argument, error.position
            ) from None
    if waves[0].keys() != waves[1].keys():
        raise InputError(
            f"The waves have different terms: {listing(waves[0].keys() ^ waves[1].keys())}."
        )
    label, results = f"{'ratio' if ratio else 'change'} of {call.statistic.name}", {}
    for term, before in waves[0].items():
        after = waves[1][term]
        rho = correlations_of(before, after, link)
        estimates = changes(before, after, rho, label, level, ratio=ratio)
        if np.isnan(estimates.value[0]):
            raise InputError(estimates.problems[0], "ratio")
        for message in estimates.problems.values():
            warn(message)
        results[term] = estimates.one()
    return results.get(None, results)


def link_between(earlier: Sample, later: Sample) -> Link:
    """Find how two samples are tied together, and refuse those whose change has no variance."""
    for name, sample in (("earlier", earlier), ("later", later)):
        if not isinstance(sample, Sample):
            raise InputError(f"`{name}` must be a sample; got {type(sample).__name__}.", name)
        if len(sample.selection.stages) > 1:
            raise UnsupportedError(
                "The variance of a change is known only for waves of one stage. With later stages "
                "it depends on how far those overlap too. Estimate each wave alone."
            )
    if link := _recorded_link(earlier, later) or _link_by_numbers(earlier, later):
        return link
    if _recorded_link(later, earlier):
        raise InputError("The waves are the wrong way round: give the earlier one first.")
    raise InputError(
        "These samples are not waves of one panel. The later must come of the earlier by `follow`, "
        "`rotate` or `resize`, or both be drawn with the same `prn`."
    )


def _recorded_link(earlier: Sample, later: Sample) -> Link | None:
    wanted = fingerprint(earlier.units, earlier.selection.pi)
    return next((each for each in later.selection.links[::-1] if each.earlier == wanted), None)


def _link_by_numbers(earlier: Sample, later: Sample) -> Link | None:
    """Know the units of two draws by their permanent random numbers, if the frames share those."""
    one, two = (
        each.selection.origin and each.selection.origin.prn(each.units) for each in (earlier, later)
    )
    if not (one and two) or not np.isin(one[0], two[0]).mean() > 0.1:
        return None
    for of_frame, of_sample in (one, two):
        if np.isin(of_frame, of_sample).sum() > len(of_sample):
            raise InputError(
                "Some units have the same `prn`, so the waves' units cannot be matched by it. Give "
                "the numbers more digits, or draw the later wave with `follow`."
            )
    _, before, after = np.intersect1d(one[1], two[1], return_indices=True)
    pi: list[Floats] = [each.selection.stages[0].pi for each in (earlier, later)]
    return Link("", before, after, chance_of_both(pi[0][before], pi[1][after]))


def _one_of(name: str, pair: tuple[Values, Values] | None, index: int) -> Values:
    if pair is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise InputError(f"`{name}` must be a pair, with one for each wave.", name)
    return None if pair is None else pair[index]


def _components(inferred: list[single.Inferred]) -> dict[str | None, InWave]:
    waves = {}
    for component, source, each in inferred:
        part = figures.of_component(component, each, source)(np.arange(1))
        problems, none = dict(each.problems), np.empty(0, dtype=np.int64)
        terms = LinearTerms(Domains.single(none), np.empty(0))
        if np.isfinite(part.scale * each.variance).all():
            terms = figures.Figures([part]).terms
        else:
            problems.setdefault(0, "The estimate has no variance.")
        waves[component.name] = InWave(
            source, terms, each.value, each.variance, each.df, each.n, problems
        )
    return waves


def table_of_changes(
    earlier: EstimateTable, later: EstimateTable, link: Link, *, ratio: bool = False
) -> Rows:
    """Give a row for each estimate that both waves' tables have, with the two values beside it."""
    if "at" in later.columns:
        raise UnsupportedError(_NO_POINTS, "stat")
    estimators = by_estimator(earlier), by_estimator(later)
    if len(estimators[0]) != len(estimators[1]):
        raise UnsupportedError("The same variance estimators must apply to both waves.", "method")
    rows = []
    for one, two in zip(*estimators, strict=True):
        places = [{name_of(row): k for k, row in enumerate(table)} for table in (one, two)]
        shared = dict.fromkeys(name for name in places[1] if name in places[0])
        if alone := [name for each in places for name in each if name not in shared]:
            warn(f"{listing(alone, 8, '; ')}: only one wave has this, so there is no change.")
        if not shared:
            raise InputError("The two waves have no domain or category in common.")
        chosen = [np.array([each[name] for name in shared]) for each in places]
        rows += _rows_of_changes(one._compared(chosen[0]), two._compared(chosen[1]), link, ratio)
    return Rows(tidy(rows))


def _rows_of_changes(one: Compared, two: Compared, link: Link, ratio: bool) -> list[dict[str, Any]]:
    first, waves = two.rows[0], [_in_wave(each) for each in (one, two)]
    rho = correlations_of(waves[0], waves[1], link)

    def rows(as_ratio: bool) -> list[dict[str, Any]]:
        estimates = changes(
            waves[0], waves[1], rho, first["statistic"], first["level"], ratio=as_ratio
        )
        return Block(estimates, np.arange(len(two.rows)), {}, {}, {}, tested=True).rows("", ())

    differences = rows(False)
    made = rows(True) if ratio else differences
    return [
        {key: after[key] for key in KEYS if key in after}
        | {"change": "ratio" if ratio else "difference"}
        | {"earlier": before["value"], "later": after["value"]}
        | {key: cell for key, cell in row.items() if key != "variable"}
        | {"p_value": difference["p_value"]}  # a ratio is 1 just when the difference is 0
        for before, after, row, difference in zip(
            one.rows, two.rows, made, differences, strict=True
        )
    ]


def _in_wave(compared: Compared) -> InWave:
    def column(key: str, kind: type = float) -> Any:
        return np.array([row[key] for row in compared.rows], dtype=kind)

    terms, problems = compared.terms_and_problems()
    figures = (column("value"), column("variance"), column("df", int), column("n", int))
    return InWave(compared.source, terms, *figures, problems)
