"""The flight and the landing of the cube method, for many small groups of units at once.

Only elementwise arithmetic is used, which rounds alike on every machine. So a seed gives the same
units everywhere, as it would not if a library chose among the bases of a kernel.
"""

import numpy as np

import unequal as uq

#: The room of a unit that cannot move.
_NONE = 1e-200
#: An entry this small, beside the largest of its direction, is the rounding of a 0.
_NOISE = 1e-10
#: A group has so many units for each constraint.
_WIDTH = 10
#: A round takes the first quarter of a list, or more if that would leave over so many waiting.
_WAITING = 8000
#: A list of over so many units starts in bundles of a few.
_LONG, _BUNDLE = 40_000, 8
_CELLS_AT_ONCE = 150_000


def fly(
    columns: uq.Floats, units: uq.Ints, chance: uq.Floats, sizes: uq.Ints, rng: np.random.Generator
) -> np.ndarray:
    """Draw a sample from each of some lists of `units`, end to end, and say which are in.

    `columns` has a row of constraints for each unit. In each round the head of a list is cut into
    groups, and what they leave undecided heads the next. So the first units get the most chances.
    """
    edges, p = np.append(0, np.cumsum(sizes)), columns.shape[1]
    for long in np.flatnonzero(sizes > _LONG):
        span = slice(edges[long], edges[long + 1])
        _thin(columns, units[span], chance[span], rng)
    undecided = np.arange(len(units))
    while p:
        undecided = undecided[_is_open(chance[undecided])]
        if not len(undecided):
            break
        left = np.diff(undecided.searchsorted(edges))
        if left.max() > _WIDTH * p:  # the short lists wait for the long
            slots = _grouped(undecided, left, _WIDTH * p, left > _WIDTH * p)
            _round(columns, p, units, slots, chance, rng)
        else:  # each list is one group, which can then move no further
            _round(columns, p, units, _grouped(undecided, left, left.max(), left > 0), chance, rng)
            p -= 1
    return chance > 0.5


def _is_open(chance: uq.Floats) -> np.ndarray:
    return np.asarray((chance > 0) & (chance < 1))


def _thin(columns: uq.Floats, units: uq.Ints, chance: uq.Floats, rng: np.random.Generator) -> None:
    """Take one round on bundles, whose units' chances move in proportion. Most are out at once.

    A bundle acts as one unit, with the largest of its chances. The head of the list is left alone.
    """
    p = columns.shape[1]
    count = (len(units) - _WAITING) // (_BUNDLE * _WIDTH * p) * _WIDTH * p
    tail = slice(len(units) - count * _BUNDLE, None)
    members, shares = units[tail].reshape(count, _BUNDLE).T, chance[tail].reshape(count, _BUNDLE).T
    most = np.maximum.reduce(list(shares))
    shares /= most
    merged = np.zeros((count, p))
    for member, share in zip(members, shares, strict=True):
        merged += columns.take(member, axis=0) * share[:, None]
    bundles = np.arange(count)
    _round(merged, p, bundles, bundles.reshape(-1, _WIDTH * p), most, rng)
    shares *= most


def _round(
    columns: uq.Floats,
    p: int,
    units: uq.Ints,
    slots: uq.Ints,
    chance: uq.Floats,
    rng: np.random.Generator,
) -> None:
    """Move the chances within each row of `slots`, which index them and `units`."""
    for block in np.array_split(slots, 1 + len(slots) // max(100, _CELLS_AT_ONCE // p**2)):
        groups = np.ascontiguousarray(block.T)
        real = groups >= 0
        after = _steps(columns, p, units.take(groups), chance[groups] * real, rng)
        chance[groups[real]] = after[real]


def _grouped(undecided: uq.Ints, left: uq.Ints, width: int, taken: np.ndarray) -> uq.Ints:
    """Give a row of units for each group of the lists that are `taken`, filled up with -1."""
    groups = np.maximum(np.maximum(left // 4, left - _WAITING) // width, 1) * taken
    owner, ends = np.repeat(np.arange(len(left)), groups), np.cumsum(left)
    turn = np.arange(len(owner)) - (np.cumsum(groups) - groups)[owner]
    places = ((ends - left)[owner] + turn * width)[:, None] + np.arange(width)
    return np.where(places < ends[owner, None], undecided.take(places, mode="clip"), -1)


def _steps(
    columns: uq.Floats, p: int, units: uq.Ints, chance: uq.Floats, rng: np.random.Generator
) -> uq.Floats:
    """Decide all but p units of each group. `units` and `chance` have a column for each group.

    As in the simplex method, p units are held, and the inverse of their matrix says how they must
    move to make up for a move of any other. Each unit in turn moves with them, up or down at
    random, until one of the p + 1 reaches 0 or 1 and leaves. At first, stand-ins that cannot move
    are held. They leave at no cost, and one that stays is for a constraint that is met anyway.
    """
    width, count = units.shape
    groups, result = np.arange(count), np.empty((width + 1, count))
    inverse, terms = np.zeros((2, p, p, count))  # by constraint, held unit and group
    inverse[np.arange(p), np.arange(p)] = 1
    # The p held units and then the newcomer: where each came from, and its room down and up.
    slot, room = np.full((p + 1, count), width), np.zeros((2, p + 1, count))
    direction, draws = np.full((p + 1, count), -1.0), rng.random((width, count))
    for turn in range(width):
        slot[p], room[0, p], room[1, p] = turn, chance[turn], 1 - chance[turn]
        column = np.multiply(columns.take(units[turn], axis=0).T[:p], chance[turn] > 0, order="C")
        held = np.multiply(inverse, column[:, None], out=terms).sum(axis=0)
        size = np.abs(held)
        np.multiply(held, size > _NOISE * size.max(axis=0), out=direction[:p])
        leaver = _move(direction, room, draws[turn])
        cell = leaver * count + groups
        result[slot.take(cell), groups] = room[0].take(cell) > room[1].take(cell)
        for state in (slot, *room):
            state.reshape(-1)[cell] = state[p].copy()
        # The newcomer takes the place of the held unit that left, if one did.
        row = np.minimum(leaver, p - 1) * count + groups
        scaled = inverse.reshape(p, -1).take(row, axis=1) * ((leaver < p) / direction.take(cell))
        direction.reshape(-1)[row] -= 1
        inverse -= np.multiply(scaled[:, None], direction[:p], out=terms)
    result[slot[:p], groups] = np.where(room[1, :p] < 1e-13, 1, room[0, :p])
    return result[:width]


def _move(direction: uq.Floats, room: uq.Floats, draws: uq.Floats) -> uq.Ints:
    """Move forth or back as far as there is room, and give the unit that has none left."""
    falling, rising = direction / np.maximum(room, _NONE)
    forth = np.maximum(rising.max(axis=0), -falling.min(axis=0))
    back = np.maximum(falling.max(axis=0), -rising.min(axis=0))
    # The shorter step is the likelier, so that no unit's expectation changes.
    speed = np.where(draws * (forth + back) < forth, forth, -back)
    move = direction / speed
    room[0] += move
    room[1] -= move
    stops = (rising == speed) | (falling == -speed)
    return np.asarray(
        (stops * np.arange(len(direction), dtype=np.uint8)[:, None]).max(axis=0), np.int64
    )
