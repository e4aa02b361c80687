"""The change in each row of a table, from one wave of a panel to a later one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.comparisons.between_waves import InWave, changes, correlations_of
from unequal.estimation.comparisons.compared import KEYS, Row, name_of
from unequal.estimation.comparisons.table import EstimateTable, by_estimator
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.results.figure_table import FigureTable, layout_of
from unequal.estimation.results.table_rows import Block, tidy
from unequal.estimation.selection.links import Link
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.interfaces.interval import SHARES
from unequal.model.interfaces.statistic import Statistic, is_linear

#: For a predictor of categories: those that it has in each domain, by variable and domain.
Levels = Mapping[str, Mapping[tuple[str, str], Sequence[str]]]
_Name = tuple[Any, ...]


class Changes(NamedTuple):
    """The changes in some estimates, under one variance estimator."""

    names: list[dict[str, Any]]  #: what tells each from the others
    earlier: InWave
    later: InWave
    differences: Estimates
    ratios: Estimates


def refuse_points(statistic: Statistic) -> None:
    """Refuse a statistic that each wave takes at its own values."""
    if statistic.variable == "points":
        raise UnsupportedError(
            "Each wave's distribution function has its own points, so there is no change at each. "
            "Ask for a quantile, or the proportion at or below one value.",
            "stat",
        )


def shared_references(earlier: Levels, later: Levels) -> dict[str, str]:
    """Choose a first category for each predictor whose own would differ between the waves.

    A model measures the other categories from its first, so its terms would not be comparable.
    """
    references = {}
    for name in earlier.keys() & later.keys():
        in_both = [key for key in later[name] if key in earlier[name]]
        pairs = [(earlier[name][key], later[name][key]) for key in in_both]
        if all(before[0] == after[0] for before, after in pairs):
            continue
        lists = [levels for pair in pairs for levels in pair]
        everywhere = [level for level in lists[0] if all(level in each for each in lists)]
        if not everywhere:
            raise InputError(
                f"No category of {name} is in both waves of every domain, so their models have no "
                "reference in common. Merge some categories, or take one domain at a time.",
                "x",
            )
        references[name] = everywhere[0]
    return references


def changes_between(
    earlier: EstimateTable, later: EstimateTable, statistic: Statistic, link: Link
) -> Iterator[Changes]:
    """Give the change in each estimate that both waves have, for each estimator in turn."""
    estimators = by_estimator(earlier), by_estimator(later)
    if len(estimators[0]) != len(estimators[1]):
        raise UnsupportedError("The same variance estimators must apply to both waves.", "method")
    for one, two in zip(*estimators, strict=True):
        names = _in_both_waves(one, two, statistic)
        before, after = (_in_wave(each, names) for each in (one, two))
        rho, level = correlations_of(before, after, link), two[0]["level"]
        differences, ratios = (
            changes(before, after, rho, statistic.name, level, ratio=ratio)
            for ratio in (False, True)
        )
        keyed = [dict(name) for name in names]
        yield Changes(keyed, before, after, differences, ratios)


def table_of_changes(
    earlier: EstimateTable, later: EstimateTable, statistic: Statistic, link: Link, kind: str
) -> FigureTable:
    """Give a row for each change, which is a difference or a ratio, with the two values."""
    rows = []
    for each in changes_between(earlier, later, statistic, link):
        places = np.arange(len(each.names))
        differences, made = (
            Block(estimates, places, {}, {}, {}, tested=True).rows("", ())
            for estimates in (
                each.differences,
                each.ratios if kind == "ratio" else each.differences,
            )
        )
        for k, name in enumerate(each.names):
            values = {"earlier": _cell(each.earlier.value[k]), "later": _cell(each.later.value[k])}
            figures = {key: cell for key, cell in made[k].items() if key != "variable"}
            # A ratio is 1 just when the difference is 0.
            figures["p_value"] = differences[k]["p_value"]
            rows.append(name | {"change": kind} | values | figures)
    before, after = layout_of(earlier), layout_of(later)
    layout = after._replace(parts={**before.parts, **after.parts}, one_sided=False)
    return FigureTable(layout.arranged(tidy(rows)), layout)


def _cell(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _name(row: Row) -> _Name:
    return tuple((key, row[key]) for key in KEYS if key in row)


def _in_both_waves(one: EstimateTable, two: EstimateTable, statistic: Statistic) -> list[_Name]:
    """Name the estimates that both waves have, or that are 0 in the wave which has no row.

    A total over no units is 0. So is the share of a category that none of a domain's units is in.
    """
    before, after = (dict.fromkeys(map(_name, table)) for table in (one, two))
    groups = [{_group(row) for row in table if row["value"] is not None} for table in (one, two)]

    def has_both_values(name: _Name) -> bool:
        if (name in before and name in after) or is_linear(statistic):
            return True
        row = dict(name)
        is_a_share = statistic.family in SHARES and "category" in row
        return is_a_share and all(_group(row) in each for each in groups)

    every = _interleaved(list(before), list(after))
    if alone := [name_of(dict(name)) for name in every if not has_both_values(name)]:
        warn(f"{listing(alone, 8, '; ')}: only one wave has this, so its change is not known.")
    if not before.keys() & after.keys() and len(alone) == len(every):
        raise InputError("The two waves have no domain or category in common.")
    return list(filter(has_both_values, every))


def _group(row: Row) -> _Name:
    return row["variable"], row.get("domain")


def _interleaved(before: list[_Name], after: list[_Name]) -> list[_Name]:
    """List the later wave's names, with each that it lacks after the one that came before it."""
    kept, last = set(after), None
    following: dict[_Name | None, list[_Name]] = {}
    for name in before:
        if name in kept:
            last = name
        else:
            following.setdefault(last, []).append(name)
    rest = (each for name in after for each in (name, *following.get(name, ())))
    return [*following.get(None, ()), *rest]


def _in_wave(table: EstimateTable, names: list[_Name]) -> InWave:
    """Give a wave's estimates by these names. One that it has no row for is 0, with no variance."""
    row_of = {_name(row): number for number, row in enumerate(table)}
    places = np.array([k for k, name in enumerate(names) if name in row_of], dtype=np.int64)
    rows = np.array([row_of[names[k]] for k in places.tolist()], dtype=np.int64)
    compared = table._compared(rows if len(rows) else np.arange(1))
    problems, number = compared.problems(), np.full(len(names), -1)
    number[places] = np.arange(len(rows))

    def column(key: str, otherwise: float) -> Any:
        values = np.full(len(names), otherwise)
        values[places] = np.array([table[k][key] for k in rows.tolist()], dtype=values.dtype)
        return values

    return InWave(
        source=compared.source,
        terms_of=lambda chosen: compared.terms_of(number[chosen]),
        value=column("value", 0.0),
        variance=column("variance", 0.0),
        df=column("df", table[0]["df"]),
        n=column("n", 0),
        problems={int(places[k]): reason for k, reason in problems.items() if k < len(rows)},
    )
