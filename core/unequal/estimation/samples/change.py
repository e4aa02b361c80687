"""The change between two waves, as users ask for it: of one estimate, or of a table's rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.comparisons import figures
from unequal.estimation.comparisons.changes import (
    Levels,
    changes_between,
    refuse_points,
    shared_references,
)
from unequal.estimation.comparisons.compared import Trace, Traces
from unequal.estimation.comparisons.table import EstimateTable
from unequal.estimation.inference import single
from unequal.estimation.results.table_rows import Block
from unequal.estimation.samples.estimating import labelled_terms
from unequal.estimation.samples.linking import link_between
from unequal.estimation.samples.sample import Sample
from unequal.estimation.samples.tables import IN_WAVES, warn_of_unlike_waves
from unequal.estimation.shortcuts.call import Call
from unequal.estimation.statistics.second import with_first
from unequal.model.errors import InputError, overheard, warn
from unequal.model.inputs.validation import Values
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.statistic import Statistic


def change(
    earlier: Sample,
    y_earlier: Values,
    later: Sample,
    y_later: Values,
    stat: str | Statistic = "total",
    *,
    ratio: bool = False,
    domain: tuple[Values, Values] | str | None = None,
    x: tuple[Values, Values] | str | None = None,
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
    y_earlier, y_later : array of float, or name
        The variable, for the units of each.
    stat : str or Statistic, default 'total'
        The statistic.
    ratio : bool, default False
        Give the later estimate over the earlier one, in place of their difference.
    domain : pair of arrays of bool, or str, default None
        The units of each wave to estimate for, or one condition for both.
    x : pair of arrays or of names, or str, default None
        Each wave's second variable, for a statistic that takes one; or one name for both.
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
    warn_of_unlike_waves(earlier, later, [y_later] if isinstance(y_earlier, str) else [])
    waves = []
    for k, (sample, y) in enumerate(((earlier, y_earlier), (later, y_later))):
        rows, second = _one_of("domain", domain, k), _one_of("x", x, k)
        with _in_wave(k):
            call = sample._call(stat, method, rows, level, options)
            refuse_points(call.statistic)
            y, second = sample._variables(call, y, second)
            levels = single.levels(call, y, second, p)
        waves.append(_Asked(call, y, second, {name: {("y", ""): levels[name]} for name in levels}))
    references = shared_references(waves[0].levels, waves[1].levels)
    tables = []
    for k, wave in enumerate(waves):
        with _in_wave(k):
            inferred = single.inferred(wave.call, wave.y, with_first(wave.x, references), p)
        tables.append(_as_table(inferred))
    (changes,) = changes_between(tables[0], tables[1], call.statistic, link)
    label = f"{'ratio' if ratio else 'change'} of {call.statistic.name}"
    estimates = (changes.ratios if ratio else changes.differences)._replace(statistic=label)
    for index, message in estimates.problems.items():
        if np.isnan(estimates.value[index]):
            raise InputError(message, "ratio")
        warn(message)
    results = {name.get("term"): estimates.one(k) for k, name in enumerate(changes.names)}
    return labelled_terms(results.get(None, results), waves[1].x)


class _Asked(NamedTuple):
    """What is asked of one wave."""

    call: Call
    y: Values
    x: Values
    levels: Levels


@contextmanager
def _in_wave(number: int) -> Iterator[None]:
    """Say which wave an error or a warning is about."""
    try:
        with overheard(passed_on=False) as heard:
            yield
    except InputError as error:
        raise InputError(f"{IN_WAVES[number]}{error}", error.argument, error.position) from None
    for message in heard:
        warn(IN_WAVES[number] + message)


def _one_of(name: str, pair: Any, index: int) -> Values:
    if isinstance(pair, str):
        return pair
    if pair is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise InputError(f"`{name}` must be a pair, with one for each wave.", name)
    return None if pair is None else pair[index]


def _as_table(inferred: list[single.Inferred]) -> EstimateTable:
    """Give one call's estimates as a table, with a row for each component."""
    rows, traces, first = [], [], np.zeros(1, dtype=np.int64)
    for component, source, estimates in inferred:
        keys = {} if component.name is None else {"term": [component.name]}
        rows += Block(estimates, first, keys, {}, {}).rows("y", ())
        traces.append(Trace(inferred[0].source, figures.of_component(component, estimates, source)))
    return EstimateTable(rows, Traces(traces, np.arange(len(rows)), np.zeros(len(rows), np.int64)))
