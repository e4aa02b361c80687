"""Chao's scheme on a stream. Among the first k units, π = min(1, size/θ_k), and θ only rises."""

import heapq
import math

import numpy as np

import unequal as uq
from unequal_plugins.elimination.schedule import ACROSS, AFTER, PI, STEP, TIE, Schedule

_CHUNK = 16_384


class Thresholds:
    """Follows θ, with the sizes of the certain units in a heap."""

    def __init__(self, first: uq.Floats) -> None:
        self._n, self._certain = len(first), sorted(first.tolist())
        self._total = 0.0  # of the other sizes, summed in order, so chunking cannot change it
        self.latest = 0.0

    def feed(self, size: uq.Floats) -> uq.Floats:
        """Give θ after each of the next sizes."""
        theta, done, window = np.empty(len(size)), 0, _CHUNK
        while done < len(size):
            stop = min(done + window, len(size))
            with np.errstate(over="ignore"):
                done += self._quiet_run(size[done:stop], theta[done:stop])
            if done < stop:
                theta[done : done + 32] = [self._step(x) for x in size[done : done + 32].tolist()]
                done, window = done + 32, 128
            window = min(2 * window, _CHUNK)
        if self._total == math.inf:
            raise uq.InputError("The sum of `size` overflows. Rescale the sizes.", "size")
        self.latest = float(theta[-1])
        return theta

    def _quiet_run(self, size: uq.Floats, theta: uq.Floats) -> int:
        """Advance for as long as the set of certain units stays as it is."""
        places = self._n - len(self._certain)
        if not places:
            return 0
        totals = size.copy()
        totals[0] += self._total
        np.divide(np.cumsum(totals, out=totals), places, out=theta)
        run = int(theta.searchsorted(self._certain[0], "right")) if self._certain else len(size)
        heavy = size[:run] >= theta[:run]
        run = int(heavy.argmax()) if heavy.any() else run
        if run:
            self._total = float(totals[run - 1])
        return run

    def _step(self, size: float) -> float:
        certain = self._certain
        places = self._n - len(certain)
        theta = (self._total + size) / places if places else 0.0
        if size < theta and not (certain and certain[0] < theta):
            self._total += size
            return theta
        heapq.heappush(certain, size)
        places -= 1
        while certain and (places < 1 or certain[0] * places < self._total):
            self._total += heapq.heappop(certain)
            places += 1
        return self._total / places


def release_steps(size: uq.Floats, theta: uq.Floats) -> uq.Ints:
    """Give the step at which each unit stops being certain, or len(theta) if it never does.

    The last len(theta) units arrive one a step; the others are there from the start.
    """
    limit, waiting = TIE * theta, len(size) - len(theta)
    step = np.arange(-waiting, len(theta))
    late = np.append(np.arange(waiting), waiting + np.flatnonzero(size[waiting:] >= limit))
    step[late] = np.maximum(limit.searchsorted(size[late], "right"), step[late])
    return step


class Reservoir:
    """The sample so far: the pool, and the units that are still certain."""

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self._n, self._rng = n, rng
        self._pending: list[uq.Floats] = []
        self._buffered = self._seen = 0
        self._thresholds: Thresholds | None = None
        self._certain: uq.Ints = np.empty(0, dtype=np.int64)
        self._certain_size = np.empty(0)
        self._pool: list[int] = []
        # The pool's units, ascending, and their marks: with size for PI, and level for AFTER.
        self._units: uq.Ints = np.empty(0, dtype=np.int64)
        self._marks = np.empty((0, 5))
        self._level, self._last_split = 0.0, 0

    def feed(self, size: uq.Floats) -> None:
        if self._buffered + len(size) < 4096:  # a step costs the same for one record or thousands
            self._pending.append(size.copy())
            self._buffered += len(size)
        else:
            self._flush()
            self._take(size)

    def snapshot(self) -> uq.Snapshot:
        self._flush()
        marks = self._marks.copy()
        marks[:, PI] /= self._thresholds.latest if self._thresholds else 1
        marks[:, AFTER] = np.exp(self._level - marks[:, AFTER]) * (
            marks[:, STEP] >= self._last_split
        )
        marks = np.vstack([marks, np.ones((len(self._certain), 5))])
        units = np.append(self._units, self._certain)
        order = np.argsort(units)
        return uq.Snapshot(units[order], marks[order, PI], marks[order], self._last_split > 0)

    def _flush(self) -> None:
        if self._pending:
            self._take(np.concatenate(self._pending))
            self._pending, self._buffered = [], 0

    def _take(self, size: uq.Floats) -> None:
        room = self._n - self._seen
        if room > 0:
            self._certain_size = np.append(self._certain_size, size[:room])
            self._seen, size = len(self._certain_size), size[room:]
            self._certain = np.arange(self._seen)
        chunk = max(_CHUNK, 4 * self._n)
        for start in range(0, len(size), chunk):
            self._steps(size[start : start + chunk])

    def _steps(self, new: uq.Floats) -> None:
        self._thresholds = self._thresholds or Thresholds(self._certain_size)
        theta, offset = self._thresholds.feed(new), self._seen - self._n
        size = np.append(self._certain_size, new)
        units = np.append(self._certain, np.arange(self._seen, self._seen + len(new)))
        step = release_steps(size, theta)
        order = np.argsort(step, kind="stable")
        released, certain = np.split(order, [np.count_nonzero(step < len(new))])
        step = step[released]
        plan = Schedule(released, step, size[released] / theta[step], len(new), len(self._pool))
        plan.units = units[released]
        plan.advance(self._pool, self._rng)

        pool = np.sort(np.array(self._pool, dtype=np.int64))
        stayed = np.isin(self._units, pool, assume_unique=True)
        joined = units.searchsorted(np.setdiff1d(pool, self._units, assume_unique=True))
        place = np.empty(len(size), dtype=np.int64)
        place[released] = np.arange(len(released))
        index = place[joined]
        fresh = np.column_stack([step[index] + offset, plan.stay[index], *[size[joined]] * 3])
        fresh[:, ACROSS], fresh[:, AFTER] = (
            plan.across(index),
            self._level + plan.level[step[index]],
        )
        merged = np.argsort(np.append(self._units[stayed], units[joined]))
        self._units, self._marks = pool, np.vstack([self._marks[stayed], fresh])[merged]
        self._certain, self._certain_size = units[certain], size[certain]
        self._level += float(plan.level[-1])
        if plan.last_split >= 0:
            self._last_split = offset + plan.last_split
        self._seen += len(new)
