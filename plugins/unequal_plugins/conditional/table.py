"""The list-sequential draw, which takes a batch in n vectorised searches.

With R(m, j) the sum, over all choices of m units from j onwards, of the product of their odds:
when m units are still needed at k, none is taken before j with probability R(m, j)/R(m, k).
Inverting that row skips straight to the next selected unit.
"""

import numpy as np

import unequal as uq
from unequal_plugins.conditional.drawing import in_stages, trials_needed
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.poisson import reach

#: 2 GB.
MOST_CELLS = 250_000_000
_BATCH = 16_384  # samples whose working arrays stay in the processor's cache


class Table:
    """Rows of -log R, each kept only where its unit can fall. They are filled at first use."""

    def __init__(self, law: Law) -> None:
        self.law = law
        ahead = -np.cumsum(law.p[::-1])[::-1]
        needed, width = np.arange(1, law.n + 1), reach(law.size_variance) + 2
        self._starts = np.searchsorted(ahead, -(needed + width))
        # Each row must end before the last one does, to leave room for the later units.
        stops = np.minimum(np.searchsorted(ahead, -(needed - width)), law.N)
        self._stops = np.minimum.accumulate(stops + needed) - needed
        self.cells = int((self._stops - self._starts).sum())
        self._rows: list[uq.Floats] = []

    def draw(self, count: int, rng: np.random.Generator) -> uq.Ints:
        """Draw `count` samples."""
        self._rows = self._rows or self._fill()
        samples = np.empty((count, self.law.n), dtype=np.int64)
        for first in range(0, count, _BATCH):
            self._draw_into(samples[first : first + _BATCH], rng)
        return samples

    def _fill(self) -> list[uq.Floats]:
        rows: list[uq.Floats] = []
        row, before = np.zeros(1), 0
        for start, stop in zip(self._starts.tolist(), self._stops.tolist(), strict=True):
            later = row.take(np.arange(start + 1 - before, stop + 1 - before), mode="clip")
            terms = (self.law.log_odds[start:stop] - later)[::-1]
            terms -= terms.max()
            if terms[0] > -600:
                sums = np.log(np.cumsum(np.exp(terms)))
            else:  # the first sums would underflow
                sums = np.logaddexp.accumulate(terms)
            row, before = -sums[::-1], start
            rows.append(row)
        return rows

    def _draw_into(self, samples: uq.Ints, rng: np.random.Generator) -> None:
        count, n = samples.shape
        # Writing a few columns at once spares the cache a miss for every unit.
        columns = np.empty((min(n, 32), count), dtype=np.int64)
        position = np.full(count, -1)
        for step in range(n):
            row, start = self._rows[n - 1 - step], int(self._starts[n - 1 - step])
            here = position + (1 - start)
            first = max(int(here.min()), 0)
            target = rng.standard_exponential(count)
            target += row.take(here, mode="clip")
            position = columns[step % 32]
            np.add(_count_below(row[first:], target), start + first - 1, out=position)
            if step % 32 == 31 or step == n - 1:
                samples[:, step - step % 32 : step + 1] = columns[: step % 32 + 1].T


def _count_below(row: uq.Floats, targets: uq.Floats) -> uq.Ints:
    """Do `row.searchsorted(targets, "right")`, through a guide table if there are many."""
    if len(targets) < 512:
        return row.searchsorted(targets, "right")
    top = float(targets.max())
    row = row[: row.searchsorted(top, "right")]
    buckets = min(8 * len(row), len(targets))
    scale = buckets / (top - row[0] + 1e-9)
    occupied = np.bincount(((row - row[0]) * scale).astype(np.int64) + 1, minlength=buckets + 1)
    scaled = targets - row[0]
    scaled *= scale
    places: uq.Ints = occupied.cumsum().take(scaled.astype(np.int64), mode="clip")
    fenced = np.append(row, np.inf)
    places += fenced.take(places, mode="clip") <= targets
    crowded = np.flatnonzero(fenced.take(places, mode="clip") <= targets)
    places[crowded] = row.searchsorted(targets[crowded], "right")
    return places


def draw_batch(table: Table, count: int, rng: np.random.Generator) -> uq.Ints:
    """Draw through the table, or one at a time where that is cheaper. Both are exact."""
    law = table.law
    tabled = 10 * table.cells + law.n * (20_000 + 20 * count)  # rough costs, in nanoseconds
    singly = count * (min(20 * law.N + 300_000, 5 * law.N * trials_needed(law)) + 20_000)
    if count > 1 and table.cells <= MOST_CELLS and tabled < singly:
        return table.draw(count, rng)
    return np.array([in_stages(law, rng) for _ in range(count)])
