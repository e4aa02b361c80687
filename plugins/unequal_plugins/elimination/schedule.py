"""What the two designs share.

A unit is certain until the step that *releases* it, when its π drops to `stay`. It is then
eliminated with probability 1 - stay, or else joins the *pool*, whose members all run the same
risk at each later step. That is Chao's (1982) scheme; see Berger (1998), Appendix I.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

import unequal as uq

#: A size that equals the threshold is certain, whichever way the two were rounded.
TIE = 1 - 1e-14
#: The columns of a unit's marks.
STEP, STAY, PI, ACROSS, AFTER = range(5)


class Schedule:
    """A run of steps. `units` are released at the ascending `step`, into a pool of `held`."""

    def __init__(
        self, units: uq.Ints, step: uq.Ints, stay: uq.Floats, steps: int, held: int = 0
    ) -> None:
        self.units, self.step, self.stay = units, step, stay
        self.released = np.bincount(step, minlength=steps)
        self.first = np.cumsum(self.released) - self.released
        #: The size of the pool before each step.
        self.pool = held + self.first - np.arange(steps)
        #: The chance that a step's victim comes from the pool.
        self.share = np.bincount(step, stay, steps) - (self.released - 1)
        np.maximum(self.share, 0, out=self.share)
        self.share[self.pool == 0] = 0

    @cached_property
    def risk(self) -> uq.Floats:
        """Each pool member's chance to be eliminated, by step."""
        return np.asarray(self.share / np.maximum(self.pool, 1))

    @cached_property
    def level(self) -> uq.Floats:
        """The running sum of log (1 - 2r)/(1 - r)², Berger's -log p, for two pool members."""
        risk = np.minimum(self.risk, 0.5 - 1e-16)
        terms = np.log1p(-((risk / (1 - risk)) ** 2))
        terms[self.pool < 2] = 0
        return np.cumsum(terms)

    @cached_property
    def last_split(self) -> int:
        """The last step before which the pool had no room for two; 0 is the very first step."""
        return int(np.flatnonzero(self.pool < 2).max(initial=-1))

    def across(self, index: uq.Ints | slice) -> uq.Floats:
        """π_kl/(π_k π_l) just after l's release, for the released l and any earlier k."""
        risk, stay = self.risk[self.step[index]], self.stay[index]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(stay > risk, (stay - risk) / (stay * (1 - risk)), 0)

    def victims(self, steps: uq.Ints, uniform: uq.Floats) -> uq.Ints:
        """Give the victims' places, in the pool followed by the step's released units."""
        pool, share, released = self.pool[steps], self.share[steps], self.released[steps]
        inside = np.minimum(uniform, share) / np.maximum(share, 1e-300) * pool
        places = pool + (released > 0) - 1
        if (released > 1).any():
            several = self.released[self.step] > 1
            leave = np.append(0, np.cumsum((1 - self.stay) * several))
            first = self.first[steps]
            offset = leave.searchsorted(leave[first] + (uniform - share), "right") - 1 - first
            places = places + np.clip(offset, 0, np.maximum(released - 1, 0))
        return np.where(uniform < share, np.minimum(inside.astype(np.int64), pool - 1), places)

    def advance(self, pool: list[int], rng: np.random.Generator) -> None:
        """Take one pool through the steps, at one uniform number each."""
        uniform = rng.random(len(self.share))
        # Most steps release one unit and eliminate it at once.
        steps = np.flatnonzero((uniform < self.share) | (self.released != 1))
        released, first = self.released[steps], self.first[steps]
        ends = np.cumsum(released)
        units = self.units[
            np.repeat(first - (ends - released), released) + np.arange(released.sum())
        ]
        joining, start = units.tolist(), 0
        for end, place in zip(
            ends.tolist(), self.victims(steps, uniform[steps]).tolist(), strict=True
        ):
            pool += joining[start:end]
            pool[place] = pool[-1]
            pool.pop()
            start = end

    def draw_many(self, count: int, rng: np.random.Generator) -> uq.Ints:
        """Take `count` pools through the steps together."""
        steps, columns = np.arange(len(self.share)), np.arange(count)
        places = self.victims(steps[:, None], rng.random((len(steps), count)))
        pools = np.empty((int((self.pool + self.released).max()), count), dtype=np.int64)
        for held, first, released, place in zip(
            self.pool, self.first, self.released, places, strict=True
        ):
            pools[held : held + released] = self.units[first : first + released, None]
            pools[place, columns] = pools[held + released - 1]
        return pools[: len(self.units) - len(steps)].T


def same_step(a: uq.Floats, b: uq.Floats) -> uq.Floats:
    """π_kl/(π_k π_l) just after a step that releases both, with stays of a and b."""
    return np.maximum(a + b - 1, 0) / a / b


