"""Panels on real frames that are made to change, and how well their changes are estimated."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import unequal as uq

#: Each is a statistic, and whether the change is given as a ratio.
FIGURES = (("total", False), ("total", True), ("mean", False), ("mean", True))


class Frame(NamedTuple):
    """One wave's frame. `ids` are rows of the register."""

    ids: np.ndarray
    size: np.ndarray
    y: np.ndarray
    strata: np.ndarray


def frames_of(sizes, ys, strata, turnover):
    """Give three frames from a register. `sizes` and `ys` have the real values of one wave or two.

    Further values drift by about 10% for a size, and 15% for y. At each wave, a share `turnover`
    of the units is born, as many die, and as many take the stratum of a random unit.
    """
    rng, count = np.random.default_rng(1), len(strata)
    sizes, ys, strata = list(sizes), list(ys), [strata]
    for values, drift in ((sizes, 0.1), (ys, 0.15)):
        while len(values) < 3:
            values.append(values[-1] * rng.lognormal(0.02, drift, count))
    for _ in range(2):
        moves = rng.random(count) < turnover
        strata.append(np.where(moves, rng.permutation(strata[-1]), strata[-1]))
    fate = rng.permutation(count) // max(turnover * count, 1) if turnover else np.full(count, -1)
    # Fates 0 and 1 are born for the second wave and the third; 2 and 3 die before those.
    absent = ([0, 1], [1, 2], [2, 3])
    present = [np.flatnonzero(~np.isin(fate, each)) for each in absent]
    return [Frame(ids, sizes[k][ids], ys[k][ids], strata[k][ids]) for k, ids in enumerate(present)]


@dataclass(frozen=True)
class Plan:
    """How a panel is drawn and weighted."""

    n: int
    sampler: str = "max_entropy"
    share: float = 0.25
    stratified: bool = False
    #: "follow", "prn" for two draws with the same numbers, or "rotate" on the first frame.
    route: str = "follow"
    #: The wave that is compared with the first.
    wave: int = 2
    #: None, "fresh" if units decide anew at each wave, or "lasting" if they decide once.
    response: str | None = None
    calibrated: bool = False


def design_of(frame, plan, prn=None):
    size = np.ones(len(frame.ids)) if plan.sampler == "srs" else frame.size
    strata = frame.strata if plan.stratified else None
    return uq.design(plan.sampler, size=size, n=plan.n, strata=strata, prn=prn)


def two_waves(frames, designs, plan, rng):
    """Draw a panel, and give its first wave and its last."""
    if plan.route == "prn":
        prn = rng.random(max(frame.ids.max() for frame in frames) + 1)
        return [design_of(each, plan, prn[each.ids]).draw(rng) for each in (frames[0], frames[-1])]
    first = wave = designs[0].draw(rng)
    for k in range(1, plan.wave):
        if plan.route == "rotate":
            wave = designs[0].rotate(wave, share=plan.share, rng=rng)
        else:
            wave = designs[k].follow(wave, (frames[k - 1].ids, frames[k].ids), plan.share, rng)
    return [first, wave]


def weighted(sample, frame, plan, reluctance):
    """Let 70% of even rows of the register respond, and 85% of odd ones. Then calibrate."""
    if plan.response:
        ids = frame.ids[sample.units]
        sample = sample.adjust(reluctance[ids] < np.where(ids % 2, 0.85, 0.7), ids % 2)
    if plan.calibrated:
        x = np.column_stack([np.ones(len(frame.ids)), frame.size])
        sample = sample.calibrate(x[sample.units], x.sum(axis=0))
    return sample


def true_change(frames, stat, ratio):
    before, after = (each.y.sum() if stat == "total" else each.y.mean() for each in frames)
    return after / before if ratio else after - before


def accuracy(frames, plan, panels, figures=FIGURES):
    """Give for each figure its mean estimated variance over the true one, and its coverage."""
    rng, frames = np.random.default_rng(2), frames[: plan.wave]
    count, ends = max(frame.ids.max() for frame in frames) + 1, (frames[0], frames[-1])
    truths, results = [true_change(ends, *figure) for figure in figures], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", uq.UnequalWarning)
        designs = [design_of(frame, plan) for frame in frames]
        for _ in range(panels):
            reluctance, data = rng.random(count), []
            for sample, frame in zip(two_waves(frames, designs, plan, rng), ends, strict=True):
                data += [weighted(sample, frame, plan, reluctance), frame.y[sample.units]]
                reluctance = rng.random(count) if plan.response == "fresh" else reluctance
            for (stat, ratio), truth in zip(figures, truths, strict=True):
                change = uq.change(*data, stat, ratio=ratio)
                low, high = change.ci
                results.append((change.value, change.variance, low <= truth <= high))
    value, variance, covers = np.reshape(results, (panels, len(figures), 3)).T
    return variance.mean(axis=1) / value.var(axis=1, ddof=1), covers.mean(axis=1)


def overlap(frames, plan, panels):
    """Give the mean number of units in both of two waves, over the most that any method keeps."""
    rng, designs = np.random.default_rng(3), [design_of(frame, plan) for frame in frames[:2]]
    _, before, after = np.intersect1d(frames[0].ids, frames[1].ids, return_indices=True)
    possible = np.minimum(designs[0].pi[before], designs[1].pi[after]).sum()
    kept = [len(two_waves(frames, designs, plan, rng)[1].stayed) for _ in range(panels)]
    return np.mean(kept) / possible


def mu284_frames(turnover=0.05):
    """Sizes P75 and then P85, y = REV84, and four pairs of regions as strata."""
    register = uq.mu284()
    p75, p85, y, region = (np.asarray(register[name]) for name in ("P75", "P85", "REV84", "REG"))
    return frames_of([p75, p85], [y], (region - 1) // 2, turnover)
