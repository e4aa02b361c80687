"""The local pivotal method of Grafström, Lundström and Schelin (2012)."""

import math
from typing import NamedTuple

import numpy as np

import unequal as uq
from unequal_plugins.spread.points import nearest, on_unit_scale, places_of, set_apart, tree_of

_UNITS_AT_ONCE = 200_000
#: Each search lists so many neighbours, and serves so many rounds.
_LISTED, _ROUNDS = 5, 5
#: Among scattered points in the plane, 62% have a mutual nearest neighbour.
_STALLED = 0.2


class _Layout(NamedTuple):
    """A stratum's units, in an order in which those at one place stand together."""

    units: uq.Ints
    pi: uq.Floats
    repeats: np.ndarray  #: whether a unit is at the place of the one before
    points: uq.Floats
    jitter: float  #: enough to break ties, and too little to change any other comparison


def _layout(population: uq.Population) -> _Layout:
    assert population.coordinates is not None
    points = on_unit_scale(population.coordinates)
    units, place = places_of(points)
    if points.shape[1] > 1:  # in strips, neighbours in space are near in memory, which is faster
        across = points[:, 1].take(units)
        strips = ((across - across.min()) * math.isqrt(len(units) // 16)).astype(np.int16)
        order = np.argsort(strips, kind="stable")
        units, place = units[order], place[order]
    gaps = (np.diff(np.sort(column)) for column in points.T)
    step = min((float(np.median(each[each > 0])) for each in gaps if each.any()), default=0.0)
    repeats = np.append(False, place[1:] == place[:-1])
    return _Layout(units, population.pi[units], repeats, points.take(units, axis=0), 1e-4 * step)


class LocalPivotal(uq.Sampler):
    """Two units that are each other's nearest compete, as in the pivotal method, until every unit
    is in or out. So neighbours are seldom drawn together.

    Such a pair stays one until it competes, so all pairs can compete at once. Ties are broken at
    random. Where gaps widen steadily there is but one such pair at a time; so in a round that has
    few, other units compete with their nearest too, as in the authors' second method.
    """

    name = "local_pivotal"
    needs = ("coordinates",)
    order_free = spreads = True
    default_estimator = "local_mean"

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        return np.asarray(self.draw_many(population, 1, rng)[0])

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        layout, height = population.once(_layout), max(1, _UNITS_AT_ONCE // population.N)
        counts = (min(height, count - done) for done in range(0, count, height))
        samples = [_draw([layout] * each, rng)[1] for each in counts]
        return np.concatenate(samples).reshape(count, -1)

    def draw_strata(self, populations: uq.Populations, rng: np.random.Generator) -> uq.Ints:
        stratum, units = _draw([each.once(_layout) for each in populations], rng)
        return np.asarray(populations.starts[stratum] + units)


def _draw(layouts: list[_Layout], rng: np.random.Generator) -> tuple[uq.Ints, uq.Ints]:
    """Draw from each of some lists. Gives each drawn unit's list, and its number in that."""
    units, chances, repeats, places, jitters = zip(*layouts, strict=True)
    chance, width = np.concatenate(chances), max(each.shape[1] for each in places)
    owner = np.repeat(np.arange(len(layouts)), list(map(len, units)))
    left = _within_places(chance, np.cumsum(~np.concatenate(repeats)), rng)
    padded = [
        each if each.shape[1] == width else np.pad(each, [(0, 0), (0, width - each.shape[1])])
        for each in places
    ]
    points = np.concatenate(padded).take(left, axis=0)
    points += np.array(jitters)[owner[left], None] * rng.random(points.shape)
    _between_places(chance, left, owner[left], points, rng)
    return owner[chance > 0.5], np.concatenate(units)[chance > 0.5]


def _compete(chance: uq.Floats, first: uq.Ints, second: uq.Ints, rng: np.random.Generator) -> None:
    """In each pair, one takes as much of the other's chance as it can. Expectations are kept."""
    a, b = chance[first], chance[second]
    more, less = np.minimum(a + b, 1), np.maximum(a + b - 1, 0)
    wins = rng.random(len(a)) * (more - less) < a - less
    chance[first], chance[second] = np.where(wins, more, less), np.where(wins, less, more)


def _is_open(chance: uq.Floats) -> np.ndarray:
    return np.asarray((chance > 0) & (chance < 1))


def _within_places(chance: uq.Floats, place: uq.Ints, rng: np.random.Generator) -> uq.Ints:
    """Let units at one place compete, in random order. Gives the one, at most, left at each."""
    repeats = np.diff(place) == 0
    crowded = np.flatnonzero(np.append(repeats, False) | np.append(False, repeats))
    crowded = rng.permutation(crowded)
    crowded = crowded[np.argsort(place[crowded], kind="stable")]
    while True:
        shared = place[crowded[:-1]] == place[crowded[1:]]
        if not shared.any():
            return np.flatnonzero(_is_open(chance))
        position = np.arange(len(shared))
        start = np.maximum.accumulate(np.where(shared, 0, position + 1))
        first = np.flatnonzero(shared & ((position - start) % 2 == 0))
        _compete(chance, crowded[first], crowded[first + 1], rng)
        crowded = crowded[_is_open(chance[crowded])]


def _between_places(
    chance: uq.Floats, units: uq.Ints, owner: uq.Ints, points: uq.Floats, rng: np.random.Generator
) -> None:
    """Let neighbours compete until each list, or `owner`, has no two units left."""
    while True:
        kept = _is_open(chance[units])
        kept &= np.bincount(owner, kept)[owner] > 1
        if not kept.any():
            return
        units, owner, points = units[kept], owner[kept], points.compress(kept, axis=0)
        apart, open_chance = set_apart(points, owner), chance[units]
        candidates = nearest(tree_of(apart), apart, min(_LISTED + 1, len(units)))[1]
        _rounds(open_chance, owner, candidates, rng)
        chance[units] = open_chance


def _rounds(
    chance: uq.Floats, owner: uq.Ints, candidates: uq.Ints, rng: np.random.Generator
) -> None:
    """Compete for some rounds, on one search for neighbours.

    Units only ever leave, so the first of a unit's `candidates` that is still open is its nearest.
    A unit with none left waits for the next search.
    """
    count = len(owner)
    units, is_open = np.arange(count), np.ones(count + 1, dtype=bool)
    is_open[-1], neighbour, stalled = False, np.full(count + 1, -1), None
    for _ in range(_ROUNDS):
        lost = units[~is_open[neighbour[units]]]
        others = candidates.take(lost, axis=0)
        usable = is_open[others] & (others != lost[:, None])
        cell = usable.argmax(axis=1) + others.shape[1] * np.arange(len(lost))
        first = others.take(cell)
        neighbour[lost] = np.where(usable.take(cell) & (owner[first] == owner[lost]), first, -1)
        units = units[neighbour[units] >= 0]
        mutual = neighbour[neighbour[units]] == units
        if stalled is None:
            stalled = np.bincount(owner, mutual) < _STALLED * np.bincount(owner)
        first = units[mutual & (units < neighbour[units])]
        if stalled.any():
            first = _with_one_sided(first, units[~mutual & stalled[owner[units]]], neighbour, rng)
        _compete(chance, first, neighbour[first], rng)
        is_open[:-1] = _is_open(chance)
        units = units[is_open[units]]


def _with_one_sided(
    mutual: uq.Ints, asking: uq.Ints, neighbour: uq.Ints, rng: np.random.Generator
) -> uq.Ints:
    """Add units whose random turn comes before any other claim on them or on their neighbours."""
    turn, earliest = rng.permutation(len(asking)), np.full(len(neighbour), len(asking))
    earliest[asking] = turn
    np.minimum.at(earliest, neighbour[asking], turn)
    earliest[mutual] = earliest[neighbour[mutual]] = -1
    wins = (earliest[asking] == turn) & (earliest[neighbour[asking]] == turn)
    return np.append(mutual, asking[wins])