def joint_of_marks(rows: uq.Floats, columns: uq.Floats) -> uq.Floats:
    """Give π_kl by Berger's Theorems 1 and 2: the ratio depends on the later release alone."""
    by_row, by_column = rows[:, ACROSS] * rows[:, AFTER], columns[:, ACROSS] * columns[:, AFTER]
    ratio = np.where(rows[:, STEP, None] > columns[:, STEP], by_row[:, None], by_column)
    k, m = np.nonzero(rows[:, STEP, None] == columns[:, STEP])
    ratio[k, m] = same_step(rows[k, STAY], columns[m, STAY]) * rows[k, AFTER]
    ratio *= rows[:, PI, None]
    ratio *= columns[:, PI]
    return ratio


def _schedule(population: uq.Population, sampler: "type[Elimination]") -> Schedule:
    return sampler.schedule(population)


def marks_of(population: uq.Population, sampler: "type[Elimination]") -> uq.Floats:
    """Give five numbers for each unit, from which any π_kl follows."""
    plan, marks = population.once(_schedule, sampler), np.empty((population.N, 5))
    after = np.exp(plan.level[-1] - plan.level[plan.step]) * (plan.step >= plan.last_split)
    columns = [plan.step, plan.stay, population.pi[plan.units], plan.across(slice(None)), after]
    marks[plan.units] = np.column_stack(columns)
    return marks


class Elimination(uq.Sampler):
    """A design that is given by its schedule."""

    exact_joint = negative_covariance = True

    @staticmethod
    @abstractmethod
    def schedule(population: uq.Population) -> Schedule:
        """Return the steps, which release every unit."""

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        pool: list[int] = []
        population.once(_schedule, type(self)).advance(pool, rng)
        return np.array(pool)

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        width = min(count, 2_000_000 // population.N)
        if width < 32:
            return np.array([self.draw(population, rng) for _ in range(count)])
        plan = population.once(_schedule, type(self))
        return np.vstack(
            [plan.draw_many(min(width, count - at), rng) for at in range(0, count, width)]
        )

    def joint(self, population: uq.Population, rows: uq.Ints, columns: uq.Ints) -> uq.Floats:
        marks = population.once(marks_of, type(self))
        return joint_of_marks(marks[rows], marks[columns])

    def support(self, population: uq.Population) -> tuple[uq.Ints, uq.Floats]:
        """Follow every pool through the steps."""
        plan = population.once(_schedule, type(self))
        if population.N > 22:
            raise uq.LimitError(
                f"{self.name} is enumerated for at most 22 units. Simulate instead."
            )
        bits, pools, chances = 1 << np.arange(population.N), np.zeros(1, np.int64), np.ones(1)
        for step, risk in enumerate(plan.risk):
            leave = (pools[:, None] & bits > 0) * risk
            leave[:, plan.units[plan.step == step]] = 1 - plan.stay[plan.step == step]
            rows, victims = np.nonzero(leave > 1e-14)
            grown = pools[rows] + bits[plan.units[plan.step == step]].sum()
            pools, same = np.unique(grown - bits[victims], return_inverse=True)
            chances = np.bincount(same, chances[rows] * leave[rows, victims]).astype(float)
        return np.nonzero(pools[:, None] & bits)[1].reshape(-1, population.n), chances

    def has_zero_joint(self, population: uq.Population) -> bool:
        plan = population.once(_schedule, type(self))
        return plan.last_split > 0 or population.n == 1

    def variance(self, population: uq.Population, y: uq.Floats) -> float:
        """Sum π_k π_l (1 - ratio)(u_k - u_l)² over the pairs, by cumulative totals."""
        plan = population.once(_schedule, type(self))
        marks = population.once(marks_of, type(self))[plan.units]
        pi, after, u = marks[:, PI], marks[:, AFTER], (y / population.pi)[plan.units]
        u = u - np.average(u, weights=pi * (1 - pi))
        first = plan.first[plan.step]
        earlier = [np.append(0, np.cumsum(pi * u**power))[first] for power in range(3)]
        apart = earlier[0] * u**2 - 2 * earlier[1] * u + earlier[2]
        total = (pi * (1 - marks[:, ACROSS] * after)) @ apart
        # Within a step the ratio is after × (1 - g_k g_l), with g = (1 - stay)/stay.
        for mass, scale in ((pi, 1 - after), (pi * (1 - plan.stay) / plan.stay, after)):
            weight = np.bincount(plan.step, mass)[plan.step]
            mean = np.bincount(plan.step, mass * u)[plan.step] / np.maximum(weight, 1e-300)
            total += np.sum((scale * weight * mass * (u - mean) ** 2)[plan.released[plan.step] > 1])
        return max(float(total), 0.0)
