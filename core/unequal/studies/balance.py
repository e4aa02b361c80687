"""How well a design's first stage is spread over its auxiliary variables, and balanced on them."""

from typing import Any

import numpy as np

from unequal.designs.multistage.level import Level
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.studies.results import Figure, SampleMap

#: Each sample costs a search from every unit, so these figures rest on samples of their own.
_MOST_SAMPLES, _FEWEST_SAMPLES, _SEARCHES = 200, 5, 1_000_000
_FEW_TIES = 8
_POINTS_SHOWN = 3000
#: Relative differences below this are rounding: such a total is 0, and such distances are tied.
_ROUNDING = 1e-9


def balance_of(level: Level, seed: tuple[int, int]) -> dict[str, Any]:
    """Give the members of a case's result that rest on auxiliary values, if there are any."""
    listed = level.listed
    if listed.aux is None:
        return {}
    count = min(_MOST_SAMPLES, max(_FEWEST_SAMPLES, _SEARCHES // len(listed.pi)))
    rng = as_generator(np.random.SeedSequence(seed[0], spawn_key=(seed[1],)))
    drawn = listed.draw_batch(count, rng)
    samples = [listed.units([np.asarray(each[k]) for each in drawn]) for k in range(count)]
    pi, values, points = listed.pi, listed.aux.values, listed.aux.coordinates
    scores = [voronoi(points, pi, units) for units in samples if len(units)]
    totals = (pi > 0) @ values
    errors = np.array([(1 / pi[units]) @ values[units] - totals for units in samples])
    has_total = np.abs(totals) > _ROUNDING * np.abs(values).sum(axis=0)
    return {
        "spatial_balance": _mean(np.array(scores)) if len(scores) > 1 else None,
        "imbalance": {
            name: _root_mean_square(errors[:, k] / totals[k])
            for k, name in enumerate(listed.aux.names)
            if has_total[k]
        },
        "map": _map(level, samples[0]),
    }


def voronoi(points: Floats, pi: Floats, units: Ints) -> float:
    """Give the mean of (v - 1)², where v sums π over the units nearest to a sampled one.

    A unit that is equally near to several sampled ones is shared among them.
    """
    from scipy.spatial import KDTree

    places, counts = np.unique(points[units], axis=0, return_counts=True)
    tree, sums = KDTree(places), np.zeros(len(places))
    pending, reach = points[pi > 0], 2
    pi = pi[pi > 0]
    while len(pending):
        ranks = list(range(1, min(reach, len(places)) + 1))
        distances, nearest = map(np.asarray, tree.query(pending, ranks))
        tied = distances <= distances[:, :1] * (1 + _ROUNDING)
        done = ~tied[:, -1] | (reach >= len(places))
        shares = (tied * counts[nearest])[done].astype(float)
        shares *= (pi[done] / shares.sum(axis=1))[:, None]
        sums += np.bincount(nearest[done].ravel(), shares.ravel(), len(places))
        pending, pi, reach = pending[~done], pi[~done], reach * 4
        if reach > _FEW_TIES:  # as among categories, where many units share a point
            pending, same = np.unique(pending, axis=0, return_inverse=True)
            pi = np.bincount(same.ravel(), pi).astype(float)
    return float(counts @ (sums / counts - 1) ** 2 / len(units))


def _mean(values: Floats) -> Figure:
    return Figure(value=float(values.mean()), se=float(values.std(ddof=1) / len(values) ** 0.5))


def _root_mean_square(values: Floats) -> Figure:
    mean = _mean(values**2)
    root = float(np.sqrt(mean.value or 0))
    return Figure(value=root, se=(mean.se or 0) / (2 * root) if root else 0.0)


def _map(level: Level, units: Ints) -> SampleMap:
    """Lay a sample over the frame, by the first two variables, or by the only one and π."""
    listed = level.listed
    assert listed.aux
    names, columns = listed.aux.names[:2], listed.aux.values[:, :2]
    if level.clusters:
        columns = columns / level.clusters.sizes[:, None]
    if len(names) == 1:
        names, columns = (*names, "inclusion probability"), np.column_stack([columns, listed.pi])

    def shown(rows: Ints) -> Any:
        kept = as_generator(0).permutation(rows)[:_POINTS_SHOWN]
        return columns[np.sort(kept)].tolist()

    return SampleMap(
        axes=(names[0], names[1]), frame=shown(np.arange(len(columns))), sample=shown(units)
    )
